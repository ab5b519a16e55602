//! The slot clock of a timed radio, and the readings of the device's time that it rests on.

use super::offset::Offset;
use super::pps::{Pps, PpsClock};
use super::tracker::Tracker;
use crate::radio::sdr::config::ClockSource;
use crate::radio::sdr::driver::Driver;
use crate::radio::sdr::fault::{Fault, refuse};
use crate::radio::sdr::schedule::Schedule;
use crate::radio::sdr::time::{MILLISECOND, Nanos, host_now};

/// How often a device's time is read.
const READING_INTERVAL: Nanos = 100 * MILLISECOND;
/// Readings of which the quickest is kept, when there is none yet.
const FIRST_READINGS: usize = 8;
/// No crystal, and no host whose clock is being corrected, is off by one part in this many.
const WORST_RATE_ERROR: Nanos = 1000;

/// Measures what turns host time into `device`'s time.
pub fn read_device_time(device: &mut dyn Driver) -> Result<Offset, Fault> {
    let mut best = read_once(device)?;
    for _ in 1..FIRST_READINGS {
        best.improve(read_once(device)?);
    }
    Ok(best)
}

fn read_once(device: &mut dyn Driver) -> Result<Offset, Fault> {
    let asked = host_now();
    Ok(Offset::measure(asked, device.time()?, host_now()))
}

/// Refuses a device whose time has not kept pace with the host's between two readings.
pub fn check_time_rate(earlier: Offset, later: Offset) -> Result<(), Fault> {
    let (elapsed, gained) =
        (later.measured_at - earlier.measured_at, later.offset.saturating_sub(earlier.offset));
    if gained.saturating_abs() <= earlier.error + later.error + elapsed / WORST_RATE_ERROR {
        return Ok(());
    }
    refuse(format!(
        "its time runs at the wrong rate, {:.3} times the host's; check its reference and any `master_clock_rate` \
         in `radio.device`, and that no other program sets its time",
        1.0 + gained as f64 / elapsed.max(1) as f64
    ))
}

enum Discipline {
    Host,
    Pps(PpsClock),
    /// This radio sends the sync frames, so its own time, plus this, is right by definition.
    Leader(Nanos),
    Follower(Tracker),
}

/// The slot clock of a timed radio.
pub struct SlotClock {
    lab: Offset,
    device: Offset,
    first_reading: Offset,
    read_at: Nanos,
    discipline: Discipline,
}

impl SlotClock {
    /// Starts the clock that `schedule` calls for. `lab` turns host time into lab time. A radio that `leads` sends
    /// the sync frames, whose measured arrivals have a standard deviation of `jitter`.
    pub fn start(
        device: &mut dyn Driver,
        schedule: &Schedule,
        lab: Offset,
        pps: Pps,
        leads: bool,
        jitter: Nanos,
    ) -> Result<Self, Fault> {
        let (reading, now) = (read_device_time(device)?, host_now());
        let (offset, error) = (reading.offset - lab.offset, reading.error_at(now) + lab.error_at(now));
        let discipline = match schedule.clock {
            ClockSource::Host => Discipline::Host,
            ClockSource::Air if leads => Discipline::Leader(offset),
            ClockSource::Air => {
                // The leader's host time is as rough as ours, and we are not told how rough.
                let search = schedule.widest_sync_search();
                Discipline::Follower(Tracker::new(now + lab.offset, offset, search, jitter))
            }
            ClockSource::Pps | ClockSource::Gpsdo => {
                let edge = device.last_pps()?;
                Discipline::Pps(PpsClock::new(edge, edge - offset, error, pps)?)
            }
        };
        Ok(Self { lab, device: reading, first_reading: reading, read_at: now, discipline })
    }

    /// Takes the latest measurement of lab time, and reads the device's time if that is due.
    pub fn maintain(&mut self, device: &mut dyn Driver, lab: Offset) -> Result<(), Fault> {
        self.lab = lab;
        if host_now() - self.read_at < READING_INTERVAL {
            return Ok(());
        }
        self.read_at = host_now();
        let reading = read_once(device)?;
        check_time_rate(self.first_reading, reading)?;
        self.device.improve(reading);
        let now = self.now();
        match &mut self.discipline {
            Discipline::Pps(pps) => pps.observe(device.last_pps()?, now),
            _ => Ok(()),
        }
    }

    /// The device time now, to within a fraction of a millisecond.
    pub fn now(&self) -> Nanos {
        host_now() + self.device.offset
    }

    /// The device time at lab time `lab`.
    pub fn device_time(&self, lab: Nanos) -> Nanos {
        match &self.discipline {
            Discipline::Host => lab - self.lab.offset + self.device.offset,
            Discipline::Pps(pps) => pps.device_time(lab),
            Discipline::Leader(offset) => lab + offset,
            Discipline::Follower(tracker) => tracker.device_time(lab),
        }
    }

    /// How far `device_time(lab)` may be wrong, for a `lab` in the near future.
    pub fn uncertainty(&self, lab: Nanos) -> Nanos {
        match &self.discipline {
            Discipline::Host => self.lab.error_at(host_now()) + self.device.error_at(host_now()),
            Discipline::Pps(pps) => pps.uncertainty(),
            Discipline::Leader(_) => 0,
            Discipline::Follower(tracker) => tracker.uncertainty(lab),
        }
    }

    /// Learns that a sync frame sent at lab time `lab` came at device time `device`.
    pub fn observe_sync(&mut self, lab: Nanos, device: Nanos) {
        if let Discipline::Follower(tracker) = &mut self.discipline {
            tracker.observe(lab, device);
        }
    }
}
