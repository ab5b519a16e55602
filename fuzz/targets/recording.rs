//! What the targets for recordings share.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use hopyard::input::InputError;
use hopyard::recording::{Overrides, Recording};
use hopyard_dsp::samples::Format;
use tempfile::TempDir;

static DIRECTORY: LazyLock<TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

pub fn write(name: &str, bytes: &[u8]) -> PathBuf {
    let path = DIRECTORY.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    path
}

/// Each recording at `path` is refused with a message, or read to its end within `most_bytes`.
pub fn read_all(path: &Path, most_bytes: usize) {
    let read = |recording: Result<Recording, InputError>| {
        let recording = recording?;
        let datatype = recording.meta.datatype.unwrap_or(Format::Ci8.into());
        let mut reader = recording.open(datatype)?;
        while reader.next_block()?.is_some() {}
        assert!(reader.samples_read() <= (most_bytes / datatype.bytes_per_sample()) as u64);
        assert!(reader.samples_read() >= recording.meta.least_samples);
        Ok(())
    };
    let recordings =
        Recording::find_all(path, &Overrides::default()).unwrap_or_else(|error| vec![Err(error)]);
    for result in recordings.into_iter().map(read) {
        drop(result.map_err(|error: InputError| error.to_string()));
    }
}
