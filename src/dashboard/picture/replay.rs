//! Paints slots that have passed, from a stored trace or by simulating them again.

use std::ops::{ControlFlow, Range};

use tokio_util::sync::CancellationToken;

use super::retrace::Retrace;
use super::{ALL, COLUMNS, Extent, Picture, PictureBuilder, Spectrometer, sampling_step};
use crate::coordinator::Error;
use crate::coordinator::store::trace::Take;
use crate::experiment::{Backend, Trial};
use crate::jammer::Knowledge;
use crate::loopback::SampledMedium;
use crate::model::{Medium, Stop};
use crate::observer::{MonitorPlan, Observer, PlayedSlot, TrialProgress};
use crate::results::TrialResult;
use crate::slot::Slot;

/// Where a trial's slots come from.
pub(crate) enum Source<'a> {
    /// Its simulation, which this build is known to repeat.
    Simulation,
    /// Its simulation, run to the end and compared with its hash.
    CheckedSimulation,
    /// The function that plays it again with no modem, and compares the end with its hash.
    Rebuilt(&'a dyn Fn(&mut dyn Observer) -> Result<(), Error>),
    /// The function that reads its trace.
    Trace(&'a dyn Fn(Take<'_>) -> Result<(), Error>),
}

/// Paints some slots of a trial.
pub(crate) struct Replay {
    trial: Trial,
    builder: PictureBuilder,
    plan: MonitorPlan,
    /// Simulated air depends only on the seed, the slot and what is sent, so it can make any one slot's samples again.
    air: Option<(SampledMedium, Spectrometer)>,
    /// The slot after which there is no need to go on.
    enough: Slot,
    unwanted: CancellationToken,
}

impl Replay {
    /// For `slots` of `trial`, which has come to `result`. It gives up once the picture is `unwanted`.
    pub(crate) fn new(
        trial: &Trial,
        result: &TrialResult,
        slots: Range<Slot>,
        unwanted: CancellationToken,
    ) -> Result<Self, Error> {
        let mut trial = trial.clone();
        trial.settings.max_slots = result.slots;
        trial.settings.network.feedback_lag = result.feedback_lag;
        let slots = slots.start.min(result.slots)..slots.end.max(slots.start).min(result.slots);
        let has_samples = trial.settings.backend != Backend::Model
            && result.radios.iter().all(|radio| radio.kind == "simulated");
        let step = sampling_step(&trial.settings, slots.end - slots.start, COLUMNS);
        Ok(Self {
            builder: PictureBuilder::new(&trial, Extent::Window(slots.clone()), COLUMNS),
            air: if has_samples { Some((SampledMedium::new(&trial)?, Spectrometer::new())) } else { None },
            enough: slots.end,
            plan: MonitorPlan { slots: if has_samples { slots } else { 0..0 }, step },
            trial,
            unwanted,
        })
    }

    pub(crate) fn paint(mut self, result: &TrialResult, source: Source<'_>) -> Result<Picture, Error> {
        let end = self.enough;
        match source {
            Source::Trace(read) => self.retrace(read)?,
            Source::Rebuilt(rebuild) => rebuild(&mut self)?,
            Source::Simulation => drop(self.simulate(result)?),
            Source::CheckedSimulation => {
                self.enough = Slot::MAX;
                if self.simulate(result)?.trace_hash != result.trace_hash && !self.unwanted.is_cancelled() {
                    let version = crate::VERSION;
                    return Err(Error::Lost(format!(
                        "hopyard {version} does not repeat this trial, so cannot draw it"
                    )));
                }
            }
        }
        if self.unwanted.is_cancelled() {
            return Err(Error::Unavailable("the picture was given up".into()));
        }
        self.builder.advance(end);
        Ok(self.builder.picture(ALL))
    }

    fn simulate(&mut self, result: &TrialResult) -> Result<TrialResult, Error> {
        let mut trial = self.trial.clone();
        // If all heard what the ideal channel gives, the model has the same trace, and is far quicker.
        let was_ideal = result.audit.agreeing() == result.audit.listens()
            && trial.adversary().knowledge() != Knowledge::Sensing;
        if was_ideal {
            trial.settings.backend = Backend::Model;
        }
        Ok(crate::backend::simulate(&trial, self)?)
    }

    fn retrace(&mut self, read: &dyn Fn(Take<'_>) -> Result<(), Error>) -> Result<(), Error> {
        let mut retrace = Retrace::new(&self.trial, self);
        let read = read(&mut |chunk| {
            retrace.play(chunk, self);
            if self.is_done(retrace.now) { Err(Error::Internal("read far enough".into())) } else { Ok(()) }
        });
        if !self.is_done(retrace.now) {
            read?;
            retrace.idle_until(self.enough, self);
        }
        Ok(())
    }

    fn is_done(&self, now: Slot) -> bool {
        now >= self.enough || self.unwanted.is_cancelled()
    }
}

struct Unwanted<'a>(&'a CancellationToken);

impl Stop for Unwanted<'_> {
    fn is_due(&mut self) -> bool {
        self.0.is_cancelled()
    }

    fn abort(&mut self, _: String) {
        self.0.cancel();
    }
}

impl Observer for Replay {
    fn wants_slots(&self) -> bool {
        true
    }

    fn monitor_plan(&self) -> MonitorPlan {
        self.plan.clone()
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        self.builder.slot(played);
        if let Some((air, spectrometer)) = &mut self.air
            && self.plan.next_from(played.slot) == Some(played.slot)
            && !self.unwanted.is_cancelled()
        {
            air.begin(played.slot, played.sends(), played.jammed);
            if let Some(samples) = air.monitor(&mut Unwanted(&self.unwanted)) {
                self.builder.sampled(spectrometer.line(&samples));
            }
        }
    }

    fn on_progress(&mut self, progress: &TrialProgress) -> ControlFlow<String> {
        let is_done = self.is_done(progress.slot);
        if is_done { ControlFlow::Break(String::new()) } else { ControlFlow::Continue(()) }
    }
}
