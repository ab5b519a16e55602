//! Plots as SVG. Plotting crates round to whole pixels and have no italics or exponents in their labels.

mod axis;
mod canvas;
mod labels;
mod layer;

use std::collections::HashMap;

use axis::Ruler;
pub(super) use axis::Scale;
pub(super) use canvas::{Canvas, FONT, WIDTH};
pub(super) use layer::{Layer, MOST_SERIES, Mark, Pen};

use super::text::Label;

const TOP: f64 = 10.0;
const BOTTOM: f64 = 262.0;
const RIGHT: f64 = WIDTH - 18.0;
/// The pixels between layers that dodge each other.
const DODGE: f64 = 3.0;
/// The same on an axis of names, where the names are far enough apart.
const DODGE_AT_NAMES: f64 = 9.0;

/// An axis's title and scale.
#[derive(Clone, Debug, Default)]
pub(super) struct Axis(pub Label, pub Scale);

/// Layers over two axes, with a legend below. Later layers are drawn on top.
#[derive(Clone, Default)]
pub(super) struct Plot {
    x: Axis,
    y: Axis,
    pub layers: Vec<Layer>,
    /// Heights at which a dotted line runs across.
    pub levels: Vec<f64>,
    /// Sets the layers a little apart sideways, for values that would otherwise hide each other.
    pub dodges: bool,
    /// Values that the lower axis shows even if they have no mark.
    pub swept: Vec<f64>,
    /// The legend's entry for hollow markers, if they mean more than usual.
    pub hollow_means: Option<&'static str>,
    /// Places that the axes reach, though nothing is drawn there.
    corners: Vec<(f64, f64)>,
}

impl Plot {
    pub(super) fn new(x: Axis, y: Axis) -> Self {
        Self { x, y, ..Self::default() }
    }

    /// Adds series number `index`. Along numbers its markers are joined, and along names they are set a little apart.
    pub(super) fn add_series(&mut self, index: usize, label: Label, marks: impl IntoIterator<Item = Mark>) {
        let has_names = matches!(self.x.1, Scale::Names(_));
        let pen = if has_names { Pen::Dots(index) } else { Pen::Joined(index) };
        self.layers.push(Layer::new(pen, marks).labelled(label));
        self.dodges |= has_names;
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
        let across = Ruler::new(&self.x.1, places().map(|place| place.0).chain(self.swept.iter().copied()));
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
            let ends = [left, RIGHT].map(|x| (x, frame.y(level)).into());
            Pen::Guide("1.5 2.5").draw(&mut canvas, &ends, 0.0, 0.0);
        }
        for (layer, marks) in self.layers.iter().zip(self.in_pixels(&frame)) {
            let pitch = frame.x(layer.marks[0].x + 1.0) - frame.x(layer.marks[0].x);
            layer.pen.draw(&mut canvas, &marks, frame.y(0.0), pitch);
        }
        canvas.put(format_args!("</svg>"));
        let below = frame.draw_axes(&mut canvas, &self.x, &self.y.0);
        let mut entries: Vec<_> =
            self.layers.iter().filter_map(|it| Some((it.pen, it.label.as_ref()?))).collect();
        // Measurements come first.
        entries.sort_by_key(|(pen, _)| matches!(pen, Pen::Guide(_) | Pen::Faint(_)));
        // The image is also used without its caption.
        let hollow = Label::plain(self.hollow_means.unwrap_or("hollow: trials failed or were cut off"));
        let has_hollow = self.layers.iter().flat_map(|layer| &layer.marks).any(|mark| mark.hollow);
        entries.extend(has_hollow.then_some((Pen::Hollow, &hollow)));
        let end = labels::legend(&mut canvas, frame.left, below + 6.0, &entries);
        Some(canvas.finish(title, end + 8.0))
    }

    /// Each layer's marks. Markers that would hide each other are set side by side.
    fn in_pixels(&self, frame: &Frame) -> Vec<Vec<Mark>> {
        let count = self.layers.len() as f64;
        let dodge = match self.x.1 {
            _ if !self.dodges => 0.0,
            Scale::Names(_) => DODGE_AT_NAMES.min(0.7 * (frame.x(1.0) - frame.x(0.0)) / count),
            _ => DODGE,
        };
        let (mut layers, mut piles) = (Vec::new(), HashMap::<_, Vec<_>>::new());
        for (index, layer) in self.layers.iter().enumerate() {
            let shift = dodge * (index as f64 - (count - 1.0) / 2.0);
            let marks: Vec<Mark> = layer.marks.iter().map(|mark| frame.to_pixels(mark, shift)).collect();
            if !self.dodges && matches!(layer.pen, Pen::Joined(_)) && marks.len() <= layer::MOST_MARKERS {
                for (number, mark) in marks.iter().enumerate() {
                    let place = (mark.x.to_bits(), (mark.y / DODGE) as i64);
                    piles.entry(place).or_default().push((index, number));
                }
            }
            layers.push(marks);
        }
        for pile in piles.values() {
            for (place, &(index, number)) in pile.iter().enumerate() {
                layers[index][number].x += DODGE * (place as f64 - (pile.len() - 1) as f64 / 2.0);
            }
        }
        layers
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
    fn draw_axes(&self, canvas: &mut Canvas, Axis(x_title, x_scale): &Axis, y_title: &Label) -> f64 {
        let (left, style) = (self.left, r##"fill="none" stroke="#111" stroke-width="0.8""##);
        canvas.lines([[(left, TOP), (RIGHT, TOP), (RIGHT, BOTTOM), (left, BOTTOM), (left, TOP)]], style);
        let length = |label: &Option<Label>| if label.is_some() { 4.5 } else { 2.5 };
        let below = self.across.ticks.iter().map(|(at, label)| (self.x(*at), length(label)));
        let below = below.map(|(x, length)| [(x, BOTTOM), (x, BOTTOM + length)]);
        let beside = self.up.ticks.iter().map(|(at, label)| (self.y(*at), length(label)));
        let beside = beside.map(|(y, length)| [(left, y), (left - length, y)]);
        canvas.lines(below.chain(beside), style);

        for (at, label) in self.up.labels() {
            canvas.text((left - 7.0, self.y(at) + 4.0), "end", 0, label);
        }
        if self.across.zero_at.is_some() {
            // Two strokes across the axis show that 0 is not on its scale.
            let stroke = |x: f64| [(x - 2.0, BOTTOM + 4.0), (x + 2.0, BOTTOM - 4.0)];
            canvas.lines([18.0, 22.0].map(|shift| stroke(self.x(0.0) + shift)), style);
        }
        let ticks: Vec<(f64, &Label)> = self.across.labels().map(|(at, label)| (self.x(at), label)).collect();
        let pitch = ticks.get(1).map_or(RIGHT - left, |second| second.0 - ticks[0].0);
        let end = match x_scale {
            Scale::Names(_) => labels::names(canvas, BOTTOM, pitch, &ticks),
            _ => labels::numbers(canvas, BOTTOM, &ticks),
        };
        let baseline = labels::title(canvas, (left + RIGHT) / 2.0, end, x_title);
        canvas.text((14.0, (TOP + BOTTOM) / 2.0), "middle", 90, y_title);
        baseline
    }
}
