//! What a user must know of the radios that a submission can run on.

use std::collections::BTreeMap;

use super::{DaemonRecord, DaemonState, Error};
use crate::experiment::Experiment;
use crate::input::Choice;
use crate::results::Realism;
use crate::words::counted;

/// The radios that an experiment can run on.
pub(crate) struct Radios {
    /// By medium and kind, how many are online.
    online: BTreeMap<(String, &'static str), (Realism, u64)>,
    /// Whether it can only be simulated, whatever joins the lab.
    is_simulated: bool,
}

impl Radios {
    /// It asks for the lab's `daemons` only if they matter.
    pub(crate) fn find<'a>(
        experiment: &Experiment,
        medium: Option<&str>,
        daemons: impl FnOnce() -> Result<&'a [DaemonRecord], Error>,
    ) -> Result<Self, Error> {
        let simulated = Realism::Simulated.name();
        let is_simulated = Realism::without_daemons(experiment).is_some() || medium == Some(simulated);
        let mut online = BTreeMap::new();
        for daemon in if is_simulated { &[] } else { daemons()? } {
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
    pub(crate) fn kind(&self) -> Option<Realism> {
        self.kinds().next().filter(|&first| self.kinds().all(|other| other == first))
    }

    /// A warning, unless nothing can be transmitted. `how` says how to ask for simulated radios.
    pub(crate) fn transmission(&self, how: &str) -> Option<String> {
        let on_devices = self.online.iter().filter(|(_, (realism, _))| *realism != Realism::Simulated);
        let places: Vec<String> = on_devices
            .map(|((medium, _), &(realism, count))| {
                let kind = if realism == Realism::Emulated { "emulated radio" } else { "real radio" };
                format!("`{medium}`, which has {}", counted(count, kind))
            })
            .collect();
        let (places, advice) = (places.join(", or on "), format!("to use only simulated radios, {how}"));
        Some(match (self.kinds().any(|kind| kind == Realism::Simulated), places.is_empty()) {
            (true, true) => return None,
            (true, false) => format!("this may transmit on {places}; {advice}"),
            (false, true) => {
                format!("no daemon is online, and if real radios join, this will transmit on them; {advice}")
            }
            (false, false) => format!("this will transmit on {places}"),
        })
    }
}
