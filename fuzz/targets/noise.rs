//! A noise trace is refused with a message, or has readings that survive being sent.
#![no_main]

use hopyard::data::{Data, NoiseTrace};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match NoiseTrace::from_bytes(bytes) {
        Ok(trace) => assert_eq!(NoiseTrace::parse(&trace.to_text()).unwrap(), trace),
        Err(error) => drop(error.to_string()),
    }
});
