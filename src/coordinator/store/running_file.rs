//! Which trials are running, kept in a file so that the next coordinator knows what this one died with.
//!
//! It is written before and after every trial, and never synced: it must outlast the process, not the machine.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use parking_lot::Mutex;

use crate::coordinator::ExperimentId;

const NAME: &str = "running-trials";
/// An experiment's id and a trial's number, little-endian. All zeros is a free record.
const RECORD: usize = 16;

pub(crate) struct RunningFile {
    file: Option<File>,
    /// Whether each record is in use.
    taken: Mutex<Vec<bool>>,
    /// What the file held at the start.
    pub interrupted: Vec<(ExperimentId, u64)>,
}

/// A trial's record, which is cleared when this is dropped.
pub(crate) struct Marked<'a>(&'a RunningFile, usize);

impl RunningFile {
    pub fn open(directory: Option<&Path>) -> Self {
        let path = directory.map(|directory| directory.join(NAME));
        let bytes = path.as_ref().and_then(|path| std::fs::read(path).ok()).unwrap_or_default();
        let records = bytes.as_chunks::<RECORD>().0.iter().map(|record| u128::from_le_bytes(*record));
        let read = |both: u128| (both != 0).then_some((ExperimentId(both as i64), (both >> 64) as u64));
        let file = path.and_then(|path| File::create(path).ok());
        Self { file, taken: Mutex::default(), interrupted: records.filter_map(read).collect() }
    }

    /// Notes that a trial is about to start.
    pub fn mark(&self, id: ExperimentId, number: u64) -> Marked<'_> {
        let mut taken = self.taken.lock();
        let place = taken.iter().position(|taken| !taken).unwrap_or(taken.len());
        if place == taken.len() {
            taken.push(true)
        } else {
            taken[place] = true
        }
        drop(taken);
        self.write(place, u128::from(number) << 64 | u128::from(id.0 as u64));
        Marked(self, place)
    }

    /// A full disk stops no trial here; it shows when the result is stored.
    fn write(&self, place: usize, record: u128) {
        if let Some(file) = &self.file {
            let _ = file.write_all_at(&record.to_le_bytes(), (place * RECORD) as u64);
        }
    }
}

impl Drop for Marked<'_> {
    fn drop(&mut self) {
        self.0.write(self.1, 0);
        self.0.taken.lock()[self.1] = false;
    }
}
