//! Observers that were written against a release, in front of and behind those that are written today.

use std::ops::ControlFlow;

use hopyard_core::observer::{PlayedSlot, Progress, TrialProgress};
use hopyard_core::slot::NodeAction;

use super::*;

#[derive(Default)]
struct Working(Vec<NodeAction>, u32);

impl Observer for Working {
    fn wants_slots(&self) -> bool {
        true
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        self.0.extend_from_slice(played.actions);
    }

    fn on_progress(&mut self, progress: &TrialProgress) -> ControlFlow<String> {
        self.1 = progress.informed();
        ControlFlow::Continue(())
    }
}

/// Its field lies at its own address, which must not be taken for a circle.
struct Released<O>(O);

impl<O: Observer> Observer for Released<O> {
    fn wants_slots(&self) -> bool {
        true
    }

    fn slot(&mut self, record: &SlotRecord<'_>) {
        self.0.slot(record);
    }

    fn progress(&mut self, progress: &Progress<'_>) -> ControlFlow<String> {
        self.0.progress(progress)
    }
}

struct Neither;

impl Observer for Neither {}

#[test]
fn a_released_observer_passes_everything_on_to_a_working_one() {
    let trial = settings("protocol.name=decay network.nodes=5").trial(0);
    let (mut direct, mut behind) = (Working::default(), Released(Working::default()));
    let result = model::run(&trial, &mut direct);
    assert!(direct.0.iter().any(|action| !action.is_send() && action.frame.is_some()));
    assert_eq!(model::run(&trial, &mut behind), result);
    assert_eq!((&behind.0.0, behind.0.1), (&direct.0, 5));
    assert_eq!(model::run(&trial, &mut Released(Neither)), result);
}
