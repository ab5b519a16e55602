//! One trial's graph: its links, the jammer's reach, and what became of each node.

use std::io;

use super::Figure;
use super::broadcast::whereabouts;
use super::plot::{Canvas, FONT, WIDTH};
use super::text::Label;
use super::view::View;
use crate::experiment::Trial;
use crate::graph_drawing::{GraphDrawing, Line};
use crate::protocol::Ended;
use crate::results::{MAX_LISTED_NODES, NodeResult};
use crate::slot::SOURCE;

const TITLE: &str = "The graph";
const MARGIN: f64 = 18.0;
const MOST_HEIGHT: f64 = 400.0;
/// The most pixels for a link, where the places are not to scale.
const LONGEST_LINK: f64 = 90.0;
/// A node this large has room for its number.
const LEAST_NUMBERED_RADIUS: f64 = 6.5;
/// Lines have this many strengths.
const GRADES: u8 = 5;
const JAMMER: &str = "#d55e00";

type Pixel = (f64, f64);

/// What a node's symbol tells. A node may have several.
#[derive(Clone, Copy, PartialEq)]
enum Sign {
    InReach,
    Source,
    Informed,
    Uninformed,
    Crashed,
    Drained,
}

/// In the order in which they are drawn.
const SIGNS: [(Sign, &str); 6] = [
    (Sign::InReach, "in the jammer’s reach"),
    (Sign::Source, "source"),
    (Sign::Informed, "informed"),
    (Sign::Uninformed, "not informed"),
    (Sign::Crashed, "crashed"),
    (Sign::Drained, "battery empty"),
];

/// The first trial of the last point that has a graph to show.
pub(super) fn figure(view: &View<'_>) -> io::Result<Option<Figure>> {
    let cases = view.cases.iter().filter(|case| case.ran() > 0);
    let mut listed = cases.filter(|case| case.settings.network.nodes as usize <= MAX_LISTED_NODES);
    let Some(&case) = listed.rfind(|case| GraphDrawing::is_wanted(case.settings)) else { return Ok(None) };
    let Some(result) = view.trials(case, true).next().transpose()? else { return Ok(None) };
    let Some(drawing) = GraphDrawing::of(&Trial::new(case.settings, result.seed), 2.0) else {
        return Ok(None);
    };
    let mut caption = format!(
        "How the trial with seed {}{} ended. {}",
        result.seed,
        whereabouts(view, case),
        drawing.about_lines
    );
    if drawing.is_to_scale {
        caption += " The frame is the unit square, and each trial has places of its own.";
    }
    if drawing.jammer.is_some() {
        caption += " The diamond is the jammer, and the disc its range.";
    }
    Ok(Some(Figure::drawn("graph", TITLE, draw(&drawing, &result.nodes), caption)))
}

fn draw(drawing: &GraphDrawing, nodes: &[NodeResult]) -> String {
    let ends = [0, 1].map(|axis| {
        let along = || drawing.places.iter().map(|place| place[axis]);
        let own = (along().fold(f64::INFINITY, f64::min), along().fold(f64::NEG_INFINITY, f64::max));
        if drawing.is_to_scale { (0.0, 1.0) } else { own }
    });
    let [width, height] = ends.map(|(low, high)| high - low);
    let room = [(WIDTH - 2.0 * MARGIN) / width, (MOST_HEIGHT - 2.0 * MARGIN) / height];
    let longest = if drawing.is_to_scale { f64::INFINITY } else { LONGEST_LINK };
    let unit = room[0].min(room[1]).min(longest);
    // Places that are not to scale may be stretched, so that a long graph does not crowd its nodes.
    let tall = if drawing.is_to_scale { unit } else { room[1].min(2.5 * unit).min(longest) };
    let pixel = |[x, y]: [f64; 2]| {
        (WIDTH / 2.0 + (x - (ends[0].0 + ends[0].1) / 2.0) * unit, MARGIN + (y - ends[1].0) * tall)
    };
    let pixels: Vec<Pixel> = drawing.places.iter().copied().map(pixel).collect();
    let radius = (55.0 / (pixels.len() as f64).sqrt()).min(unit / 3.0).clamp(1.5, 9.0);

    let mut canvas = Canvas::default();
    if drawing.is_to_scale {
        draw_square(&mut canvas, pixel([0.0, 0.0]), unit, drawing.jammer);
    }
    draw_lines(&mut canvas, &drawing.lines, &pixels, radius);
    let has = |node: &NodeResult, sign| match sign {
        Sign::InReach => drawing.reach.as_ref().is_some_and(|reach| reach.contains(&node.id)),
        Sign::Source => node.id == SOURCE,
        Sign::Informed => node.id != SOURCE && node.informed_slot.is_some(),
        Sign::Uninformed => node.informed_slot.is_none(),
        Sign::Crashed => node.ended == Ended::Crashed,
        Sign::Drained => node.ended == Ended::Battery,
    };
    for (node, &at) in nodes.iter().zip(&pixels) {
        SIGNS
            .iter()
            .filter(|(sign, _)| has(node, *sign))
            .for_each(|(sign, _)| sign.draw(&mut canvas, at, radius));
        if radius >= LEAST_NUMBERED_RADIUS && node.failed_slot.is_none() {
            let (x, y, id) = (at.0, at.1 + 3.0, node.id);
            canvas.put(format_args!(
                r#"<text x="{x:.1}" y="{y:.1}" text-anchor="middle" font-size="8.5">{id}</text>"#
            ));
        }
    }

    let (mut x, mut y) = (MARGIN, height * tall + 2.0 * MARGIN + 8.0);
    for (sign, name) in SIGNS.iter().filter(|(sign, _)| nodes.iter().any(|node| has(node, *sign))) {
        let label = Label::plain(*name);
        if x + FONT * label.width() + 20.0 > WIDTH {
            (x, y) = (MARGIN, y + 20.0);
        }
        sign.draw(&mut canvas, (x + 5.0, y), 5.0);
        canvas.text((x + 17.0, y + 4.0), "start", 0, &label);
        x += FONT * label.width() + 34.0;
    }
    canvas.finish(TITLE, y + 14.0)
}

