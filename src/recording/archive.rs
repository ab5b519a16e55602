//! The files in a SigMF archive: tar, tar in gzip or xz, or zip. Nothing is unpacked to disk.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::panic::AssertUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use flate2::read::{DeflateDecoder, MultiGzDecoder};
use itertools::Itertools;
use parking_lot::Mutex;
use rawzip::CompressionMethod;

use super::META_EXTENSION;
use super::data::{Data, Stream, read_up_to, skip, unreadable};
use crate::input::InputError;

/// The most that the headers of one file in a tar archive may take. They are read into memory.
const MAX_HEADER_BYTES: u64 = 1 << 20;
/// So much of the meta files is kept while a compressed archive is listed, which saves a pass through it.
const KEPT_META_BYTES: u64 = 1 << 22;
/// The most memory that xz may ask for, in KiB. Its highest level needs 65 MiB.
const MAX_XZ_KIB: u32 = 1 << 18;

/// How an archive is packed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Packing {
    Tar,
    Gzip,
    Xz,
    Zip,
}

impl Packing {
    /// That of a file which begins with `head`, if it is an archive.
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            _ if is_tar(head) => Some(Self::Tar),
            [0x1F, 0x8B, 8, 0..32, ..] => Some(Self::Gzip),
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Self::Zip),
            _ => None,
        }
    }

    fn open(self, path: &Path) -> io::Result<Stream> {
        let file = BufReader::with_capacity(1 << 16, File::open(path)?);
        Ok(match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(file)),
            Self::Xz => Box::new(lzma_rust2::XzReader::new_mem_limit(file, true, MAX_XZ_KIB)),
            Self::Tar | Self::Zip => Box::new(file),
        })
    }
}

fn is_tar(head: &[u8]) -> bool {
    head.get(257..262) == Some(b"ustar")
}

/// The files of the archive at `path`, each with its name there, in the order in which they are stored.
pub(super) fn files(path: &Path, packing: Packing) -> Result<Vec<(String, Data)>, InputError> {
    let files = match packing {
        Packing::Zip => zip_files(path),
        _ => tar_files(path, packing),
    };
    let files = files.map_err(|error| error.at(path.display()))?;
    // A file that was added again replaces the earlier one.
    let mut last: Vec<_> = files.into_iter().rev().unique_by(|(name, _)| name.clone()).collect();
    last.reverse();
    Ok(last)
}

fn shown(path: &Path, name: &str) -> String {
    format!("{}, {}", path.display(), name.escape_debug())
}

fn tar_files(path: &Path, packing: Packing) -> Result<Vec<(String, Data)>, InputError> {
    let head = packing.open(path).and_then(|mut stream| read_up_to(&mut stream, 512)).map_err(unreadable)?;
    if !is_tar(&head) {
        return Err(InputError::new("is compressed, but is not a SigMF archive")
            .help("unpack it, or pipe it into `hopyard decode -`"));
    }
    let list = || {
        let (allowance, parked) = (Cell::new(MAX_HEADER_BYTES), Parked::default());
        let file = (packing == Packing::Tar).then(|| File::open(path)).transpose()?;
        let headers = Headers { stream: packing.open(path)?, file, position: 0, allowance: &allowance };
        let mut archive = tar::Archive::new(headers);
        let (mut files, mut room) = (Vec::new(), KEPT_META_BYTES);
        for entry in archive.entries_with_seek()? {
            let mut entry = entry?;
            if entry.header().entry_type().is_file() {
                let name = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
                let (shown, range) = (shown(path, &name), (entry.raw_file_position(), entry.size()));
                let data = match packing {
                    Packing::Tar => Data::part(shown, path.to_owned(), range.0, range.1),
                    _ if name.ends_with(META_EXTENSION) && range.1 <= room => {
                        allowance.set(range.1);
                        room -= range.1;
                        Data::kept(shown, read_up_to(&mut entry, range.1)?)
                    }
                    _ => compressed_part(shown, (path.to_owned(), packing), range, parked.clone()),
                };
                files.push((name, data));
            }
            allowance.set(MAX_HEADER_BYTES);
        }
        // The checksum of a compressed stream is at its end.
        if packing != Packing::Tar {
            io::copy(&mut archive.into_inner().stream, &mut io::sink())?;
        }
        Ok(files)
    };
    list().map_err(|error: io::Error| match error.kind() {
        // The tar crate gives no finer kind, and may quote any bytes.
        ErrorKind::Other => {
            InputError::new(format!("is damaged or truncated: {}", error.to_string().escape_debug()))
        }
        _ => unreadable(error),
    })
}

