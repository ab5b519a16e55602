//! The inner loops. Each is written once over portable vectors and compiled for SSE, AVX2, AVX-512
//! and NEON; the level is chosen at run time.

mod aligned;
mod fir;
mod lanes;
mod mixer;
#[cfg(test)]
mod tests;
mod trig;

use fearless_simd::{Level, dispatch, f32x16, prelude::*};

pub(crate) use aligned::Aligned;
pub(crate) use fir::{decimate, fir, fold};
pub(crate) use mixer::{Mixer, phasor};
pub(crate) use trig::{cos_sin, ln};

pub(crate) use lanes::{Factor, LANES, floats, floats_mut, is_native, load, swap_iq};

use crate::Iq;

/// The instruction set that the kernels use on this machine.
pub fn simd_level() -> &'static str {
    let level = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let names = [
        (level.as_avx512().is_some(), "AVX-512"),
        (level.as_avx2().is_some(), "AVX2"),
        (level.as_sse2().is_some(), "SSE"),
    ];
    #[cfg(target_arch = "aarch64")]
    let names = [(level.as_neon().is_some(), "NEON")];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64")))]
    let names = [(!level.is_fallback(), "portable vectors")];
    names.into_iter().find_map(|(present, name)| present.then_some(name)).unwrap_or("scalar")
}

/// Σ |x|².
pub(crate) fn energy(level: Level, samples: &[Iq]) -> f32 {
    dispatch!(level, simd => {
        let mut sums = [f32x16::splat(simd, 0.0); 4];
        let (blocks, rest) = floats(samples).as_chunks::<{ 4 * LANES }>();
        for block in blocks {
            for (i, sum) in sums.iter_mut().enumerate() {
                let vector = load(simd, &block[i * LANES..]);
                *sum = vector.mul_add(vector, *sum);
            }
        }
        ((sums[0] + sums[1]) + (sums[2] + sums[3])).reduce_sum() + rest.iter().map(|x| x * x).sum::<f32>()
    })
}

/// Σ x[n + lag] · conj(x[n]) and Σ |x[n]|², over every `n` that has such a partner.
pub(crate) fn autocorrelation(level: Level, samples: &[Iq], lag: usize) -> (Iq, f32) {
    dispatch!(level, simd => autocorrelation_in(simd, samples, lag))
}

#[inline(always)]
pub(crate) fn autocorrelation_in<S: Simd>(simd: S, samples: &[Iq], lag: usize) -> (Iq, f32) {
    let late = &samples[lag.min(samples.len())..];
    let ((early, early_rest), (late, late_rest)) =
        (samples[..late.len()].as_chunks::<8>(), late.as_chunks::<8>());
    let [mut straight, mut crossed, mut squares] = [f32x16::splat(simd, 0.0); 3];
    for (early, late) in early.iter().zip(late) {
        let (early, late) = (load(simd, floats(early)), load(simd, floats(late)));
        straight = late.mul_add(early, straight);
        crossed = late.mul_add(swap_iq(early), crossed);
        squares = early.mul_add(early, squares);
    }
    let mut sum = Iq::new(straight.reduce_sum(), (crossed * Factor::splat(simd, Iq::I).im).reduce_sum());
    let mut energy = squares.reduce_sum();
    for (early, late) in early_rest.iter().zip(late_rest) {
        sum += late * early.conj();
        energy += early.norm_sqr();
    }
    (sum, energy)
}

/// The largest |I| or |Q|.
pub(crate) fn peak(level: Level, samples: &[Iq]) -> f32 {
    // Non-negative floats order as their bits do, and an integer maximum vectorises.
    let bits = dispatch!(level, _ => floats(samples).iter().fold(0, |most, x| x.abs().to_bits().max(most)));
    f32::from_bits(bits)
}

/// `out += gain · input`, over the shorter of the two.
pub(crate) fn add_scaled(level: Level, input: &[Iq], gain: Iq, out: &mut [Iq]) {
    dispatch!(level, simd => add_scaled_in(simd, input, gain, out));
}

/// [`add_scaled`] for each of `terms` in turn, to the same bits, in one pass over `out`. No input is shorter than `out`.
pub(crate) fn add_all_scaled<const N: usize>(level: Level, terms: &[(&[Iq], Iq); N], out: &mut [Iq]) {
    dispatch!(level, simd => {
        let (vectors, rest) = out.as_chunks_mut::<8>();
        let (mut inputs, mut factors) = ([&[][..]; N], [Factor::splat(simd, Iq::ZERO); N]);
        for k in 0..N {
            inputs[k] = &terms[k].0.as_chunks::<8>().0[..vectors.len()];
            factors[k] = Factor::splat(simd, terms[k].1);
        }
        for i in 0..vectors.len() {
            let mut sum = load(simd, floats(&vectors[i]));
            for k in 0..N {
                sum += factors[k].times(load(simd, floats(&inputs[k][i])));
            }
            sum.store_slice(floats_mut(&mut vectors[i]));
        }
        for (input, gain) in terms {
            add_scaled_in(simd, &input[8 * vectors.len()..], *gain, rest);
        }
    });
}

#[inline(always)]
fn add_scaled_in<S: Simd>(simd: S, input: &[Iq], gain: Iq, out: &mut [Iq]) {
    let len = input.len().min(out.len());
    let ((vectors, rest), (out_vectors, out_rest)) =
        (input[..len].as_chunks::<8>(), out[..len].as_chunks_mut::<8>());
    let factor = Factor::splat(simd, gain);
    for (x, out) in vectors.iter().zip(out_vectors) {
        (factor.times(load(simd, floats(x))) + load(simd, floats(out))).store_slice(floats_mut(out));
    }
    for (x, out) in rest.iter().zip(out_rest) {
        *out += gain * x;
    }
}
