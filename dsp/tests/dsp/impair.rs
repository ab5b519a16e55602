use std::f64::consts::TAU;

use hopyard_dsp::impair::{Echo, FrontEnd, Path, PathSum, add_narrowband_phase_noise};
use hopyard_dsp::{Gaussian, Iq};
use proptest::prelude::*;

use crate::mean_power;

fn cis(turns: f64) -> Iq {
    Iq::cis((TAU * turns.fract()) as f32)
}

#[test]
fn narrowband_phase_noise_has_the_unsampled_spectrum_a_quarter_of_the_rate_away() {
    const LINEWIDTH: f64 = 1e-4;
    const LEN: usize = 64;
    let mut carrier = vec![Iq::ONE; 4000 * LEN];
    add_narrowband_phase_noise(&mut carrier, LINEWIDTH, 1);
    let hann = |n: usize| 1.0 - cis(n as f64 / LEN as f64).re;
    let line = |block: &[Iq]| (0..LEN).map(|n| block[n] * hann(n) * cis(n as f64 / 4.0)).sum::<Iq>();
    let lines: Vec<Iq> = carrier.chunks(LEN).map(line).collect();
    let ratio = mean_power(&lines) / (1.5 * LEN as f64) / (LINEWIDTH / TAU / 0.25f64.powi(2));
    assert!((0.95..1.1).contains(&ratio), "{ratio}");
}

proptest! {
    #[test]
    fn a_sum_of_paths_has_the_bits_of_each_in_turn(
        links in prop::collection::vec((-2.0..2.0f32, prop_oneof![30 => Just(0), 1 => 1..6]), 0..40),
        len in 1..100usize,
    ) {
        let mut noise = vec![Iq::ZERO; 200];
        Gaussian::new(1).fill(&mut noise, 1.0);
        let (mut in_turn, mut together) = (noise[..120].to_vec(), noise[..120].to_vec());
        let mut sum = PathSum::new(&mut together);
        for (index, (gain, oddity)) in links.into_iter().enumerate() {
            let delay_samples = [7.0, 7.5, -3.0, 110.0, 7.0, 7.0][oddity as usize];
            let frequency_offset = if oddity == 4 { 0.01 } else { 0.0 };
            let path = Path { gain: Iq::new(gain, 0.3), delay_samples, frequency_offset, ..Path::default() };
            let burst = &noise[index..][..len + usize::from(oddity == 5)];
            path.add_to(burst, &mut in_turn);
            sum.add(&path, burst);
        }
        drop(sum);
        prop_assert_eq!(together, in_turn);
    }

    /// A tone's delayed, resampled and shifted form is known exactly.
    #[test]
    fn a_path_does_to_a_tone_what_the_formula_says(
        centre in -0.49..0.49,
        delay in prop_oneof![-300.0..300.0, Just(17.0), Just(-40.0)],
        rate_error in prop_oneof![Just(0.0), -100.0..100.0],
        frequency_offset in prop_oneof![Just(0.0), -0.02..0.02],
    ) {
        let tone = |time: f64| cis((centre + 0.016) * time);
        let burst: Vec<Iq> = (0..3000).map(|n| tone(n.into())).collect();
        let (gain, echo) = (Iq::new(0.6, -0.8), Echo { delay_samples: 3.5, gain: Iq::new(0.0, 0.3) });
        let path = Path { gain, frequency_offset, delay_samples: delay, rate_error, echoes: &[echo], centre: Some(centre) };
        let mut out = vec![Iq::ONE; 3400];
        path.add_to(&burst, &mut out);
        for (n, actual) in out.iter().enumerate() {
            let ray = |late: f64| tone((n as f64 - delay - late) * (1.0 + rate_error * 1e-6));
            match n as f64 - delay {
                10.0..2990.0 => {
                    let expected = gain * cis(frequency_offset * n as f64) * (ray(0.0) + echo.gain * ray(3.5));
                    prop_assert!((actual - 1.0 - expected).norm() < 3e-3, "at {}", n);
                }
                ..-10.0 | 3010.0.. => prop_assert_eq!(*actual, Iq::ONE),
                _ => {}
            }
        }
    }

    #[test]
    fn no_path_causes_a_panic(numbers in prop::array::uniform3(prop::num::f64::ANY), centre: Option<f64>) {
        let [frequency_offset, delay_samples, rate_error] = numbers;
        let path = Path { frequency_offset, delay_samples, rate_error, centre, ..Path::default() };
        let mut out = [Iq::ZERO; 300];
        path.add_to(&[], &mut out);
        path.add_to(&[Iq::ONE; 400], &mut out);
    }
}

#[test]
fn the_defaults_change_nothing() {
    let (mut samples, mut out) = (vec![Iq::ZERO; 500], vec![Iq::ZERO; 500]);
    Gaussian::new(1).fill(&mut samples, 9.0);
    Path::default().add_to(&samples, &mut out);
    FrontEnd::default().apply(&mut out, 1);
    assert_eq!(out, samples);
}

#[test]
fn imbalance_makes_an_image_and_dc_a_spike() {
    let mut samples: Vec<Iq> = (0..1000).map(|n| cis(0.1 * f64::from(n))).collect();
    FrontEnd { dc: Iq::new(0.2, 0.1), iq_gain_db: 1.0, iq_phase_deg: 5.0, ..FrontEnd::default() }
        .apply(&mut samples, 1);
    let line = |frequency: f64| {
        (0..).zip(&samples).map(|(n, x)| x * cis(-frequency * f64::from(n))).sum::<Iq>() / 1000.0
    };
    assert!((line(0.0) - Iq::new(0.2, 0.1)).norm() < 1e-4);
    // The image rejection ratio, (1 − 2g cos φ + g²) / (1 + 2g cos φ + g²), is −22.83 dB.
    assert!((20.0 * (line(-0.1) / line(0.1)).norm().log10() + 22.83).abs() < 0.05);
}

#[test]
fn phase_noise_has_its_linewidth_and_follows_the_seed() {
    let wander = |seed| {
        let mut samples = vec![Iq::ONE; 200_000];
        FrontEnd { phase_noise_linewidth: 1e-4, ..FrontEnd::default() }.apply(&mut samples, seed);
        samples
    };
    let samples = wander(1);
    let steps: Vec<Iq> =
        samples.iter().zip(&samples[50..]).map(|(a, b)| (b * a.conj()).arg().into()).collect();
    assert!((mean_power(&steps) / (TAU * 1e-4 * 50.0) - 1.0).abs() < 0.08);
    assert!((mean_power(&samples) - 1.0).abs() < 1e-4);
    assert!(samples == wander(1) && samples != wander(2));
}

#[test]
fn the_converter_rounds_and_clips() {
    let convert = |bits| {
        let mut samples = [Iq::new(0.26, -0.01), Iq::new(5.0, -5.0)];
        FrontEnd { bits, full_scale: Some(2.0), ..FrontEnd::default() }.apply(&mut samples, 1);
        samples
    };
    assert_eq!(convert(Some(4)), [Iq::new(0.25, 0.0), Iq::new(1.75, -2.0)]);
    assert_eq!(convert(None), [Iq::new(0.26, -0.01), Iq::new(2.0, -2.0)]);
}
