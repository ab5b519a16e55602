//! Slot time from a PPS that all radios share.
//!
//! Device time is never set. Host time only says which second an edge belongs to, so the PPS need not be
//! aligned with the time of day.

use crate::radio::sdr::driver::{Driver, await_answer};
use crate::radio::sdr::fault::{Fault, refuse};
use crate::radio::sdr::time::{MICROSECOND, MILLISECOND, Nanos, SECOND, seconds, show};

/// Cables of different lengths, and the tick in which the edge is latched.
const EDGE_ERROR: Nanos = MICROSECOND;
const LONGEST_WITHOUT_EDGE: Nanos = 2500 * MILLISECOND;
/// Further from the first radio's edge than this, beyond what host time explains, is another PPS.
const SAME_EDGE: Nanos = 2 * MILLISECOND;
const NO_EDGES: &str = "it gets no PPS edges; check the PPS cable and its source";

/// A PPS, as a device sees it.
#[derive(Clone, Copy, Default)]
pub struct Pps {
    /// The lab time of an edge.
    pub edge: Nanos,
    /// What the device's time gains in a second, if it has no reference to hold it.
    pub drift: Option<Nanos>,
}

/// A device's time, tied to lab time at a PPS edge.
#[derive(Clone, Debug)]
pub struct PpsClock {
    /// Device time less lab time.
    offset: Nanos,
    last_edge: Nanos,
    /// How far device time has moved against the edges in all, and over the last second.
    slip: Nanos,
    last_slip: Nanos,
    /// Set for a device on its own crystal: what its time gains in a second. The clock then follows the edges.
    drift: Option<Nanos>,
}

/// `time` less the nearest whole second.
fn off_the_second(time: Nanos) -> Nanos {
    (time + SECOND / 2).rem_euclid(SECOND) - SECOND / 2
}

/// Waits for the device to lock to its 10 MHz reference, if it has one.
pub fn await_reference(device: &mut dyn Driver) -> Result<(), Fault> {
    let problem = "it is not locked to its 10 MHz reference; check the cable, or the GPS antenna";
    await_answer(LONGEST_WITHOUT_EDGE, problem, || Ok(device.reference_locked()?.then_some(())))
}

/// Waits for an edge that comes a second after another. Returns what the device's time gained in that second.
pub fn await_edges(device: &mut dyn Driver) -> Result<Nanos, Fault> {
    let mut last = device.last_pps()?;
    await_answer(LONGEST_WITHOUT_EDGE, NO_EDGES, || {
        let edge = device.last_pps()?;
        let gained = edge - std::mem::replace(&mut last, edge) - SECOND;
        Ok((gained.abs() < MILLISECOND).then_some(gained))
    })
}

impl PpsClock {
    /// Ties the edge at device time `edge`, which host time puts at lab time `guess` ± `error`, to the
    /// edge that the first radio saw in `pps`, or to one whole seconds from it.
    pub fn new(edge: Nanos, guess: Nanos, error: Nanos, pps: Pps) -> Result<Self, Fault> {
        let apart = off_the_second(guess - pps.edge);
        if apart.abs() > SAME_EDGE + 4 * error {
            return refuse(format!(
                "its PPS is {} from the first radio's; all radios need the same PPS",
                show(apart.abs())
            ));
        }
        Ok(Self { offset: edge - (guess - apart), last_edge: edge, slip: 0, last_slip: 0, drift: pps.drift })
    }

    /// The device time at lab time `lab`.
    pub fn device_time(&self, lab: Nanos) -> Nanos {
        let since_edge = seconds(lab + self.offset - self.last_edge);
        lab + self.offset + (self.drift.unwrap_or(0) as f64 * since_edge) as Nanos
    }

    /// How far that may be wrong by the next edge.
    pub fn uncertainty(&self) -> Nanos {
        EDGE_ERROR + self.slip.abs() + self.last_slip.abs()
    }

    /// Learns that at device time `now` the last edge was at `edge`.
    pub fn observe(&mut self, edge: Nanos, now: Nanos) -> Result<(), Fault> {
        if edge != self.last_edge {
            let gained = off_the_second(edge - self.last_edge);
            if let Some(drift) = &mut self.drift {
                let each_second = gained / ((edge - self.last_edge - gained) / SECOND).max(1);
                self.last_slip = each_second - std::mem::replace(drift, each_second);
                self.offset += gained;
            } else {
                self.last_slip = gained;
                self.slip += gained;
            }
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
        let pps = Pps { edge: shared, drift: None };
        let first = PpsClock::new(3 * SECOND, shared + MILLISECOND, MILLISECOND, pps).unwrap();
        let second = PpsClock::new(77 * SECOND, shared + SECOND - MILLISECOND, MILLISECOND, pps).unwrap();
        assert_eq!((first.device_time(shared), second.device_time(shared)), (3 * SECOND, 76 * SECOND));
        assert!(PpsClock::new(0, shared + 300 * MILLISECOND, MILLISECOND, pps).is_err());
    }

    #[test]
    fn a_device_on_its_own_crystal_follows_the_edges() {
        let device = |lab: Nanos| 5 * SECOND + lab + lab * 20 / 1_000_000;
        let mut clock =
            PpsClock::new(device(0), 0, 0, Pps { edge: 0, drift: Some(20 * MICROSECOND) }).unwrap();
        // The edge of second 3 is not seen.
        for second in [0, 1, 2, 4, 5].map(|second| second * SECOND) {
            clock.observe(device(second), device(second)).unwrap();
            let ahead = second + 1200 * MILLISECOND;
            assert!((clock.device_time(ahead) - device(ahead)).abs() < 10);
            assert_eq!(clock.uncertainty(), EDGE_ERROR);
        }
        clock.observe(device(6 * SECOND) + 70 * MICROSECOND, device(6 * SECOND)).unwrap();
        assert!(clock.uncertainty() > 70 * MICROSECOND);
    }

    #[test]
    fn a_free_running_clock_and_a_missing_edge_both_show() {
        let mut clock = PpsClock::new(0, 0, 0, Pps::default()).unwrap();
        clock.observe(SECOND + 20 * MICROSECOND, SECOND + MILLISECOND).unwrap();
        assert!(clock.uncertainty() >= 40 * MICROSECOND);
        assert!(clock.observe(SECOND + 20 * MICROSECOND, 4 * SECOND).is_err());
    }
}
