use super::canvas::Canvas;
use crate::report::text::Label;

/// Okabe and Ito's colours, which colour-blind readers can tell apart. Markers differ too, for print in grey.
const COLOURS: [&str; 8] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000", "#8c7a00"];
/// Outlines around the origin.
const MARKERS: [&str; 8] = [
    "m-2.8 0a2.8 2.8 0 1 0 5.6 0a2.8 2.8 0 1 0-5.6 0z",
    "m-2.5-2.5h5v5h-5z",
    "m0-3.5l3.2 5.6h-6.4z",
    "m0-3.5l3.2 3.5-3.2 3.5-3.2-3.5z",
    "m0 3.5l3.2-5.6h-6.4z",
    "m3.5 0l-5.6 3.2v-6.4z",
    "m-3.5 0l5.6 3.2v-6.4z",
    "m-3-3h6l-6 6h6z",
];
/// How many series a plot can tell apart.
pub(in crate::report) const MOST_SERIES: usize = COLOURS.len();
/// With more points than this, markers would hide each other, and a line in a band takes their place.
/// Hollow ones are still drawn.
pub(super) const MOST_MARKERS: usize = 100;

/// One point of a layer.
#[derive(Clone, Copy, Debug)]
pub(in crate::report) struct Mark {
    pub x: f64,
    pub y: f64,
    /// The ends of its error bar.
    pub range: Option<(f64, f64)>,
    pub hollow: bool,
}

impl From<(f64, f64)> for Mark {
    fn from((x, y): (f64, f64)) -> Self {
        Self { x, y, range: None, hollow: false }
    }
}

/// How a layer is drawn. The number picks its colour and marker.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::report) enum Pen {
    /// Markers with error bars, joined by a thin line.
    Joined(usize),
    /// Markers with error bars.
    Dots(usize),
    Line(usize),
    /// A line in the background.
    Faint(usize),
    Dashed(usize),
    /// A grey line with this dash pattern.
    Guide(&'static str),
    /// Bars up from 0.
    Bars(usize),
    /// The legend's entry for hollow markers of any series.
    Hollow,
}

/// Points that are drawn alike.
#[derive(Clone)]
pub(in crate::report) struct Layer {
    pub pen: Pen,
    /// Its entry in the legend.
    pub label: Option<Label>,
    pub marks: Vec<Mark>,
}

impl Layer {
    pub(in crate::report) fn new(pen: Pen, marks: impl IntoIterator<Item = impl Into<Mark>>) -> Self {
        Self { pen, label: None, marks: marks.into_iter().map(Into::into).collect() }
    }

    pub(in crate::report) fn labelled(self, label: Label) -> Self {
        Self { label: Some(label), ..self }
    }
}

impl Pen {
    /// Draws `marks`, which are in pixels. Bars stand on `floor` and are `pitch` apart.
    pub(super) fn draw(self, canvas: &mut Canvas, marks: &[Mark], floor: f64, pitch: f64) {
        let colour = |index: usize| COLOURS[index % MOST_SERIES];
        let mut join = |colour: &str, style: &str| {
            let line = marks.iter().map(|mark| (mark.x, mark.y));
            canvas
                .lines([line], &format!(r#"fill="none" stroke="{colour}" stroke-linejoin="round" {style}"#));
        };
        match self {
            Pen::Line(index) => join(colour(index), r#"stroke-width="1.6""#),
            Pen::Faint(index) => join(colour(index), r#"stroke-width="0.9" opacity="0.45""#),
            Pen::Dashed(index) => join(colour(index), r#"stroke-width="1.1" stroke-dasharray="5 2.5""#),
            Pen::Guide(dashes) => join("#555", &format!(r#"stroke-width="1.1" stroke-dasharray="{dashes}""#)),
            Pen::Joined(index) if marks.len() > MOST_MARKERS => {
                join(colour(index), r#"stroke-width="1.2""#);
                let ranged = marks.iter().filter_map(|mark| Some((mark.x, mark.range?)));
                let (lower, upper) =
                    (ranged.clone().map(|(x, ends)| (x, ends.0)), ranged.map(|(x, ends)| (x, ends.1)));
                canvas
                    .lines([lower.chain(upper.rev())], &format!(r#"fill="{}" opacity="0.2""#, colour(index)));
                let hollow =
                    marks.iter().filter(|mark| mark.hollow).map(|&mark| Mark { range: None, ..mark });
                draw_markers(canvas, &Vec::from_iter(hollow), colour(index), MARKERS[index % MOST_SERIES]);
            }
            Pen::Joined(index) | Pen::Dots(index) => {
                if self == Pen::Joined(index) {
                    join(colour(index), r#"stroke-width="0.8" opacity="0.5""#);
                }
                draw_markers(canvas, marks, colour(index), MARKERS[index % MOST_SERIES]);
            }
            Pen::Hollow => draw_markers(canvas, marks, "#555", "m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0z"),
            Pen::Bars(index) => {
                // Gaps between thin bars would only shimmer.
                let half = pitch * if pitch > 4.0 { 0.38 } else { 0.5 };
                let bar = |&Mark { x, y, .. }: &Mark| {
                    [(x - half, floor), (x - half, y), (x + half, y), (x + half, floor)]
                };
                canvas.lines(marks.iter().map(bar), &format!(r#"fill="{}""#, colour(index)));
            }
        }
    }

    /// Draws a sample for the legend, centred on `(x, y)`.
    pub(super) fn sample(self, canvas: &mut Canvas, (x, y): (f64, f64)) {
        match self {
            Pen::Joined(_) | Pen::Dots(_) => self.draw(canvas, &[(x, y).into()], 0.0, 0.0),
            Pen::Hollow => self.draw(canvas, &[Mark { hollow: true, ..(x, y).into() }], 0.0, 0.0),
            Pen::Bars(_) => self.draw(canvas, &[(x, y - 4.0).into()], y + 4.0, 16.0),
            _ => self.draw(canvas, &[(x - 10.0, y).into(), (x + 10.0, y).into()], 0.0, 0.0),
        }
    }
}

fn draw_markers(canvas: &mut Canvas, marks: &[Mark], colour: &str, outline: &str) {
    let ranged = marks.iter().filter_map(|mark| Some((mark.x, mark.range?)));
    let bars = ranged.filter(|(_, (low, high))| (low - high).abs() > 2.0).flat_map(|(x, (low, high))| {
        [[(x, low), (x, high)], [(x - 2.5, low), (x + 2.5, low)], [(x - 2.5, high), (x + 2.5, high)]]
    });
    canvas.lines(bars, &format!(r#"fill="none" stroke="{colour}" stroke-width="0.9""#));
    for (hollow, fill) in [(false, colour), (true, "#fff")] {
        let alike = marks.iter().filter(|mark| mark.hollow == hollow);
        let path: String = alike.map(|mark| format!("M{:.1} {:.1}{outline}", mark.x, mark.y)).collect();
        if !path.is_empty() {
            canvas.put(format_args!(
                r#"<path d="{path}" fill="{fill}" stroke="{colour}" stroke-width="0.9"/>"#
            ));
        }
    }
}
