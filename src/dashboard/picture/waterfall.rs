//! From a slot's samples to a line of the waterfall.

use std::sync::Arc;

use hopyard_dsp::Spectrum;

use super::wire::{SPECTRUM_BINS, power_byte};
use crate::air::SlotLayout;
use crate::experiment::Settings;
use crate::observer::MonitorSlot;
use crate::slot::Slot;

/// Enough of a slot for a smooth spectrum.
const SAMPLES_PER_LINE: usize = 24 * SPECTRUM_BINS;
/// The samples that one picture may have the air make: a line for each column, at the default rates.
const SAMPLES_PER_PICTURE: usize = 8 << 20;

/// One slot's spectrum.
#[derive(Clone)]
pub(crate) struct Line {
    pub slot: Slot,
    pub sample_rate: f64,
    pub powers: Arc<[u8]>,
}

pub(crate) struct Spectrometer(Spectrum);

impl Spectrometer {
    pub(crate) fn new() -> Self {
        Self(Spectrum::new(SPECTRUM_BINS).expect("the number of bins is in range"))
    }

    pub(crate) fn line(&mut self, monitored: &MonitorSlot<'_>) -> Line {
        let burst = monitored.samples.get(monitored.burst.0..monitored.burst.1).unwrap_or_default();
        let decibels = self.0.measure_db(&burst[..burst.len().min(SAMPLES_PER_LINE)]);
        let powers = decibels.iter().copied().map(power_byte).collect();
        Line { slot: monitored.slot, sample_rate: monitored.sample_rate, powers }
    }
}

/// The step at which to sample `slots` slots, for at most `lines` lines, and fewer if the band is wide.
pub(crate) fn sampling_step(settings: &Settings, slots: u64, lines: u64) -> u64 {
    let layout = SlotLayout::of(settings);
    let affordable = layout.map_or(1, |layout| (SAMPLES_PER_PICTURE / layout.slot).max(1) as u64);
    // Odd, since jammers' periods tend to be even, and a step that divides one would hide a part of its round.
    slots.div_ceil(lines.min(affordable)) | 1
}
