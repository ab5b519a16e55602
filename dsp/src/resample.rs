//! Changing the sample rate by any ratio.

use fearless_simd::{Level, dispatch, f32x16, f64x8, prelude::*};

use crate::Iq;
use crate::filter::{Lowpass, doubled};
use crate::kernel::{Aligned, LANES, floats_mut, load};

/// A position in the input is a whole number of 2⁻⁴⁰ samples, so that no rounding error builds up.
const FRACTION_BITS: u32 = 40;
/// Samples taken in, and given out, at a time.
const BLOCK: usize = 1024;
/// Samples in a vector.
const WIDTH: usize = LANES / 2;
/// A Kaiser window with this β rejects 80 dB, if its length is this many periods of the transition's width.
const BETA: f64 = 7.86;
const LENGTH_TIMES_TRANSITION: f64 = 5.0;
/// Interpolating between this many phases in each output sample errs by less than −75 dB.
const PHASES_PER_OUTPUT: f64 = 32.0;

/// A polyphase filter, whose taps are interpolated between stored phases.
///
/// Output `n` is the input at position `n · step`, as if zeros surrounded the stream. Only the passband is kept
/// clean: images and aliases may fall outside it, which makes the filter short. A passband wider than the input's rate
/// holds the input's spectrum repeated.
pub(crate) struct Resampler {
    level: Level,
    filter: Filter,
    input: Aligned<Iq>,
    filled: usize,
    /// Where in `input` the next output's first tap lies.
    position: u64,
    out: Aligned<Iq>,
}

/// Computes a vector of outputs at a time: each input sample is multiplied by its taps for all of them.
struct Filter {
    step: u64,
    /// The taps of one output.
    len: usize,
    /// The input samples that a vector of outputs reads.
    span: usize,
    phases: u64,
    /// For each phase from 0 to `phases`, and each input sample: its tap for each output, twice.
    table: Aligned<f32>,
}

impl Resampler {
    /// Keeps the `passband` hertz around zero, which must be less than `output_rate`.
    pub fn new(input_rate: f64, output_rate: f64, passband: f64) -> Self {
        let filter = Filter::new(input_rate / output_rate, passband / output_rate);
        let (input, filled) = (Aligned::zeros(2 * filter.span + BLOCK), filter.len / 2 - 1);
        Self { level: Level::new(), filter, input, filled, position: 0, out: Aligned::zeros(BLOCK) }
    }

    /// Input samples for each output sample.
    pub fn step(&self) -> f64 {
        self.filter.step as f64 / (1_u64 << FRACTION_BITS) as f64
    }

    /// Takes more input, and calls `sink` with the output that it completes.
    pub fn push(&mut self, mut samples: &[Iq], mut sink: impl FnMut(&[Iq])) {
        while !samples.is_empty() {
            let (now, later) = samples.split_at(samples.len().min(self.input.len() - self.filled));
            self.input[self.filled..][..now.len()].copy_from_slice(now);
            self.filled += now.len();
            samples = later;

            let end = ((self.filled + 1).saturating_sub(self.filter.span) as u64) << FRACTION_BITS;
            let stride = WIDTH as u64 * self.filter.step;
            while self.position < end {
                let vectors = (end - self.position).div_ceil(stride).min((BLOCK / WIDTH) as u64);
                let out = &mut self.out[..vectors as usize * WIDTH];
                dispatch!(self.level, simd => self.filter.run(simd, &self.input, self.position, out));
                sink(out);
                self.position += vectors * stride;
            }
            let used = ((self.position >> FRACTION_BITS) as usize).min(self.filled);
            self.input.copy_within(used..self.filled, 0);
            self.filled -= used;
            self.position -= (used as u64) << FRACTION_BITS;
        }
    }

    /// Calls `sink` with the rest of the output, which may run on a little past the input's end, and starts afresh.
    pub fn finish(&mut self, mut sink: impl FnMut(&[Iq])) {
        for _ in 0..self.filter.span.div_ceil(WIDTH) {
            self.push(&[Iq::ZERO; WIDTH], &mut sink);
        }
        self.input.fill(Iq::ZERO);
        (self.filled, self.position) = (self.filter.len / 2 - 1, 0);
    }
}

impl Filter {
    /// `ratio` is the input's rate, and `passband` its width, in units of the output's rate.
    fn new(ratio: f64, passband: f64) -> Self {
        // The stopband begins where an alias would reach the passband.
        let len = ((LENGTH_TIMES_TRANSITION * ratio / (1.0 - passband)).ceil() as usize).next_multiple_of(2);
        let span = (len + ((WIDTH - 1) as f64 * ratio).ceil() as usize).next_multiple_of(2);
        let phases = (PHASES_PER_OUTPUT / ratio).ceil() as usize;
        let design = Lowpass { cutoff: 0.5 / ratio, half_len: len as f64 / 2.0, beta: BETA };
        let gain = 2.0 * design.cutoff / design.at(0.0);
        let tap = |index: usize| {
            let (phase, input, output) = (index / WIDTH / span, index / WIDTH % span, index % WIDTH);
            let centre = (len / 2 - 1) as f64 + phase as f64 / phases as f64 + output as f64 * ratio;
            (gain * design.at(input as f64 - centre)) as f32
        };
        let table = doubled((0..(phases + 1) * span * WIDTH).map(tap)).into();
        let step = (ratio * (1_u64 << FRACTION_BITS) as f64).round() as u64;
        Self { step, len, span, phases: phases as u64, table }
    }

