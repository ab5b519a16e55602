//! What an operator does to the radios themselves, past the queue: calibrate them, and stop them.

use std::time::{Duration, Instant};

use serde::Serialize;
use tokio::task::JoinSet;

use super::conduct::{self, Participant};
use super::registry::{LineUp, Need};
use super::{Coordinator, Error, ExperimentId, lock};
use crate::experiment::{Experiment, Trial};
use crate::input::InputError;
use crate::radio::sdr::calibration::{Calibration, CalibrationReport};
use crate::rpc::pb::daemon_client::DaemonClient;
use crate::rpc::{describe, pb};

/// Lets cancelled trials stop their own daemons first, which keeps those daemons' records clean.
const HEAD_START: Duration = Duration::from_millis(200);
const ABORT_PATIENCE: Duration = Duration::from_millis(1500);

/// What [`Coordinator::stop_all`] did.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Stopped {
    /// The experiments that had trials on daemons, running or to come.
    pub cancelled: Vec<ExperimentId>,
    /// The daemons that have confirmed that they are off the air.
    pub daemons: Vec<String>,
    /// Each daemon that has not, with the cause. Its lease is no longer renewed, so it stops by itself.
    pub unconfirmed: Vec<String>,
}

/// Frees a medium, also when the caller goes away.
struct Claim<'a>(&'a Coordinator, LineUp);

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        self.0.state().registry.release(&self.1);
        self.0.0.work_changed.notify_all();
    }
}

impl Coordinator {
    /// Tests every link between the real radios on `medium`, which may be left out if there is only one.
    /// The band is that of the first point of `experiment`. This transmits.
    pub async fn calibrate(
        &self,
        experiment: &Experiment,
        medium: Option<&str>,
    ) -> Result<Calibration, Error> {
        Ok(self.calibration_report(experiment, medium).await?.verdict)
    }

    /// As [`Coordinator::calibrate`], with the front ends and the advice.
    pub(super) async fn calibration_report(
        &self,
        experiment: &Experiment,
        medium: Option<&str>,
    ) -> Result<CalibrationReport, Error> {
        let stop = lock(&self.0.calibrations).child_token();
        let (trial, claim) = self.claim_bench(experiment, medium)?;
        let calibrating = conduct::calibration_report(&trial, &claim.1.nodes, claim.1.jammer.as_ref());
        let calibrated = stop.run_until_cancelled(calibrating).await;
        let calibrated = calibrated.ok_or_else(|| Error::WrongState("the calibration was stopped".into()))?;
        calibrated.map_err(|error| Error::WrongState(error.message))
    }

    /// Lines up all radios of a medium, for a trial of `experiment` that has a role for each.
    fn claim_bench(
        &self,
        experiment: &Experiment,
        medium: Option<&str>,
    ) -> Result<(Trial, Claim<'_>), Error> {
        let now = Instant::now();
        let mut radios = self.state().registry.participants(now);
        radios.retain(|daemon| {
            let radio = daemon.status.radio.as_ref();
            radio.is_some_and(|radio| {
                radio.sdr.is_some() && medium.is_none_or(|medium| medium == radio.medium)
            })
        });
        let medium_of = |daemon: &Participant| daemon.status.radio.clone().unwrap_or_default().medium;
        let medium = radios.first().map(medium_of).unwrap_or_default();
        if let Some(other) = radios.iter().map(medium_of).find(|other| *other != medium) {
            return Err(InputError::new(format!(
                "there are several media, such as {medium} and {other}; name one"
            ))
            .into());
        }
        let nodes = radios.iter().filter(|daemon| daemon.status.role != "jammer").count();
        if nodes < 2 {
            return Err(Error::WrongState(format!(
                "it takes two real radios that may be nodes, and {nodes} are ready"
            )));
        }
        let jammer = if radios.len() > nodes { "blanket" } else { "none" };
        let settings = &experiment.points()[0].settings.to_json();
        let band = serde_json::json!({
            "backend": "daemons",
            "network": {"nodes": nodes, "channels": settings["network"]["channels"], "message": settings["network"]["message"]},
            "jammer": {"strategy": jammer, "budget": radios.len() - nodes},
            "phy": settings["phy"],
        });
        let trial = Experiment::from_json(&band, &[])?.points()[0].settings.trial(0);
        let line_up = self.state().registry.claim(Need::of(&trial.settings), Some(&medium), now);
        let busy =
            || Error::WrongState(format!("the radios on {medium} are in use; try again when they are idle"));
        Ok((trial, Claim(self, line_up.ok_or_else(busy)?)))
    }

    /// Takes every radio off the air, and cancels whatever would put one back on: each experiment with trials
    /// on daemons, running or queued. Simulations go on.
    pub async fn stop_all(&self) -> Stopped {
        std::mem::take(&mut *lock(&self.0.calibrations)).cancel();
        let cancelled = self.change(|state| {
            let ids = state.queue.on_radios();
            ids.into_iter().filter(|&id| state.queue.cancel(id, &mut state.unsaved.entries)).collect()
        });
        let mut stopped = Stopped { cancelled: cancelled.unwrap_or_default(), ..Stopped::default() };
        if !stopped.cancelled.is_empty() {
            tokio::time::sleep(HEAD_START).await;
        }
        let daemons = self.state().registry.participants(Instant::now());
        for (name, aborted) in daemons.into_iter().map(abort).collect::<JoinSet<_>>().join_all().await {
            match aborted {
                Ok(()) => stopped.daemons.push(name),
                Err(cause) => stopped.unconfirmed.push(format!("{name}: {cause}")),
            }
        }
        stopped.daemons.sort();
        for &id in &stopped.cancelled {
            // This stores the cancellation at once, so that a restart cannot revive the experiment.
            if let Err(error) = self.cancel(id).await {
                tracing::warn!("stop-all: {error}");
            }
        }
        stopped
    }
}

async fn abort(daemon: Participant) -> (String, Result<(), String>) {
    let mut client = DaemonClient::new(daemon.connection);
    let aborted = match tokio::time::timeout(ABORT_PATIENCE, client.abort(pb::AbortRequest::default())).await
    {
        Ok(answer) => answer.map(drop).map_err(|status| describe(&status)),
        Err(_) => Err(format!("no answer for {ABORT_PATIENCE:?}")),
    };
    (daemon.status.name, aborted)
}