/// A tar stream as its headers are listed: it seeks forward only, and notices when it does so past the end.
struct Headers<'a> {
    stream: Stream,
    /// Read in place of `stream` if the archive is not compressed.
    file: Option<File>,
    position: u64,
    /// Bytes that may still be read before the next file begins.
    allowance: &'a Cell<u64>,
}

impl Read for Headers<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.file.as_mut().map_or(&mut self.stream as &mut dyn Read, |file| file).read(out)?;
        let left = self.allowance.get().checked_sub(count as u64);
        self.allowance.set(left.ok_or_else(|| io::Error::other("a file's header is too long"))?);
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Headers<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let SeekFrom::Current(count @ 0..) = to else { return Err(ErrorKind::Unsupported.into()) };
        self.position = self.position.saturating_add(count as u64);
        match &mut self.file {
            Some(file) if self.position > file.metadata()?.len() => {
                return Err(ErrorKind::UnexpectedEof.into());
            }
            Some(file) => _ = file.seek(to)?,
            None => skip(&mut self.stream, count as u64)?,
        }
        Ok(self.position)
    }
}

/// A decompressor and its position, left by the last file that was read. Files that are read in order then take one
/// pass in all.
type Parked = Arc<AssertUnwindSafe<Mutex<Option<(Stream, u64)>>>>;

fn compressed_part(
    name: String,
    (path, packing): (PathBuf, Packing),
    (start, len): (u64, u64),
    parked: Parked,
) -> Data {
    Data::new(name, move || {
        let earlier = parked.lock().take();
        let (mut stream, position) = match earlier.filter(|&(_, position)| position <= start) {
            Some(earlier) => earlier,
            None => (packing.open(&path)?, 0),
        };
        skip(&mut stream, start - position)?;
        Ok((Box::new(Part { stream: stream.take(len), end: start + len, parked: parked.clone() }), Some(len)))
    })
}

struct Part {
    stream: io::Take<Stream>,
    end: u64,
    parked: Parked,
}

impl Read for Part {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.stream.read(out)
    }
}

impl Drop for Part {
    fn drop(&mut self) {
        let stream = std::mem::replace(self.stream.get_mut(), Box::new(io::empty()));
        *self.parked.lock() = Some((stream, self.end - self.stream.limit()));
    }
}

fn zip_files(path: &Path) -> Result<Vec<(String, Data)>, InputError> {
    let damaged = |error| InputError::new(format!("is damaged or truncated: {error}"));
    let mut buffer = vec![0; rawzip::MAX_CENTRAL_DIRECTORY_RECORD_SIZE];
    let archive =
        rawzip::ZipArchive::from_file(File::open(path).map_err(unreadable)?, &mut buffer).map_err(damaged)?;
    let (mut entries, mut files) = (archive.entries(&mut buffer), Vec::new());
    while let Some(file) = entries.next_entry().map_err(damaged)? {
        let (start, _) = archive.get_entry(file.wayfinder()).map_err(damaged)?.compressed_data_range();
        let name = String::from_utf8_lossy(file.file_path().as_ref()).replace('\\', "/");
        let (method, is_encrypted) = (file.compression_method(), file.flags().is_encrypted());
        let (stored, left) = (file.compressed_size_hint(), file.uncompressed_size_hint());
        let (expected, path) = (file.crc32(), path.to_owned());
        // The crate's own reader borrows the archive, and so cannot be handed on.
        let data = Data::new(shown(&path, &name), move || {
            let mut file = File::open(&path)?;
            file.seek(SeekFrom::Start(start))?;
            let stream: Stream = match method {
                _ if is_encrypted => return Err(io::Error::other("it is encrypted; unpack it with `unzip`")),
                CompressionMethod::STORE => Box::new(file.take(stored)),
                CompressionMethod::DEFLATE => Box::new(DeflateDecoder::new(file.take(stored))),
                _ => {
                    return Err(io::Error::other(
                        "it is compressed, but not by deflate; unpack it with `unzip`",
                    ));
                }
            };
            let checked = Checked { stream: flate2::CrcReader::new(stream.take(left)), expected };
            Ok((Box::new(checked), Some(left)))
        });
        files.push((name, data));
    }
    Ok(files)
}

/// A file of a zip archive, whose length and checksum are checked as its last bytes are read.
struct Checked {
    stream: flate2::CrcReader<io::Take<Stream>>,
    expected: u32,
}

impl Read for Checked {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(out)?;
        match self.stream.get_ref().limit() {
            0 if self.stream.crc().sum() != self.expected => {
                Err(io::Error::new(ErrorKind::InvalidData, "it does not match its checksum"))
            }
            1.. if count == 0 && !out.is_empty() => Err(ErrorKind::UnexpectedEof.into()),
            _ => Ok(count),
        }
    }
}
