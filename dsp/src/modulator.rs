//! GFSK with h = 1 and BT = 1.

use std::f64::consts::{LN_2, PI, SQRT_2, TAU};

use fearless_simd::{Level, dispatch, prelude::*};
use num_complex::Complex64;

use crate::band::whole_samples;
use crate::frame::{MAX_FRAME_BYTES, RAMP_SYMBOLS, bit, burst_symbols};
use crate::kernel::{LANES, Mixer, floats, floats_mut, load, phasor};
use crate::{Band, Frame, Iq};

const BANDWIDTH_TIME: f64 = 1.0;
/// Symbol edges fall on a grid at least this fine, which keeps timing jitter below −70 dB.
const GRID_PER_SYMBOL: f64 = 4096.0;

/// Turns frames into wideband bursts.
///
/// With h = 1 the phase passes a multiple of π at every symbol edge, and with BT = 1 a symbol's shape
/// depends only on its two neighbours. So a burst is pieced together from eight stored shapes.
pub struct Modulator {
    band: Band,
    level: Level,
    /// Grid steps a sample: 1 when a symbol is a whole number of samples.
    steps: usize,
    shape_len: usize,
    /// Indexed by grid step, then by three bits, then by sample.
    shapes: Vec<Iq>,
    ramp: Ramp,
    /// For the latest channels, each at its number modulo four.
    mixers: Box<[Mixer; 4]>,
}

impl Modulator {
    /// A modulator for every channel of `band`.
    pub fn new(band: &Band) -> Self {
        let per_symbol = band.samples_per_symbol();
        let finest = (GRID_PER_SYMBOL / per_symbol).ceil() as usize;
        let steps = (1..finest).find(|&n| (n as f64 * per_symbol).fract() == 0.0).unwrap_or(finest);
        let shape_len = per_symbol.ceil() as usize + 1;
        let mut shapes = Vec::with_capacity(steps * 8 * shape_len);
        for step in 0..steps {
            for bits in 0..8 {
                let times = (0..shape_len).map(|i| (i as f64 + step as f64 / steps as f64) / per_symbol);
                shapes.extend(times.map(|time| shape(bits, time)));
            }
        }
        let level = Level::new();
        let mixers = Box::new(std::array::from_fn(|_| Mixer::new(level, 0.0)));
        Self { band: *band, level, steps, shape_len, shapes, ramp: Ramp::new(band), mixers }
    }

    /// Overwrites the start of `out` with the frame's burst, at unit amplitude on `channel`, and returns
    /// the number of samples written: [`Band::burst_samples`], or fewer if `out` is too short.
    pub fn modulate(&mut self, frame: &Frame, channel: u32, out: &mut [Iq]) -> usize {
        let mut buffer = [0; MAX_FRAME_BYTES];
        let bytes = frame.encode(&mut buffer);
        let whole = self.band.burst_samples(frame.payload.len());
        let len = whole.min(out.len());
        let out = &mut out[..len];
        // The ramps carry alternating bits, which lead into the preamble.
        let symbol = |k: usize| match k.checked_sub(RAMP_SYMBOLS) {
            Some(index) if index < 8 * bytes.len() => usize::from(bit(bytes, index)),
            _ => (k + 1) % 2,
        };
        let (symbols, per_symbol) = (burst_symbols(frame.payload.len()), self.shape_len - 1);
        match self.steps == 1 && len == symbols * per_symbol {
            true if per_symbol == 16 => self.lay_vectors::<2>(symbol, out),
            true if per_symbol == 32 => self.lay_vectors::<4>(symbol, out),
            _ => self.lay_shapes(symbols, symbol, out),
        }
        self.ramp.apply(out, whole);
        self.mixers[channel as usize % 4]
            .tune(self.band.channel_frequency(channel))
            .shift(Complex64::ONE, out);
        len
    }

    /// [`Self::lay_shapes`] where each symbol is `N` vectors long.
    fn lay_vectors<const N: usize>(&self, symbol: impl Fn(usize) -> usize, out: &mut [Iq]) {
        let mut bits = symbol(0);
        let vectors = floats_mut(out).as_chunks_mut::<LANES>().0;
        dispatch!(self.level, simd => for (k, out) in vectors.as_chunks_mut::<N>().0.iter_mut().enumerate() {
            bits = (bits << 1 | symbol(k + 1)) & 7;
            let shape = &floats(&self.shapes[bits * self.shape_len..])[..N * LANES];
            let sign = if k % 2 == 0 { 1.0 } else { -1.0 };
            for (i, out) in out.iter_mut().enumerate() {
                (load(simd, &shape[i * LANES..]) * sign).store_slice(out);
            }
        });
    }

    /// Fills `out` with the shapes of so many `symbols`, at DC.
    fn lay_shapes(&self, symbols: usize, symbol: impl Fn(usize) -> usize, out: &mut [Iq]) {
        let len = out.len();
        let grid_per_symbol = self.band.samples_per_symbol() * self.steps as f64;
        let (mut bits, mut start, mut step) = (symbol(0), 0, 0);
        dispatch!(self.level, _ => for k in 0..symbols {
            bits = (bits << 1 | symbol(k + 1)) & 7;
            let edge = ((k + 1) as f64 * grid_per_symbol + 0.5) as usize;
            let next = if self.steps == 1 { edge } else { edge.div_ceil(self.steps) };
            let end = if k + 1 == symbols { len } else { next.min(len) };
            let shape = &self.shapes[(step * 8 + bits) * self.shape_len..][..self.shape_len];
            let sign = if k % 2 == 0 { 1.0 } else { -1.0 };
            for (out, value) in floats_mut(&mut out[start..end]).iter_mut().zip(floats(shape)) {
                *out = value * sign;
            }
            (start, step) = (end, next * self.steps - edge);
        });
    }
}

/// The signal `time` of the way through the middle one of three symbols.
fn shape(bits: usize, time: f64) -> Iq {
    let [before, now, after] = [4, 2, 1].map(|mask| if bits & mask == 0 { -1.0 } else { 1.0 });
    let sigma = LN_2.sqrt() / (TAU * BANDWIDTH_TIME);
    // How far Gaussian smoothing lifts a unit corner in the phase, at a distance from that corner.
    let lift = |distance: f64| {
        let u = distance.abs() / sigma;
        sigma * (libm::exp(-u * u / 2.0) / TAU.sqrt() - u * libm::erfc(u / SQRT_2) / 2.0)
    };
    let half_turns = now * time + (now - before) * lift(time) + (after - now) * lift(1.0 - time);
    let value = phasor(half_turns / 2.0);
    Iq::new(value.re as f32, value.im as f32)
}

/// The raised-cosine rise and fall that keep a burst's edges out of the next channel.
pub(crate) struct Ramp(Vec<f32>);

impl Ramp {
    pub fn new(band: &Band) -> Self {
        let len = RAMP_SYMBOLS as f64 * band.samples_per_symbol();
        let rise = |i: usize| 0.5 - 0.5 * libm::cos(PI * ((i as f64 + 0.5) / len).min(1.0));
        Self((0..whole_samples(len)).map(|i| rise(i) as f32).collect())
    }

    /// Shapes `out`, which is all or the start of a burst of `whole` samples.
    pub fn apply(&self, out: &mut [Iq], whole: usize) {
        for (i, &gain) in self.0.iter().take(whole).enumerate() {
            for index in [i, whole - 1 - i] {
                if let Some(sample) = out.get_mut(index) {
                    *sample *= gain;
                }
            }
        }
    }
}
