use hopyard_dsp::{Band, CaptureDecoder, Decoded, Iq};
use proptest::prelude::*;

use crate::message;
use crate::sender::Sender;

fn band(channels: u32) -> Band {
    Band::new(channels, 62_500.0, 250e3, None).unwrap()
}

fn decode(mut decoder: CaptureDecoder, samples: &[Iq], piece: usize) -> Vec<Decoded> {
    let mut found = Vec::new();
    samples.chunks(piece).for_each(|piece| decoder.push(piece, |frame| found.push(frame)));
    decoder.finish(|frame| found.push(frame));
    found
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(96))]

    /// There is no noise, so any image of a frame that the filters let through would decode too.
    #[test]
    fn each_frame_is_found_once_on_its_own_channel_whatever_the_rate_and_the_tuning(
        channels in 1_u32..20,
        spacings in prop_oneof![1.3..24.0, 24.0..100.0, (2_u32..24).prop_map(f64::from)],
        stretches in prop::collection::vec((any::<prop::sample::Index>(), -1.0..1.0), 1..4),
        swapped: bool,
        piece in 1_usize..5000,
    ) {
        let (band, rate) = (band(channels), spacings * 250e3);
        let mut sender = Sender::new(band.symbol_rate(), rate);
        let (mut samples, mut centres, mut sent) = (Vec::new(), Vec::new(), Vec::new());
        for (number, (channel, place)) in (0..).zip(stretches) {
            let (channel, start) = (channel.index(channels as usize) as u32, samples.len());
            // The frame lies anywhere in the capture, up to its very edge.
            let hertz = place * (rate / 2.0 - 1.26 * band.symbol_rate());
            centres.push((start as u64, hertz - band.channel_offset_hz(channel)));
            samples.resize(start + sender.band.burst_samples(4), Iq::ZERO);
            sender.add(&message(number, b"ping"), hertz, &mut samples[start..]);
            sent.push((channel, start, message(number, b"ping")));
        }
        if swapped {
            samples.iter_mut().for_each(|x| *x = Iq::new(x.im, x.re));
        }
        let mut found = decode(CaptureDecoder::new(&band, rate, &centres, swapped).unwrap(), &samples, piece);
        found.sort_by_key(|frame| frame.start_sample);
        prop_assert_eq!(found.len(), sent.len(), "{:?}", found);
        for (found, (channel, start, frame)) in found.into_iter().zip(sent) {
            prop_assert_eq!((found.channel, found.frame), (channel, frame));
            prop_assert!(found.start_sample.abs_diff(start as u64) as f64 <= 1.0 + rate / 62_500.0 / 4.0);
            prop_assert!(found.carrier_offset_hz.abs() < 1000.0);
        }
    }
}

#[test]
fn a_frame_outside_the_band_does_not_wrap_onto_a_channel_outside_the_capture() {
    // Channel 7 lies at +1375 kHz, which at 2 Msps is the same as −625 kHz.
    let mut sender = Sender::new(62_500.0, 2e6);
    let mut samples = vec![Iq::ZERO; 8000];
    sender.add(&message(1, b"ping"), -625e3, &mut samples);
    sender.add(&message(2, b"ping"), 875e3, &mut samples);
    let found = decode(CaptureDecoder::new(&band(8), 2e6, &[(0, 500e3)], false).unwrap(), &samples, 8000);
    assert_eq!(Vec::from_iter(found.iter().map(|it| (it.channel, it.frame.sender))), [(5, 2)]);
}

#[test]
fn a_dc_spike_that_the_tuning_puts_in_a_channel_is_taken_off() {
    // The spike is 10 dB above the frame, and 25 kHz from the centre of its channel.
    let mut samples = vec![Iq::new(3.0, -1.0); 500_000];
    samples[1000] = Iq::new(f32::NAN, f32::INFINITY);
    Sender::new(62_500.0, 2e6).add(&message(1, b"ping"), 25e3, &mut samples[490_000..]);
    let found = decode(CaptureDecoder::new(&band(4), 2e6, &[(0, -100e3)], false).unwrap(), &samples, 8000);
    assert_eq!(Vec::from_iter(found.iter().map(|it| it.channel)), [2]);
}

#[test]
fn the_extreme_rates_work_and_those_beyond_are_refused() {
    for (channels, rate) in [(1024, 156_250.0), (1024, 300.1e6), (1, 16_384e6)] {
        let decoder = CaptureDecoder::new(&band(channels), rate, &[], false).unwrap();
        assert_eq!(decode(decoder, &[Iq::ONE; 100], 7), []);
    }
    for rate in [0.0, 156_249.0, 17e9, f64::NAN] {
        let error = CaptureDecoder::new(&band(8), rate, &[], false).err().unwrap();
        assert!(error.to_string().contains("from 156250"), "{error}");
    }
    assert!(CaptureDecoder::new(&band(8), 2e6, &[(5, 0.0), (4, 0.0)], false).is_err());
}