    #[inline(always)]
    fn run<S: Simd>(&self, simd: S, input: &[Iq], mut position: u64, out: &mut [Iq]) {
        const FRACTION: u64 = (1 << FRACTION_BITS) - 1;
        let (table, pairs) = (self.table.as_chunks::<{ 2 * LANES }>().0, self.span / 2);
        for out in out.as_chunks_mut::<WIDTH>().0 {
            let phase = (position & FRACTION) * self.phases;
            let (before, after) =
                table[(phase >> FRACTION_BITS) as usize * pairs..][..2 * pairs].split_at(pairs);
            let samples = &input[(position >> FRACTION_BITS) as usize..].as_chunks::<2>().0[..pairs];
            // Even and odd samples have sums of their own, so that no addition waits for the last.
            let [mut early, mut late] = [[f32x16::splat(simd, 0.0); 2]; 2];
            for ((samples, before), after) in samples.iter().zip(before).zip(after) {
                for i in 0..2 {
                    let sample: f32x16<S> = f64x8::splat(simd, bytemuck::cast(samples[i])).bitcast();
                    early[i] = load(simd, &before[i * LANES..]).mul_add(sample, early[i]);
                    late[i] = load(simd, &after[i * LANES..]).mul_add(sample, late[i]);
                }
            }
            let (early, late) = (early[0] + early[1], late[0] + late[1]);
            let between = (phase & FRACTION) as i64 as f32 / (FRACTION + 1) as f32;
            (late - early).mul_add(between, early).store_slice(floats_mut(out));
            position += WIDTH as u64 * self.step;
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::kernel::phasor;

    fn tone(frequency: f64, time: f64) -> Iq {
        let value = phasor(frequency * time);
        Iq::new(value.re as f32, value.im as f32)
    }

    fn resample(resampler: &mut Resampler, input: &[Iq], piece: usize) -> Vec<Iq> {
        let mut out = Vec::new();
        input.chunks(piece).for_each(|piece| resampler.push(piece, |block| out.extend(block)));
        resampler.finish(|block| out.extend(block));
        out
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(64))]

        /// The output rate is 1. The passband holds the tone if it was there, and nothing else.
        #[test]
        fn a_tone_keeps_its_place_and_leaves_no_image_in_the_passband(
            rate in prop_oneof![0.05..0.5, 0.5..2.0, 2.0..30.0],
            passband in 0.25..0.8,
            place in -0.5..0.5,
        ) {
            const MEASURED: usize = 1024;
            let (rate, passband, frequency): (f64, f64, f64) = (rate, passband, place * rate);
            let input: Vec<Iq> = (0..(2048.0 * rate) as usize).map(|n| tone(place, n as f64)).collect();
            let out = resample(&mut Resampler::new(rate, 1.0, passband), &input, 700);
            let window = Lowpass { cutoff: 0.0, half_len: MEASURED as f64 / 2.0, beta: 12.0 };
            let window = window.taps(MEASURED, MEASURED as f64 / 2.0);
            let each = || (512..).zip(&window).map(|(n, weight)| (out[n], tone(frequency, n as f64), weight));
            let mut gain = Iq::ZERO;
            if frequency.abs() < passband / 2.0 {
                gain = each().map(|(x, tone, weight)| x * tone.conj() * weight).sum();
                prop_assert!((gain - 1.0).norm() < 1e-3, "{gain}");
            }
            let mut spectrum: Vec<Iq> = each().map(|(x, tone, weight)| (x - gain * tone) * weight).collect();
            rustfft::FftPlanner::new().plan_fft_forward(MEASURED).process(&mut spectrum);
            // The window spreads a tone over five bins on each side. Beyond the input's own rate there are only images.
            let edge = (passband.min(rate) / 2.0 * MEASURED as f64) as usize - 5;
            let inside = spectrum[..edge].iter().chain(&spectrum[MEASURED - edge..]);
            let worst = 10.0 * inside.map(Iq::norm_sqr).fold(0.0, f32::max).log10();
            prop_assert!(worst < -70.0, "{worst} dB");
        }

        #[test]
        fn the_output_does_not_depend_on_how_the_input_is_cut(
            rate in 0.05..30.0,
            len in 0_usize..4000,
            piece in 1_usize..1500,
        ) {
            let input: Vec<Iq> = (0..len).map(|n| tone(0.001, (n * n) as f64)).collect();
            let mut resampler = Resampler::new(rate, 1.0, 0.6);
            let whole = resample(&mut resampler, &input, usize::MAX);
            prop_assert!(whole.len() as f64 >= len as f64 / resampler.step());
            prop_assert_eq!(resample(&mut resampler, &input, piece), whole);
        }
    }
}
