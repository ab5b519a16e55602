//! The radio that a node or a jammer sees: it passes jobs to an engine's thread, and counts those it misses.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender};
use std::time::Duration;

use hopyard_dsp::{Band, IqBalance};

use super::interlock::Interlock;
use super::job::{DEPTH, Job, Task};
use super::station::Station;
use super::survey::Survey;
use super::time::Nanos;
use crate::radio::RadioError;
use crate::slot::Slot;

/// How often a wait for a report looks at the interlock, which is all that moves if the driver hangs.
pub(super) const POLL: Duration = Duration::from_millis(25);
/// The late share is judged as if there had been at least this many jobs, so that one early hiccup is no verdict.
const FEWEST_JOBS_JUDGED: u64 = 400;

/// A driver that hangs keeps the engine's thread for ever.
const QUIET_TIMEOUT: Duration = Duration::from_millis(900);

/// The user's ends of the channels to an engine's thread.
pub(super) struct EngineLink {
    pub interlock: Arc<Interlock>,
    /// Takes the lab times of the start and of a PPS edge.
    pub start: Option<SyncSender<(Nanos, Nanos)>>,
    pub orders: SyncSender<Job>,
    pub reports: Receiver<Job>,
    /// Disconnects when the engine has left the air.
    pub quiet: Receiver<()>,
}

/// An SDR during one run. Dropping it ends the run, and waits until the radio is off the air.
pub struct SdrRadio {
    pub(super) station: Station,
    pub(super) band: Band,
    pub(super) balance: IqBalance,
    pub(super) is_jammer: bool,
    engine: EngineLink,
    survey: Survey,
    spare: Vec<Job>,
    /// A report that has come and has not been asked for.
    early: Option<Job>,
    pub(super) latest: Job,
    /// The data field of the frames to come.
    pub(super) data: Vec<u8>,
    max_late_share: f64,
    jobs: u64,
    missed: u64,
}

impl Drop for SdrRadio {
    fn drop(&mut self) {
        self.engine.interlock.trip(RadioError::Stopped);
        self.engine.start = None;
        let _ = self.engine.quiet.recv_timeout(QUIET_TIMEOUT);
    }
}

impl SdrRadio {
    pub(super) fn new(
        station: Station,
        engine: EngineLink,
        survey: Survey,
        (band, data_bytes): (Band, usize),
        max_late_share: f64,
    ) -> Self {
        let latest = Job::new(band.channels(), data_bytes);
        let spare = vec![latest.clone(); DEPTH];
        Self {
            station,
            band,
            balance: IqBalance::default(),
            is_jammer: false,
            engine,
            survey,
            spare,
            early: None,
            latest,
            data: vec![0; data_bytes],
            max_late_share,
            jobs: 0,
            missed: 0,
        }
    }

    /// What it measured while all were quiet.
    pub fn survey(&self) -> &Survey {
        &self.survey
    }

    /// Starts the run at lab time `start`. `pps_edge` is from the first radio's survey.
    /// Call it from the thread that will give the orders, which must be prompt too.
    pub fn start(&mut self, start: Nanos, pps_edge: Nanos) {
        super::hurry_this_thread();
        if let Some(engine) = self.engine.start.take() {
            let _ = engine.send((start, pps_edge));
        }
    }

    /// Keeps the run going until it is stopped: a node that has halted may still owe the others sync frames.
    pub fn linger(&mut self) -> Result<(), RadioError> {
        loop {
            match self.engine.interlock.check() {
                Ok(()) => std::thread::sleep(POLL),
                Err(RadioError::Stopped) => return Ok(()),
                Err(fault) => return Err(fault),
            }
        }
    }

    /// Queues `task` for `slot`. `fill` may set the job's channels.
    pub(super) fn queue_task(
        &mut self,
        slot: Slot,
        task: Task,
        fill: impl FnOnce(&mut Job),
    ) -> Result<(), RadioError> {
        self.engine.interlock.check()?;
        let mut job =
            self.spare.pop().ok_or_else(|| RadioError::Failed("too many orders are queued".into()))?;
        (job.slot, job.task, job.missed, job.heard, job.delay) = (slot, task, false, None, None);
        job.channels.clear();
        job.data.clone_from(&self.data);
        fill(&mut job);
        self.engine.orders.send(job).map_err(|_| self.why_ended())
    }

    /// Waits for the oldest job to come back.
    pub(super) fn next_job(&mut self) -> Result<&Job, RadioError> {
        let job = loop {
            match self.early.take().map_or_else(|| self.engine.reports.recv_timeout(POLL), Ok) {
                Ok(job) => break job,
                Err(RecvTimeoutError::Timeout) => self.engine.interlock.check()?,
                Err(RecvTimeoutError::Disconnected) => return Err(self.why_ended()),
            }
        };
        self.jobs += 1;
        self.missed += u64::from(job.missed);
        self.spare.push(std::mem::replace(&mut self.latest, job));
        if self.missed as f64 > self.max_late_share * self.jobs.max(FEWEST_JOBS_JUDGED) as f64 {
            self.engine.interlock.trip(RadioError::Failed(too_late(
                self.missed,
                self.jobs,
                self.max_late_share,
            )));
            return Err(self.why_ended());
        }
        Ok(&self.latest)
    }

    /// Whether [`SdrRadio::next_job`] would return at once.
    pub(super) fn job_is_back(&mut self) -> bool {
        self.early = self.early.take().or_else(|| self.engine.reports.try_recv().ok());
        self.early.is_some()
    }

    fn why_ended(&self) -> RadioError {
        self.engine
            .interlock
            .check()
            .err()
            .unwrap_or_else(|| RadioError::Failed("the radio's thread has ended".into()))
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
