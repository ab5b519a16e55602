//! Filters with real taps.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};

use super::{Aligned, Factor, LANES, floats, floats_mut, load};
use crate::Iq;

/// `out[i] = Σ taps[j] · input[i + j · stride]`. A stride of 2 filters interleaved I and Q.
pub(crate) fn fir(level: Level, input: &[f32], taps: &[f32], stride: usize, out: &mut [f32]) {
    dispatch!(level, simd => {
        if out.len() >= 4 * LANES {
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
    dispatch!(level, simd => {
        let (groups, rest) = out.as_chunks_mut::<4>();
        for (n, group) in groups.iter_mut().enumerate() {
            *group = dots(simd, &input[4 * n * step..], taps, step);
        }
        for (n, out) in rest.iter_mut().enumerate() {
            [*out] = dots(simd, &input[(4 * groups.len() + n) * step..], taps, step);
        }
    });
}

#[inline(always)]
fn dots<S: Simd, const N: usize>(simd: S, input: &[Iq], taps: &[f32], step: usize) -> [Iq; N] {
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
    let mut out = [Iq::ZERO; N];
    for n in 0..N {
        let (low, high) = sums[n].split();
        let (low, high) = (low + high).split();
        let two = low + high;
        let one = two + two.rotate_elements_left::<2>();
        out[n] = Iq::new(one[0], one[1]);
    }
    out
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
