//! What a user must know before a submission runs on a coordinator's daemons.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use crate::cli::Failure;
use crate::cli::source::warn;
use crate::cli::table::plain;
use crate::coordinator::{Client, DaemonRecord, DaemonState, Error, ExperimentStatus};
use crate::experiment::Experiment;
use crate::input::Choice;
use crate::results::Realism;
use crate::words::counted;

/// A coordinator's daemons, which it is asked for at most once.
pub(super) struct Lab<'a>(&'a Client, OnceCell<Result<Vec<DaemonRecord>, Error>>);

impl<'a> Lab<'a> {
    pub(super) fn new(client: &'a Client) -> Self {
        Self(client, OnceCell::new())
    }

    pub(super) fn daemons(&self) -> Result<&[DaemonRecord], Error> {
        self.1.get_or_init(|| Ok(self.0.lab_status()?.daemons)).as_deref().map_err(Error::clone)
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

/// The radios that an experiment can run on.
pub(super) struct Radios {
    /// By medium and kind, how many are online.
    online: BTreeMap<(String, &'static str), (Realism, u64)>,
    /// Whether it can only be simulated, whatever joins the lab.
    is_simulated: bool,
}

impl Radios {
    pub(super) fn find(
        lab: &Lab<'_>,
        experiment: &Experiment,
        medium: Option<&str>,
    ) -> Result<Self, Failure> {
        let simulated = Realism::Simulated.name();
        let is_simulated = Realism::without_daemons(experiment).is_some() || medium == Some(simulated);
        let mut online = BTreeMap::new();
        for daemon in if is_simulated { &[] } else { lab.daemons()? } {
            if medium.is_none_or(|medium| medium == daemon.medium) && daemon.state != DaemonState::Offline {
                online
                    .entry((daemon.medium.clone(), daemon.realism.name()))
                    .or_insert((daemon.realism, 0))
                    .1 += 1;
            }
        }
        let Err(refusal) = experiment.check_for_devices() else { return Ok(Self { online, is_simulated }) };
        if !online.is_empty() && online.values().all(|&(realism, _)| realism != Realism::Simulated) {
            return Err(refusal.into());
        }
        Ok(Self { online: BTreeMap::new(), is_simulated: true })
    }

    fn kinds(&self) -> impl Iterator<Item = Realism> {
        self.online
            .values()
            .map(|&(realism, _)| realism)
            .chain(self.is_simulated.then_some(Realism::Simulated))
    }

    /// What they are, if all are of one kind.
    pub(super) fn kind(&self) -> Option<Realism> {
        self.kinds().next().filter(|&first| self.kinds().all(|other| other == first))
    }

    /// Logs the warnings about `experiment`, and whether it will transmit.
    pub(super) fn announce(&self, experiment: &Experiment) {
        warn(experiment, self.kind());
        let on_devices = self.online.iter().filter(|(_, (realism, _))| *realism != Realism::Simulated);
        let places: Vec<String> = on_devices
            .map(|((medium, _), &(realism, count))| {
                let kind = if realism == Realism::Emulated { "emulated radio" } else { "real radio" };
                format!("`{}`, which has {}", plain(medium), counted(count, kind))
            })
            .collect();
        let (places, advice) =
            (places.join(", or on "), "to use only simulated radios, run `submit --medium simulated`");
        match (self.kinds().any(|kind| kind == Realism::Simulated), places.is_empty()) {
            (true, true) => {}
            (true, false) => tracing::warn!("this may transmit on {places}; {advice}"),
            (false, true) => tracing::warn!(
                "no daemon is online, and if real radios join, this will transmit on them; {advice}"
            ),
            (false, false) => tracing::warn!("this will transmit on {places}"),
        }
    }
}
