//! What real radios add to the daemon's gRPC messages, to and from our own types.

use tokio::sync::watch;

use super::wire::{read_act, write_act};
use crate::experiment::limits::MAX_DAEMON_NODES;
use crate::input::Choice;
use crate::radio::sdr::calibration::{Findings, Observation};
use crate::radio::sdr::driver::EMULATED;
use crate::radio::sdr::time::{Nanos, SECOND};
use crate::radio::sdr::{Capabilities, ClockSource, Offset, Schedule, Survey, Timing};
use crate::results::Realism;
use crate::rpc::{BadMessage, v1};
use crate::slot::Act;

/// No process runs for so long, and sums of a few such times cannot overflow.
const MOST_NANOS: Nanos = 30 * 365 * 86_400 * SECOND;

/// Refuses a time that is out of any clock's reach.
pub(crate) fn read_time(nanos: i64) -> Result<Nanos, BadMessage> {
    (-MOST_NANOS..=MOST_NANOS).contains(&nanos).then_some(nanos).ok_or(BadMessage::Time(nanos))
}

/// A run's timing, and the way to give it later measurements of lab time.
pub(super) fn read_timing(timing: v1::Timing) -> Result<(Timing, watch::Sender<Offset>), BadMessage> {
    let v1::Timing { schedule, lab_time, max_late_share, calibrating, .. } = timing;
    if !(0.0..=1.0).contains(&max_late_share)
        || calibrating.is_some_and(|radios| radios > MAX_DAEMON_NODES + 1)
    {
        return Err(BadMessage::OutOfRange("max_late_share or the number of radios"));
    }
    let (sender, lab) = watch::channel(lab_time.ok_or(BadMessage::Missing("lab_time"))?.try_into()?);
    let schedule = schedule.ok_or(BadMessage::Missing("the schedule"))?.try_into()?;
    Ok((Timing { schedule, lab, max_late_share, calibrating }, sender))
}

impl From<Capabilities> for v1::SdrInfo {
    fn from(radio: Capabilities) -> Self {
        Self {
            model: radio.model,
            timed: radio.timed,
            clock: radio.clock.to_string(),
            sample_rate: radio.sample_rate,
            buffer_samples: radio.mtu as u32,
            latency_nanos: radio.latency,
            may_transmit: radio.may_transmit,
        }
    }
}

impl TryFrom<v1::SdrInfo> for Capabilities {
    type Error = BadMessage;

    fn try_from(radio: v1::SdrInfo) -> Result<Self, BadMessage> {
        if !(1e3..=1e9).contains(&radio.sample_rate) || !(0..=SECOND).contains(&radio.latency_nanos) {
            return Err(BadMessage::OutOfRange("its sample rate or its latency"));
        }
        Ok(Self {
            clock: ClockSource::from_name(&radio.clock).map_err(BadMessage::Clock)?,
            model: radio.model,
            timed: radio.timed,
            sample_rate: radio.sample_rate,
            mtu: radio.buffer_samples as usize,
            latency: radio.latency_nanos,
            may_transmit: radio.may_transmit,
        })
    }
}

impl From<Schedule> for v1::Schedule {
    fn from(schedule: Schedule) -> Self {
        Self {
            clock: schedule.clock.to_string(),
            slot_nanos: schedule.slot,
            lead_nanos: schedule.lead,
            guard_nanos: schedule.guard,
            listen_nanos: schedule.listen,
            overrun_nanos: schedule.overrun,
        }
    }
}

impl TryFrom<v1::Schedule> for Schedule {
    type Error = BadMessage;

    fn try_from(schedule: v1::Schedule) -> Result<Self, BadMessage> {
        let schedule = Self {
            clock: ClockSource::from_name(&schedule.clock).map_err(BadMessage::Clock)?,
            slot: schedule.slot_nanos,
            lead: schedule.lead_nanos,
            guard: schedule.guard_nanos,
            listen: schedule.listen_nanos,
            overrun: schedule.overrun_nanos,
        };
        schedule.check().map(|()| schedule).map_err(BadMessage::Schedule)
    }
}

impl From<Offset> for v1::ClockOffset {
    fn from(Offset { measured_at, offset, error }: Offset) -> Self {
        Self { measured_at_nanos: measured_at, offset_nanos: offset, error_nanos: error }
    }
}

impl TryFrom<v1::ClockOffset> for Offset {
    type Error = BadMessage;

    fn try_from(clock: v1::ClockOffset) -> Result<Self, BadMessage> {
        Ok(Self {
            measured_at: read_time(clock.measured_at_nanos)?,
            offset: read_time(clock.offset_nanos)?,
            error: read_time(clock.error_nanos)?.abs(),
        })
    }
}

impl From<Survey> for v1::Survey {
    fn from(survey: Survey) -> Self {
        Self { noise_floor_db: survey.floor_db, peak: survey.peak, pps_edge_nanos: survey.pps_edge }
    }
}

impl From<v1::Survey> for Survey {
    fn from(survey: v1::Survey) -> Self {
        Self { floor_db: survey.noise_floor_db, peak: survey.peak, pps_edge: survey.pps_edge_nanos }
    }
}

impl From<Findings> for v1::Findings {
    fn from(findings: Findings) -> Self {
        let write = |listen: Observation| v1::Observation {
            sender: listen.sender,
            channel: listen.channel,
            heard: write_act(Act::Heard(listen.heard)),
            measurement: Some(listen.measurement.into()),
            peak: listen.peak,
        };
        let observations = findings.observations.into_iter().map(write).collect();
        Self { observations, missed: findings.missed, delay_nanos: findings.delay, ..Self::default() }
    }
}

impl TryFrom<v1::Findings> for Findings {
    type Error = BadMessage;

    fn try_from(findings: v1::Findings) -> Result<Self, BadMessage> {
        let read = |v1::Observation { sender, channel, heard, measurement, peak }| {
            let Act::Heard(heard) = read_act(heard)? else { return Err(BadMessage::Observation) };
            let measurement = measurement.ok_or(BadMessage::Observation)?.into();
            Ok(Observation { sender, channel, heard, measurement, peak })
        };
        let observations = findings.observations.into_iter().map(read).collect::<Result<_, _>>()?;
        Ok(Self { observations, missed: findings.missed, delay: findings.delay_nanos })
    }
}

impl v1::RadioInfo {
    /// A radio of the user's own does not say whether it is hardware.
    pub(crate) fn realism(&self) -> Realism {
        match &self.sdr {
            Some(sdr) if sdr.model.ends_with(EMULATED) => Realism::Emulated,
            Some(_) => Realism::Real,
            None if self.kind == "simulated" => Realism::Simulated,
            None => Realism::Unrecorded,
        }
    }
}
