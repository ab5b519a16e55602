//! From wideband samples to verdicts and frames.
//!
//! A channel is first brought to DC at one sample per spacing, alone (`tuner`) or with all the others
//! (`bank`), and then to four samples a symbol (`narrow`). There `detector` weighs its energy against
//! the `floor`, `acquire` finds a sync word, `demodulate` reads the frame from its `symbols`, and
//! `envelope` looks for a second signal. `slot`, `sensor` and `stream` put these together.

mod acquire;
mod bank;
mod demodulate;
mod detector;
mod envelope;
mod floor;
mod narrow;
mod sensor;
mod slot;
mod stream;
mod symbols;
mod tuner;

pub use floor::{FloorMeter, NoiseFloor};
pub use sensor::BandSensor;
pub use slot::{Collisions, Reception, SlotReceiver, Tuned, Verdict};
pub use stream::{Decoded, StreamDecoder};

/// Samples a symbol after the narrow filter, whatever the band.
const SPS: usize = 4;
/// Symbols of preamble and sync word.
const SYNC_SYMBOLS: usize = 8 * crate::frame::SYNC.len();

/// Preamble and sync word as ±1.
const SYNC_SIGNS: [f32; SYNC_SYMBOLS] = {
    let mut signs = [-1.0; SYNC_SYMBOLS];
    let mut k = 0;
    while k < SYNC_SYMBOLS {
        if crate::frame::bit(&crate::frame::SYNC, k) {
            signs[k] = 1.0;
        }
        k += 1;
    }
    signs
};

/// A power ratio in dB, kept finite so that it can be logged and averaged.
fn decibels(ratio: f32) -> f64 {
    if ratio.is_nan() { -200.0 } else { 10.0 * f64::from(ratio).clamp(1e-20, 1e20).log10() }
}
