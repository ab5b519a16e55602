use std::f64::consts::SQRT_2;

use hopyard_dsp::{Gaussian, Iq};

use crate::mean_power;

fn noise(seed: u64, len: usize, power: f32) -> Vec<Iq> {
    let mut samples = vec![Iq::ZERO; len];
    Gaussian::new(seed).fill(&mut samples, power);
    samples
}

#[test]
fn the_tails_are_gaussian_out_to_five_deviations() {
    const ROUNDS: usize = 5_000;
    let (mut source, mut block, mut beyond) = (Gaussian::new(1), vec![Iq::ZERO; 10_000], [[0.0; 2]; 6]);
    for _ in 0..ROUNDS {
        source.fill(&mut block, 2.0);
        for value in bytemuck::cast_slice::<_, f32>(&block).iter().filter(|value| value.abs() > 2.0) {
            (2..=(value.abs() as usize).min(5)).for_each(|k| beyond[k][usize::from(*value > 0.0)] += 1.0);
        }
    }
    for (deviations, counts) in beyond.iter().enumerate().skip(2) {
        let expected = (ROUNDS * block.len()) as f64 * libm::erfc(deviations as f64 / SQRT_2);
        for count in counts {
            assert!(
                (count - expected).abs() < 4.0 * expected.sqrt(),
                "{count} beyond {deviations}, not {expected}"
            );
        }
    }
}

#[test]
fn noise_is_white_circular_and_unrelated_between_seeds() {
    const LEN: usize = 100_000;
    let (x, y) = (noise(1, LEN + 64, 0.25), noise(2, LEN + 64, 0.25));
    assert!((mean_power(&x) / 0.25 - 1.0).abs() < 0.015);
    let small = |sum: Iq| sum.norm() / 0.25 < 5.0 * (LEN as f32).sqrt();
    assert!(small(x.iter().map(|x| x * x).sum()));
    for lag in 0..64 {
        assert!(small((0..LEN).map(|n| x[n] * y[n + lag].conj()).sum()));
        assert!(lag == 0 || small((0..LEN).map(|n| x[n] * x[n + lag].conj()).sum()));
    }
}

#[test]
fn reseeding_restarts_and_calls_do_not_repeat() {
    let (mut source, mut out) = (Gaussian::new(9), vec![Iq::ZERO; 100]);
    source.reseed(3);
    source.fill(&mut out, 1.0);
    assert_eq!(out, noise(3, 100, 1.0));
    source.fill(&mut out, 1.0);
    assert!(noise(3, 100, 1.0).iter().all(|sample| !out.contains(sample)));
}
