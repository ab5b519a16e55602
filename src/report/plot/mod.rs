//! Plots as SVG. Plotting crates round to whole pixels and have no italics or exponents in their labels.

mod axis;
mod canvas;
mod layer;

use axis::Ruler;
pub(super) use axis::Scale;
use canvas::FONT;
pub(super) use canvas::{Canvas, WIDTH};
pub(super) use layer::{Layer, MOST_SERIES, Mark, Pen};

use super::text::Label;

const TOP: f64 = 10.0;
const BOTTOM: f64 = 262.0;
const RIGHT: f64 = WIDTH - 18.0;
const LINE_HEIGHT: f64 = 16.0;
/// The pixels between layers that dodge each other.
const DODGE: f64 = 3.0;
/// How far names that do not fit side by side are turned.
const SLANT_DEGREES: i32 = 35;

/// An axis's title and scale.
#[derive(Clone, Debug)]
pub(super) struct Axis(pub Label, pub Scale);

/// Layers over two axes, with a legend below. Later layers are drawn on top.
pub(super) struct Plot {
    x: Axis,
    y: Axis,
    pub layers: Vec<Layer>,
    /// Heights at which a dotted line runs across.
    pub levels: Vec<f64>,
    /// Sets the layers a little apart sideways, for values that would otherwise hide each other.
    pub dodges: bool,
    /// Places that the axes reach, though nothing is drawn there.
    corners: Vec<(f64, f64)>,
}

impl Plot {
    pub(super) fn new(x: Axis, y: Axis) -> Self {
        Self { x, y, layers: Vec::new(), levels: Vec::new(), dodges: false, corners: Vec::new() }
    }

    /// Makes the axes of each of `plots` reach as far as those of all.
    pub(super) fn share_axes(plots: &mut [Self]) {
        let places = || plots.iter().flat_map(Self::places);
        let corner = |pick: fn(f64, f64) -> f64| places().reduce(|a, b| (pick(a.0, b.0), pick(a.1, b.1)));
        let corners: Vec<_> = [corner(f64::min), corner(f64::max)].into_iter().flatten().collect();
        plots.iter_mut().for_each(|plot| plot.corners.clone_from(&corners));
    }

    /// The places of its marks and of their bars' ends.
    fn places(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        let marks = self.layers.iter().flat_map(|layer| &layer.marks);
        marks.filter(|mark| self.x.1.admits(mark.x) && self.y.1.admits(mark.y)).flat_map(|mark| {
            let (low, high) = mark.range.unwrap_or((mark.y, mark.y));
            // An interval that reaches almost to 0 would squeeze everything else on a logarithmic axis.
            [mark.y, if self.y.1.is_log() { low.max(mark.y / 10.0) } else { low }, high].map(|y| (mark.x, y))
        })
    }

    /// The image, unless no point has a place on the axes.
    pub(super) fn render(mut self, title: &str) -> Option<String> {
        for layer in &mut self.layers {
            layer.marks.retain(|mark| self.x.1.admits(mark.x) && self.y.1.admits(mark.y));
        }
        self.layers.retain(|layer| !layer.marks.is_empty());
        self.layers.first()?;

        let places = || self.places().chain(self.corners.iter().copied());
        let across = Ruler::new(&self.x.1, places().map(|place| place.0));
        let up = Ruler::new(&self.y.1, places().map(|place| place.1).chain(self.levels.iter().copied()));
        let frame = Frame { left: (30.0 + widest(&up)).max(62.0), across, up };

        let mut canvas = Canvas::default();
        frame.draw_grid(&mut canvas);
        // A nested image clips without needing an id.
        let (left, width, height) = (frame.left, RIGHT - frame.left, BOTTOM - TOP);
        canvas.put(format_args!(
            r#"<svg x="{left:.1}" y="{TOP}" width="{width:.1}" height="{height}" viewBox="{left:.1} {TOP} {width:.1} {height}">"#
        ));
        for &level in &self.levels {
            Pen::Guide("1.5 2.5").draw(
                &mut canvas,
                &[left, RIGHT].map(|x| (x, frame.y(level)).into()),
                0.0,
                0.0,
            );
        }
        for (index, layer) in self.layers.iter().enumerate() {
            let from_middle = index as f64 - (self.layers.len() - 1) as f64 / 2.0;
            let shift = if self.dodges { DODGE * from_middle } else { 0.0 };
            let marks: Vec<Mark> = layer.marks.iter().map(|mark| frame.to_pixels(mark, shift)).collect();
            let pitch = frame.x(layer.marks[0].x + 1.0) - frame.x(layer.marks[0].x);
            layer.pen.draw(&mut canvas, &marks, frame.y(0.0), pitch);
        }
        canvas.put(format_args!("</svg>"));
        let below = frame.draw_axes(&mut canvas, &self.x.0, &self.y.0);
        let end = self.draw_legend(&mut canvas, frame.left, below + 6.0);
        Some(canvas.finish(title, end + 8.0))
    }

