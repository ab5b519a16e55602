//! A file is refused with a message, or is an experiment that survives JSON.
#![no_main]

use hopyard::experiment::Experiment;
use hopyard::input::decode_text;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match decode_text(bytes).and_then(|text| Experiment::parse("fuzz.toml", &text, &[])) {
        Ok(experiment) => assert_eq!(Experiment::from_json(experiment.to_json(), &[]).unwrap(), experiment),
        Err(error) => drop((error.to_string(), error.quote())),
    }
});
