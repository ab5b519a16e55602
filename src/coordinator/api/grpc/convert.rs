//! The coordinator's records to and from their gRPC messages.

use prost_types::Timestamp;
use tonic::{Code, Status};

use crate::coordinator::{
    DaemonRecord, Error, ExperimentStatus, FinishedTrial, LabStatus, Moment, RunningTrial, Submission,
    TracedAction,
};
use crate::input::{Choice, InputError};
use crate::rpc::{describe, v1};
use crate::slot::NodeAction;

/// The messages number the states from 1, in the order that they have here.
fn write_state<T: Choice>(state: T) -> i32 {
    (1..).zip(T::CHOICES).find(|(_, known)| known.1 == state).map_or(0, |(number, _)| number)
}

fn read_state<T: Choice>(number: i32) -> Result<T, Error> {
    let known = T::CHOICES.iter().map(|known| known.1).find(|&state| write_state(state) == number);
    known.ok_or_else(|| {
        Error::Internal(format!("the coordinator sent the state {number}, which this version does not know"))
    })
}

fn write_time(moment: Moment) -> Timestamp {
    let millis = moment.unix_millis();
    Timestamp { seconds: millis / 1000, nanos: (millis % 1000) as i32 * 1_000_000 }
}

fn read_time(time: Option<Timestamp>) -> Option<Moment> {
    let Timestamp { seconds, nanos } = time.filter(|time| (0..1_000_000_000).contains(&time.nanos))?;
    Moment::from_unix_millis(seconds.checked_mul(1000)?.checked_add(i64::from(nanos) / 1_000_000)?)
}

fn unless_empty(text: String) -> Option<String> {
    Some(text).filter(|text| !text.is_empty())
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::BadInput(_) => Code::InvalidArgument,
            Error::NotFound(_) => Code::NotFound,
            Error::Taken(_) => Code::AlreadyExists,
            Error::WrongState(_) => Code::FailedPrecondition,
            Error::Full(_) => Code::ResourceExhausted,
            Error::Denied(_) => Code::PermissionDenied,
            Error::Unavailable(_) => Code::Unavailable,
            Error::Lost(_) => Code::DataLoss,
            Error::Internal(_) => Code::Internal,
        };
        // The message travels in a header, and clients refuse headers of more than 8 KiB, percent-encoded.
        Status::new(code, error.to_string().chars().take(600).collect::<String>())
    }
}

/// The error that the coordinator at `url` answered with, or that kept it from answering.
pub fn read_error(url: &str, status: &Status) -> Error {
    let message = describe(status);
    let theirs = || format!("the coordinator at {url}: {message}");
    match status.code() {
        _ if std::error::Error::source(status).is_some() => Error::Unavailable(theirs()),
        Code::InvalidArgument | Code::OutOfRange => InputError::new(message).into(),
        Code::NotFound => Error::NotFound(message),
        Code::AlreadyExists => Error::Taken(message),
        Code::FailedPrecondition => Error::WrongState(message),
        Code::ResourceExhausted => Error::Full(message),
        Code::PermissionDenied | Code::Unauthenticated => Error::Denied(theirs()),
        Code::DataLoss => Error::Lost(message),
        Code::Unimplemented => {
            Error::Internal(format!("{url} is not a coordinator, or is one of another version"))
        }
        Code::Unavailable | Code::DeadlineExceeded | Code::Cancelled | Code::Unknown => {
            Error::Unavailable(theirs())
        }
        _ => Error::Internal(theirs()),
    }
}

impl From<&Submission> for v1::SubmitRequest {
    fn from(submission: &Submission) -> Self {
        Self {
            experiment: submission.experiment.clone(),
            overrides: submission.overrides.clone(),
            priority: submission.priority,
            start_time: submission.start_time.map(write_time),
            request_id: submission.request_id.clone().unwrap_or_default(),
            medium: submission.medium.clone().unwrap_or_default(),
            ..Self::default()
        }
    }
}

impl TryFrom<v1::SubmitRequest> for Submission {
    type Error = Error;

    fn try_from(request: v1::SubmitRequest) -> Result<Self, Error> {
        let start_time = read_time(request.start_time);
        if start_time.is_some() != request.start_time.is_some() {
            return Err(InputError::new("start_time is out of range")
                .help("allowed: the years 1970 to 9999")
                .into());
        }
        Ok(Self {
            experiment: request.experiment,
            overrides: request.overrides,
            priority: request.priority,
            start_time,
            request_id: unless_empty(request.request_id),
            medium: unless_empty(request.medium),
            note: String::new(),
        })
    }
}

impl From<ExperimentStatus> for v1::ExperimentStatus {
    fn from(status: ExperimentStatus) -> Self {
        let running = |RunningTrial { number, seed, slot, nodes, informed, halted, jammer_energy }| {
            v1::RunningTrial { number, seed, slot, nodes, informed, halted, jammer_energy }
        };
        Self {
            id: status.id.to_string(),
            name: status.name,
            backend: status.backend,
            state: write_state(status.state),
            reason: status.reason.unwrap_or_default(),
            priority: status.priority,
            medium: status.medium.unwrap_or_default(),
            trials: status.trials,
            trials_done: status.trials_done,
            successes: status.successes,
            aborted: status.aborted,
            submitted: Some(write_time(status.submitted)),
            start_time: status.start_time.map(write_time),
            started: status.started.map(write_time),
            finished: status.finished.map(write_time),
            position: status.position,
            expected_start: status.expected_start.map(write_time),
            running: status.running.into_iter().map(running).collect(),
            version: status.version,
            owner: Some(status.owner.unwrap_or_default()),
        }
    }
}

