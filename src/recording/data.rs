//! Where a recording's bytes are.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::panic::AssertUnwindSafe;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::input::InputError;

pub(super) type Stream = Box<dyn Read + Send>;
/// The bytes, and how many there are if that is known.
pub(super) type Opened = (Stream, Option<u64>);

/// Opens the bytes of a recording's samples.
#[derive(Clone)]
pub(super) struct Data {
    /// What messages call it.
    pub name: String,
    /// A pipe can be opened only once.
    pub is_pipe: bool,
    open: Arc<dyn Fn() -> io::Result<Opened> + Send + Sync + std::panic::RefUnwindSafe>,
}

impl Data {
    pub fn new(
        name: String,
        open: impl Fn() -> io::Result<Opened> + Send + Sync + std::panic::RefUnwindSafe + 'static,
    ) -> Self {
        Self { name, is_pipe: false, open: Arc::new(open) }
    }

    /// The whole of the file at `path`, which may be a pipe.
    pub fn file(path: PathBuf) -> Self {
        let is_pipe = path.metadata().is_ok_and(|found| !found.is_file());
        let name = path.display().to_string();
        let open = move || {
            let file = File::open(&path)?;
            let found = file.metadata()?;
            Ok((Box::new(file) as Stream, found.is_file().then_some(found.len())))
        };
        Self { is_pipe, ..Self::new(name, open) }
    }

    /// The `len` bytes from `start` on of the file at `path`.
    pub fn part(name: String, path: PathBuf, start: u64, len: u64) -> Self {
        Self::new(name, move || {
            let mut file = File::open(&path)?;
            file.seek(SeekFrom::Start(start))?;
            Ok((Box::new(file.take(len)), Some(len)))
        })
    }

    pub fn kept(name: String, bytes: Vec<u8>) -> Self {
        Self::new(name, move || Ok((Box::new(io::Cursor::new(bytes.clone())), Some(bytes.len() as u64))))
    }

    pub fn pipe(name: String, stream: Stream) -> Self {
        let stream = AssertUnwindSafe(Mutex::new(Some(stream)));
        let open = move || {
            let stream = stream.lock().take();
            Ok((stream.ok_or_else(|| io::Error::other("a pipe can be read only once"))?, None))
        };
        Self { is_pipe: true, ..Self::new(name, open) }
    }

    pub fn open(&self) -> Result<Opened, InputError> {
        (self.open)().map_err(|error| unreadable(error).at(&self.name))
    }
}

impl std::fmt::Debug for Data {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.name)
    }
}

pub(super) fn unreadable(error: io::Error) -> InputError {
    InputError::new(match error.kind() {
        io::ErrorKind::UnexpectedEof => "is truncated: it ends too early".to_owned(),
        io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput => format!("is damaged: {error}"),
        _ => format!("cannot be read: {error}"),
    })
}

/// The next `count` bytes of `input`, or fewer at its end.
pub(super) fn read_up_to(input: &mut impl Read, count: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.take(count).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Reads past the next `count` bytes of `input`.
pub(super) fn skip(input: &mut impl Read, count: u64) -> io::Result<()> {
    let skipped = io::copy(&mut input.take(count), &mut io::sink())?;
    if skipped == count { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}
