//! A protocol's own numbers, which become columns of the result.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::input::shorten;

/// The metrics of one trial, over all its nodes. A trial's result then still fits one gRPC message.
pub const MAX_METRICS: usize = 32;
const LONGEST_NAME: usize = 64;
/// The squares of larger values would overflow in a confidence interval.
const LARGEST_VALUE: f64 = 1e100;

/// The columns of the result's tables, and the fields of a node.
const TAKEN: &str = "point name backend trials max_slots seed outcome reason slots slots_to_inform_all \
    first_halt_slot air_seconds energy_mean energy_max energy_min jammer_energy estimate_n_min estimate_n_max \
    feedback_lag late_slots trace_hash audit_agreement frames_received silence_kept noise_kept realism crashed_nodes \
    empty_batteries node id sent listened energy joules informed_slot halted_slot estimate_n ended failed_slot \
    start_slot position x y";

/// The last value that a node has recorded under each name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Metrics(BTreeMap<String, f64>);

impl Metrics {
    /// Those of a node that has recorded nothing.
    pub(crate) const NONE: &'static Self = &Self(BTreeMap::new());

    /// The value under `name`, if there is one.
    pub fn get(&self, name: &str) -> Option<f64> {
        self.0.get(name).copied()
    }

    /// Each name with its value, in the order of the names.
    pub fn iter(&self) -> impl Iterator<Item = (&str, f64)> {
        self.0.iter().map(|(name, &value)| (name.as_str(), value))
    }

    /// Whether nothing was recorded.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Gives `name` this `value`, unless either is not allowed.
    #[doc(hidden)]
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), BadMetric> {
        let refuse = |flaw| Err(BadMetric { name: shorten(name).escape_debug().to_string(), flaw });
        if !(-LARGEST_VALUE..=LARGEST_VALUE).contains(&value) {
            return refuse(Flaw::Value(value));
        }
        let is_full = self.0.len() >= MAX_METRICS;
        match self.0.get_mut(name) {
            Some(known) => *known = value,
            None if !is_metric_name(name) => return refuse(Flaw::Name),
            None if TAKEN.split(' ').any(|taken| taken == name) => return refuse(Flaw::Taken),
            None if is_full => return refuse(Flaw::TooMany),
            None => drop(self.0.insert(name.into(), value)),
        }
        Ok(())
    }
}

/// Whether `name` has the form of a metric's. Such a name is safe in a file's name, a page and a spreadsheet.
#[doc(hidden)]
pub fn is_metric_name(name: &str) -> bool {
    name.len() <= LONGEST_NAME
        && name.starts_with(|first: char| !first.is_numeric())
        && name.chars().all(|c| c.is_alphanumeric() || c == '_')
}

/// Why a metric is refused.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct BadMetric {
    name: String,
    flaw: Flaw,
}

#[derive(Clone, Copy, Debug)]
enum Flaw {
    Name,
    Taken,
    Value(f64),
    TooMany,
}

impl fmt::Display for BadMetric {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = &self.name;
        match self.flaw {
            Flaw::Name => write!(
                out,
                "a metric cannot be called `{name}`; allowed: up to {LONGEST_NAME} bytes of letters, digits and `_`, \
                 with no digit first"
            ),
            Flaw::Taken => {
                write!(
                    out,
                    "a metric cannot be called `{name}`: that name is taken by a column of the result"
                )
            }
            Flaw::Value(value) => {
                write!(
                    out,
                    "the metric `{name}` cannot be {value:e}; allowed: a finite number within ±{LARGEST_VALUE:e}"
                )
            }
            Flaw::TooMany => {
                write!(out, "the metric `{name}` is one too many; allowed: up to {MAX_METRICS} metrics")
            }
        }
    }
}

impl std::error::Error for BadMetric {}
