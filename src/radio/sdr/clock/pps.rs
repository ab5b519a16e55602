//! Slot time from a PPS that all radios share.
//!
//! Device time is never set. Host time only says which second an edge belongs to, so the PPS need not be
//! aligned with the time of day.

use crate::radio::sdr::driver::{Driver, Fault};
use crate::radio::sdr::time::{MICROSECOND, MILLISECOND, Nanos, SECOND, duration, host_now, show};

/// Cables of different lengths, and the tick in which the edge is latched.
const EDGE_ERROR: Nanos = MICROSECOND;
const LONGEST_WITHOUT_EDGE: Nanos = 2500 * MILLISECOND;
/// Further from the first radio's edge than this, beyond what host time explains, is another PPS.
const SAME_EDGE: Nanos = 2 * MILLISECOND;
const NO_EDGES: &str = "it gets no PPS edges; check the PPS cable and its source";

/// A device's time, tied to lab time at a PPS edge.
#[derive(Clone, Debug)]
pub struct PpsClock {
    /// Device time less lab time.
    offset: Nanos,
    last_edge: Nanos,
    /// How far device time has moved against the edges in all, and over the last second.
    slip: Nanos,
    last_slip: Nanos,
}

/// `time` less the nearest whole second.
fn off_the_second(time: Nanos) -> Nanos {
    (time + SECOND / 2).rem_euclid(SECOND) - SECOND / 2
}

impl PpsClock {
    /// Waits for the reference to lock and for an edge to come.
    pub fn await_lock(device: &mut dyn Driver) -> Result<(), Fault> {
        let deadline = host_now() + LONGEST_WITHOUT_EDGE;
        let before = device.last_pps()?;
        loop {
            let problem = if !device.reference_locked()? {
                "it is not locked to its 10 MHz reference; check the cable, or the GPS antenna"
            } else if device.last_pps()? == before {
                NO_EDGES
            } else {
                return Ok(());
            };
            if host_now() > deadline {
                return Err(Fault::Refused(problem.into()));
            }
            std::thread::sleep(duration(20 * MILLISECOND));
        }
    }

    /// Ties the edge at device time `edge`, which host time puts at lab time `guess` ± `error`, to the
    /// edge that the first radio saw at lab time `shared`, or to one whole seconds from it.
    pub fn new(edge: Nanos, guess: Nanos, error: Nanos, shared: Nanos) -> Result<Self, Fault> {
        let apart = off_the_second(guess - shared);
        if apart.abs() > SAME_EDGE + 4 * error {
            return Err(Fault::Refused(format!(
                "its PPS is {} from the first radio's; all radios need the same PPS",
                show(apart.abs())
            )));
        }
        Ok(Self { offset: edge - (guess - apart), last_edge: edge, slip: 0, last_slip: 0 })
    }

    /// The device time at lab time `lab`.
    pub fn device_time(&self, lab: Nanos) -> Nanos {
        lab + self.offset
    }

    /// How far that may be wrong by the next edge.
    pub fn uncertainty(&self) -> Nanos {
        EDGE_ERROR + self.slip.abs() + self.last_slip.abs()
    }

    /// Learns that at device time `now` the last edge was at `edge`.
    pub fn observe(&mut self, edge: Nanos, now: Nanos) -> Result<(), Fault> {
        if edge != self.last_edge {
            self.last_slip = off_the_second(edge - self.last_edge);
            self.slip += self.last_slip;
            self.last_edge = edge;
        }
        if now - edge > LONGEST_WITHOUT_EDGE { Err(Fault::Refused(NO_EDGES.into())) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn radios_agree_whichever_edge_they_saw_and_however_rough_their_host_time() {
        let shared = 10 * SECOND + 499 * MILLISECOND;
        let first = PpsClock::new(3 * SECOND, shared + MILLISECOND, MILLISECOND, shared).unwrap();
        let second = PpsClock::new(77 * SECOND, shared + SECOND - MILLISECOND, MILLISECOND, shared).unwrap();
        assert_eq!((first.device_time(shared), second.device_time(shared)), (3 * SECOND, 76 * SECOND));
        assert!(PpsClock::new(0, shared + 300 * MILLISECOND, MILLISECOND, shared).is_err());
    }

    #[test]
    fn a_free_running_clock_and_a_missing_edge_both_show() {
        let mut clock = PpsClock::new(0, 0, 0, 0).unwrap();
        clock.observe(SECOND + 20 * MICROSECOND, SECOND + MILLISECOND).unwrap();
        assert!(clock.uncertainty() >= 40 * MICROSECOND);
        assert!(clock.observe(SECOND + 20 * MICROSECOND, 4 * SECOND).is_err());
    }
}
