//! What callers hand the coordinator, and what it tells them.

use std::fmt;
use std::str::FromStr;

use serde::{Serialize, Serializer};

use crate::coordinator::{Error, Moment};
use crate::input::choice;
use crate::results::{Realism, TrialResult};

/// Names an experiment within one store. Ids count up from 1, and are text to the outside.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ExperimentId(pub(crate) i64);

impl ExperimentId {
    pub(crate) fn not_found(self) -> Error {
        Error::NotFound(format!("there is no experiment {self}"))
    }
}

impl fmt::Display for ExperimentId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}

impl FromStr for ExperimentId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let short: String = text.chars().take(40).collect();
        let unknown = |_| Error::NotFound(format!("there is no experiment {short:?}"));
        text.trim().parse().map(Self).map_err(unknown)
    }
}

impl Serialize for ExperimentId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// An experiment to queue.
#[derive(Clone, Debug, Default)]
pub struct Submission {
    /// The text of an experiment file: TOML, or JSON.
    pub experiment: String,
    /// `KEY=VALUE`, as `--set` takes them.
    pub overrides: Vec<String>,
    /// Higher runs sooner.
    pub priority: i32,
    /// No trial starts before this.
    pub start_time: Option<Moment>,
    /// The same one gives the same experiment again, and queues nothing.
    pub request_id: Option<String>,
    /// Only radios on this medium may run it; `simulated` stands for any simulated air.
    pub medium: Option<String>,
    /// Kept for the [`Spectators`](crate::coordinator::Spectators) of its trials. gRPC does not carry it.
    pub note: String,
}

choice! {
    /// Where an experiment stands.
    #[derive(Default)]
    ExperimentState {
        /// No trial has started.
        #[default]
        Queued = "queued",
        /// Some have.
        Running = "running",
        /// Every trial has a result, whatever its outcome.
        Done = "done",
        /// A user stopped it.
        Cancelled = "cancelled",
        /// A trial could not be run.
        Failed = "failed",
    }
}

impl ExperimentState {
    /// Whether no further trial will run.
    pub fn is_finished(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }
}

/// An experiment's course so far.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ExperimentStatus {
    /// Its id.
    pub id: ExperimentId,
    /// Its own `name`.
    pub name: String,
    /// Its backend; several are joined by commas.
    pub backend: String,
    /// Where it stands.
    pub state: ExperimentState,
    /// What it is waiting for, or why it failed.
    pub reason: Option<String>,
    /// Higher runs sooner.
    pub priority: i32,
    /// The medium that it is tied to, by its submission or by its first trial on radios.
    pub medium: Option<String>,
    /// Its trials over all points.
    pub trials: u64,
    /// Those whose results are stored.
    pub trials_done: u64,
    /// Those of them that succeeded.
    pub successes: u64,
    /// Those of them that were aborted.
    pub aborted: u64,
    /// When it was queued.
    pub submitted: Moment,
    /// No trial starts before this.
    pub start_time: Option<Moment>,
    /// When its first trial started.
    pub started: Option<Moment>,
    /// When it was finished.
    pub finished: Option<Moment>,
    /// Its place among the queued experiments, from 1.
    pub position: Option<u32>,
    /// An estimate, while it is queued and does not lack radios.
    pub expected_start: Option<Moment>,
    /// The trials that are running now.
    pub running: Vec<RunningTrial>,
    /// The version of hopyard that ran it.
    pub version: String,
    /// The name of the token that submitted it, if that has one.
    pub owner: Option<String>,
}

/// How far a trial has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct RunningTrial {
    /// An experiment's trials are numbered from 0, point after point.
    pub number: u64,
    /// Its seed.
    pub seed: u64,
    /// Slots before this one are done.
    pub slot: u64,
    /// All nodes.
    pub nodes: u32,
    /// Those that have the message.
    pub informed: u32,
    /// Those that have halted.
    pub halted: u32,
    /// What the jammer has spent.
    pub jammer_energy: u64,
}

/// A stored trial.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FinishedTrial {
    /// An experiment's trials are numbered from 0, point after point.
    pub number: u64,
    /// Its point's place in the experiment.
    pub point: usize,
    /// Its result, as the result document has it.
    pub json: String,
}

impl FinishedTrial {
    /// Its result, parsed.
    pub fn result(&self) -> Result<TrialResult, Error> {
        Ok(serde_json::from_str(&self.json)?)
    }
}

/// A part of a list.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Page<T, Cursor> {
    /// What is on this page.
    pub items: Vec<T>,
    /// Where the next page begins, unless this is the last.
    pub next: Option<Cursor>,
}

choice! {
    /// Whether a daemon can take a trial.
    DaemonState {
        /// It can.
        Ready = "ready",
        /// It is in one.
        Busy = "busy",
        /// Its heartbeats have stopped.
        Offline = "offline",
        /// It kept failing.
        SetAside = "set-aside",
    }
}

/// A daemon, as the coordinator knows it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct DaemonRecord {
    /// Unique within the lab.
    pub name: String,
    /// Where it listens.
    pub url: String,
    /// Its version of hopyard.
    pub version: String,
    /// The kind of its radio.
    pub kind: String,
    /// Whether that radio is simulated, emulated or real.
    pub realism: Realism,
    /// Radios with the same medium hear each other.
    pub medium: String,
    /// Whether it can listen while it transmits.
    pub full_duplex: bool,
    /// A real radio's best slot clock: `pps`, `gpsdo`, `air` or `host`.
    pub clock: Option<String>,
    /// Whether its config lets it transmit.
    pub may_transmit: bool,
    /// The only role that it may play, `node` or `jammer`.
    pub role: Option<String>,
    /// Whether it can take a trial.
    pub state: DaemonState,
    /// Why it is offline or set aside, or else its last failure.
    pub reason: Option<String>,
    /// Trials in a row that it has spoiled.
    pub failures: u32,
    /// When it was last heard from.
    pub last_heartbeat: Moment,
}

/// The coordinator and its daemons.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LabStatus {
    /// The coordinator's version of hopyard.
    pub version: String,
    /// When it started.
    pub started: Moment,
    /// How many simulated trials run at a time.
    pub workers: u32,
    /// Experiments that have not started.
    pub queued: u32,
    /// Experiments that have, and are not finished.
    pub running: u32,
    /// All experiments in the store.
    pub stored_experiments: u64,
    /// All trials in the store.
    pub stored_trials: u64,
    /// Why the store cannot be written. No trial starts while it cannot.
    pub store_error: Option<String>,
    /// By name.
    pub daemons: Vec<DaemonRecord>,
}

/// What [`Coordinator::stop_all`](super::Coordinator::stop_all) did.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Stopped {
    /// The experiments that had trials on daemons, running or to come.
    pub cancelled: Vec<ExperimentId>,
    /// The daemons that have confirmed that they are off the air.
    pub daemons: Vec<String>,
    /// Each daemon that has not, with the cause. It may still be transmitting, at least until its lease lapses.
    pub unconfirmed: Vec<String>,
}
