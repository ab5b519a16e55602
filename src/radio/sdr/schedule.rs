//! Where things lie in a slot, and how long a slot must be for the radios that take part.
//!
//! ```text
//! | lead | guard | listening window | guard | overrun | tail |
//!        |<------- cover: jamming, repeated frames -->|
//! ```
//!
//! With a shared clock a frame is sent once, a guard into the window. On host time, senders repeat their
//! frames over the whole cover, so that two of them always overlap in every listener's window.

use std::ops::Range;

use super::fault::{Fault, refuse};
use super::time::{MICROSECOND, MILLISECOND, Nanos, SECOND, length_of, nanos, show};
use crate::experiment::Settings;
use crate::radio::sdr::config::ClockSource;
use crate::radio::sdr::driver::Capabilities;
use crate::slot::Slot;

/// libhackrf fills this many buffers before it asks for the first one that has anything in it.
pub const LEAD_IN_BUFFERS: Nanos = 4;
/// A HackRF holds up to one part in this many of a buffer after the host has seen it sent.
pub const FIFO_SHARE: Nanos = 8;
/// Zeros before a timed burst, while the transmitter powers up.
pub const LEADING_ZEROS: Nanos = 300 * MICROSECOND;
/// Zeros after it, which push its end through the filters.
pub const TRAILING_ZEROS: Nanos = 100 * MICROSECOND;
/// A timed burst cannot be called back, so its length counts against the time in which TX must stop.
pub const LONGEST_TIMED_BURST: Nanos = 400 * MILLISECOND;
/// The sync frames before slot 0, from which the followers find offset and skew.
pub const ACQUISITION_FRAMES: u64 = 10;

const ACQUISITION_SPACING: Nanos = 50 * MILLISECOND;
const SYNC_INTERVAL: Nanos = 250 * MILLISECOND;
/// What a half-duplex radio is given to stop a stream.
const STOP_TIME: Nanos = 5 * MILLISECOND;
/// Any stretch this many frames long of a repeated frame holds a whole one, with room for filters to settle.
const REPEATED_WINDOW_FRAMES: f64 = 2.2;
const LEAST_HOST_GUARD: Nanos = 4 * MILLISECOND;
const MOST_HOST_GUARD: Nanos = 200 * MILLISECOND;
/// Two radios' errors add, and a measured error may double before the next good measurement.
const GUARD_PER_HOST_ERROR: Nanos = 8;
const LONGEST_SLOT: Nanos = 20 * SECOND;

/// A radio that is to take part.
#[derive(Clone, Debug)]
pub struct Participant {
    /// Its daemon's name.
    pub name: String,
    /// What it can do.
    pub capabilities: Capabilities,
    /// How well its host's time is known at the coordinator.
    pub host_error: Nanos,
}

/// The layout of every slot of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Schedule {
    /// The clock that all radios follow.
    pub clock: ClockSource,
    /// The length of a slot.
    pub slot: Nanos,
    /// What the slowest transmitter needs before the cover.
    pub lead: Nanos,
    /// How far apart two radios' clocks may be. Each must stay within half of it.
    pub guard: Nanos,
    /// The length of the listening window.
    pub listen: Nanos,
    /// How much later than planned an untimed listener's window may lie.
    pub overrun: Nanos,
}

impl Schedule {
    /// The best clock that all `radios` share.
    pub fn common_clock(radios: &[Participant]) -> ClockSource {
        let clocks = radios.iter().map(|radio| radio.capabilities.clock);
        let common = clocks.reduce(|a, b| match (a, b) {
            _ if a == b => a,
            (ClockSource::Host, _) | (_, ClockSource::Host) => ClockSource::Host,
            _ => ClockSource::Air,
        });
        common.unwrap_or(ClockSource::Host)
    }

    /// The shortest schedule that all `radios` can keep on `clock`.
    pub fn shortest(settings: &Settings, radios: &[Participant], clock: ClockSource) -> Result<Self, String> {
        let frame = settings.phy.frame_seconds(settings.payload_bytes());
        let mut guard = nanos(settings.phy.guard / 2.0);
        let mut listen = nanos(frame) + 2 * guard;
        if let Some(worst) = radios.iter().max_by_key(|radio| radio.host_error) {
            let needed = worst.host_error.saturating_mul(GUARD_PER_HOST_ERROR);
            if needed > MOST_HOST_GUARD {
                return Err(format!(
                    "the clock of {} does not fit: it is known only to ±{}, and ±{} is needed; \
                     put it on a wired network with the coordinator",
                    worst.name,
                    show(worst.host_error),
                    show(MOST_HOST_GUARD / GUARD_PER_HOST_ERROR)
                ));
            }
            if clock == ClockSource::Host {
                guard = guard.max(needed).max(LEAST_HOST_GUARD);
                listen = nanos(frame * REPEATED_WINDOW_FRAMES);
            }
        }
        let (mut lead, mut overrun, mut tail) = (LEADING_ZEROS, 0, TRAILING_ZEROS);
        for radio in radios.iter().map(|radio| &radio.capabilities).filter(|radio| !radio.timed) {
            let buffer = length_of(radio.mtu, settings.phy.sample_rate.unwrap_or(radio.sample_rate));
            lead = lead.max(radio.latency + LEAD_IN_BUFFERS * buffer + buffer / FIFO_SHARE);
            overrun = overrun.max(radio.latency);
            tail = tail.max((buffer - radio.latency).max(0) + STOP_TIME);
        }
        let mut schedule = Self { clock, slot: 0, lead, guard, listen, overrun };
        let step = if clock == ClockSource::Host { MILLISECOND } else { 100 * MICROSECOND };
        schedule.slot = (schedule.cover().end + tail + step - 1) / step * step;
        schedule.check().map(|()| schedule)
    }

