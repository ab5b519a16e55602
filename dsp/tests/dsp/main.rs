//! The crate through its public interface.

mod allocation;
mod capture;
mod frame;
mod impair;
mod leakage;
mod noise;
mod outside;
mod samples;
mod sender;
mod slot;
mod spectra;
mod stream;
mod support;

use hopyard_dsp::{Band, Frame, FrameKind, Iq, Modulator};

/// Round and awkward bands: channels, symbol rate, spacing, and the sample rate in spacings.
fn bands() -> impl Iterator<Item = Band> {
    let plans = [
        (8, 62_500.0, 250e3, None),
        (1, 62_500.0, 250e3, None),
        (5, 62_500.0, 250e3, None),
        (3, 62_500.0, 250e3, Some(13)),
        (8, 62_500.0, 250e3, Some(40)),
        (48, 62_500.0, 250e3, Some(80)),
        (6, 50_000.0, 250e3, Some(16)),
        (4, 100_000.0, 250e3, Some(7)),
        (2, 80_000.0, 250e3, None),
        (7, 125_000.0, 500e3, Some(20)),
        (9, 38_400.0, 250e3, Some(11)),
        (2, 1_200.0, 250e3, None),
    ];
    plans.into_iter().map(|(channels, rate, spacing, bins): (_, _, f64, Option<u32>)| {
        Band::new(channels, rate, spacing, bins.map(|bins| f64::from(bins) * spacing)).unwrap()
    })
}

fn message(sender: u16, payload: &[u8]) -> Frame {
    Frame::new(FrameKind::Message, 0x1234, sender, 258, payload).unwrap()
}

fn burst(band: &Band, frame: &Frame, channel: u32) -> Vec<Iq> {
    let mut samples = vec![Iq::ZERO; band.burst_samples(frame.payload.len())];
    assert_eq!(Modulator::new(band).modulate(frame, channel, &mut samples), samples.len());
    samples
}

fn mean_power(samples: &[Iq]) -> f64 {
    samples.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>() / samples.len() as f64
}

#[test]
fn a_band_that_cannot_work_is_refused_with_the_valid_range() {
    let refusal =
        |channels, rate, sample_rate| Band::new(channels, rate, 250e3, sample_rate).unwrap_err().to_string();
    assert_eq!(refusal(0, 62_500.0, None), "channels is 0, but must be from 1 to 1024");
    assert!(refusal(8, f64::NAN, None).contains("symbol rate"));
    assert!(refusal(8, 125e3, None).contains("from 312500 to"));
    assert!(refusal(8, 62_500.0, Some(2.4e6)).contains("whole multiple"));
    assert!(refusal(7, 62_500.0, Some(1.75e6)).contains("from 2000000"));
}

#[test]
fn channels_straddle_the_centre() {
    let band = Band::new(3, 62_500.0, 250e3, None).unwrap();
    assert_eq!([0, 1, 2].map(|k| band.channel_offset_hz(k)), [-125e3, 125e3, 375e3]);
    assert_eq!((band.sample_rate(), band.burst_samples(4)), (1e6, 196 * 16));
}
