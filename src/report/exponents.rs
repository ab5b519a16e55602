//! The fitted exponents of every series, as a table and as CSV.

use serde_json::json;

use super::cost::Cost;
use super::dimension::{BUDGET, CHANNELS, NODES, symbol};
use super::fit::Fit;
use super::text::Label;
use super::view::{Case, View};

/// A cost's power law in one key, along one series.
pub(super) struct Exponent<'a> {
    pub cost: Cost,
    pub key: &'static str,
    /// The key, and any that move with it.
    pub along: Label,
    pub series: Label,
    pub fit: Fit,
    /// Any point of the series.
    case: Case<'a>,
}

pub(super) fn fit_all<'a>(view: &View<'a>) -> Vec<Exponent<'a>> {
    let mut all = Vec::new();
    for key in [BUDGET, NODES, CHANNELS].into_iter().filter(|key| view.dimension(key).is_some()) {
        let series = view.series(key);
        let along = symbol(key).then(view.dimension(key).map(|it| it.companion_note()).unwrap_or_default());
        for cost in [Cost::Energy, Cost::Time, Cost::HighestEnergy] {
            all.extend(series.iter().filter_map(|one| {
                let (fit, series) = (Fit::of(cost, key, one)?, one.label.clone());
                Some(Exponent { cost, key, along: along.clone(), series, fit, case: one.cases[0] })
            }));
        }
    }
    all
}

/// A row for each of `exponents`: the swept keys that name its series, then the fit.
pub(super) fn csv(view: &View<'_>, exponents: &[Exponent<'_>]) -> Option<String> {
    let columns = "of in exponent margin95 factor from to points small_t large_t large_t_by trials failed \
                   all_succeeded cut_off_points no_exponent";
    let rows = exponents.iter().map(|Exponent { cost, key, fit, case, .. }| {
        let (law, (from, to)) = (fit.supported().ok(), fit.law.map(|law| law.range).unzip());
        let cells = json!([
            cost.field(),
            key,
            law.map(|law| law.exponent),
            law.and_then(|law| law.margin),
            law.map(|law| law.factor),
            from,
            to,
            fit.points,
            fit.is_small_t(),
            fit.large_t.map(|large| large.budget),
            fit.large_t.map(|large| large.source),
            fit.trials,
            fit.failed,
            fit.trials > 0 && fit.failed == 0,
            fit.cut_off_points,
            fit.supported().err(),
        ]);
        (*case, *key, cells)
    });
    view.csv(columns, rows)
}
