//! Lays out the text below a plot, so that no label touches another or leaves the image.

use super::canvas::{Canvas, FONT, WIDTH};
use super::layer::Pen;
use crate::report::text::Label;

/// With room for an exponent.
const LINE_HEIGHT: f64 = 17.0;
/// The least space between two labels, and from a label to the image's edge.
const GAP: f64 = 6.0;
/// From the start of a legend's entry to its text.
const INDENT: f64 = 26.0;
/// Names that need more lines than this are turned upright.
const MOST_LINES: usize = 3;
/// The length of a line of an upright name.
const UPRIGHT_LENGTH: f64 = 170.0;

fn width(label: &Label) -> f64 {
    label.width() * FONT
}

/// Writes `lines` centred on `x`, or as near as the image allows, and returns the last baseline.
fn centred(canvas: &mut Canvas, x: f64, first: f64, lines: &[Label]) -> f64 {
    for (line, row) in lines.iter().zip(0..) {
        canvas.text((inside(x, line), first + f64::from(row) * LINE_HEIGHT), "middle", 0, line);
    }
    first + (lines.len().max(1) - 1) as f64 * LINE_HEIGHT
}

fn inside(x: f64, label: &Label) -> f64 {
    x.min(WIDTH - 2.0 - width(label) / 2.0).max(2.0 + width(label) / 2.0)
}

/// Writes an axis's `title` below the baseline `above`, and returns its own last baseline.
pub(super) fn title(canvas: &mut Canvas, x: f64, above: f64, title: &Label) -> f64 {
    centred(canvas, x, above + LINE_HEIGHT + 2.0, &title.wrap((WIDTH - 2.0 * GAP) / FONT))
}

/// Writes `numbers` at their places below the axis at `top`. Where they would touch, it writes every second, third, …
pub(super) fn numbers(canvas: &mut Canvas, top: f64, numbers: &[(f64, &Label)]) -> f64 {
    let every = |step: usize| numbers.iter().step_by(step).map(|&(x, label)| (inside(x, label), label));
    let fits = |&step: &usize| {
        every(step).zip(every(step).skip(1)).all(|(a, b)| b.0 - a.0 >= (width(a.1) + width(b.1)) / 2.0 + GAP)
    };
    for (x, label) in every((1..numbers.len()).find(fits).unwrap_or(numbers.len().max(1))) {
        canvas.text((x, top + 21.0), "middle", 0, label);
    }
    top + 21.0
}

/// Writes `names`, which are `pitch` apart, below the axis at `top`. Returns where they end.
pub(super) fn names(canvas: &mut Canvas, top: f64, pitch: f64, names: &[(f64, &Label)]) -> f64 {
    let room = (pitch - GAP) / FONT;
    let wrapped: Vec<_> = names.iter().map(|(_, name)| name.wrap(room)).collect();
    if names.iter().all(|(_, name)| name.widest_word() <= room)
        && wrapped.iter().all(|it| it.len() <= MOST_LINES)
    {
        let ends = names.iter().zip(&wrapped).map(|((x, _), lines)| centred(canvas, *x, top + 21.0, lines));
        return ends.fold(top + 21.0, f64::max);
    }
    let most_lines = (pitch / LINE_HEIGHT).floor().max(1.0) as usize;
    let mut length = 0f64;
    for (x, name) in names {
        let lines = Some(name.wrap(UPRIGHT_LENGTH / FONT)).filter(|lines| lines.len() <= most_lines);
        let lines = lines.unwrap_or_else(|| vec![(*name).clone()]);
        for (line, row) in lines.iter().zip(0..) {
            let shift = (f64::from(row) - (lines.len() - 1) as f64 / 2.0) * LINE_HEIGHT;
            canvas.text((x + 4.0 + shift, top + 9.0), "end", 90, line);
            length = length.max(width(line));
        }
    }
    top + 9.0 + length
}

/// Writes `entries` in columns below the baseline `above`, and returns the last baseline. A long one takes several lines.
pub(super) fn legend(canvas: &mut Canvas, left: f64, above: f64, entries: &[(Pen, &Label)]) -> f64 {
    let room = (WIDTH - INDENT - 3.0 * GAP) / FONT;
    let entries: Vec<_> = entries.iter().map(|(pen, label)| (pen, label.wrap(room))).collect();
    let pitch =
        INDENT + 2.0 * GAP + entries.iter().flat_map(|(_, lines)| lines).map(width).fold(0.0, f64::max);
    let columns = ((WIDTH / pitch) as usize).clamp(1, entries.len().max(1));
    let left = left.min(WIDTH - columns as f64 * pitch).max(2.0);
    let mut y = above;
    for row in entries.chunks(columns) {
        for (column, (pen, lines)) in row.iter().enumerate() {
            let x = left + column as f64 * pitch;
            pen.sample(canvas, (x + 10.0, y + LINE_HEIGHT - 4.0));
            for (line, number) in lines.iter().zip(1..) {
                canvas.text((x + INDENT, y + f64::from(number) * LINE_HEIGHT), "start", 0, line);
            }
        }
        y += row.iter().map(|(_, lines)| lines.len()).max().unwrap_or(1) as f64 * LINE_HEIGHT;
    }
    y
}
