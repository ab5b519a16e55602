//! The measures that are not costs, against a swept key: successes, the audit's shares, late slots and estimates of n.

use super::Figure;
use super::audit::shares;
use super::dimension::Dimension;
use super::plot::{Axis, Layer, Mark, Pen, Plot, Scale};
use super::text::Label;
use super::view::{Case, Series, View};
use crate::results::Audit;
use crate::world_words::audit_note;

const AUDIT_CAPTIONS: [&str; 3] = [
    "Of the listens that would give a frame on the ideal channel, the share that gave that frame.",
    "Of the listens that would give silence on the ideal channel, the share that gave silence.",
    "Of the listens that would give noise on the ideal channel, the share that gave noise.",
];
/// For each measure, the further name of its figure against the main swept key. Programs look for these.
pub(super) const SHORT_NAMES: [(&str, &str); 5] = [
    ("Success rate", "success-rate"),
    ("Frames received", "audit-over-sweep"),
    ("Silence kept", "silence-over-sweep"),
    ("Noise kept", "noise-over-sweep"),
    (ESTIMATE, "estimate-n"),
];
const ESTIMATE: &str = "Estimate of *n*";

pub(super) fn success_rule(view: &View<'_>) -> &'static str {
    match view.has_faults() {
        true => "A trial succeeds if every node has ended, and all that did not crash have the message.",
        false => "A trial succeeds if every node has the message and has halted.",
    }
}

pub(super) fn figures(view: &View<'_>, along: &Dimension<'_>, series: &[Series<'_>]) -> Vec<Figure> {
    let mut figures = Vec::new();
    let mut add =
        |measure: &str, empty: Plot, caption: &str, mark: &dyn Fn(Case<'_>, f64) -> Option<Mark>| {
            let panel = |series: &[Series<'_>]| {
                let mut plot = empty.clone();
                for (index, one) in series.iter().enumerate() {
                    let marks = one.cases.iter().filter_map(|&case| mark(case, along.place(case.index)));
                    plot.add_series(index, one.label.clone(), marks);
                }
                plot.dodges = plot.layers.iter().filter(|layer| !layer.marks.is_empty()).count() > 1;
                plot
            };
            let plots: Vec<Plot> = view.panels(along.key, series).map(panel).collect();
            let apart = " The series are set a little apart, so that each can be seen.";
            let caption =
                format!("{caption}{}", if plots.iter().any(|plot| plot.dodges) { apart } else { "" });
            let (name, title) = along.names(measure);
            let panels = Figure::panels(&name, &title, plots, caption);
            let is_main = view.main_dimension().is_some_and(|main| main.key == along.key);
            let short = SHORT_NAMES.iter().filter(|(name, _)| is_main && *name == measure);
            let copies: Vec<_> = short.flat_map(|(_, name)| Figure::copies(&panels, name)).collect();
            figures.extend(panels.into_iter().chain(copies));
        };
    let plot = |title: &str, scale| Plot::new(along.axis(), Axis(Label::plain(title), scale));

    let caption = format!("{} Bars are 95% Wilson intervals.", success_rule(view));
    add("Success rate", plot("Trials that succeeded", Scale::Percent), &caption, &|case, x| {
        let summary = (case.ran() > 0).then_some(&case.result.summary)?;
        Some(Mark { range: Some(summary.success_rate_ci95), ..(x, summary.success_rate).into() })
    });

    let has_air = view.has_air();
    let note = match has_air {
        true => "Bars are 95% confidence intervals.",
        false => "The model is the ideal channel, so it loses none.",
    };
    let of_world = audit_note(view.cases.iter().map(|case| case.settings));
    let note = of_world.map_or(note.into(), |of_world| format!("{note} {of_world}"));
    let measures = shares(&Audit::default()).map(|(measure, _)| measure);
    for (kind, measure) in measures.into_iter().enumerate().take(if has_air { 3 } else { 1 }) {
        let caption = format!("{} {note}", AUDIT_CAPTIONS[kind]);
        add(measure, plot(measure, Scale::Percent), &caption, &|case, x| {
            let share = shares(&case.result.summary.audit)[kind].1.share()?;
            let range = view.details.shares[case.index][kind].share_interval().filter(|_| has_air);
            Some(Mark { range, ..(x, share).into() })
        });
    }

    if view.cases.iter().any(|case| case.result.summary.late_slots > 0) {
        let caption = "A late slot is a turn that a radio missed.";
        add("Late slots", plot("Late slots per trial", Scale::FromZero), caption, &|case, x| {
            let summary = &case.result.summary;
            (summary.trials > 0).then(|| (x, summary.late_slots as f64 / summary.trials as f64).into())
        });
    }
    let (plot, caption) = estimate_plot(view, along.axis());
    add(ESTIMATE, plot, &caption, &|case, x| estimate_mark(view, case, x));
    figures
}

/// The nodes' estimates of n where nothing is swept.
pub(super) fn single_estimate(view: &View<'_>) -> Option<Figure> {
    let (mut plot, caption) =
        estimate_plot(view, Axis(Label::default(), Scale::Names(vec![view.label(view.cases[0], "")])));
    plot.layers.push(Layer::new(Pen::Dots(0), estimate_mark(view, view.cases[0], 0.0)));
    Figure::of("estimate-n", "The nodes’ estimates of *n*", plot, caption)
}

/// An empty plot, and its caption.
fn estimate_plot(view: &View<'_>, x: Axis) -> (Plot, String) {
    let mut plot = Plot::new(x, Axis(Label::math("Estimate of *n*, divided by *n*"), Scale::Log));
    let mut caption = String::from("Bars span the estimates of all nodes in all trials.");
    if view.cases.iter().any(|case| case.is_the_papers()) {
        plot.levels = vec![4.0, 1.0 / 256.0];
        caption += " The dotted lines are the paper’s bounds in its own model, 1/256 and 4.";
    }
    (plot, caption)
}

fn estimate_mark(view: &View<'_>, case: Case<'_>, x: f64) -> Option<Mark> {
    let nodes = f64::from(case.settings.network.nodes);
    let (low, high) = view.details.estimate_ranges[case.index]?;
    let (range, hollow) = (Some((low / nodes, high / nodes)), case.failed() > 0 || case.is_cut_off());
    Some(Mark { x, y: (low * high).sqrt() / nodes, range, hollow })
}
