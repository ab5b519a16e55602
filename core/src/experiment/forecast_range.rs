//! How far chance can move a forecast: one node's logic, many times over, fed with random counts.

use super::forecast::{Forecast, Sample};
use super::settings::Settings;

/// In a larger network, a rarer node decides when the last one halts.
const RUNS_PER_NODE: usize = 8;
const FEWEST_RUNS: usize = 64;
const MOST_RUNS: usize = 2048;
/// After this many stretches in all, the runs that are left are extrapolated.
const MOST_STRETCHES: usize = 200_000;
const MOST_STRETCHES_IN_A_SWEEP: usize = 2_000_000;
/// Each run is sure of this many stretches, if it needs them.
const LONG_RUN: usize = 2_000;
/// A cost whose ends are further apart than this factor has no single forecast.
const WIDE: f64 = 2.0;

/// What a trial may come to on the ideal channel. Where the jammer leaves about as much silence as a node needs to
/// halt, chance decides when it does, and a [`Forecast`] alone can be wrong by any factor.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ForecastRange {
    /// The forecast. Where chance makes it more than twice too high or too low, its figures are those of random runs.
    pub typical: Forecast,
    /// The earliest and the latest that a node halted in those runs.
    pub slots: (u64, u64),
    /// The least and the most that a node spent in them.
    pub energy: (f64, f64),
}

impl ForecastRange {
    /// The range for `settings`. It is the same each time.
    pub fn of(settings: &Settings) -> Self {
        Self::as_one_of(settings, 1)
    }

    /// The same, from fewer runs if there are so many `points` that all would take long.
    #[doc(hidden)]
    pub fn as_one_of(settings: &Settings, points: usize) -> Self {
        let mut typical = Forecast::of(settings);
        let (nodes, length) = (settings.network.nodes as usize, typical.schedule.len().max(1));
        let stretches = MOST_STRETCHES.min(MOST_STRETCHES_IN_A_SWEEP / points.max(1)).max(2 * length);
        let wanted = (RUNS_PER_NODE * nodes).clamp(FEWEST_RUNS, MOST_RUNS);
        // Nodes that halt by chance need far fewer stretches than the forecast has.
        let sample = Sample { nodes: wanted.min(stretches / length.min(LONG_RUN)), stretches };
        let budget = typical.is_known.then(|| settings.jammer.spendable() as f64);
        let runs = budget.and_then(|budget| Forecast::of_nodes(settings, budget, Some(sample)));
        let mut runs = runs.unwrap_or_else(|| vec![typical.clone()]);
        runs.sort_by_key(|run| run.slots);
        let energies = || runs.iter().map(|run| run.energy);
        let energy = energies().sum::<f64>() / runs.len() as f64;
        // A trial lasts until the last of its nodes halts.
        let last = &runs[runs.len() * nodes / (nodes + 1)];
        if is_wide(energy, typical.energy) || is_wide(last.slots as f64, typical.slots as f64) {
            typical = Forecast { energy, ..last.clone() };
        }
        Self {
            slots: (runs[0].slots.min(typical.slots), runs[runs.len() - 1].slots.max(typical.slots)),
            energy: (energies().fold(typical.energy, f64::min), energies().fold(typical.energy, f64::max)),
            typical,
        }
    }

    /// Whether the ends are too far apart for one figure to stand for them.
    pub fn is_wide(&self) -> bool {
        is_wide(self.slots.0 as f64, self.slots.1 as f64) || is_wide(self.energy.0, self.energy.1)
    }
}

fn is_wide(a: f64, b: f64) -> bool {
    a.max(b) > WIDE * a.min(b)
}
