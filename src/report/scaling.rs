//! How energy and time grow with the budget and with the other swept keys.

use super::Figure;
use super::cost::Cost;
use super::plot::{Axis, Layer, MOST_SERIES, Pen, Plot, Scale};
use super::text::{Label, grouped};
use super::view::{BUDGET, CHANNELS, Case, Dimension, NODES, Series, View, notation};

/// Without a swept budget, more points than this would only pile up in one column.
const MOST_POINTS_AT_ONE_BUDGET: usize = 4;
/// The axis around a single budget reaches this factor to either side.
const REACH_AT_ONE_BUDGET: f64 = 10.0;
/// Where the costliest node spends this many times the mean, the mean alone would mislead.
const UNEVEN: f64 = 1.5;

/// Energy and time against the budget, then against each other swept key.
pub(super) fn figures(view: &View<'_>) -> Vec<Figure> {
    let mut series = view.series(BUDGET);
    series.retain(|series| series.cases.iter().any(|case| case.budget() > 0.0 && case.ran() > 0));
    let is_uneven = view.cases.iter().any(|case| {
        let summary = &case.result.summary;
        summary.energy_max.zip(summary.energy_mean).is_some_and(|(max, mean)| max.mean > UNEVEN * mean.mean)
    });
    let costs = || [Cost::Energy, Cost::Time].into_iter().chain(is_uneven.then_some(Cost::HighestEnergy));
    let mut figures = Vec::new();
    if view.dimension(BUDGET).is_some() || view.cases.len() <= MOST_POINTS_AT_ONE_BUDGET {
        figures.extend(costs().filter_map(|cost| against_budget(view, &series, cost)).flatten());
    }
    let has_numbers = view.dimensions.iter().any(Dimension::is_numeric);
    // Names show as the series of the plots against numbers, unless there are too many.
    let is_wanted = |along: &&Dimension<'_>| match along.key {
        BUDGET => series.is_empty(),
        _ => !has_numbers || !matches!(&along.scale, Scale::Names(names) if names.len() <= MOST_SERIES),
    };
    for along in view.dimensions.iter().filter(is_wanted) {
        figures.extend(costs().filter_map(|cost| against(view, along, cost)).flatten());
    }
    figures
}

