//! Gives back every action of a finished trial: from the store if it ran on daemons, or else by playing it again.

use super::trace::{self, TakeRows, Traced, Tracer};
use super::{departures, frames};
use crate::coordinator::queue::Plan;
use crate::coordinator::{Coordinator, Error, ExperimentId};
use crate::experiment::{Backend, Trial};
use crate::jammer::Knowledge;
use crate::memory;
use crate::observer::{Observer, PlayedSlot};
use crate::results::{Outcome, TrialResult};
use crate::rpc::pb;

/// What a trace can be read for: where that is stored, and how it is found in a slot.
struct Rows<T> {
    attachment: &'static str,
    decode: fn(&[u8]) -> Result<Vec<T>, Error>,
    of_slot: fn(&PlayedSlot<'_>, &mut Vec<T>),
}

impl Coordinator {
    /// Hands `take` every action of a finished trial, in chunks, until it fails. A chunk may be empty.
    ///
    /// A trial on `daemons` is read from the store. Any other is played again, with the listens that were stored in
    /// place of the modem, and checked against its hash.
    pub fn trace(&self, id: ExperimentId, number: u64, take: trace::Take<'_>) -> Result<(), Error> {
        let rows = Rows { attachment: trace::ATTACHMENT, decode: trace::decode, of_slot: Traced::append };
        self.rows(id, number, rows, take)
    }

    /// The same for the frames that its nodes sent and received.
    pub(crate) fn frames(
        &self,
        id: ExperimentId,
        number: u64,
        take: TakeRows<'_, pb::TracedFrame>,
    ) -> Result<(), Error> {
        let rows = Rows { attachment: frames::ATTACHMENT, decode: frames::decode, of_slot: frames::append };
        self.rows(id, number, rows, take)
    }

    fn rows<T: Send>(
        &self,
        id: ExperimentId,
        number: u64,
        rows: Rows<T>,
        take: TakeRows<'_, T>,
    ) -> Result<(), Error> {
        let (stored, trial) = self.stored_trial(id, number)?;
        if trial.settings.backend == Backend::Daemons {
            let mut parts = (0..)
                .map_while(|part| self.0.store.attachment(id, number, rows.attachment, part).transpose());
            parts.try_for_each(|bytes| take(&(rows.decode)(&bytes?)?))?;
            return self.require_stored(id);
        }
        let mut tracer = Tracer::new(rows.of_slot, take);
        self.play_again((id, number), &stored, trial, &mut tracer)?;
        tracer.finish()
    }

    /// Plays a finished `model` or `loopback` trial again. An `observer` that has seen enough breaks with an empty reason.
    pub(crate) fn rebuild(
        &self,
        id: ExperimentId,
        number: u64,
        observer: &mut dyn Observer,
    ) -> Result<(), Error> {
        let (stored, trial) = self.stored_trial(id, number)?;
        self.play_again((id, number), &stored, trial, observer)
    }

    fn stored_trial(&self, id: ExperimentId, number: u64) -> Result<(TrialResult, Trial), Error> {
        Ok((self.trial(id, number)?.result()?, Plan::load(&self.0.store, id)?.trial(number)?.1))
    }

    fn play_again(
        &self,
        (id, number): (ExperimentId, u64),
        stored: &TrialResult,
        mut trial: Trial,
        observer: &mut dyn Observer,
    ) -> Result<(), Error> {
        if stored.outcome == Outcome::Aborted {
            trial.settings.max_slots = stored.slots;
        }
        let departures = self.0.store.attachment(id, number, departures::ATTACHMENT, 0)?;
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
        let busy = |_| Error::Full("another large trial is being played again; try later".into());
        let _alone =
            is_large.then(|| self.0.shares.large_rebuilds.try_acquire()).transpose().map_err(busy)?;
        let again = match departures {
            Some(departures) => departures::replay(&trial, &departures, observer)?,
            None => crate::backend::simulate(&trial, observer)?,
        };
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
