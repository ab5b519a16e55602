//! Disk space that is set aside, so that an experiment can be cancelled and deleted on a disk that is otherwise full.

use std::io;
use std::path::{Path, PathBuf};

const NAME: &str = "reserve";
/// Room in the write-ahead log for a step of a deletion.
const BYTES: usize = 512 << 10;

pub(super) struct Reserve {
    path: PathBuf,
    is_whole: bool,
}

impl Reserve {
    pub fn new(directory: &Path) -> Self {
        let path = directory.join(NAME);
        Self { is_whole: path.metadata().is_ok_and(|file| file.len() == BYTES as u64), path }
    }

    /// Sets the space aside, unless that is done.
    pub fn fill(&mut self) -> io::Result<()> {
        if !self.is_whole {
            // A file system that compresses would give zeros no space.
            let mut bytes = vec![0; BYTES];
            getrandom::fill(&mut bytes).map_err(|error| io::Error::other(error.to_string()))?;
            std::fs::write(&self.path, bytes)?;
            self.is_whole = true;
        }
        Ok(())
    }

    pub fn release(&mut self) {
        self.is_whole &= std::fs::remove_file(&self.path).is_err();
    }
}
