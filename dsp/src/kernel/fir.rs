//! Filters with real taps.

use fearless_simd::{Level, dispatch, f32x16, prelude::*, u64x8};

use super::{Aligned, Factor, LANES, floats, floats_mut, is_native, load};
use crate::Iq;

/// `out[i] = Σ taps[j] · input[i + j · stride]`. A stride of 2 filters interleaved I and Q.
pub(crate) fn fir(level: Level, input: &[f32], taps: &[f32], stride: usize, out: &mut [f32]) {
    dispatch!(level, simd => {
        // Eight sums keep both multipliers busy, but only AVX-512 has the registers for them.
        if out.len() >= 8 * LANES && is_native(simd) {
            fir_in::<_, 8>(simd, input, taps, stride, out);
        } else if out.len() >= 4 * LANES {
            fir_in::<_, 4>(simd, input, taps, stride, out);
        } else if out.len() >= LANES {
            fir_in::<_, 1>(simd, input, taps, stride, out);
        } else {
            for (i, out) in out.iter_mut().enumerate() {
                *out = taps.iter().enumerate().map(|(j, tap)| tap * input[i + j * stride]).sum();
            }
        }
    });
}

#[inline(always)]
fn fir_in<S: Simd, const N: usize>(simd: S, input: &[f32], taps: &[f32], stride: usize, out: &mut [f32]) {
    for start in (0..out.len()).step_by(N * LANES) {
        // The last block overlaps the one before, so there is no scalar tail.
        let start = start.min(out.len() - N * LANES);
        let mut sums = [f32x16::splat(simd, 0.0); N];
        for (j, &tap) in taps.iter().enumerate() {
            let block = &input[start + j * stride..][..N * LANES];
            for (i, sum) in sums.iter_mut().enumerate() {
                *sum = load(simd, &block[i * LANES..]).mul_add(tap, *sum);
            }
        }
        for (i, sum) in sums.iter().enumerate() {
            sum.store_slice(&mut out[start + i * LANES..][..LANES]);
        }
    }
}

/// `out[n] = Σ taps[j] · input[n · step + j]`, where `taps` holds each tap twice and fills whole vectors.
pub(crate) fn decimate(level: Level, input: &[Iq], taps: &[f32], step: usize, out: &mut [Iq]) {
    // In the narrowest bands, outputs share whole vectors of input. With constant sizes, each is loaded once.
    match (step, taps.len()) {
        (4, 96) => dispatch!(level, simd => decimate_in(simd, input, &taps[..96], 4, out)),
        (8, 192) => dispatch!(level, simd => decimate_in(simd, input, &taps[..192], 8, out)),
        _ => dispatch!(level, simd => decimate_in(simd, input, taps, step, out)),
    }
}

#[inline(always)]
fn decimate_in<S: Simd>(simd: S, input: &[Iq], taps: &[f32], step: usize, out: &mut [Iq]) {
    let (groups, rest) = out.as_chunks_mut::<8>();
    for (n, group) in groups.iter_mut().enumerate() {
        let input = &input[8 * n * step..][..7 * step + taps.len() / 2];
        let [a, b, c, d] = products(simd, input, taps, 2 * step);
        let even = add_halves(add_halves(a, c), add_halves(b, d));
        let [a, b, c, d] = products(simd, &input[step..], taps, 2 * step);
        let odd = add_halves(add_halves(a, c), add_halves(b, d));
        add_halves(even, odd).store_slice(floats_mut(group));
    }
    for (n, out) in rest.iter_mut().enumerate() {
        let [sums] = products(simd, &input[(8 * groups.len() + n) * step..], taps, step);
        let (low, high) = sums.split();
        let (low, high) = (low + high).split();
        let two = low + high;
        let one = two + two.rotate_elements_left::<2>();
        *out = Iq::new(one[0], one[1]);
    }
}

/// For each of `N` outputs, eight samples that add up to it.
#[inline(always)]
fn products<S: Simd, const N: usize>(simd: S, input: &[Iq], taps: &[f32], step: usize) -> [f32x16<S>; N] {
    let taps = taps.as_chunks::<LANES>().0;
    let mut rows = [taps; N];
    for (n, row) in rows.iter_mut().enumerate() {
        *row = &floats(&input[n * step..]).as_chunks::<LANES>().0[..taps.len()];
    }
    let mut sums = [f32x16::splat(simd, 0.0); N];
    for j in 0..taps.len() {
        let tap = load(simd, &taps[j]);
        for n in 0..N {
            sums[n] = load(simd, &rows[n][j]).mul_add(tap, sums[n]);
        }
    }
    sums
}

/// Adds each vector's upper four samples to its lower four, and interleaves the two results.
#[inline(always)]
fn add_halves<S: Simd>(one: f32x16<S>, other: f32x16<S>) -> f32x16<S> {
    let (low, high) = one.bitcast::<u64x8<S>>().interleave(other.bitcast::<u64x8<S>>());
    low.bitcast::<f32x16<S>>() + high.bitcast::<f32x16<S>>()
}

/// The filter half of a polyphase channelizer. With rows of `width` samples,
/// `out[n][p] = (−1)ⁿ · twiddles[p] · Σ taps[t][p] · input[n + t][p]`.
///
/// Rows of `taps` hold each tap twice, and `twiddles` are the two halves of a [`Factor`]; all are
/// padded to whole vectors. `rows` is a multiple of 4. `input` and `out` need seven samples of slack.
pub(crate) fn fold(
    level: Level,
    input: &[Iq],
    taps: &[f32],
    twiddles: &[Aligned<f32>; 2],
    (rows, width): (usize, usize),
    out: &mut [Iq],
) {
    dispatch!(level, simd => {
        let (input, out, padded) = (floats(input), floats_mut(out), twiddles[0].len());
        // The last vector of a row spills into the next row, so it is written before that row's first.
        for column in (0..padded).step_by(LANES).rev() {
            let twiddle = Factor { re: load(simd, &twiddles[0][column..]), im: load(simd, &twiddles[1][column..]) };
            for first in (0..rows).step_by(4) {
                let mut sums = [f32x16::splat(simd, 0.0); 4];
                let at = |row: usize| 2 * width * row + column;
                let mut window = [sums[0]; 4];
                for n in 0..3 {
                    window[n + 1] = load(simd, &input[at(first + n)..]);
                }
                for (t, tap_row) in taps.chunks_exact(padded).enumerate() {
                    window = [window[1], window[2], window[3], load(simd, &input[at(first + t + 3)..])];
                    let tap = load(simd, &tap_row[column..]);
                    for n in 0..4 {
                        sums[n] = window[n].mul_add(tap, sums[n]);
                    }
                }
                for (n, &sum) in sums.iter().enumerate() {
                    let value = twiddle.times(if n % 2 == 0 { sum } else { -sum });
                    value.store_slice(&mut out[at(first + n)..][..LANES]);
                }
            }
        }
    });
}
