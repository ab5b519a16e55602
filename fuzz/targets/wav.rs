//! The input is a WAV file.
#![no_main]

mod recording;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // With no such start it could be a compressed archive, which holds more than its size.
    if matches!(bytes, [b'R' | b'B' | b'r', ..]) {
        recording::read_all(&recording::write("one.wav", bytes), bytes.len());
    }
});
