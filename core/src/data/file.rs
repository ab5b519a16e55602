//! A data file's content, which belongs to its experiment.
//!
//! An experiment as JSON holds each file once, under `files`: in one spelling, packed, and with its hash. So the same
//! data gives the same experiment however it was saved, and no service has to open a path.

use std::fmt;
use std::io::{Read, Write};
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use flate2::Compression;
use flate2::read::MultiGzDecoder;
use flate2::write::GzEncoder;
use serde::{Deserialize, Serialize, Serializer};
use sha2::{Digest, Sha256};

use crate::input::{Document, InputError, decode_text, shorten};

/// The bytes of one data file, packed or unpacked.
pub const MAX_FILE_BYTES: u64 = 64 << 20;
/// The bytes that all data files take in an experiment as JSON.
pub const MAX_PACKED_BYTES: usize = 8 << 20;
const LONGEST_NAME: usize = 4096;

/// What a data file can hold.
pub trait Data: Sized + Send + Sync + 'static {
    /// Reads it as people save it. An error names the line.
    fn parse(text: &str) -> Result<Self, InputError>;

    /// The one spelling of it, which [`Data::parse`] reads back exactly.
    fn to_text(&self) -> String;

    /// Reads the bytes of a file, which may be packed with gzip.
    fn from_bytes(bytes: &[u8]) -> Result<Self, InputError> {
        Self::parse(&unpack(bytes)?)
    }
}

/// One item of an experiment's `files`.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Packed {
    pub name: String,
    /// Of the unpacked text.
    pub sha256: String,
    /// Base64 of gzip.
    pub content: String,
}

/// A data file under the name that an experiment gives it. Two are equal if their names and their data are.
pub struct DataFile<T>(Arc<(Packed, T)>);

impl<T: Data> DataFile<T> {
    /// The file that `key` names. Each is read once, however many points use it.
    pub(crate) fn read(file: &Document, key: &str) -> Result<Option<Self>, InputError> {
        let Some(name) = file.text(key, LONGEST_NAME)? else { return Ok(None) };
        let located =
            |error: InputError| file.locate(key, InputError::new(error.at(shorten(&name)).to_string()));
        let read = || Self::find(file, key, &name).map_err(located);
        file.beside.once(format!("{key} {name}"), read).map(|found| Some(Self(found)))
    }

    fn find(file: &Document, key: &str, name: &str) -> Result<(Packed, T), InputError> {
        let path = file.beside.path_of(name, file.is_typed(key));
        let sent = file.beside.sent_file(name).filter(|_| path.is_none() || file.typed(key).is_none());
        let (sent, bytes) = match (sent, path) {
            (Some(sent), _) => {
                let sent: Packed = serde_json::from_value(sent).map_err(damaged)?;
                let bytes = BASE64_STANDARD.decode(&sent.content).map_err(damaged)?;
                (Some(sent), bytes)
            }
            (None, Some(path)) => {
                let opened = std::fs::File::open(&path);
                let unread =
                    |error| InputError::new(format!("cannot be read at {}: {error}", path.display()));
                (None, read_up_to_limit(opened.map_err(unread)?, "is")?)
            }
            (None, None) => {
                let error = InputError::new("was not sent with the experiment, and a service opens no path");
                return Err(
                    error.help("submit the experiment with `hopyard submit`, which sends its data files")
                );
            }
        };
        let text = unpack(&bytes)?;
        file.beside.count_data(text.len())?;
        let data = T::parse(&text)?;
        let text = data.to_text();
        let sha256 = Sha256::digest(&text).iter().map(|byte| format!("{byte:02x}")).collect();
        match sent {
            Some(sent) if sent.sha256 == sha256 => Ok((sent, data)),
            Some(_) => Err(damaged("it does not have its `sha256`")),
            None => {
                file.beside.note_opened(name, bytes);
                Ok((Packed { name: name.into(), sha256, content: pack(&text) }, data))
            }
        }
    }
}

impl<T> DataFile<T> {
    /// Its name in the experiment.
    pub fn name(&self) -> &str {
        &self.packed().name
    }

    /// The SHA-256 of its data, in hex.
    pub fn sha256(&self) -> &str {
        &self.packed().sha256
    }

    /// Its data.
    pub fn data(&self) -> &T {
        &self.0.1
    }

    pub(crate) fn packed(&self) -> &Packed {
        &self.0.0
    }
}

fn damaged(cause: impl fmt::Display) -> InputError {
    InputError::new(format!("is damaged in the experiment's `files`: {cause}"))
}

fn pack(text: &str) -> String {
    let mut packer = GzEncoder::new(Vec::new(), Compression::default());
    let packed = packer.write_all(text.as_bytes()).and_then(|()| packer.finish());
    BASE64_STANDARD.encode(packed.expect("writing to memory cannot fail"))
}

fn unpack(bytes: &[u8]) -> Result<String, InputError> {
    let other = match bytes {
        [0x1F, 0x8B, ..] => return decode_text(&read_up_to_limit(MultiGzDecoder::new(bytes), "unpacks to")?),
        [b'P', b'K', 3, 4, ..] => "a zip archive or a spreadsheet",
        [0xD0, 0xCF, 0x11, 0xE0, ..] => "a spreadsheet",
        [0xFD, b'7', b'z', ..] | [b'B', b'Z', b'h', ..] | [0x28, 0xB5, 0x2F, 0xFD, ..] => {
            "packed with xz, bzip2 or zstd"
        }
        _ => return decode_text(bytes),
    };
    Err(InputError::new(format!("is {other}")).help("save it as text or CSV, which may be packed with gzip"))
}

fn read_up_to_limit(source: impl Read, verb: &str) -> Result<Vec<u8>, InputError> {
    let mut bytes = Vec::new();
    match source.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes) {
        Ok(length) if length as u64 <= MAX_FILE_BYTES => Ok(bytes),
        Ok(_) => Err(InputError::new(format!("{verb} more than the limit of {} MiB", MAX_FILE_BYTES >> 20))),
        Err(error) => Err(InputError::new(format!("cannot be read to its end: {error}"))),
    }
}

impl<T> Clone for DataFile<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> PartialEq for DataFile<T> {
    fn eq(&self, other: &Self) -> bool {
        (self.name(), self.sha256()) == (other.name(), other.sha256())
    }
}

impl<T> fmt::Debug for DataFile<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:?} ({})", self.name(), self.sha256())
    }
}

/// As its name.
impl<T> Serialize for DataFile<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}