impl TryFrom<v1::ExperimentStatus> for ExperimentStatus {
    type Error = Error;

    fn try_from(status: v1::ExperimentStatus) -> Result<Self, Error> {
        let running = |v1::RunningTrial { number, seed, slot, nodes, informed, halted, jammer_energy }| {
            RunningTrial { number, seed, slot, nodes, informed, halted, jammer_energy }
        };
        Ok(Self {
            id: status.id.parse()?,
            name: status.name,
            backend: status.backend,
            state: read_state(status.state)?,
            reason: unless_empty(status.reason),
            priority: status.priority,
            medium: unless_empty(status.medium),
            trials: status.trials,
            trials_done: status.trials_done,
            successes: status.successes,
            aborted: status.aborted,
            submitted: read_time(status.submitted).unwrap_or_default(),
            start_time: read_time(status.start_time),
            started: read_time(status.started),
            finished: read_time(status.finished),
            position: status.position,
            expected_start: read_time(status.expected_start),
            running: status.running.into_iter().map(running).collect(),
            version: status.version,
            owner: status.owner.and_then(unless_empty),
        })
    }
}

impl From<FinishedTrial> for v1::FinishedTrial {
    fn from(trial: FinishedTrial) -> Self {
        Self { number: trial.number, point: trial.point as u32, result_json: trial.json }
    }
}

impl From<v1::FinishedTrial> for FinishedTrial {
    fn from(trial: v1::FinishedTrial) -> Self {
        Self { number: trial.number, point: trial.point as usize, json: trial.result_json }
    }
}

pub fn write_action(row: &TracedAction, with_frame: bool) -> v1::TracedAction {
    let v1::PastAction { slot, node, channel, act, frame } = (&row.action).into();
    v1::TracedAction { slot, node, channel, act, jammed: row.jammed, frame: frame.filter(|_| with_frame) }
}

impl TryFrom<v1::TracedAction> for TracedAction {
    type Error = Error;

    fn try_from(row: v1::TracedAction) -> Result<Self, Error> {
        let v1::TracedAction { slot, node, channel, act, jammed, frame } = row;
        let action = NodeAction::try_from(v1::PastAction { slot, node, channel, act, frame });
        Ok(Self { action: action.map_err(|flaw| Error::Internal(flaw.to_string()))?, jammed })
    }
}

/// `statuses` has one for each of the lab's daemons.
pub fn write_lab((lab, statuses): (LabStatus, Vec<v1::DaemonStatus>)) -> v1::LabStatus {
    let daemon = |(record, status): (DaemonRecord, v1::DaemonStatus)| v1::RegisteredDaemon {
        status: Some(status),
        url: record.url,
        state: write_state(record.state),
        reason: record.reason.unwrap_or_default(),
        failures: record.failures,
        last_heartbeat: Some(write_time(record.last_heartbeat)),
    };
    v1::LabStatus {
        version: lab.version,
        started: Some(write_time(lab.started)),
        workers: lab.workers,
        queued: lab.queued,
        running: lab.running,
        stored_experiments: lab.stored_experiments,
        stored_trials: lab.stored_trials,
        store_error: lab.store_error.unwrap_or_default(),
        daemons: lab.daemons.into_iter().zip(statuses).map(daemon).collect(),
        api_level: v1::API_LEVEL,
    }
}

impl TryFrom<v1::LabStatus> for LabStatus {
    type Error = Error;

    fn try_from(lab: v1::LabStatus) -> Result<Self, Error> {
        let daemon = |daemon: v1::RegisteredDaemon| {
            Ok(DaemonRecord::new(
                &daemon.status.unwrap_or_default(),
                daemon.url,
                read_state(daemon.state)?,
                unless_empty(daemon.reason),
                daemon.failures,
                read_time(daemon.last_heartbeat).unwrap_or_default(),
            ))
        };
        Ok(Self {
            version: lab.version,
            started: read_time(lab.started).unwrap_or_default(),
            workers: lab.workers,
            queued: lab.queued,
            running: lab.running,
            stored_experiments: lab.stored_experiments,
            stored_trials: lab.stored_trials,
            store_error: unless_empty(lab.store_error),
            daemons: lab.daemons.into_iter().map(daemon).collect::<Result<_, Error>>()?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coordinator::{DaemonState, ExperimentState};

    fn assert_numbers<T: Choice>(prefix: &str, name_of: fn(i32) -> Option<&'static str>) {
        for &(name, state) in T::CHOICES {
            let name = format!("{prefix}_{}", name.to_uppercase().replace('-', "_"));
            assert_eq!(name_of(write_state(state)), Some(&*name));
            assert!(read_state::<T>(write_state(state)).is_ok_and(|read| read == state));
        }
        assert!([-1, 0, T::CHOICES.len() as i32 + 1].iter().all(|&number| read_state::<T>(number).is_err()));
    }

    #[test]
    fn each_state_has_the_number_of_its_name() {
        assert_numbers::<ExperimentState>("EXPERIMENT_STATE", |number| {
            Some(v1::ExperimentState::try_from(number).ok()?.as_str_name())
        });
        assert_numbers::<DaemonState>("DAEMON_STATE", |number| {
            Some(v1::DaemonState::try_from(number).ok()?.as_str_name())
        });
    }
}
