//! Following an experiment.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use super::Queue;
use crate::coordinator::shares::PlaceInLine;
use crate::coordinator::{Error, ExperimentId, ExperimentStatus, threads};

/// A watcher hears of progress this often, and of the end at once.
const WATCH_EVERY: Duration = Duration::from_millis(200);

impl Queue {
    /// An experiment's status now, and whenever it changes, until it is finished. It does not block. With a `place`,
    /// each look is taken in turn with that user's other watches.
    ///
    /// The watcher asks and the trials never tell, so a slow one only skips to the latest.
    pub fn watch(
        self: &Arc<Self>,
        id: ExperimentId,
        place: Option<PlaceInLine>,
    ) -> ReceiverStream<Result<ExperimentStatus, Error>> {
        let ((sender, receiver), queue) = (mpsc::channel(1), self.clone());
        let gone =
            self.state.lock().experiments.get(&id).map(|queued| queued.gone.clone()).unwrap_or_default();
        self.runtime.spawn(async move {
            let mut told: Option<ExperimentStatus> = None;
            while let Ok(room) = sender.reserve().await {
                let turn = match &place {
                    Some(place) => Some(place.turn().await),
                    None => None,
                };
                let asked = queue.clone();
                let status = threads::off_thread(move || asked.status(id)).await;
                drop(turn);
                let status = match status {
                    Ok(status) if !status.state.is_finished() => status,
                    last => return room.send(last),
                };
                if queue.stopping.is_cancelled() {
                    return room.send(Err(Error::Unavailable("the coordinator is stopping".into())));
                }
                if told.as_ref().is_none_or(|told| status.is_news_after(told)) {
                    room.send(Ok(told.insert(status).clone()));
                }
                let _ = tokio::time::timeout(WATCH_EVERY, gone.cancelled()).await;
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
