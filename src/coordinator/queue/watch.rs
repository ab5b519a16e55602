//! Following an experiment.

use std::time::Duration;

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use crate::coordinator::shares::Place;
use crate::coordinator::{Coordinator, Error, ExperimentId, ExperimentStatus};

/// A watcher hears of progress this often, and of the end at once.
const WATCH_EVERY: Duration = Duration::from_millis(200);

impl Coordinator {
    /// An experiment's status now, and whenever it changes, until it is finished. It does not block.
    ///
    /// The watcher asks and the trials never tell, so a slow one only skips to the latest.
    pub fn watch(&self, id: ExperimentId) -> ReceiverStream<Result<ExperimentStatus, Error>> {
        self.watch_from(id, None)
    }

    /// The same, with each look taken in turn with the other watches of a user who has this `place`.
    pub(crate) fn watch_from(
        &self,
        id: ExperimentId,
        place: Option<Place>,
    ) -> ReceiverStream<Result<ExperimentStatus, Error>> {
        let (sender, receiver) = mpsc::channel(1);
        let coordinator = self.clone();
        self.0.runtime.spawn(async move {
            let mut told: Option<ExperimentStatus> = None;
            while let Ok(room) = sender.reserve().await {
                let turn = match &place {
                    Some(place) => Some(place.turn().await),
                    None => None,
                };
                let status = coordinator.off_thread(move |coordinator| coordinator.status(id)).await;
                drop(turn);
                let status = match status {
                    Ok(status) if !status.state.is_finished() => status,
                    last => return room.send(last),
                };
                if coordinator.0.stopping.is_cancelled() {
                    return room.send(Err(Error::Unavailable("the coordinator is stopping".into())));
                }
                if told.as_ref().is_none_or(|told| status.is_news_after(told)) {
                    room.send(Ok(told.insert(status).clone()));
                }
                let _ = tokio::time::timeout(WATCH_EVERY, coordinator.left_the_queue(id)).await;
            }
        });
        ReceiverStream::new(receiver)
    }
}

impl ExperimentStatus {
    /// The expected start wanders with the clock, and is no news until it has moved by a second.
    fn is_news_after(&self, told: &Self) -> bool {
        match (self.expected_start, told.expected_start) {
            (Some(now), Some(then)) if now.unix_millis().abs_diff(then.unix_millis()) < 1000 => {
                *told != Self { expected_start: Some(then), ..self.clone() }
            }
            _ => self != told,
        }
    }
}
