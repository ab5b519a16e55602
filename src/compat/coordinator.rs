//! A coordinator's methods from before it had parts, and its traces and errors in their released forms.

use std::io::Write;
use std::time::{Duration, Instant};

use tokio_stream::wrappers::ReceiverStream;

use crate::coordinator::{
    Client, Coordinator, Error, ExperimentId, ExperimentStatus, FinishedTrial, Page, Submission,
};
use crate::experiment::Trial;
use crate::observer::Observer;
use crate::results::TrialResult;
use crate::rpc::Caller;

impl Coordinator {
    /// Checks and queues an experiment. Once this returns, the experiment is on disk.
    pub fn submit(&self, submission: &Submission) -> Result<ExperimentStatus, Error> {
        self.queue.submit(&Caller::anyone(), submission, &[], &Default::default())
    }

    /// Stops an experiment. Its finished trials stay, and those that are running end as aborted.
    pub async fn cancel(&self, id: ExperimentId) -> Result<ExperimentStatus, Error> {
        self.off_thread(move |coordinator| coordinator.queue.cancel(&Caller::anyone(), id)).await
    }

    /// Removes a finished experiment, and gives its space back. Says how many stored trials went with it.
    pub fn delete(&self, id: ExperimentId) -> Result<u64, Error> {
        Ok(self.queue.delete(&Caller::anyone(), &[id])?.iter().sum())
    }

    /// Where an experiment stands.
    pub fn status(&self, id: ExperimentId) -> Result<ExperimentStatus, Error> {
        self.queue.status(id)
    }

    /// A page of experiments, newest first, beginning with `from`. A `size` of 0 is the default one.
    pub fn list(
        &self,
        from: Option<ExperimentId>,
        size: usize,
        unfinished_only: bool,
    ) -> Result<Page<ExperimentStatus, ExperimentId>, Error> {
        self.queue.list(from, size, unfinished_only)
    }

    /// An experiment's status now, and whenever it changes, until it is finished. It does not block.
    pub fn watch(&self, id: ExperimentId) -> ReceiverStream<Result<ExperimentStatus, Error>> {
        self.queue.watch(id, None)
    }

    /// The experiment with every default filled in, as JSON.
    pub fn definition(&self, id: ExperimentId) -> Result<String, Error> {
        Ok(self.store.definition(id)?.json.to_string())
    }

    /// A page of an experiment's finished trials, by number, beginning with `from`. A `size` of 0 is the default one.
    pub fn trials(
        &self,
        id: ExperimentId,
        from: u64,
        size: usize,
    ) -> Result<Page<FinishedTrial, u64>, Error> {
        self.store.trials(id, from, size)
    }

    /// One finished trial.
    pub fn trial(&self, id: ExperimentId, number: u64) -> Result<FinishedTrial, Error> {
        self.store.trial(id, number)
    }

    /// What a [`Spectator`](crate::coordinator::Spectator) had stored with a trial.
    pub fn attachment(&self, id: ExperimentId, number: u64, name: &str) -> Result<Option<Vec<u8>>, Error> {
        self.store.attachment(id, number, name, 0)
    }

    /// Writes the result document, as `run --json` prints it. It must be finished, unless `partial` will do.
    pub fn write_result(&self, id: ExperimentId, partial: bool, out: &mut dyn Write) -> Result<(), Error> {
        self.store.write_result(self.queue.status(id)?, partial, out, &|| Ok(()))
    }

    /// Hands `take` every action of a finished trial, in chunks, until it fails. A chunk may be empty.
    pub fn trace(&self, id: ExperimentId, number: u64, take: trace::Take<'_>) -> Result<(), Error> {
        self.store.trace(id, number, &mut |actions| take(&trace::released(actions)))
    }

    /// Returns once `count` daemons are online and not set aside. It has no deadline of its own.
    pub async fn wait_for_daemons(&self, count: usize) {
        while self.lab.registry.lock().usable(Instant::now()).len() < count {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    }

    /// Runs `trial` on daemons as soon as a medium is free, past the queue and the store. Never call it from a task.
    pub fn run_trial(&self, trial: &Trial, observer: &mut dyn Observer) -> Result<TrialResult, String> {
        self.lab.run_trial(trial, observer).map_err(|error| error.to_string())
    }
}

impl Client {
    /// Queues an experiment.
    pub fn submit(&self, submission: &Submission) -> Result<ExperimentStatus, Error> {
        self.submit_part(submission, &[])
    }

    /// Removes a finished experiment, and says how many stored trials went with it.
    pub fn delete(&self, id: ExperimentId) -> Result<u64, Error> {
        Ok(self.delete_several(&[id])?.iter().sum())
    }

    /// Every action of a finished trial, without its frame.
    pub fn trace(
        &self,
        id: ExperimentId,
        trial: u64,
    ) -> Result<impl Iterator<Item = Result<trace::Traced, Error>>, Error> {
        Ok(self.actions(id, trial, false)?.map(|action| Ok(trace::Traced::of(&action?))))
    }
}

/// Conducts one trial on daemons.
pub mod conduct {
    pub use crate::compat::radio::calibrate;
    use crate::compat::rpc::{pb, recode};
    use crate::coordinator::TrialError;
    use crate::coordinator::lab::conduct as working;
    use crate::experiment::Trial;
    use crate::observer::Observer;
    use crate::results::TrialResult;
    use crate::rpc::{Connection, Credentials};

