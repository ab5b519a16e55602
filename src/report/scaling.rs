//! How each cost grows with the budget and with the other swept keys.

use super::Figure;
use super::cost::Cost;
use super::dimension::{BUDGET, CHANNELS, Dimension, NODES, file_name};
use super::fit::Fit;
use super::plot::{Axis, Layer, Pen, Plot, Scale};
use super::text::Label;
use super::view::{Case, Series, View};
use crate::words::grouped;

/// Without a swept budget, more points than this would only pile up in one column.
const MOST_POINTS_AT_ONE_BUDGET: usize = 4;
/// The axis around a single budget reaches this factor to either side.
const REACH_AT_ONE_BUDGET: f64 = 10.0;
/// Where the costliest node spends this many times the mean, the mean alone would mislead.
const UNEVEN: f64 = 1.5;

/// Every cost against the swept key `along`, whose `series` these are.
pub(super) fn figures(view: &View<'_>, along: &Dimension<'_>, series: &[Series<'_>]) -> Vec<Figure> {
    let is_jammed = view.cases.iter().any(|case| case.budget() > 0.0);
    let costs = Cost::ALL.into_iter().filter(|&cost| is_jammed || cost != Cost::JammerEnergy);
    let figures = costs.filter_map(|cost| {
        let has_bound = along.key == BUDGET && !matches!(cost, Cost::TimeToInform | Cost::JammerEnergy);
        let with_bound = has_bound.then(|| against_budget(view, cost)).flatten();
        with_bound.or_else(|| against(view, along, series, cost))
    });
    figures.flatten().collect()
}

/// Energy and time beside their lower bounds, for a few points that do not sweep the budget.
pub(super) fn at_one_budget(view: &View<'_>) -> Vec<Figure> {
    let has_bounds = view.cases.iter().any(|case| case.has_bounds());
    if view.dimension(BUDGET).is_some() || view.cases.len() > MOST_POINTS_AT_ONE_BUDGET || !has_bounds {
        return Vec::new();
    }
    let is_uneven = view.cases.iter().any(|case| {
        let summary = &case.result.summary;
        summary.energy_max.zip(summary.energy_mean).is_some_and(|(max, mean)| max.mean > UNEVEN * mean.mean)
    });
    let costs = [Cost::Energy, Cost::Time].into_iter().chain(is_uneven.then_some(Cost::HighestEnergy));
    costs.filter_map(|cost| against_budget(view, cost)).flatten().collect()
}

/// Adds the marks of `series`, each placed by `x`, with their fits in `key`.
fn draw(plot: &mut Plot, series: &[Series<'_>], (cost, key): (Cost, &str), x: impl Fn(Case<'_>) -> f64) {
    for (index, series) in series.iter().enumerate() {
        let mut label = series.label.clone();
        if let Some(fit) = Fit::of(cost, key, series)
            && let Ok(law) = fit.supported()
        {
            let end = |value: f64| {
                let case = series.cases.iter().find(|case| case.swept(key).as_f64() == Some(value))?;
                Some((x(*case), law.at(value)))
            };
            plot.layers
                .push(Layer::new(Pen::Dashed(index), [law.range.0, law.range.1].into_iter().filter_map(end)));
            let small = if fit.is_small_t() { " at small *T*" } else { "" };
            let failures = fit.failures().map(|words| format!(" († {words})")).unwrap_or_default();
            label = label.then(Label::math(&format!(": slope {}{small}{failures}", law.describe())));
        }
        let marks = series.cases.iter().filter_map(|&case| cost.mark(case, x(case)));
        plot.add_series(index, label, marks);
    }
}

/// The caption's sentences on what [`draw`] draws.
fn notes(series: &[Series<'_>], (cost, key): (Cost, &str)) -> String {
    let any = |is: fn(Case<'_>) -> bool| series.iter().flat_map(|series| &series.cases).any(|&case| is(case));
    let fits: Vec<_> = series.iter().filter_map(|one| Fit::of(cost, key, one)).collect();
    let has_fit = |is_supported| fits.iter().any(|fit| fit.supported().is_ok() == is_supported);
    let has_intervals = any(|case| case.ran() > 1);
    let leaves_out = series.iter().flat_map(|series| &series.cases).any(|&case| cost.is_doubtful(case));
    let is_of_all = cost != Cost::TimeToInform;
    let notes = [
        (has_intervals, " Bars are 95% confidence intervals, hidden where smaller than the marker."),
        (!has_intervals, " Each marker is one trial, so there are no confidence intervals."),
        (series.len() > 1, " Markers that would hide each other are set a little apart."),
        (has_fit(true), " Dashed lines in colour are fitted power laws."),
        (has_fit(false), " A series has no slope where its points are too few or too scattered for one."),
        (
            is_of_all && any(|case| case.is_cut_off()),
            " Hollow markers include trials cut off at the slot limit: they are too low, and no fit uses them.",
        ),
        (
            is_of_all && any(|case| case.failed() > 0),
            " Markers are hollow where a trial left a node uninformed: a broadcast that fails can be cheap.",
        ),
        (
            !is_of_all && leaves_out,
            " Only trials that informed every node count. A marker is hollow if some did not, and missing if none did.",
        ),
    ];
    notes.into_iter().filter(|(applies, _)| *applies).map(|(_, note)| note).collect()
}

/// A cost that the paper bounds from below, with that bound.
fn against_budget(view: &View<'_>, cost: Cost) -> Option<Vec<Figure>> {
    let mut series = view.series(BUDGET);
    let all_series = series.len();
    series.retain(|series| series.cases.iter().any(|case| case.budget() > 0.0 && case.ran() > 0));
    let series = &series[..];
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
    let has_bound = shown().any(|case| case.has_bounds());

    let (against, x_title, guide) = match cost {
        Cost::Time => (
            "*T*/*C*",
            "*T*/*C* (slots of jamming on every channel)",
            "A jammer can silence every channel for <i>T</i>/<i>C</i> slots, so no protocol can be sure to finish sooner.",
        ),
        _ => (
            "*T*",
            "Jammer’s budget *T* (channel-slots)",
            "The paper’s lower bound, for protocols that succeed on a clique, is a multiple of √(<i>T</i>/<i>n</i>).",
        ),
    };
    let companions = view.dimension(BUDGET).map(Dimension::companion_note).unwrap_or_default();
    let scale = Scale::log_for(series.iter().flat_map(|series| &series.cases).map(|&case| x(case)).collect());
    let x_axis = Axis(Label::math(x_title).then(companions), scale);
    let panel = |series: &[Series<'_>]| {
        let mut plot = Plot::new(x_axis.clone(), cost.axis(Scale::Log));
        if has_bound && cost == Cost::Time {
            plot.layers
                .push(Layer::new(Pen::Guide("1.5 2.5"), ends.map(|x| (x, x))).labelled(Label::math(against)));
        }
        for (&nodes, dashes) in
            sizes.iter().zip(["1.5 2.5", "1.5 5"]).filter(|_| has_bound && cost != Cost::Time)
        {
            let line = ends.map(|budget| (budget, (budget / f64::from(nodes)).sqrt()));
            let label = Label::math(&format!("√(*T*/*n*), *n* = {}", grouped(nodes.into())));
            plot.layers.push(Layer::new(Pen::Guide(dashes), line).labelled(label));
        }
        draw(&mut plot, series, (cost, BUDGET), x);
        plot
    };

    let mut caption = String::from(if has_bound { guide } else { "" });
    if has_bound && !shown().all(|case| case.has_bounds()) {
        caption += " That does not cover the points whose world departs from the paper’s.";
    }
    caption += &notes(series, (cost, BUDGET));
    let is_thrifty = |case: &Case<'_>| {
        case.result.summary.jammer_energy.is_some_and(|spent| spent.mean < 0.5 * case.budget())
    };
    if shown().any(is_thrifty) {
        caption += " At some points the jammer spent under half of its budget.";
    }
    if series.len() < all_series {
        caption += " Series with no jamming, or with no trial, are left out.";
    }
    let (name, title) = (file_name(cost.name(), BUDGET), format!("{} against {against}", cost.name()));
    Some(Figure::panels(&name, &title, view.panels(BUDGET, series).map(panel).collect(), caption))
}

fn against(view: &View<'_>, along: &Dimension<'_>, series: &[Series<'_>], cost: Cost) -> Option<Vec<Figure>> {
    let means = || view.cases.iter().filter_map(|&case| Some(cost.of(case)?.mean));
    let (low, high) = means().reduce(f64::min).zip(means().reduce(f64::max))?;
    let swept: Vec<f64> = series[0].cases.iter().map(|case| along.place(case.index)).collect();
    let is_log = low > 0.0 && (along.scale.is_log() || high > 20.0 * low);
    let panel = |series: &[Series<'_>]| {
        let mut plot = Plot::new(along.axis(), cost.axis(if is_log { Scale::Log } else { Scale::FromZero }));
        plot.swept = swept.clone();
        draw(&mut plot, series, (cost, along.key), |case| along.place(case.index));
        plot
    };

    let is_as_in_paper = view.cases.iter().all(|case| case.is_the_papers() && case.budget() > 0.0);
    let claim = match (cost, along.key) {
        _ if !along.companions.is_empty() || !is_as_in_paper => "",
        (Cost::Energy | Cost::HighestEnergy, NODES) => {
            "For large <i>T</i> the paper claims a slope of −½, times logarithms."
        }
        (Cost::Time, CHANNELS) => "For large <i>T</i> the paper claims a slope of −1.",
        _ => "",
    };
    let (name, title) = along.names(cost.name());
    let caption = claim.to_owned() + &notes(series, (cost, along.key));
    Some(Figure::panels(&name, &title, view.panels(along.key, series).map(panel).collect(), caption))
}
