//! How one trial stands, whether it is waiting, running or stored.

use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::{Dashboard, TrialKey};
use crate::coordinator::store::StoredExperiment;
use crate::coordinator::{Error, ExperimentId, ExperimentStatus};
use crate::experiment::{Point, Trial};
use crate::graph_drawing::GraphDrawing;
use crate::input::Choice;
use crate::results::{Outcome, TrialResult};
use crate::rpc::{Caller, TokenRole};
use crate::world_words::{WorldWords, audit_note};

impl Dashboard {
    pub(super) fn experiment(&self, id: ExperimentId) -> Result<Arc<StoredExperiment>, Error> {
        // It may have been deleted since it was read.
        self.coordinator.store.status(id)?;
        let last_read = self.last_read.lock().clone().filter(|stored| stored.id == id);
        let stored =
            last_read.map_or_else(|| self.coordinator.store.experiment_to_run(id).map(Arc::new), Ok)?;
        Ok(self.last_read.lock().insert(stored).clone())
    }

    /// A trial, with its point.
    pub(super) fn trial(&self, (id, number): TrialKey) -> Result<(Point, Trial), Error> {
        let stored = self.experiment(id)?;
        stored.trial(number).map(|(point, trial)| (stored.experiment.points()[point].clone(), trial))
    }

    /// A trial's result, once it is stored.
    pub(super) fn stored(&self, (id, number): TrialKey) -> Result<Option<TrialResult>, Error> {
        match self.coordinator.store.trial(id, number) {
            Err(Error::NotFound(_)) => Ok(None),
            found => found?.result().map(Some),
        }
    }

    /// What the page shows of an experiment, and of its trial `number` or else of the one most worth seeing.
    pub(super) fn describe(
        &self,
        caller: &Caller,
        id: ExperimentId,
        number: Option<u64>,
    ) -> Result<Json, Error> {
        let status = self.coordinator.queue.status(id)?;
        let number = number.unwrap_or_else(|| featured(&status));
        let (point, trial) = self.trial((id, number))?;
        let live = self.watched.find((id, number));
        let running = status.running.iter().find(|running| running.number == number);
        let (phase, mut result, halted, watchable) = match (self.stored((id, number))?, live) {
            (Some(result), _) => {
                let has_ended = matches!(result.outcome, Outcome::Success | Outcome::Uninformed);
                let listed = result.nodes.iter().filter(|node| node.halted_slot.is_some()).count();
                let failed = result.crashed_nodes.saturating_add(result.empty_batteries);
                let halted = if has_ended {
                    trial.settings.network.nodes.saturating_sub(failed) as usize
                } else {
                    listed
                };
                let halted = (has_ended || !result.nodes.is_empty()).then_some(halted);
                ("finished", Some(result), halted, false)
            }
            (None, _) if status.state.is_finished() => ("skipped", None, None, false),
            (None, Some(live)) => {
                let live = live.lock();
                ("running", Some(live.standing()), Some(live.halted()), live.is_watchable())
            }
            (None, None) => (if running.is_some() { "running" } else { "waiting" }, None, None, false),
        };
        let informed = result.as_ref().and_then(|result| result.spread.last()).map_or(0, |step| step.1);
        let nodes = result.as_mut().map(|result| std::mem::take(&mut result.nodes)).unwrap_or_default();
        let informed_slots: Vec<_> = nodes.iter().map(|node| node.informed_slot).collect();
        let now = result.as_ref().map_or(0, |result| result.slots);
        // Only the nodes that have failed or are yet to start, each with the slot of that.
        let absent = nodes.iter().filter_map(|node| match node.failed_slot {
            Some(slot) => Some((node.id, node.ended.name(), slot)),
            None => (node.start_slot > now).then_some((node.id, "waiting", node.start_slot)),
        });
        let trial = json!({
            "number": number,
            // A seed may have more digits than a JavaScript number keeps.
            "seed": trial.seed.to_string(),
            "swept": point.swept,
            "settings": point.settings,
            "phase": phase,
            "watchable": watchable,
            "informed": informed,
            "informed_slots": informed_slots,
            "halted": halted,
            "absent": Vec::from_iter(absent),
            "world": WorldWords::of_point(&point.settings).lines(),
            "has_graph": GraphDrawing::is_wanted(&point.settings),
            "audit_note": audit_note([&point.settings]),
            "result": result,
        });
        let may_change =
            caller.role >= TokenRole::User && self.coordinator.queue.require_owner(caller, id).is_ok();
        let points = self.experiment(id)?.numbers.len();
        Ok(json!({ "status": status, "may_change": may_change, "points": points, "trial": trial }))
    }
}

/// On radios, the trial that is on the air. A sweep of simulations moves too fast for that, and shows its first.
fn featured(status: &ExperimentStatus) -> u64 {
    if status.backend != "daemons" || status.state.is_finished() {
        return 0;
    }
    status.running.first().map_or(status.trials_done.min(status.trials - 1), |running| running.number)
}
