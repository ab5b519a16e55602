//! The fitted exponents of every series, as a table and as CSV.

use std::io;

use serde_json::{Value as Json, json};

use super::cost::Cost;
use super::dimension::{BUDGET, CHANNELS, NODES, symbol};
use super::fit::PowerLaw;
use super::text::Label;
use super::view::{Case, View};
use crate::results::csv::cell;

/// A cost's power law in one key, along one series.
pub(super) struct Exponent<'a> {
    pub cost: Cost,
    pub key: &'static str,
    /// The key, and any that move with it.
    pub along: Label,
    pub series: Label,
    pub law: PowerLaw,
    /// Whether the budgets are too small for the paper's claims.
    pub is_small_t: bool,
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
                let (law, is_small_t) = cost.fit(key, one)?;
                let series = one.label.clone();
                Some(Exponent {
                    cost,
                    key,
                    along: along.clone(),
                    series,
                    law,
                    is_small_t,
                    case: one.cases[0],
                })
            }));
        }
    }
    all
}

/// A row for each of `exponents` that is well enough determined: the swept keys that name its series, then the fit.
pub(super) fn csv(view: &View<'_>, exponents: &[Exponent<'_>]) -> io::Result<String> {
    let mut out = csv::Writer::from_writer(Vec::new());
    let keys = || view.dimensions.iter().map(|dimension| dimension.key);
    out.write_record(
        keys().chain(["of", "in", "exponent", "margin95", "factor", "from", "to", "points", "small_t"]),
    )?;
    for Exponent { cost, key, law, is_small_t, case, .. } in
        exponents.iter().filter(|it| it.law.is_supported())
    {
        let series = keys().map(|other| {
            if view.keys_except(key).any(|it| it == other) { case.swept(other).clone() } else { Json::Null }
        });
        let PowerLaw { exponent, margin, factor, range: (from, to), points } = law;
        let fit = json!([cost.field(), key, exponent, margin, factor, from, to, points, is_small_t]);
        out.write_record(
            series.chain(fit.as_array().into_iter().flatten().cloned()).map(|value| cell(&value)),
        )?;
    }
    String::from_utf8(out.into_inner().map_err(io::Error::other)?).map_err(io::Error::other)
}