/// The unit square, with as much of the jammer's range as lies in it.
fn draw_square(canvas: &mut Canvas, (left, top): Pixel, side: f64, jammer: Option<([f64; 2], f64)>) {
    canvas.put(format_args!(
        r##"<rect x="{left:.1}" y="{top:.1}" width="{side:.1}" height="{side:.1}" fill="none" stroke="#bbb"/>"##
    ));
    let Some((place, range)) = jammer else { return };
    let ([x, y], range) = (place.map(|part| part * side), range * side);
    // An inner image clips what it holds.
    canvas.put(format_args!(
        r#"<svg x="{left:.1}" y="{top:.1}" width="{side:.1}" height="{side:.1}" fill="{JAMMER}"><circle cx="{x:.1}" cy="{y:.1}" r="{range:.1}" fill-opacity="0.12"/><path d="M{x:.1} {y:.1}m0 -7l7 7l-7 7l-7 -7z"/></svg>"#
    ));
}

fn draw_lines(canvas: &mut Canvas, lines: &[Line], pixels: &[Pixel], radius: f64) {
    let ends = |line: &Line| [pixels[line.from as usize], pixels[line.to as usize]];
    let grade_of = |line: &Line| ((line.delivery * f32::from(GRADES)).ceil() as u8).clamp(1, GRADES);
    for grade in 1..=GRADES {
        let strength = f64::from(grade) / f64::from(GRADES);
        let (width, opacity) = ((0.4 + 0.8 * strength) * (radius / 6.0).min(1.0), 0.15 + 0.6 * strength);
        canvas.lines(
            lines.iter().filter(|line| grade_of(line) == grade).map(ends),
            &format!(
                r##"fill="none" stroke="#444" stroke-width="{width:.2}" stroke-opacity="{opacity:.2}""##
            ),
        );
    }
    let arrows = lines.iter().filter(|line| line.is_one_way).map(|line| arrow_head(ends(line), radius));
    canvas.lines(arrows, r##"fill="#111""##);
}

/// Its tip is just short of the listener's symbol.
fn arrow_head([from, to]: [Pixel; 2], radius: f64) -> [Pixel; 3] {
    let length = libm::hypot(to.0 - from.0, to.1 - from.1).max(1e-9);
    let (dx, dy) = ((to.0 - from.0) / length, (to.1 - from.1) / length);
    let at = |back: f64, aside: f64| {
        (to.0 - dx * (radius + back) - dy * aside, to.1 - dy * (radius + back) + dx * aside)
    };
    [at(1.0 + radius, 0.35 * radius), at(1.0, 0.0), at(1.0 + radius, -0.35 * radius)]
}

impl Sign {
    fn draw(self, canvas: &mut Canvas, (x, y): Pixel, radius: f64) {
        let (radius, fill, stroke) = match self {
            Sign::InReach => (1.25 * radius + 1.5, "none", JAMMER),
            Sign::Source => (radius, "#f0e442", "#111"),
            Sign::Informed => (radius, "#56b4e9", "#0072b2"),
            Sign::Uninformed => (radius, "#fff", "#555"),
            Sign::Crashed | Sign::Drained => {
                let arm = 0.75 * radius;
                let strokes = match self {
                    Sign::Crashed => vec![
                        [(x - arm, y - arm), (x + arm, y + arm)],
                        [(x - arm, y + arm), (x + arm, y - arm)],
                    ],
                    _ => vec![[(x - arm, y), (x + arm, y)]],
                };
                return canvas
                    .lines(strokes, &format!(r##"stroke="#111" stroke-width="{:.1}""##, radius / 3.0));
            }
        };
        canvas.put(format_args!(
            r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius:.1}" fill="{fill}" stroke="{stroke}" stroke-width="{:.1}"/>"#,
            (radius / 5.0).min(1.5)
        ));
    }
}
