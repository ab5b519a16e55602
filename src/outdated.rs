//! Which trials of an earlier version may stand beside this version's.

use crate::experiment::Settings;
use crate::input::Choice;
use crate::results::TrialResult;

/// The version whose trials are those of this one, but for the [outdated](is_outdated) ones.
const EARLIER: &str = "0.1.0";

/// Whether trials of these two versions may stand in one result.
pub(crate) fn versions_agree(one: &str, other: &str) -> bool {
    one == other || [one, other].iter().all(|it| [EARLIER, crate::VERSION].contains(it))
}

/// Whether `version` may have given an outdated trial with these `settings`.
pub(crate) fn may_be_outdated(version: &str, settings: &Settings) -> bool {
    version == EARLIER && settings.protocol.name.name() == "decay"
}

/// Whether `trial`, which `version` ran, lasted until the slot in which that version's `decay` gave up. That slot did
/// not allow for the feedback lag.
pub(crate) fn is_outdated(version: &str, settings: &Settings, trial: &TrialResult) -> bool {
    if !may_be_outdated(version, settings) || trial.feedback_lag == 0 {
        return false;
    }
    let (nodes, degree) = (settings.network.nodes, settings.network.graph().max_degree());
    let round_slots = (2 * u64::from(degree.next_power_of_two().ilog2())).max(2);
    let failure = settings.protocol.params.get("failure").and_then(|it| it.as_f64()).unwrap_or(1.0);
    let rounds = libm::log2(f64::from(nodes) / failure).ceil() as u64;
    trial.slots >= u64::from(nodes) * round_slots * (rounds + 1)
}

/// What is wrong with so many outdated `trials`.
pub(crate) fn describe(trials: usize) -> String {
    format!(
        "hopyard {EARLIER} ran {trials} of the trials, in which `decay` gave up too soon for the feedback lag"
    )
}
