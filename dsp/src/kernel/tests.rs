//! Each kernel against a plain loop, at every length and on every level that this machine has.

use std::f64::consts::TAU;

use fearless_simd::u32x16;
use num_complex::Complex64;

use super::*;
use crate::Gaussian;
use crate::filter::doubled;

fn levels() -> Vec<Level> {
    let best = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let between = [best.as_sse4_2().map(Level::Sse4_2), best.as_avx2().map(Level::Avx2)];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    let between = [None];
    between.into_iter().flatten().chain([Level::baseline(), best]).collect()
}

fn each_level_and_length(check: impl Fn(Level, usize)) {
    for level in levels() {
        (0..=200).for_each(|len| check(level, len));
    }
}

fn noise(len: usize, seed: u64) -> Vec<Iq> {
    let mut samples = vec![Iq::ZERO; len];
    Gaussian::new(seed).fill(&mut samples, 1.0);
    samples
}

#[track_caller]
fn assert_close(actual: &[Iq], expected: impl IntoIterator<Item = Iq>) {
    let expected: Vec<Iq> = expected.into_iter().collect();
    assert_eq!(actual.len(), expected.len());
    for (i, (actual, expected)) in actual.iter().zip(&expected).enumerate() {
        assert!(
            (actual - expected).norm() < 1e-4 * (1.0 + expected.norm()),
            "{actual} is not {expected} at {i}"
        );
    }
}

fn narrowed(value: Complex64) -> Iq {
    Iq::new(value.re as f32, value.im as f32)
}

#[test]
fn sums_and_peak() {
    each_level_and_length(|level, len| {
        let x = noise(len, 1);
        let plain_energy = |x: &[Iq]| Iq::from(x.iter().map(Iq::norm_sqr).sum::<f32>());
        assert_close(&[energy(level, &x).into()], [plain_energy(&x)]);
        assert_eq!(peak(level, &x), floats(&x).iter().fold(0.0, |most, x| x.abs().max(most)));
        for lag in [1, 8] {
            let (sum, energy) = autocorrelation(level, &x, lag);
            let plain = (lag..len).map(|n| x[n] * x[n - lag].conj()).sum();
            assert_close(&[sum, energy.into()], [plain, plain_energy(&x[..len.saturating_sub(lag)])]);
        }
    });
}

#[test]
fn scaled_addition() {
    each_level_and_length(|level, len| {
        let (x, y, gain) = (noise(len, 1), noise(len, 2), Iq::new(0.3, -2.0));
        let mut out = y.clone();
        add_scaled(level, &x, gain, &mut out);
        assert_close(&out, x.iter().zip(&y).map(|(x, y)| y + gain * x));
    });
}

#[test]
fn filtering_and_decimation() {
    each_level_and_length(|level, len| {
        for (count, step) in [(1, 1), (8, 2), (17, 7), (48, 4), (96, 8)] {
            let (x, taps) = (noise((len + count + 8) * step, 1), floats(&noise(count, 2))[..count].to_vec());
            let plain =
                |start: usize, stride: usize| (0..count).map(|j| x[start + j * stride] * taps[j]).sum();
            let mut out = vec![Iq::ZERO; len];
            fir(level, floats(&x), &taps, 2 * step, floats_mut(&mut out));
            assert_close(&out, (0..len).map(|n| plain(n, step)));
            decimate(level, &x, &doubled(taps.clone()), step, &mut out);
            assert_close(&out, (0..len).map(|n| plain(n * step, 1)));
        }
    });
}

#[test]
fn folding() {
    each_level_and_length(|level, len| {
        let (width, rows, depth) = (len + 1, 8, 3);
        let (x, twiddles) = (noise((rows + depth) * width + 7, 1), noise(width, 2));
        let taps: Vec<f32> = noise(depth * width, 3).iter().map(|tap| tap.re).collect();
        let padded: Vec<f32> = taps.chunks(width).flat_map(|row| doubled(row.to_vec())).collect();
        let re = doubled(twiddles.iter().map(|twiddle| twiddle.re));
        let mut im: Vec<f32> = twiddles.iter().flat_map(|twiddle| [-twiddle.im, twiddle.im]).collect();
        im.resize(re.len(), 0.0);
        let mut out = vec![Iq::ZERO; rows * width + 7];
        fold(level, &x, &padded, &[re.into(), im.into()], (rows, width), &mut out);
        let plain = (0..rows * width).map(|i| {
            let sum: Iq = (0..depth).map(|t| x[i + t * width] * taps[i % width + t * width]).sum();
            sum * twiddles[i % width] * [1.0, -1.0][i / width % 2]
        });
        assert_close(&out[..rows * width], plain);
    });
}

#[test]
fn mixing() {
    each_level_and_length(|level, len| {
        let (x, mixer) = (noise(150, 1), Mixer::new(level, -0.123));
        let turn = |n: usize| narrowed(Complex64::cis(TAU * (0.2 - 0.123 * n as f64)));
        for from in [-300, -5, 0, 7, 300] {
            let mut out = noise(len, 2);
            mixer.shift_from(phasor(0.2), &x, from, &mut out);
            let at = |n: usize| x.get((n as i64 + from) as usize).copied().unwrap_or(Iq::ZERO);
            assert_close(&out, (0..len).map(|n| at(n) * turn(n)));
        }
        let mut out = noise(len, 2);
        mixer.shift(phasor(0.2), &mut out);
        assert_close(&out, noise(len, 2).iter().enumerate().map(|(n, x)| x * turn(n)));
    });
}

#[test]
fn logarithm_sine_and_cosine() {
    for level in levels() {
        for step in 0..4096_u32 {
            let angles: [u32; LANES] = std::array::from_fn(|i| (step << 20) + i as u32 * 69_905);
            let values = angles.map(|angle| (angle as f32 / 4_294_967_296.0).powi(3) + 1e-10);
            let [cos, sin, logs] = dispatch!(level, simd => {
                let (cos, sin) = cos_sin(u32x16::from_slice(simd, &angles));
                [cos.to_array(), sin.to_array(), ln(load(simd, &values)).to_array()]
            });
            for i in 0..LANES {
                let exact = narrowed(phasor(f64::from(angles[i]) / 4_294_967_296.0));
                assert!((Iq::new(cos[i], sin[i]) - exact).norm() < 2e-6, "at angle {}", angles[i]);
                assert!((logs[i] - values[i].ln()).abs() <= 1e-6 * logs[i].abs(), "at {}", values[i]);
            }
        }
    }
}

#[test]
fn noise_is_the_same_on_every_level_and_at_every_length() {
    let whole = noise(200, 7);
    each_level_and_length(|level, len| {
        let mut out = vec![Iq::ONE; len];
        Gaussian::at_level(level, 7).fill(&mut out, 1.0);
        assert_eq!(out, whole[..len]);
        Gaussian::at_level(level, 7).add_to(&mut out, 1.0);
        assert_close(&out, whole[..len].iter().map(|x| x * 2.0));
    });
}
