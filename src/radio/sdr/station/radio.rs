//! The radio that a node or a jammer sees: it passes jobs to an engine's thread, and counts those it misses.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender};
use std::time::Duration;

use hopyard_dsp::{Band, IqBalance};

use super::shared::Station;
use crate::radio::RadioError;
use crate::radio::sdr::driver::hurry_this_thread;
use crate::radio::sdr::engine::{Interlock, SlotJob, Survey, Task};
use crate::radio::sdr::time::Nanos;
use crate::slot::Slot;

/// How often a wait for a report looks at the interlock, which is all that moves if the driver hangs.
pub(super) const POLL: Duration = Duration::from_millis(25);
/// The late share is judged as if there had been at least this many jobs, so that one early hiccup is no verdict.
const FEWEST_JOBS_JUDGED: u64 = 400;

/// A driver that hangs keeps the engine's thread for ever.
const QUIET_TIMEOUT: Duration = Duration::from_millis(900);

/// An SDR during one run. Dropping it ends the run, and waits until the radio is off the air.
pub struct SdrRadio {
    pub(super) station: Station,
    pub(super) band: Band,
    pub(super) balance: IqBalance,
    pub(super) is_jammer: bool,
    pub(super) survey: Survey,
    pub(super) max_late_share: f64,
    pub(super) interlock: Arc<Interlock>,
    /// Takes the lab times of the start and of a PPS edge.
    pub(super) start: Option<SyncSender<(Nanos, Nanos)>>,
    pub(super) orders: SyncSender<SlotJob>,
    pub(super) reports: Receiver<SlotJob>,
    /// Disconnects when the engine has left the air.
    pub(super) quiet: Receiver<()>,
    pub(super) spare: Vec<SlotJob>,
    /// A report that has come and has not been asked for.
    pub(super) early: Option<SlotJob>,
    pub(super) latest: SlotJob,
    pub(super) jobs: u64,
    pub(super) missed: u64,
}

impl Drop for SdrRadio {
    fn drop(&mut self) {
        self.interlock.trip(RadioError::Stopped);
        self.start = None;
        let _ = self.quiet.recv_timeout(QUIET_TIMEOUT);
    }
}

impl SdrRadio {
    /// What it measured while all were quiet.
    pub fn survey(&self) -> &Survey {
        &self.survey
    }

    /// Starts the run at lab time `start`. `pps_edge` is from the first radio's survey.
    /// Call it from the thread that will give the orders, which must be prompt too.
    pub fn start(&mut self, start: Nanos, pps_edge: Nanos) {
        hurry_this_thread();
        if let Some(engine) = self.start.take() {
            let _ = engine.send((start, pps_edge));
        }
    }

    /// Keeps the run going until it is stopped: a node that has halted may still owe the others sync frames.
    pub fn linger(&mut self) -> Result<(), RadioError> {
        loop {
            match self.interlock.check() {
                Ok(()) => std::thread::sleep(POLL),
                Err(RadioError::Stopped) => return Ok(()),
                Err(fault) => return Err(fault),
            }
        }
    }

    /// Queues `task` for `slot`. `fill` may set the job's channels or data.
    pub(super) fn queue_task(
        &mut self,
        slot: Slot,
        task: Task,
        fill: impl FnOnce(&mut SlotJob),
    ) -> Result<(), RadioError> {
        self.interlock.check()?;
        let mut job =
            self.spare.pop().ok_or_else(|| RadioError::Failed("too many orders are queued".into()))?;
        (job.slot, job.task, job.missed, job.heard, job.delay) = (slot, task, false, None, None);
        job.channels.clear();
        job.data.fill(0);
        fill(&mut job);
        self.orders.send(job).map_err(|_| self.why_ended())
    }

    /// Waits for the oldest job to come back.
    pub(super) fn next_job(&mut self) -> Result<&SlotJob, RadioError> {
        let job = loop {
            match self.early.take().map_or_else(|| self.reports.recv_timeout(POLL), Ok) {
                Ok(job) => break job,
                Err(RecvTimeoutError::Timeout) => self.interlock.check()?,
                Err(RecvTimeoutError::Disconnected) => return Err(self.why_ended()),
            }
        };
        self.jobs += 1;
        self.missed += u64::from(job.missed);
        self.spare.push(std::mem::replace(&mut self.latest, job));
        if self.missed as f64 > self.max_late_share * self.jobs.max(FEWEST_JOBS_JUDGED) as f64 {
            let cause = too_late(self.missed, self.jobs, self.max_late_share);
            self.interlock.trip(RadioError::Failed(cause));
            return Err(self.why_ended());
        }
        Ok(&self.latest)
    }

    fn why_ended(&self) -> RadioError {
        let cause = self.interlock.check().err();
        cause.unwrap_or_else(|| RadioError::Failed("the radio's thread has ended".into()))
    }
}

/// Why a trial with `missed` late slots among `turns` is aborted.
pub fn too_late(missed: u64, turns: u64, max_share: f64) -> String {
    format!(
        "{missed} of {turns} slots were late or lost, more than `lab.max_late_share` ({}%); \
         raise `radio.latency` in the daemon's config, or lower the sample rate",
        max_share * 100.0
    )
}
