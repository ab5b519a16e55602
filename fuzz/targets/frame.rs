//! Bytes from the air are refused, or are a frame that encodes to them again.
#![no_main]

use hopyard_dsp::{Frame, MAX_FRAME_BYTES};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut buffer = [0; MAX_FRAME_BYTES];
    if let Ok(frame) = Frame::parse(bytes) {
        assert!(bytes.starts_with(frame.encode(&mut buffer)));
    }
    // Mutation rarely gets past the CRC, so the bytes also serve as a frame's fields.
    if let [kind, trial, sender, slot, payload @ ..] = bytes
        && let Ok(frame) =
            Frame::new((*kind).into(), (*trial).into(), (*sender).into(), (*slot).into(), payload)
    {
        assert_eq!(Frame::parse(frame.encode(&mut buffer)).ok(), Some(frame));
    }
});
