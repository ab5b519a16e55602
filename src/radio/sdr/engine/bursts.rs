//! A timed radio's transmitter: writes bursts ahead of their time, and learns from the device how they went.

use std::collections::VecDeque;

use hopyard_dsp::Iq;

use crate::radio::sdr::driver::{Driver, Fault, TxEvent};
use crate::radio::sdr::schedule::{LEADING_ZEROS, TRAILING_ZEROS};
use crate::radio::sdr::time::{MICROSECOND, MILLISECOND, Nanos, length_of, samples_in};
use crate::slot::Slot;

/// How far the time on a TX event may be from the moment that it speaks of.
const EVENT_TOLERANCE: Nanos = 500 * MICROSECOND;
/// A burst that the device has not confirmed this long after its end did not go out.
const CONFIRMATION_TIME: Nanos = 100 * MILLISECOND;
/// A device that takes no sample of a burst until this long after its end has stalled.
const STALL_TIME: Nanos = 500 * MILLISECOND;
/// A burst that begins sooner than this may reach the device late. An X3xx would then still send its tail.
const WRITE_MARGIN: Nanos = 500 * MICROSECOND;

/// A burst, with its device times.
pub struct TimedBurst {
    /// `None` for a sync frame.
    pub slot: Option<Slot>,
    pub start: Nanos,
    pub end: Nanos,
    on_time: Option<bool>,
}

/// Writes one burst at a time, and never waits for the device, so that the same thread can keep reading.
pub struct Bursts {
    sample_rate: f64,
    samples: Vec<Iq>,
    written: usize,
    unconfirmed: VecDeque<TimedBurst>,
    /// The device times of the latest burst.
    start: Nanos,
    pub end: Nanos,
}

impl Bursts {
    /// For signals of up to `longest` samples, of which `depth` may be unconfirmed.
    pub fn new(sample_rate: f64, longest: usize, depth: usize) -> Self {
        let padding = samples_in(LEADING_ZEROS + TRAILING_ZEROS, sample_rate) as usize + 1;
        Self {
            sample_rate,
            samples: Vec::with_capacity(longest + padding),
            written: 0,
            unconfirmed: VecDeque::with_capacity(depth),
            start: Nanos::MIN,
            end: Nanos::MIN,
        }
    }

    /// Whether the device has taken all of the latest burst.
    pub fn is_free(&self) -> bool {
        self.written == self.samples.len()
    }

    /// Begins a burst whose signal, `count` samples that `fill` makes, airs at device time `at`.
    /// False if it is too late for that at `now`.
    pub fn begin(
        &mut self,
        slot: Option<Slot>,
        (at, now): (Nanos, Nanos),
        count: usize,
        fill: impl FnOnce(&mut [Iq]),
    ) -> bool {
        // A correction of the clock may bring a burst closer to the last one. That costs only leading zeros.
        let earliest = (self.end + 10 * MICROSECOND).max(now + WRITE_MARGIN);
        if at < earliest {
            return false;
        }
        let leading = samples_in(LEADING_ZEROS.min(at - earliest), self.sample_rate) as usize;
        let trailing = samples_in(TRAILING_ZEROS, self.sample_rate) as usize;
        self.samples.clear();
        self.samples.resize(leading + count + trailing, Iq::ZERO);
        fill(&mut self.samples[leading..leading + count]);
        self.written = 0;
        self.start = at - length_of(leading, self.sample_rate);
        self.end = self.start + length_of(self.samples.len(), self.sample_rate);
        self.unconfirmed.push_back(TimedBurst { slot, start: self.start, end: self.end, on_time: None });
        true
    }

    /// Hands the device as much of the latest burst as it takes.
    pub fn write(&mut self, device: &mut dyn Driver, now: Nanos) -> Result<(), Fault> {
        if self.is_free() {
            return Ok(());
        }
        // Every part has its time, or the rest of a late burst could air at once, in another slot.
        let at = self.start + length_of(self.written, self.sample_rate);
        let taken = device.write(&self.samples[self.written..], Some(at), true)?;
        self.written += taken;
        if taken == 0 && now > self.end + STALL_TIME {
            return Err(Fault::Device("the transmitter has stalled: it takes no samples".into()));
        }
        Ok(())
    }

    /// Reads the device's events. `now` is a device time from before this call.
    pub fn poll(&mut self, device: &mut dyn Driver, now: Nanos) -> Result<(), Fault> {
        while let Some(event) = device.tx_event()? {
            self.note(event, now);
        }
        for burst in self.unconfirmed.iter_mut().take_while(|burst| now > burst.end + CONFIRMATION_TIME) {
            burst.on_time.get_or_insert(false);
        }
        Ok(())
    }

    fn note(&mut self, event: TxEvent, now: Nanos) {
        let mut open = self.unconfirmed.iter_mut().filter(|burst| burst.on_time.is_none());
        match event {
            // A burst that ended at any other time than its own went out in the wrong slot.
            TxEvent::BurstEnded(time) => {
                let ended = |burst: &&mut TimedBurst| {
                    time.is_none_or(|time| (time - burst.end).abs() <= EVENT_TOLERANCE)
                };
                if let Some(burst) = open.find(ended) {
                    burst.on_time = Some(true);
                }
            }
            // Earlier bursts that went well were confirmed before this, and later ones cannot be late yet.
            TxEvent::Failed(time) => open
                .take_while(|burst| burst.start <= time.unwrap_or(now) + EVENT_TOLERANCE)
                .for_each(|burst| burst.on_time = Some(false)),
        }
    }

    /// Whether [`Bursts::next_verdict`] has told of every burst that begins before device time `time`.
    pub fn is_settled_before(&self, time: Nanos) -> bool {
        self.unconfirmed.front().is_none_or(|burst| burst.start >= time)
    }

    /// The oldest burst whose fate is known, and whether it went out whole and on time.
    pub fn next_verdict(&mut self) -> Option<(TimedBurst, bool)> {
        let on_time = self.unconfirmed.front()?.on_time?;
        self.unconfirmed.pop_front().map(|burst| (burst, on_time))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn three_bursts() -> (Bursts, Vec<Nanos>) {
        let mut bursts = Bursts::new(1e6, 3000, 8);
        let ends = (0..3).map(|slot| {
            assert!(bursts.begin(Some(slot), ((slot as Nanos + 1) * 4 * MILLISECOND, 0), 3000, |_| ()));
            bursts.end
        });
        let ends = ends.collect();
        (bursts, ends)
    }

    fn verdicts(bursts: &mut Bursts) -> Vec<bool> {
        std::iter::from_fn(|| bursts.next_verdict()).map(|(_, on_time)| on_time).collect()
    }

    #[test]
    fn an_error_for_each_packet_costs_only_the_late_burst_even_if_its_tail_airs() {
        let (mut bursts, ends) = three_bursts();
        bursts.note(TxEvent::BurstEnded(Some(ends[0])), 0);
        (0..5).for_each(|_| bursts.note(TxEvent::Failed(Some(9 * MILLISECOND)), 0));
        bursts.note(TxEvent::BurstEnded(Some(ends[1])), 0);
        bursts.note(TxEvent::BurstEnded(Some(ends[2])), 0);
        assert_eq!(verdicts(&mut bursts), [true, false, true]);
    }

    #[test]
    fn a_burst_that_ends_early_is_not_confirmed() {
        let (mut bursts, ends) = three_bursts();
        bursts.note(TxEvent::BurstEnded(Some(ends[0] - 2 * MILLISECOND)), 0);
        assert_eq!(verdicts(&mut bursts), [false; 0]);
    }
}
