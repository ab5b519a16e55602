//! Where transmitted power goes, and where the channelizer finds it.

use hopyard_dsp::*;

use crate::support::scene::default_band;
use crate::{bands, burst, message};

/// A burst's mean power in each channel, in dB.
fn channel_powers_db(band: &Band, burst: &[Iq]) -> Vec<f32> {
    let (mut channelizer, mut rows) = (Channelizer::new(band), Vec::new());
    let quiet = vec![Iq::ZERO; channelizer.filter_len()];
    channelizer.push(&[&quiet, burst, &quiet].concat(), |block| rows.extend_from_slice(block));
    channelizer.finish(|block| rows.extend_from_slice(block));
    let energy = |k| rows.chunks(band.bins()).map(|row| row[band.bin(k)].norm_sqr()).sum::<f32>();
    (0..band.channels())
        .map(|k| 10.0 * (energy(k) * band.bins() as f32 / burst.len() as f32).log10())
        .collect()
}

/// The power that the receiver's filters pass on channel 4, relative to channel 3, in dB.
fn leak_db(band: &Band, burst: &[Iq]) -> f64 {
    let window = [&[Iq::ZERO; 5000], burst, &[Iq::ZERO; 5000]].concat();
    let mut receiver = SlotReceiver::new(band, Collisions::Strict, window.len()).unwrap();
    let [own, next] =
        [3, 4].map(|k| receiver.listen(&window, k, &NoiseFloor::flat(band, 1.0).unwrap()).power_db);
    next - own
}

#[test]
fn frames_and_jamming_keep_out_of_the_next_channel() {
    for sample_rate in [2e6, 10e6] {
        let band = Band::new(8, 62_500.0, 250e3, Some(sample_rate)).unwrap();
        for seed in 0..10 {
            let mut samples = burst(&band, &message(seed * 4099, &(seed * 977).to_le_bytes().repeat(2)), 3);

            assert!(leak_db(&band, &samples) < -55.0);
            for waveform in [Waveform::Noise, Waveform::Tone] {
                JamSynth::new(&band, waveform, samples.len()).unwrap().fill(&[3], seed.into(), &mut samples);

                assert!(leak_db(&band, &samples) < -55.0);
            }
        }
    }
}

#[test]
fn a_frame_has_unit_amplitude_between_its_ramps() {
    for band in bands() {
        let (samples, ramp) =
            (burst(&band, &message(1, b"ping"), 0), (2.0 * band.samples_per_symbol()).ceil() as usize);
        assert!(
            samples[ramp..samples.len() - ramp].iter().all(|x| (x.norm() - 1.0).abs() < 1e-5),
            "{band:?}"
        );
        assert!(samples[0].norm() < 0.02 && samples[samples.len() - 1].norm() < 0.02);
        let mut short = vec![Iq::ZERO; 100];
        assert_eq!(Modulator::new(&band).modulate(&message(1, b"ping"), 0, &mut short), 100);
        assert_eq!(short, samples[..100]);
    }
}

#[test]
fn jamming_has_a_frames_power_on_each_channel_and_never_clips() {
    let band = Band::new(64, 62_500.0, 250e3, None).unwrap();
    let mut samples = vec![Iq::ZERO; band.burst_samples(4)];
    for waveform in [Waveform::Noise, Waveform::Tone] {
        let mut synth = JamSynth::new(&band, waveform, samples.len()).unwrap();
        for (seed, step) in (0..).zip([1, 2, 7, 40, 64].repeat(3)) {
            let channels: Vec<u32> = (0..64).step_by(step).collect();
            synth.fill(&channels, seed, &mut samples);
            let scale = synth.safe_scale(channels.len());
            assert!(samples.iter().all(|x| (x.re * scale).abs() <= 1.0 && (x.im * scale).abs() <= 1.0));

            for (channel, db) in (0..).zip(channel_powers_db(&band, &samples)) {
                assert!(
                    if channels.contains(&channel) { db.abs() < 0.6 } else { db < -50.0 },
                    "{db} dB on {channel}"
                );
            }
        }
    }
}

#[test]
fn the_channelizer_puts_a_tone_in_its_channel_alone() {
    for band in bands() {
        let (channel, bins) = (band.channels() / 3, band.bins());
        let frequency = band.channel_frequency(channel) + 0.1 / bins as f64;
        let tone: Vec<Iq> = (0..150 * bins)
            .map(|n| Iq::cis((std::f64::consts::TAU * (frequency * n as f64).fract()) as f32))
            .collect();
        let (mut channelizer, mut rows) = (Channelizer::new(&band), Vec::new());
        tone.chunks(101).for_each(|chunk| channelizer.push(chunk, |block| rows.extend_from_slice(block)));
        channelizer.finish(|block| rows.extend_from_slice(block));
        assert_eq!(rows.len(), tone.len() - channelizer.filter_len() + bins);
        for (index, (now, next)) in rows.iter().zip(&rows[bins..]).enumerate() {
            if index % bins == band.bin(channel) {
                assert!((next * now.conj() - Iq::cis(0.2 * std::f32::consts::PI)).norm() < 1e-3, "{band:?}");
            } else {
                assert!(now.norm() < 10_f32.powf(-75.0 / 20.0), "{band:?}");
            }
        }
    }
}

#[test]
fn the_spectrum_shows_a_burst_where_it_is_at_its_power() {
    let samples = burst(&default_band(), &message(1, b"ping"), 6);
    let mut spectrum = Spectrum::new(128).unwrap();
    let power: Vec<f32> = spectrum.measure_db(&samples).iter().map(|db| 10_f32.powf(db / 10.0)).collect();
    assert!((power[6 * 16..7 * 16].iter().sum::<f32>() - 1.0).abs() < 0.02);
    assert!(power[..5 * 16].iter().sum::<f32>() < 1e-6);
}
