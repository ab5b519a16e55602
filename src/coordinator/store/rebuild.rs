//! Gives back every action of a finished trial: from the store if it ran on daemons, or else by playing it again.

use super::trace::{self, Take, Tracer};
use super::{Store, frames};
use crate::backend;
use crate::coordinator::{Error, ExperimentId};
use crate::experiment::Backend;
use crate::jammer::Knowledge;
use crate::memory;
use crate::observer::Observer;
use crate::results::Outcome;

impl Store {
    /// Hands `take` every action of a finished trial, in chunks, until it fails. A chunk may be empty.
    ///
    /// A trial on `daemons` is read from the store. Any other is [played again](Store::rebuild).
    pub fn trace(&self, id: ExperimentId, number: u64, take: Take<'_>) -> Result<(), Error> {
        self.trial(id, number)?;
        if self.experiment(id)?.trial(number)?.1.settings.backend != Backend::Daemons {
            let mut tracer = Tracer::new(take);
            self.rebuild(id, number, &mut tracer)?;
            return tracer.finish();
        }
        for part in 0.. {
            let Some(bytes) = self.attachment(id, number, trace::ATTACHMENT, part)? else { break };
            let mut actions = trace::decode(&bytes)?;
            let stored_frames = self.attachment(id, number, frames::ATTACHMENT, part)?.unwrap_or_default();
            frames::decode_into(&stored_frames, &mut actions)?;
            take(&actions)?;
        }
        self.status(id).map(drop)
    }

    /// Plays a finished `model` or `loopback` trial again, with the listens that were stored in place of the modem, and
    /// checks it against its hash. An `observer` that has seen enough breaks with an empty reason.
    pub fn rebuild(&self, id: ExperimentId, number: u64, observer: &mut dyn Observer) -> Result<(), Error> {
        let (stored, mut trial) =
            (self.trial(id, number)?.result()?, self.experiment_to_run(id)?.trial(number)?.1);
        trial.settings.check_code().map_err(|lack| {
            Error::Lost(format!("the coordinator cannot play trial {number} again: {lack}"))
        })?;
        if stored.outcome == Outcome::Aborted {
            trial.settings.max_slots = stored.slots;
        }
        let departures = self.attachment(id, number, trace::DEPARTURES, 0)?;
        // For a trial from a store of format 1, the audit tells whether there were any.
        let had_none = stored.audit.agreeing() == stored.audit.listens()
            && trial.has_stretches()
            && trial.adversary().knowledge() != Knowledge::Sensing;
        if departures.is_some() || had_none {
            trial.settings.backend = Backend::Model;
        }
        let purpose = memory::Use::of(trial.settings.backend);
        memory::check(&trial.settings, purpose)?;
        let is_large = memory::need(&trial.settings, purpose) > memory::SMALL;
        let busy = || Error::Full("another large trial is being played again; try later".into());
        let _alone = is_large.then(|| self.large_rebuild.try_lock().ok_or_else(busy)).transpose()?;
        let damaged = || Error::Lost("the trial's stored listens are damaged".into());
        let again = backend::simulate_again(&trial, departures.as_deref(), observer)?.ok_or_else(damaged)?;
        if again.trace_hash == stored.trace_hash || again.reason.as_deref() == Some("") {
            return Ok(());
        }
        Err(Error::Lost(format!(
            "trial {number} had the trace {}, and hopyard {} on this machine gives {}",
            stored.trace_hash,
            crate::VERSION,
            again.trace_hash
        )))
    }
}
