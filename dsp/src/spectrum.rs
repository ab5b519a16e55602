//! Power spectra, for a waterfall display.

use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

use crate::Iq;
use crate::error::{Error, require};
use crate::kernel::phasor;

/// What an empty or non-finite bin reads.
const FLOOR_DB: f32 = -200.0;

/// Welch's averaged periodogram, with a Blackman-Harris window and half overlap.
pub struct Spectrum {
    fft: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
    segment: Vec<Iq>,
    scratch: Vec<Iq>,
    power: Vec<f32>,
}

impl Spectrum {
    /// A spectrum of `bins` bins across the sample rate.
    pub fn new(bins: usize) -> Result<Self, Error> {
        require((8..=65_536).contains(&bins), "spectrum bins", bins, "from 8 to 65536")?;
        let term = |i: usize, k: f64| phasor(k * i as f64 / bins as f64).re as f32;
        let window = (0..bins)
            .map(|i| 0.35875 - 0.48829 * term(i, 1.0) + 0.14128 * term(i, 2.0) - 0.01168 * term(i, 3.0));
        let fft = FftPlanner::new().plan_fft_forward(bins);
        Ok(Self {
            window: window.collect(),
            segment: vec![Iq::ZERO; bins],
            scratch: vec![Iq::ZERO; fft.get_inplace_scratch_len()],
            power: vec![0.0; bins],
            fft,
        })
    }

    /// Each bin's power in dB relative to full scale, lowest frequency first, with DC at `bins / 2`.
    /// The bins' powers add up to the mean power of `samples`. Too few samples are padded with zeros.
    pub fn measure_db(&mut self, samples: &[Iq]) -> &[f32] {
        let bins = self.power.len();
        let starts = (0..=samples.len().saturating_sub(bins)).step_by(bins / 2);
        let gain = (starts.clone().count() * bins) as f32 * self.window.iter().map(|w| w * w).sum::<f32>();
        self.power.fill(0.0);
        for start in starts {
            self.segment.fill(Iq::ZERO);
            for ((out, sample), weight) in self.segment.iter_mut().zip(&samples[start..]).zip(&self.window) {
                *out = sample * weight;
            }
            self.fft.process_with_scratch(&mut self.segment, &mut self.scratch);
            for (power, line) in self.power.iter_mut().zip(&self.segment) {
                *power += line.norm_sqr();
            }
        }
        self.power.rotate_right(bins / 2);
        for power in &mut self.power {
            let db = 10.0 * (*power / gain).log10();
            *power = if db.is_finite() { db.max(FLOOR_DB) } else { FLOOR_DB };
        }
        &self.power
    }
}
