//! A recording is refused with a message, or read to its end. The input is a meta file, a zero byte, and the data.
#![no_main]

use std::sync::LazyLock;

use hopyard::input::InputError;
use hopyard::recording::Recording;
use hopyard_dsp::samples::Format;
use tempfile::TempDir;

static DIRECTORY: LazyLock<TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (meta, data) = bytes.split_at(bytes.iter().position(|&byte| byte == 0).unwrap_or(bytes.len()));
    let path = DIRECTORY.path().join("fuzz.sigmf-meta");
    std::fs::write(&path, meta).unwrap();
    std::fs::write(path.with_extension("sigmf-data"), data).unwrap();
    let read = || -> Result<(), InputError> {
        let mut reader = Recording::find(&path)?.samples(Format::Ci8)?;
        while reader.next_block()?.is_some() {}
        assert!(reader.samples_read() <= bytes.len() as u64);
        Ok(())
    };
    drop(read().map_err(|error| error.to_string()));
});
