//! Each swept protocol's costs over those of the first one, paired by seed.

use std::collections::HashMap;
use std::io;

use serde_json::json;

use super::Figure;
use super::cost::Cost;
use super::dimension::{Dimension, PROTOCOL};
use super::plot::{Axis, MOST_SERIES, Mark, Plot, Scale};
use super::ratio::Ratio;
use super::text::Label;
use super::view::{Case, Series, View};
use crate::input::Choice;

pub(super) const COSTS: [Cost; 4] = [Cost::Energy, Cost::HighestEnergy, Cost::Time, Cost::TimeToInform];
/// Ratios that differ by more than this factor get a logarithmic axis.
const WIDE: f64 = 6.0;
const NOTES: &str = "Each ratio is of the two protocols’ means over the same seeds. Below the dotted line at 1, the \
    protocol that is named first has the lower cost. Bars are 95% confidence intervals.";

/// Two points that differ in their protocol.
pub(super) struct Comparison<'a> {
    pub case: Case<'a>,
    pub reference: Case<'a>,
    /// For each of [`COSTS`], over the seeds for which both have it.
    pub ratios: [Ratio; 4],
}

impl Comparison<'_> {
    pub(super) fn protocols(&self) -> [&'static str; 2] {
        [self.case, self.reference].map(|case| case.settings.protocol.name.name())
    }

    /// Whether a trial of either point was cut off or failed, so that the ratio is not that of two whole broadcasts.
    pub(super) fn is_doubtful(&self, cost: Cost) -> bool {
        cost.is_doubtful(self.case) || cost.is_doubtful(self.reference)
    }

    fn mark(&self, cost: usize, x: f64) -> Option<Mark> {
        let (ratio, hollow) = (&self.ratios[cost], self.is_doubtful(COSTS[cost]));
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
    all.retain(|comparison| comparison.ratios[0].pairs > 0);
    all.sort_by_key(|comparison| comparison.case.index);
    Ok(all)
}

/// Trials come in the order of their seeds, and either point may lack some.
fn pair(view: &View<'_>, case: Case<'_>, reference: Case<'_>) -> io::Result<[Ratio; 4]> {
    let (mut ratios, mut others) = ([Ratio::default(); 4], view.trials(reference, false).peekable());
    for trial in view.trials(case, false) {
        let trial = trial?;
        while let Some(other) = others.next_if(|other| !other.as_ref().is_ok_and(|it| it.seed > trial.seed)) {
            let other = other?;
            for (ratio, cost) in ratios.iter_mut().zip(COSTS).filter(|_| other.seed == trial.seed) {
                if let Some((ours, theirs)) = cost.of_trial(&trial).zip(cost.of_trial(&other)) {
                    ratio.add(ours, theirs);
                }
            }
        }
    }
    Ok(ratios)
}

/// Each cost's ratio against each other swept key. If there is none, one figure has the ratios of all costs.
pub(super) fn figures(view: &View<'_>, comparisons: &[Comparison<'_>]) -> Vec<Figure> {
    let by_case: HashMap<usize, _> = comparisons.iter().map(|it| (it.case.index, it)).collect();
    let mut figures = Vec::new();
    for along in view.keys_except(PROTOCOL).filter_map(|key| view.dimension(key)) {
        let of = |series: Series<'_>| -> Vec<&Comparison<'_>> {
            series.cases.iter().filter_map(|case| by_case.get(&case.index).copied()).collect()
        };
        let series: Vec<_> = view.series(along.key).into_iter().map(of).filter(|it| !it.is_empty()).collect();
        figures.extend((0..COSTS.len()).flat_map(|cost| against(view, along, &series, cost)));
    }
    if view.keys_except(PROTOCOL).next().is_some() {
        return figures;
    }
    let x = Axis(Label::default(), Scale::Names(COSTS.map(|cost| Label::plain(cost.name())).into()));
    let layer = |comparison: &Comparison<'_>| {
        let marks = (0..COSTS.len()).filter_map(|cost| comparison.mark(cost, cost as f64));
        (comparison.label(view, ""), marks.collect())
    };
    let names = ("ratios".into(), "Ratios of the protocols’ costs".into());
    panels(names, &x, "Ratio of the means", comparisons.iter().map(layer).collect())
}

fn against(
    view: &View<'_>,
    along: &Dimension<'_>,
    series: &[Vec<&Comparison<'_>>],
    cost: usize,
) -> Vec<Figure> {
    let layer = |series: &Vec<&Comparison<'_>>| {
        let marks =
            series.iter().filter_map(|comparison| comparison.mark(cost, along.place(comparison.case.index)));
        (series[0].label(view, along.key), marks.collect())
    };
    let measure = format!("{} ratio", COSTS[cost].name());
    panels(along.names(&measure), &along.axis(), &measure, series.iter().map(layer).collect())
}

fn panels(
    (name, title): (String, String),
    x: &Axis,
    y_title: &str,
    series: Vec<(Label, Vec<Mark>)>,
) -> Vec<Figure> {
    let marks = || series.iter().flat_map(|(_, marks)| marks);
    let ratios = || marks().map(|mark| mark.y);
    let (low, high) = (ratios().fold(1.0, f64::min), ratios().fold(1.0, f64::max));
    let y =
        Axis(Label::plain(y_title), if low > 0.0 && high > WIDE * low { Scale::Log } else { Scale::Linear });
    let panel = |series: &[(Label, Vec<Mark>)]| {
        let mut plot = Plot::new(x.clone(), y.clone());
        plot.levels = vec![1.0];
        for (index, (label, marks)) in series.iter().enumerate() {
            plot.add_series(index, label.clone(), marks.clone());
        }
        plot
    };
    let hollow = " A marker is hollow where a trial of either protocol failed or was cut off.";
    let caption = format!("{NOTES}{}", if marks().any(|mark| mark.hollow) { hollow } else { "" });
    Figure::panels(&name, &title, series.chunks(MOST_SERIES).map(panel).collect(), caption)
}

/// A row for each cost of each comparison.
pub(super) fn csv(view: &View<'_>, comparisons: &[Comparison<'_>]) -> Option<String> {
    let rows = comparisons.iter().flat_map(|comparison| {
        let (reference, all_succeeded) = (comparison.protocols()[1], !comparison.is_doubtful(Cost::Energy));
        comparison.ratios.iter().zip(COSTS).map(move |(ratio, cost)| {
            let (low, high) = ratio.factor_interval().unzip();
            let cells =
                json!([reference, cost.field(), ratio.value(), low, high, ratio.pairs, all_succeeded]);
            (comparison.case, "", cells)
        })
    });
    view.csv("reference of ratio low95 high95 pairs all_succeeded", rows)
}
