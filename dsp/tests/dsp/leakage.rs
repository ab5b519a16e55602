//! IQ images and bare carriers: what a receiver corrects, and what it counts as nothing.

use hopyard_dsp::impair::FrontEnd;
use hopyard_dsp::*;

use crate::{burst, mean_power, message};

/// Its image is 25.5 dB down.
fn unbalanced() -> FrontEnd {
    FrontEnd { iq_gain_db: 0.7, iq_phase_deg: 4.0, ..FrontEnd::default() }
}

fn band() -> Band {
    Band::new(8, 62_500.0, 250e3, Some(4e6)).unwrap()
}

/// What a listener on `channel` makes of `signal` at an Eb/N0 of 35 dB. The band's sensor must agree.
fn verdict(signal: &[Iq], channel: u32, floor: impl Fn(NoiseFloor) -> NoiseFloor) -> Verdict {
    let (band, mut window) = (band(), signal.to_vec());
    Gaussian::new(1).add_to(&mut window, band.noise_power(35.0));
    let floor = floor(NoiseFloor::flat(&band, band.noise_power(35.0)).unwrap());
    let mut receiver = SlotReceiver::new(&band, Collisions::Strict, window.len()).unwrap();
    let verdict = receiver.listen(&window, channel, &floor).verdict;
    let is_busy = BandSensor::new(&band, window.len()).unwrap().busy(&window, &floor)[channel as usize];
    assert_eq!(is_busy, verdict != Verdict::Silence);
    verdict
}

fn with_added(signal: &[Iq], other: impl IntoIterator<Item = Iq>, amplitude: f32) -> Vec<Iq> {
    signal.iter().zip(other).map(|(sample, other)| sample + other * amplitude).collect()
}

#[test]
fn a_channels_mirror_is_at_the_opposite_frequency() {
    for band in crate::bands() {
        for channel in 0..band.channels() {
            let opposite = |&other: &u32| band.channel_offset_hz(other) == -band.channel_offset_hz(channel);
            assert_eq!(band.mirror(channel), (0..band.channels()).find(opposite));
        }
    }
}

#[test]
fn a_receivers_imbalance_is_found_in_its_noise_and_undone() {
    let mut noise = vec![Iq::ZERO; 200_000];
    Gaussian::new(2).fill(&mut noise, 0.01);
    FrontEnd { dc: Iq::new(0.05, 0.02), ..unbalanced() }.apply(&mut noise, 0);
    let balance = IqBalance::estimate(&noise);
    assert!((10.0 * balance.image_share().log10() + 25.5).abs() < 0.5, "{balance:?}");

    let mut signal = burst(&band(), &message(1, b"hello"), 1);
    unbalanced().apply(&mut signal, 0);
    assert_ne!(verdict(&signal, 6, |floor| floor), Verdict::Silence);
    balance.correct(&mut signal);
    assert_eq!(verdict(&signal, 6, |floor| floor), Verdict::Silence);

    for no_noise in [&[][..], &[Iq::ZERO; 8], &[Iq::new(1.0, 0.0), Iq::new(-1.0, 0.0)]] {
        assert_eq!(IqBalance::estimate(no_noise), IqBalance::default());
    }
}

#[test]
fn an_image_that_is_allowed_for_is_silence_and_hides_no_weaker_frame() {
    let allowing = |floor: NoiseFloor| floor.with_leakage(0.007, Vec::new()).unwrap();
    let mut signal = burst(&band(), &message(1, b"hello"), 1);
    unbalanced().apply(&mut signal, 0);
    assert_eq!(verdict(&signal, 6, allowing), Verdict::Silence);

    let weaker = message(2, b"world");
    let both = with_added(&signal, burst(&band(), &weaker, 6), 0.3);
    assert_eq!(verdict(&both, 6, allowing), Verdict::Frame(weaker));
    let collision = with_added(&both, burst(&band(), &message(3, b"again"), 6), 0.25);
    assert_eq!(verdict(&collision, 6, allowing), Verdict::Noise);
}

#[test]
fn a_carrier_is_measured_and_then_counted_as_silence() {
    let band = band();
    let silence = vec![Iq::ZERO; band.burst_samples(5)];
    let turn = std::f32::consts::TAU * (band.channel_frequency(4) * 0.7) as f32;
    let carrier = with_added(&silence, (0..).map(|sample| Iq::cis(turn * sample as f32)), 0.05);
    assert_eq!(verdict(&carrier, 4, |floor| floor), Verdict::Noise);

    let mut receiver = SlotReceiver::new(&band, Collisions::Strict, carrier.len()).unwrap();
    let (power, _) = receiver.excess_power(&carrier, 4, &NoiseFloor::flat(&band, 0.0).unwrap());
    assert!((f64::from(power) / mean_power(&carrier) - 1.0).abs() < 0.1, "{power}");
    let carriers =
        |floor: NoiseFloor| floor.with_leakage(0.0, vec![0.0, 0.0, 0.0, 0.0, 2.0 * power]).unwrap();
    assert_eq!(verdict(&carrier, 4, carriers), Verdict::Silence);

    let floor = NoiseFloor::flat(&band, 1.0).unwrap();
    assert!(floor.clone().with_leakage(1.5, Vec::new()).is_err());
    assert!(floor.with_leakage(0.0, vec![f32::NAN]).is_err());
}
