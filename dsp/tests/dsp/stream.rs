use hopyard_dsp::impair::Path;
use hopyard_dsp::*;

use crate::support::scene::default_band;
use crate::{bands, burst, message};

pub fn decode(band: &Band, samples: &[Iq], chunk: usize) -> Vec<Decoded> {
    let (mut decoder, mut found) = (StreamDecoder::new(band), Vec::new());
    samples.chunks(chunk).for_each(|chunk| decoder.push(chunk, |decoded| found.push(decoded)));
    decoder.finish(|decoded| found.push(decoded));
    found
}

#[test]
fn noise_free_frames_back_to_back_from_the_first_sample_to_the_last() {
    for band in bands() {
        let (mut samples, mut sent) = (Vec::new(), Vec::new());
        let last = band.channels() - 1;
        for (sender, (channel, len)) in (0..).zip([(0, 4), (0, 0), (last, 40), (last / 2, 1), (last / 2, 1)])
        {
            let frame = message(sender, &vec![sender as u8; len]);
            sent.push((channel, samples.len() as f64, frame.clone()));
            samples.extend(burst(&band, &frame, channel));
        }
        let mut found = decode(&band, &samples, 4096);
        found.sort_by_key(|decoded| decoded.start_sample);
        assert_eq!(found.len(), sent.len(), "{band:?} {found:?}");
        for (decoded, (channel, start, frame)) in found.iter().zip(sent) {
            assert_eq!((decoded.channel, &decoded.frame), (channel, &frame), "{band:?}");
            assert!(
                (decoded.start_sample as f64 - start).abs() <= 0.1 * band.samples_per_symbol(),
                "{band:?} {decoded:?}"
            );
        }
    }
}

#[test]
fn a_loud_frame_off_its_carrier_has_no_ghost() {
    for band in bands().filter(|band| band.samples_per_symbol() < 100.0) {
        let sent = burst(&band, &message(1, b"ping"), 0);
        for tenths in -6..=6 {
            let mut samples = vec![Iq::ZERO; sent.len()];
            let frequency_offset = f64::from(tenths) / 10.0 / band.samples_per_symbol();
            Path { frequency_offset, ..Path::default() }.add_to(&sent, &mut samples);
            let channels: Vec<u32> =
                decode(&band, &samples, 4096).iter().map(|decoded| decoded.channel).collect();
            assert_eq!(channels, [0], "{band:?} at {tenths}");
        }
    }
}

#[test]
fn a_busy_band_decodes_the_same_however_it_is_cut() {
    let band = default_band();
    let (mut samples, mut count) = (vec![Iq::ZERO; 150_000], 0);
    for channel in 0..8 {
        let mut start = 137 * channel as usize;
        for len in [255, 0, 17, 100, 4] {
            let sent = burst(&band, &message(count, &vec![0; len]), channel);
            let path = Path {
                gain: Iq::from(if channel % 2 == 0 { 1.0 } else { 30.0 }),
                delay_samples: start as f64,
                rate_error: 40.0,
                centre: Some(band.channel_frequency(channel)),
                ..Path::default()
            };
            path.add_to(&sent, &mut samples);
            (start, count) = (start + sent.len() + 11 * len, count + 1);
        }
    }
    Gaussian::new(1).add_to(&mut samples, band.noise_power(15.0));
    let whole = decode(&band, &samples, samples.len());
    let mut senders: Vec<u16> = whole.iter().map(|decoded| decoded.frame.sender).collect();
    senders.sort_unstable();
    assert_eq!(senders, (0..count).collect::<Vec<_>>());
    for chunk in [1, 63, 4097] {
        assert_eq!(decode(&band, &samples, chunk), whole);
    }
}

#[test]
fn what_comes_before_a_frame_does_not_hide_it() {
    let (band, frame) = (default_band(), message(1, b"ping"));
    let cut_off = burst(&band, &message(2, &[7; 255]), 2)[..4000].to_vec();
    for mut samples in [
        vec![Iq::new(f32::NAN, f32::INFINITY); 500],
        vec![Iq::new(1e30, 0.0); 500],
        vec![Iq::new(1e6, 0.0); 500],
        cut_off,
    ] {
        samples.extend([Iq::ZERO; 300]);
        samples.extend(burst(&band, &frame, 2));
        let found: Vec<Frame> =
            decode(&band, &samples, 1000).into_iter().map(|decoded| decoded.frame).collect();
        assert_eq!(found, std::slice::from_ref(&frame));
    }
}

#[test]
fn a_frame_inside_a_payload_is_not_reported() {
    let (band, mut buffer) = (default_band(), [0; MAX_FRAME_BYTES]);
    // Whitening is its own inverse, so the whitened zeros of one frame undo it for another.
    let mask = message(1, &[0; 24]).encode(&mut buffer)[16..40].to_vec();
    let payload: Vec<u8> =
        message(2, b"ping").encode(&mut buffer).iter().zip(mask).map(|(a, b)| a ^ b).collect();
    let found = decode(&band, &burst(&band, &message(1, &payload), 0), 500);
    assert_eq!(found.iter().map(|decoded| decoded.frame.sender).collect::<Vec<_>>(), [1]);
}