    /// Lays the entries out in rows from `top` on, measurements first, and returns the last baseline.
    fn draw_legend(&self, canvas: &mut Canvas, left: f64, top: f64) -> f64 {
        let entries = self.layers.iter().filter_map(|layer| Some((layer.pen, layer.label.clone()?.cut(68))));
        let mut entries: Vec<_> = entries.collect();
        entries.sort_by_key(|(pen, _)| matches!(pen, Pen::Guide(_) | Pen::Faint(_)));
        let pitch = entries.iter().map(|(_, label)| 38.0 + label.width() * FONT).fold(1.0, f64::max);
        let columns = ((WIDTH / pitch) as usize).clamp(1, entries.len().max(1));
        let left = left.min(WIDTH - columns as f64 * pitch).max(2.0);
        let mut y = top;
        for row in entries.chunks(columns) {
            y += LINE_HEIGHT;
            for (column, (pen, label)) in row.iter().enumerate() {
                let x = left + column as f64 * pitch;
                pen.sample(canvas, (x + 10.0, y - 4.0));
                canvas.text((x + 26.0, y), "start", 0, label);
            }
        }
        y
    }
}

fn widest(ruler: &Ruler) -> f64 {
    ruler.labels().map(|(_, label)| label.width() * FONT).fold(0.0, f64::max)
}

/// The box that the layers are drawn in.
struct Frame {
    left: f64,
    across: Ruler,
    up: Ruler,
}

impl Frame {
    fn x(&self, value: f64) -> f64 {
        self.left + self.across.place(value) * (RIGHT - self.left)
    }

    fn y(&self, value: f64) -> f64 {
        BOTTOM - self.up.place(value) * (BOTTOM - TOP)
    }

    fn to_pixels(&self, mark: &Mark, shift: f64) -> Mark {
        let range = mark.range.map(|(low, high)| (self.y(low), self.y(high)));
        Mark { x: self.x(mark.x) + shift, y: self.y(mark.y), range, hollow: mark.hollow }
    }

    fn draw_grid(&self, canvas: &mut Canvas) {
        let upright = self.across.labels().map(|(at, _)| [(self.x(at), TOP), (self.x(at), BOTTOM)]);
        let level = self.up.labels().map(|(at, _)| [(self.left, self.y(at)), (RIGHT, self.y(at))]);
        canvas.lines(upright.chain(level), r##"stroke="#e6e6e6" stroke-width="0.6""##);
    }

    /// Returns the baseline of the lower title.
    fn draw_axes(&self, canvas: &mut Canvas, x_title: &Label, y_title: &Label) -> f64 {
        let (left, style) = (self.left, r##"fill="none" stroke="#111" stroke-width="0.8""##);
        canvas.lines([[(left, TOP), (RIGHT, TOP), (RIGHT, BOTTOM), (left, BOTTOM), (left, TOP)]], style);
        let length = |label: &Option<Label>| if label.is_some() { 4.5 } else { 2.5 };
        let below = self
            .across
            .ticks
            .iter()
            .map(|(at, label)| [(self.x(*at), BOTTOM), (self.x(*at), BOTTOM + length(label))]);
        let beside = self
            .up
            .ticks
            .iter()
            .map(|(at, label)| [(left, self.y(*at)), (left - length(label), self.y(*at))]);
        canvas.lines(below.chain(beside), style);

        for (at, label) in self.up.labels() {
            canvas.text((left - 7.0, self.y(at) + 4.0), "end", 0, label);
        }
        let labels: Vec<(f64, &Label)> =
            self.across.labels().map(|(at, label)| (self.x(at), label)).collect();
        let touch = |pair: &[(f64, &Label)]| {
            pair[1].0 - pair[0].0 < (pair[0].1.width() + pair[1].1.width()) * FONT / 2.0 + 4.0
        };
        let is_crowded = labels.windows(2).any(touch);
        for (x, label) in labels {
            match is_crowded {
                true => canvas.text((x + 4.0, BOTTOM + 15.0), "end", SLANT_DEGREES, label),
                false => canvas.text((x, BOTTOM + 19.0), "middle", 0, label),
            }
        }
        let drop =
            if is_crowded { widest(&self.across) * f64::from(SLANT_DEGREES).to_radians().sin() } else { 0.0 };
        let baseline = BOTTOM + 38.0 + drop;
        canvas.text(((left + RIGHT) / 2.0, baseline), "middle", 0, x_title);
        canvas.text((14.0, (TOP + BOTTOM) / 2.0), "middle", 90, y_title);
        baseline
    }
}
