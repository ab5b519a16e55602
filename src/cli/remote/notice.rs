//! What a user must know before a submission runs on a coordinator's daemons.

use std::cell::OnceCell;

use crate::cli::Failure;
use crate::cli::source::warn;
use crate::cli::table::plain;
use crate::coordinator::{Client, DaemonRecord, Error, ExperimentStatus, Radios};
use crate::experiment::Experiment;

/// A coordinator's daemons, which it is asked for at most once.
pub(super) struct LabDaemons<'a>(&'a Client, OnceCell<Result<Vec<DaemonRecord>, Error>>);

impl<'a> LabDaemons<'a> {
    pub(super) fn new(client: &'a Client) -> Self {
        Self(client, OnceCell::new())
    }

    pub(super) fn daemons(&self) -> Result<&[DaemonRecord], Error> {
        self.1.get_or_init(|| Ok(self.0.lab_status()?.daemons)).as_deref().map_err(Error::clone)
    }

    pub(super) fn radios(&self, experiment: &Experiment, medium: Option<&str>) -> Result<Radios, Error> {
        Radios::find(experiment, medium, || self.daemons())
    }
}

/// Fails as for bad input if radios that joined after its submission refused `experiment`, which ended with `status`.
pub(super) fn require_fit_for_radios(
    experiment: &Experiment,
    status: &ExperimentStatus,
) -> Result<(), Failure> {
    match (experiment.check_for_devices(), &status.reason) {
        (Err(refusal), Some(reason)) if reason.contains(&refusal.to_string()) => Err(refusal.into()),
        _ => Ok(()),
    }
}

/// Logs the warnings about `experiment` on `radios`, and whether it will transmit.
pub(super) fn announce(radios: &Radios, experiment: &Experiment) {
    warn(experiment, radios.kind());
    if let Some(notice) = radios.transmission("run `submit --medium simulated`") {
        tracing::warn!("{}", plain(&notice));
    }
}