/// Adds the marks of `series`, each placed by `x`, with their fits in `key`.
fn draw(
    plot: &mut Plot,
    series: &[Series<'_>],
    (cost, key): (Cost, &str),
    x: impl Fn(Case<'_>) -> f64,
    pen: fn(usize) -> Pen,
) {
    for (index, series) in series.iter().enumerate() {
        let mut label = series.label.clone();
        if let Some((law, is_small_t)) = cost.fit(key, series).filter(|(law, _)| law.is_supported()) {
            let end = |value: f64| {
                let case = series.cases.iter().find(|case| case.swept(key).as_f64() == Some(value))?;
                Some((x(*case), law.at(value)))
            };
            plot.layers
                .push(Layer::new(Pen::Dashed(index), [law.range.0, law.range.1].into_iter().filter_map(end)));
            let small = if is_small_t { " at small *T*" } else { "" };
            let slope = Label::math(&format!(": slope {}{small}", law.describe()));
            label = label.cut(46 - small.len()).then(slope);
        }
        let marks = series.cases.iter().filter_map(|&case| cost.mark(case, x(case)));
        plot.layers.push(Layer::new(pen(index), marks).labelled(label));
    }
}

/// The caption's sentences on what [`draw`] draws.
fn notes(series: &[Series<'_>], (cost, key): (Cost, &str)) -> String {
    let any = |is: fn(Case<'_>) -> bool| series.iter().flat_map(|series| &series.cases).any(|&case| is(case));
    let has_fit = |is_supported| {
        series.iter().filter_map(|one| cost.fit(key, one)).any(|(law, _)| law.is_supported() == is_supported)
    };
    let has_intervals = any(|case| case.ran() > 1);
    let notes = [
        (has_intervals, " Bars are 95% confidence intervals, hidden where smaller than the marker."),
        (!has_intervals, " Each marker is one trial, so there are no confidence intervals."),
        (has_fit(true), " Dashed lines in colour are fitted power laws."),
        (has_fit(false), " A series has no slope where its points are too few or too scattered for one."),
        (
            any(|case| case.is_cut_off()),
            " Hollow markers include trials cut off at the slot limit: they are too low, and no fit uses them.",
        ),
        (
            any(|case| case.has_failures()),
            " Markers are hollow where a trial left a node uninformed: a broadcast that fails can be cheap.",
        ),
    ];
    notes.into_iter().filter(|(applies, _)| *applies).map(|(_, note)| note).collect()
}

fn against_budget(view: &View<'_>, series: &[Series<'_>], cost: Cost) -> Option<Vec<Figure>> {
    let shown = || series.iter().flat_map(|series| &series.cases).filter(|case| case.budget() > 0.0);
    let x = |case: Case<'_>| match cost {
        Cost::Time => case.budget() / f64::from(case.settings.network.channels),
        _ => case.budget(),
    };
    let xs = || shown().map(|&case| x(case));
    let (low, high) = xs().reduce(f64::min).zip(xs().reduce(f64::max))?;
    let reach = if view.dimension(BUDGET).is_some() && low < high { 1.0 } else { REACH_AT_ONE_BUDGET };
    let ends = [low / reach, high * reach];
    let sizes = || shown().map(|case| case.settings.network.nodes);
    let mut sizes = vec![sizes().min()?, sizes().max()?];
    sizes.dedup();

    let (against, x_title, guide) = match cost {
        Cost::Time => (
            "*T*/*C*",
            "*T*/*C* (slots of jamming on every channel)",
            "A jammer can silence every channel for <i>T</i>/<i>C</i> slots, so no protocol is sure to be faster.",
        ),
        _ => (
            "*T*",
            "Jammer’s budget *T* (channel-slots)",
            "The paper’s lower bound, for protocols that succeed on a clique, is a multiple of √(<i>T</i>/<i>n</i>).",
        ),
    };
    let panel = |series: &[Series<'_>]| {
        let mut plot = Plot::new(Axis(Label::math(x_title), Scale::Log), cost.axis(Scale::Log));
        if cost == Cost::Time {
            plot.layers
                .push(Layer::new(Pen::Guide("1.5 2.5"), ends.map(|x| (x, x))).labelled(Label::math(against)));
        }
        for (&nodes, dashes) in sizes.iter().zip(["1.5 2.5", "1.5 5"]).filter(|_| cost != Cost::Time) {
            let line = ends.map(|budget| (budget, (budget / f64::from(nodes)).sqrt()));
            let label = Label::math(&format!("√(*T*/*n*), *n* = {}", grouped(nodes.into())));
            plot.layers.push(Layer::new(Pen::Guide(dashes), line).labelled(label));
        }
        draw(&mut plot, series, (cost, BUDGET), x, Pen::Joined);
        plot
    };

    let mut caption = guide.to_owned() + &notes(series, (cost, BUDGET));
    let is_thrifty = |case: &Case<'_>| {
        case.result.summary.jammer_energy.is_some_and(|spent| spent.mean < 0.5 * case.budget())
    };
    if shown().any(is_thrifty) {
        caption += " At some points the jammer spent under half of its budget.";
    }
    if view.cases.iter().any(|case| case.budget() == 0.0) {
        caption += " Points without jamming are in the table only.";
    }
    let (name, title) = (cost.file_name("budget"), format!("{} against {against}", cost.name()));
    Some(Figure::panels(&name, &title, view.panels(BUDGET, series).map(panel).collect(), caption))
}

fn against(view: &View<'_>, along: &Dimension<'_>, cost: Cost) -> Option<Vec<Figure>> {
    let means = || view.cases.iter().filter_map(|&case| Some(cost.of(case)?.mean));
    let (low, high) = means().reduce(f64::min).zip(means().reduce(f64::max))?;
    let is_log = low > 0.0 && (along.scale.is_log() || high > 20.0 * low);
    let panel = |series: &[Series<'_>]| {
        let mut plot = Plot::new(along.axis(), cost.axis(if is_log { Scale::Log } else { Scale::FromZero }));
        plot.dodges = !along.is_numeric();
        let pen = if along.is_numeric() { Pen::Joined } else { Pen::Dots };
        draw(&mut plot, series, (cost, along.key), |case| along.place(case), pen);
        plot
    };

    let claim = match (cost, along.key) {
        _ if !view.cases.iter().all(|case| case.is_the_papers()) => "",
        (Cost::Energy | Cost::HighestEnergy, NODES) => {
            "For large <i>T</i> the paper claims a slope of −½, times logarithms."
        }
        (Cost::Time, CHANNELS) => "For large <i>T</i> the paper claims a slope of −1.",
        _ => "",
    };
    let series = view.series(along.key);
    let name = cost.file_name(along.key.strip_prefix("network.").unwrap_or(along.key));
    let title = format!("{} against {}", cost.name(), notation(along.key));
    let caption = claim.to_owned() + &notes(&series, (cost, along.key));
    Some(Figure::panels(&name, &title, view.panels(along.key, &series).map(panel).collect(), caption))
}
