//! Each swept protocol's costs and metrics over those of the first one, paired by seed.

use std::collections::HashMap;
use std::io;

use serde_json::json;

use super::Figure;
use super::cost::Cost;
use super::dimension::{Dimension, PROTOCOL};
use super::measure::{HOLLOW_METRIC, Measure};
use super::plot::{Axis, MOST_SERIES, Mark, Plot, Scale};
use super::ratio::Ratio;
use super::text::Label;
use super::view::{Case, Series, View};
use crate::input::Choice;

const COSTS: [Cost; 4] = [Cost::Energy, Cost::HighestEnergy, Cost::Time, Cost::TimeToInform];
/// Ratios that differ by more than this factor get a logarithmic axis.
const WIDE: f64 = 6.0;

/// Two points that differ in their protocol.
pub(super) struct Comparison<'a> {
    pub case: Case<'a>,
    pub reference: Case<'a>,
    /// For each of the costs, and of the metrics that both have: over the seeds for which both have it.
    pub ratios: Vec<(Measure<'a>, Ratio)>,
}

impl Comparison<'_> {
    pub(super) fn protocols(&self) -> [&'static str; 2] {
        [self.case, self.reference].map(|case| case.settings.protocol.name.name())
    }

    /// Whether a trial of either point was cut off or failed, so that the ratio is not that of two whole broadcasts.
    pub(super) fn is_doubtful(&self, measure: Measure<'_>) -> bool {
        measure.is_doubtful(self.case) || measure.is_doubtful(self.reference)
    }

    /// Whether every trial of both points succeeded.
    pub(super) fn is_of_successes(&self) -> bool {
        !self.is_doubtful(Measure::Cost(Cost::Energy))
    }

    /// How many seeds both points ran.
    pub(super) fn seeds(&self) -> u64 {
        self.ratios[0].1.pairs
    }

    pub(super) fn ratio(&self, measure: Measure<'_>) -> Option<&Ratio> {
        self.ratios.iter().find(|(it, _)| *it == measure).map(|(_, ratio)| ratio)
    }

    fn mark(&self, measure: Measure<'_>, x: f64) -> Option<Mark> {
        let (ratio, hollow) = (self.ratio(measure)?, self.is_doubtful(measure));
        Some(Mark { x, y: ratio.value()?, range: ratio.factor_interval(), hollow })
    }

    /// The two protocols, and the values of the swept keys that do not change with the protocol or with `along`.
    fn label(&self, view: &View<'_>, along: &str) -> Label {
        let keys =
            view.keys_except(along).filter(|key| view.keys_except(PROTOCOL).any(|other| other == *key));
        let others = keys.map(|key| view.setting(self.case, key));
        Label::list(std::iter::once(Label::plain(self.protocols().join(" / "))).chain(others))
    }
}

pub(super) fn all<'a>(view: &View<'a>) -> io::Result<Vec<Comparison<'a>>> {
    let mut all = Vec::new();
    for Series { cases, .. } in view.dimension(PROTOCOL).map_or(Vec::new(), |_| view.series(PROTOCOL)) {
        let reference = cases[0];
        for &case in
            cases.iter().filter(|case| case.settings.protocol.name != reference.settings.protocol.name)
        {
            all.push(Comparison { case, reference, ratios: pair(view, case, reference)? });
        }
    }
    all.retain(|comparison| comparison.seeds() > 0);
    all.sort_by_key(|comparison| comparison.case.index);
    Ok(all)
}

/// What any of `comparisons` has a ratio of.
pub(super) fn measures<'a>(view: &View<'a>, comparisons: &[Comparison<'a>]) -> Vec<Measure<'a>> {
    let metrics = view.metrics.iter().flat_map(|name| Measure::of_metric(name));
    let compared = metrics
        .filter(|&measure| comparisons.iter().any(|it| it.ratio(measure).and_then(Ratio::value).is_some()));
    COSTS.map(Measure::Cost).into_iter().chain(compared).collect()
}

/// Trials come in the order of their seeds, and either point may lack some.
fn pair<'a>(view: &View<'a>, case: Case<'_>, reference: Case<'_>) -> io::Result<Vec<(Measure<'a>, Ratio)>> {
    let metrics = view.metrics.iter().flat_map(|name| Measure::of_metric(name));
    let shared = metrics.filter(|measure| measure.of(case).and(measure.of(reference)).is_some());
    let measures = COSTS.map(Measure::Cost).into_iter().chain(shared);
    let mut ratios: Vec<_> = measures.map(|measure| (measure, Ratio::default())).collect();
    let mut others = view.trials(reference, false).peekable();
    for trial in view.trials(case, false) {
        let trial = trial?;
        while let Some(other) = others.next_if(|other| !other.as_ref().is_ok_and(|it| it.seed > trial.seed)) {
            let other = other?;
            for (measure, ratio) in ratios.iter_mut().filter(|_| other.seed == trial.seed) {
                if let Some((ours, theirs)) = measure.of_trial(&trial).zip(measure.of_trial(&other)) {
                    ratio.add(ours, theirs);
                }
            }
        }
    }
    Ok(ratios)
}

