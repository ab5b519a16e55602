//! The input is a band, a sample rate, a retuning, and samples. No frame is reported on a channel outside the band.
#![no_main]

use hopyard_dsp::samples::Format;
use hopyard_dsp::{Band, CaptureDecoder, Decoded, Iq};

libfuzzer_sys::fuzz_target!(|input: (u8, f32, u8, f64, bool, u8, &[u8])| {
    let (channels, rate, start, centre, swapped, piece, bytes) = input;
    let band = Band::new(u32::from(channels % 24) + 1, 62_500.0, 250e3, None).unwrap();
    let Ok(mut decoder) = CaptureDecoder::new(&band, rate.into(), &[(start.into(), centre)], swapped) else {
        return;
    };
    let mut samples = vec![Iq::ZERO; bytes.len() / 8];
    Format::Cf32.decode(bytes, &mut samples);
    let check = |found: Decoded| assert!(found.channel < band.channels());
    samples.chunks(usize::from(piece) + 1).for_each(|piece| decoder.push(piece, check));
    decoder.finish(check);
});
