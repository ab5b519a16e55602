//! The nodes' metrics, over a trial and over a point.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize};

use crate::protocol::{MAX_METRICS, Metrics, is_metric_name};

/// The metrics of one result, over all its trials.
pub const MAX_METRICS_IN_RESULT: usize = 256;

/// One metric in one trial, over the nodes that recorded it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TrialMetric {
    /// The mean of their values.
    pub mean: f64,
    /// The lowest.
    pub min: f64,
    /// The highest.
    pub max: f64,
    /// How many nodes they are.
    pub nodes: u32,
}

/// The metrics of all `nodes`. The error is the first name that there is no room for.
pub(super) fn over_nodes<'a>(
    nodes: impl Iterator<Item = &'a Metrics>,
) -> Result<BTreeMap<String, TrialMetric>, &'a str> {
    let mut sums = BTreeMap::new();
    for (name, value) in nodes.flat_map(Metrics::iter) {
        let sum = sums.entry(name).or_insert(TrialMetric { mean: 0.0, min: value, max: value, nodes: 0 });
        (sum.min, sum.max) = (sum.min.min(value), sum.max.max(value));
        (sum.mean, sum.nodes) = (sum.mean + value, sum.nodes + 1);
        if sums.len() > MAX_METRICS {
            return Err(name);
        }
    }
    // Rounding could put the mean of equal values beside them.
    let mean = |sum: TrialMetric| (sum.mean / f64::from(sum.nodes)).clamp(sum.min, sum.max);
    Ok(sums.into_iter().map(|(name, sum)| (name.into(), TrialMetric { mean: mean(sum), ..sum })).collect())
}

/// Refuses what no trial can have, since a name from a file becomes part of a page and of a file's name.
pub(super) fn read<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<BTreeMap<String, T>, D::Error> {
    let metrics = BTreeMap::<String, T>::deserialize(deserializer)?;
    match metrics.keys().find(|name| !is_metric_name(name)) {
        Some(name) => Err(serde::de::Error::custom(format_args!("a metric cannot be called {name:.80?}"))),
        None => Ok(metrics),
    }
}