    /// A daemon that is to take part.
    #[derive(Clone)]
    pub struct Participant {
        /// What it last said of itself.
        pub status: pb::DaemonStatus,
        /// How to reach it.
        pub connection: Connection,
    }

    pub(crate) fn line_up(
        nodes: &[Participant],
        jammer: Option<&Participant>,
    ) -> (Vec<working::RemoteDaemon>, Option<working::RemoteDaemon>) {
        let convert =
            |Participant { status, connection }| working::RemoteDaemon { status: recode(status), connection };
        (nodes.iter().cloned().map(convert).collect(), jammer.cloned().map(convert))
    }

    /// Why a trial could not start, or go on.
    #[derive(Clone, Debug, thiserror::Error)]
    #[error("{message}")]
    pub struct ConductError {
        /// The cause, with the name of whoever failed.
        pub message: String,
        /// The daemon to blame, if one is.
        pub at_fault: Option<String>,
        /// Whether the lab as it is cannot or may not run the trial, so that trying again is pointless.
        pub is_refusal: bool,
    }

    pub(crate) fn released(error: TrialError) -> ConductError {
        ConductError {
            message: error.to_string(),
            at_fault: error.at_fault().map(Into::into),
            is_refusal: error.is_refusal(),
        }
    }

    /// A trial that started.
    #[derive(Debug)]
    pub struct Conducted {
        /// Its result, which may be `aborted`.
        pub result: TrialResult,
        /// The daemon that it was aborted for.
        pub at_fault: Option<String>,
    }

    /// Runs `trial` with `nodes` in the order of their ids, and a `jammer` if it has a budget to spend.
    pub async fn conduct(
        trial: &Trial,
        nodes: &[Participant],
        jammer: Option<&Participant>,
        credentials: &Credentials,
        observer: &mut dyn Observer,
    ) -> Result<Conducted, ConductError> {
        let (nodes, jammer) = line_up(nodes, jammer);
        let ran = working::conduct(trial, (&nodes, jammer.as_ref()), credentials, observer, false)
            .await
            .map_err(released)?;
        Ok(Conducted { result: ran.result, at_fault: ran.fault.and_then(|fault| released(fault).at_fault) })
    }
}

/// A trial's every action, without the frames.
pub mod trace {
    use crate::coordinator::store::trace as working;
    use crate::coordinator::{Error, TracedAction};
    use crate::experiment::Trial;
    use crate::observer::SlotRecord;
    use crate::results::TrialResult;
    use crate::slot::{Action, Slot};

    /// One action of a trace.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Traced {
        /// When.
        pub slot: Slot,
        /// Who, where and what.
        pub action: Action,
        /// Whether that channel was jammed then.
        pub jammed: bool,
    }

    impl Traced {
        /// The actions of one slot.
        pub fn all_in<'a>(record: &'a SlotRecord<'_>) -> impl Iterator<Item = Self> + 'a {
            record.actions.iter().map(|&action| Self {
                slot: record.slot,
                action,
                jammed: record.jammed.contains(action.channel),
            })
        }

        /// What the node did, as in `heard noise`.
        pub fn act_name(&self) -> &'static str {
            self.working().act_name()
        }

        pub(crate) fn of(TracedAction { action, jammed }: &TracedAction) -> Self {
            Self { slot: action.slot, action: action.into(), jammed: *jammed }
        }

        pub(crate) fn working(self) -> TracedAction {
            TracedAction { action: self.action.in_slot(self.slot), jammed: self.jammed }
        }
    }

    pub(super) fn released(actions: &[TracedAction]) -> Vec<Traced> {
        actions.iter().map(Traced::of).collect()
    }

    /// Is handed a trace in chunks, until it fails.
    pub type Take<'a> = &'a mut (dyn FnMut(&[Traced]) -> Result<(), Error> + Send);

    /// Runs a `model` or `loopback` trial, and hands `take` its trace.
    pub fn simulate(trial: &Trial, take: Take<'_>) -> Result<TrialResult, Error> {
        working::simulate(trial, &mut |actions| take(&released(actions)))
    }

    /// The first slot in which two traces differ.
    #[derive(Clone, Debug, PartialEq, Eq)]
    pub struct Difference {
        /// Which slot.
        pub slot: Slot,
        /// Its actions that only the first trace has.
        pub first: Vec<Traced>,
        /// Those that only the second has.
        pub second: Vec<Traced>,
    }

    /// Compares two traces, each in the order of its slots, as far as the slot before `end`.
    pub fn first_difference<E>(
        first: impl Iterator<Item = Result<Traced, E>>,
        second: impl Iterator<Item = Result<Traced, E>>,
        end: Slot,
    ) -> Result<Option<Difference>, E> {
        let convert = |traced: Result<Traced, E>| traced.map(Traced::working);
        let found = working::first_difference(first.map(convert), second.map(convert), end)?;
        Ok(found.map(|it| Difference {
            slot: it.slot,
            first: released(&it.first),
            second: released(&it.second),
        }))
    }
}
