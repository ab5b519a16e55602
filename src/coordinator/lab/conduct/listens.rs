//! Fetches from real radios the samples of listens that the audit disagrees with, while they still have them.

use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::member::Member;
use crate::coordinator::limits::{MAX_KEPT_BYTES, MAX_KEPT_LISTENS};
use crate::experiment::Trial;
use crate::radio::sdr::Schedule;
use crate::recording::{ListenRecording, Misheard};

/// How long the end of a trial waits for samples that are still to come.
const LAST_FETCH_TIMEOUT: Duration = Duration::from_secs(3);
/// The same when the trial was cancelled, or lost its lab.
const HURRIED_FETCH_TIMEOUT: Duration = Duration::from_millis(200);

/// Fetches one listen at a time, so that no radio is kept from its slots.
pub(super) struct ListenFetcher {
    fetched: mpsc::UnboundedReceiver<ListenRecording>,
    /// Dropping it ends the fetching.
    _task: JoinSet<()>,
}

impl ListenFetcher {
    /// Also returns where to send the listens that are wanted. That closes once the limits are reached.
    pub(super) fn start(
        trial: &Trial,
        schedule: Schedule,
        members: &[Member],
    ) -> (Self, mpsc::Sender<Misheard>) {
        let (wanted, mut queue) = mpsc::channel::<Misheard>(MAX_KEPT_LISTENS);
        let (done, fetched) = mpsc::unbounded_channel();
        let (trial, members, mut task) = (trial.clone(), members.to_vec(), JoinSet::new());
        task.spawn(async move {
            let (mut count, mut bytes) = (0, 0);
            while count < MAX_KEPT_LISTENS
                && let Some(listen) = queue.recv().await
            {
                let member = &members[listen.node as usize];
                let Some(found) = member.listen_samples(listen.slot).await else { continue };
                let recording =
                    listen.record((&trial, &schedule), &member.hardware(), found.sample_rate, found.samples);
                let Some(recording) = recording else { continue };
                (count, bytes) = (count + 1, bytes + recording.meta.len() + recording.data.len());
                if bytes > MAX_KEPT_BYTES || done.send(recording).is_err() {
                    return;
                }
            }
        });
        (Self { fetched, _task: task }, wanted)
    }

    /// All that could be had. Drop the sender first.
    pub(super) async fn finish(mut self, is_hurried: bool) -> Vec<ListenRecording> {
        let timeout = if is_hurried { HURRIED_FETCH_TIMEOUT } else { LAST_FETCH_TIMEOUT };
        let (mut recordings, deadline) = (Vec::new(), tokio::time::Instant::now() + timeout);
        while let Ok(Some(recording)) = tokio::time::timeout_at(deadline, self.fetched.recv()).await {
            recordings.push(recording);
        }
        recordings
    }
}
