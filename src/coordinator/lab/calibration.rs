//! Calibrates a medium's radios on request, outside the queue.

use serde_json::{Value as Json, json};
use std::time::Instant;

use crate::coordinator::lab::conduct::{self, Participant};
use crate::coordinator::lab::registry::{LineUp, Need};
use crate::coordinator::{Coordinator, Error};
use crate::experiment::{Experiment, Trial};
use crate::input::InputError;
use crate::mutex::lock;
use crate::radio::sdr::calibration::CalibrationReport;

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
    /// The band and the graph are those of the first point of `experiment`. This transmits.
    pub(crate) async fn calibration_report(
        &self,
        experiment: &Experiment,
        medium: Option<&str>,
    ) -> Result<CalibrationReport, Error> {
        let stop = lock(&self.0.calibrations).child_token();
        let (trial, claim) = self.claim_medium(experiment, medium)?;
        self.off_thread(|coordinator| {
            coordinator.save_on_air();
            Ok(())
        })
        .await?;
        let calibrating = conduct::calibration_report(&trial, &claim.1.nodes, claim.1.jammer.as_ref());
        let calibrated = stop.run_until_cancelled(calibrating).await;
        let calibrated = calibrated.ok_or_else(|| Error::WrongState("the calibration was stopped".into()))?;
        calibrated.map_err(|error| Error::WrongState(error.message))
    }

    /// Lines up all radios of a medium, for a trial of `experiment` that has a role for each.
    fn claim_medium(
        &self,
        experiment: &Experiment,
        medium: Option<&str>,
    ) -> Result<(Trial, Claim<'_>), Error> {
        let now = Instant::now();
        let mut radios = self.state().registry.usable(now);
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
                "calibration needs two real radios that may be nodes, and {nodes} are ready"
            )));
        }
        let jammer = if radios.len() > nodes { "blanket" } else { "none" };
        let settings = &experiment.points()[0].settings;
        let mut network = json!(settings.network);
        if settings.network.graph().is_clique() {
            (network["nodes"], network["topology"], network["links"]) =
                (nodes.into(), Json::Null, Json::Null);
        } else if nodes < settings.network.nodes as usize {
            let wanted = settings.network.nodes;
            return Err(Error::WrongState(format!(
                "the graph has {wanted} nodes, and {nodes} radios are ready"
            )));
        }
        let band = json!({
            "backend": "daemons",
            "network": network,
            "jammer": {"strategy": jammer, "budget": radios.len() - nodes},
            "phy": settings.to_json()["phy"],
        });
        let trial = Experiment::from_json(&band, &[])?.points()[0].settings.trial(0);
        let line_up = self.state().registry.claim(Need::of(&trial.settings), Some(&medium), now);
        let busy =
            || Error::WrongState(format!("the radios on {medium} are in use; try again when they are idle"));
        Ok((trial, Claim(self, line_up.ok_or_else(busy)?)))
    }
}
