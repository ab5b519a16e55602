use hopyard_dsp::{Band, Iq};

use crate::experiment::{PhySettings, Settings};
use crate::input::InputError;
use crate::observer::MonitorSlot;
use crate::slot::Slot;

/// A simulated slot, in samples: a frame with half the guard on either side.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SlotLayout {
    /// The channels and the sample rate.
    pub band: Band,
    /// The whole slot.
    pub slot: usize,
    /// Where a frame begins.
    pub lead: usize,
    /// A frame's length.
    pub frame: usize,
}

impl SlotLayout {
    /// The layout for `channels` channels and a message of `payload_bytes`.
    pub fn new(phy: &PhySettings, channels: u32, payload_bytes: usize) -> Result<Self, InputError> {
        let band = phy.band(channels)?;
        let frame = band.burst_samples(payload_bytes);
        let guard = (phy.guard * band.sample_rate()).round() as usize;
        Ok(Self { band, slot: frame + guard, lead: guard / 2, frame })
    }

    /// The layout of the whole band of a trial with these `settings`.
    pub(crate) fn of(settings: &Settings) -> Result<Self, InputError> {
        Self::new(&settings.phy, settings.network.channels, settings.payload_bytes())
    }

    /// What an observer is shown of the `samples` of `slot`.
    pub(crate) fn monitored<'a>(&self, slot: Slot, samples: &'a [Iq]) -> MonitorSlot<'a> {
        MonitorSlot::new(slot, samples, self.band.sample_rate(), (self.lead, self.lead + self.frame))
    }
}