    /// The schedule of a trial, with the slot length that the experiment asks for, if it does.
    pub fn for_trial(settings: &Settings, radios: &[Participant]) -> Result<Self, String> {
        let graph = settings.network.graph();
        let clock = match Self::common_clock(radios) {
            // Sync frames come from node 0, and reach only its neighbours.
            ClockSource::Air if (1..graph.nodes()).any(|node| !graph.has_link(0, node)) => ClockSource::Host,
            common => common,
        };
        let mut schedule = Self::shortest(settings, radios, clock)?;
        let asked = settings.lab.slot.map_or(schedule.slot, nanos);
        if asked < schedule.slot {
            let demand = |radio: &&Participant| (!radio.capabilities.timed, radio.host_error);
            let slowest = radios.iter().max_by_key(demand).map_or("", |radio| &radio.name);
            return Err(format!(
                "`lab.slot` is {}, but with {slowest} on the `{}` clock and a guard of {} a slot needs {}",
                show(asked),
                schedule.clock,
                show(schedule.guard),
                show(schedule.slot)
            ));
        }
        schedule.slot = asked;
        Ok(schedule)
    }

    /// The least `feedback_lag` that leaves each radio its latency between hearing and acting on it.
    /// `relayed` says that the jammer learns of each slot by way of the coordinator.
    pub fn feedback_lag(&self, radios: &[Participant], relayed: bool) -> u64 {
        let needs = radios.iter().map(|radio| match (radio.capabilities.timed, relayed) {
            // An untimed radio's latency is part of the slot already.
            (false, false) => 0,
            (false, true) | (true, false) => radio.capabilities.latency,
            (true, true) => 4 * radio.capabilities.latency,
        });
        (needs.max().unwrap_or(0).max(0) as u64).div_ceil(self.slot as u64)
    }

    /// Refuses a layout that makes no sense, as one from a peer might.
    pub fn check(&self) -> Result<(), String> {
        let parts = [self.slot, self.lead, self.guard, self.listen, self.overrun];
        if parts.iter().any(|part| !(0..=LONGEST_SLOT).contains(part)) {
            return Err(format!("a slot on real radios can last up to {}", show(LONGEST_SLOT)));
        }
        if self.listen == 0 || self.lead < LEADING_ZEROS || self.cover().end + TRAILING_ZEROS > self.slot {
            return Err("the parts of the slot do not fit into it".into());
        }
        Ok(())
    }

    /// Ends a run whose clock is no longer sure to be within its half of the guard.
    pub(crate) fn require_guard_for(&self, uncertainty: Nanos) -> Result<(), Fault> {
        if uncertainty <= self.guard / 2 {
            return Ok(());
        }
        let advice = match self.clock {
            ClockSource::Pps | ClockSource::Gpsdo => "check the 10 MHz reference and the PPS",
            ClockSource::Air => "it does not hear the first radio's sync frames; run `hopyard calibrate`",
            ClockSource::Host => "the network to the coordinator is too slow; raise `phy.guard`",
        };
        refuse(format!(
            "its `{}` clock is too uncertain: it is known to ±{}, and the guard allows ±{}; {advice}",
            self.clock,
            show(uncertainty),
            show(self.guard / 2)
        ))
    }

    /// Whether frames are repeated over the cover.
    pub fn repeats(&self) -> bool {
        self.clock == ClockSource::Host
    }

    /// When a listener listens, from the start of the slot.
    pub fn window(&self) -> Range<Nanos> {
        self.lead + self.guard..self.lead + self.guard + self.listen
    }

    /// When jamming and repeated frames are on the air, from the start of the slot.
    pub fn cover(&self) -> Range<Nanos> {
        self.lead..self.window().end + self.guard + self.overrun
    }

    /// When a frame that is sent once begins, from the start of the slot.
    pub fn frame_start(&self) -> Nanos {
        self.window().start + self.guard
    }

    /// When `slot` starts, from the start of the run. Sync frames have airtime of their own between slots.
    pub fn slot_start(&self, slot: Slot) -> Nanos {
        let syncs = if self.clock == ClockSource::Air { slot / self.slots_per_sync() + 1 } else { 0 };
        // A slot so far off that this would overflow is never reached, so any distant time will do.
        let slots = slot.saturating_add(syncs).min((Nanos::MAX / 4 / self.slot) as u64);
        slots as Nanos * self.slot
    }

    /// When the airtime of sync frame `index` starts, from the start of the run. The first ones precede it.
    pub fn sync_start(&self, index: u64) -> Nanos {
        match index.checked_sub(ACQUISITION_FRAMES) {
            Some(later) => (later * (self.slots_per_sync() + 1)) as Nanos * self.slot,
            None => -((ACQUISITION_FRAMES - index) as Nanos) * self.acquisition_spacing(),
        }
    }

    /// How far from its due time a sync frame can be sought without meeting its neighbours.
    pub fn widest_sync_search(&self) -> Nanos {
        (self.acquisition_spacing() - self.listen) / 2
    }

    /// How far from its due time a sync frame is sought, by a clock with this `uncertainty`.
    pub fn sync_search(&self, uncertainty: Nanos) -> Nanos {
        uncertainty.min(self.widest_sync_search()).max(self.guard)
    }

    /// What the radios need before the start of the run.
    pub fn preamble(&self) -> Nanos {
        if self.clock == ClockSource::Air { -self.sync_start(0) } else { 0 }
    }

    fn acquisition_spacing(&self) -> Nanos {
        ACQUISITION_SPACING + self.cover().end
    }

    fn slots_per_sync(&self) -> u64 {
        (SYNC_INTERVAL / self.slot).max(1) as u64
    }
}