/// Each ratio against each other swept key. If there is none, one figure has those of the costs, and one the others.
pub(super) fn figures<'a>(view: &View<'a>, comparisons: &[Comparison<'a>]) -> Vec<Figure> {
    let measures = measures(view, comparisons);
    let by_case: HashMap<usize, _> = comparisons.iter().map(|it| (it.case.index, it)).collect();
    let mut figures = Vec::new();
    for along in view.keys_except(PROTOCOL).filter_map(|key| view.dimension(key)) {
        let of = |series: Series<'_>| -> Vec<&Comparison<'_>> {
            series.cases.iter().filter_map(|case| by_case.get(&case.index).copied()).collect()
        };
        let series: Vec<_> = view.series(along.key).into_iter().map(of).filter(|it| !it.is_empty()).collect();
        figures.extend(measures.iter().flat_map(|&measure| against(view, along, &series, measure)));
    }
    if view.keys_except(PROTOCOL).next().is_some() {
        return figures;
    }
    let side_by_side = |name: &str, what: &str, measures: &[Measure<'_>]| {
        let x =
            Axis(Label::default(), Scale::Names(measures.iter().map(|it| Label::plain(it.name())).collect()));
        let layer = |comparison: &Comparison<'_>| {
            let marks = measures.iter().zip(0..).filter_map(|(&it, x)| comparison.mark(it, f64::from(x)));
            (comparison.label(view, ""), marks.collect())
        };
        let names = (name.into(), format!("Ratios of the protocols’ {what}"));
        panels(names, &x, "Ratio of the means", measures, comparisons.iter().map(layer).collect())
    };
    let (costs, metrics) = measures.split_at(COSTS.len());
    [side_by_side("ratios", "costs", costs), side_by_side("metric-ratios", "metrics", metrics)].concat()
}

fn against(
    view: &View<'_>,
    along: &Dimension<'_>,
    series: &[Vec<&Comparison<'_>>],
    measure: Measure<'_>,
) -> Vec<Figure> {
    let layer = |series: &Vec<&Comparison<'_>>| {
        let marks = series
            .iter()
            .filter_map(|comparison| comparison.mark(measure, along.place(comparison.case.index)));
        (series[0].label(view, along.key), marks.collect())
    };
    let (names, y_title) = (measure.figure_names(" ratio", along), format!("{} ratio", measure.name()));
    panels(names, &along.axis(), &y_title, &[measure], series.iter().map(layer).collect())
}

fn panels(
    (name, title): (String, String),
    x: &Axis,
    y_title: &str,
    measures: &[Measure<'_>],
    series: Vec<(Label, Vec<Mark>)>,
) -> Vec<Figure> {
    let are_costs = matches!(measures, [Measure::Cost(_), ..]);
    let marks = || series.iter().flat_map(|(_, marks)| marks);
    let ratios = || marks().map(|mark| mark.y);
    let (low, high) = (ratios().fold(1.0, f64::min), ratios().fold(1.0, f64::max));
    let y =
        Axis(Label::plain(y_title), if low > 0.0 && high > WIDE * low { Scale::Log } else { Scale::Linear });
    let panel = |series: &[(Label, Vec<Mark>)]| {
        let mut plot = Plot::new(x.clone(), y.clone());
        plot.levels = vec![1.0];
        plot.hollow_means = (!are_costs).then_some(HOLLOW_METRIC);
        for (index, (label, marks)) in series.iter().enumerate() {
            plot.add_series(index, label.clone(), marks.clone());
        }
        plot
    };
    let (lower, hollow) = match are_costs {
        true => ("cost", " A marker is hollow where a trial of either protocol failed or was cut off."),
        false => {
            ("value", " A marker is hollow where a trial of either protocol failed, was cut off or lacks it.")
        }
    };
    let caption = format!(
        "Each ratio is of the two protocols’ means over the same seeds. Below the dotted line at 1, the protocol that is \
         named first has the lower {lower}. Bars are 95% confidence intervals.{}",
        if marks().any(|mark| mark.hollow) { hollow } else { "" }
    );
    Figure::panels(&name, &title, series.chunks(MOST_SERIES).map(panel).collect(), caption)
}

/// A row for each ratio of each comparison.
pub(super) fn csv(view: &View<'_>, comparisons: &[Comparison<'_>]) -> Option<String> {
    let rows = comparisons.iter().flat_map(|comparison| {
        let (reference, all_succeeded) = (comparison.protocols()[1], comparison.is_of_successes());
        comparison.ratios.iter().map(move |(measure, ratio)| {
            let (low, high) = ratio.factor_interval().unzip();
            let cells =
                json!([reference, measure.field(), ratio.value(), low, high, ratio.pairs, all_succeeded]);
            (comparison.case, "", cells)
        })
    });
    view.csv("reference of ratio low95 high95 pairs all_succeeded", rows)
}
