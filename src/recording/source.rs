//! Finding recordings from whichever name a user has at hand.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufReader, Cursor, IsTerminal, Read, Seek};
use std::path::{Path, PathBuf};

use super::archive::{self, Packing};
use super::data::{Data, Stream, read_up_to, unreadable};
use super::meta::MAX_META_BYTES;
use super::wav::{Wav, is_wav};
use super::{DATA_EXTENSION, META_EXTENSION, Meta, Overrides, collection, file_name};
use crate::input::{InputError, decode_text, read_text};

const COLLECTION_EXTENSION: &str = "sigmf-collection";
/// Enough of a file to tell its kind.
const HEAD_BYTES: u64 = 512;

/// Each recording, or why it cannot be read.
type Found = Vec<Result<Recording, InputError>>;

/// A file of samples, and what is known of it.
#[derive(Clone, Debug)]
pub struct Recording {
    /// What its meta file or its WAV header says. A raw file has only what its name gives.
    pub meta: Meta,
    /// What `meta` has from the file's name, as flags.
    pub(crate) from_name: Vec<String>,
    name: String,
    pub(super) data: Data,
    /// A WAV file may end inside a sample, as it does when its recorder is stopped.
    pub(super) is_wav: bool,
}

impl Recording {
    /// Each recording at `path`, or why it cannot be read. The path is a SigMF meta file, data file or their stem, a
    /// SigMF archive or collection, a WAV file, a raw file, or `-` for standard input.
    pub fn find_all(path: &Path, given: &Overrides) -> Result<Vec<Result<Self, InputError>>, InputError> {
        if path == Path::new("-") {
            let stream: Stream =
                if io::stdin().is_terminal() { Box::new(io::empty()) } else { Box::new(io::stdin()) };
            let piped = Self::piped(Path::new("standard input"), stream, given);
            return Ok(vec![Ok(piped.map_err(|error| error.at("standard input"))?)]);
        }
        let meta_path = match extension(path).as_str() {
            COLLECTION_EXTENSION => {
                let listed = collection::meta_files(path)?.into_iter();
                return Ok(listed.map(|meta_path| Self::sigmf(&meta_path?, given)).collect());
            }
            META_EXTENSION => Some(path.to_owned()),
            DATA_EXTENSION => existing(&path.with_extension(""), META_EXTENSION),
            _ if path.exists() && !path.is_dir() => None,
            // Completing a name in a shell stops where the two files' names part.
            "" | "sigmf" | "sigmf-" => {
                existing(path, META_EXTENSION).or_else(|| existing(&path.with_extension(""), META_EXTENSION))
            }
            _ => existing(path, META_EXTENSION),
        };
        if let Some(meta_path) = meta_path {
            return Ok(vec![Ok(Self::sigmf(&meta_path, given)?)]);
        }
        match existing(path, COLLECTION_EXTENSION).or_else(|| existing(path, "sigmf")) {
            Some(whole_name) if !path.is_file() && whole_name.is_file() => Self::find_all(&whole_name, given),
            _ => Self::by_content(path, given),
        }
    }

    /// Its name without the extension. In an archive, the directories are part of it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What messages call its samples.
    pub(crate) fn place(&self) -> &str {
        &self.data.name
    }

    /// Whether its samples can be opened only once.
    pub(crate) fn is_pipe(&self) -> bool {
        self.data.is_pipe
    }

    pub(super) fn new(path: &Path, meta: Meta, data: Data) -> Self {
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Self { meta, from_name: Vec::new(), name, data, is_wav: false }
    }

    /// A raw or a WAV file, whose name may give what `meta` lacks.
    fn without_meta_file(path: &Path, mut meta: Meta, data: Data, is_wav: bool) -> Self {
        let from_name = file_name::fill_in(&mut meta, path);
        Self { from_name, is_wav, ..Self::new(path, meta, data) }
    }

    fn sigmf(meta_path: &Path, given: &Overrides) -> Result<Self, InputError> {
        let text = read_text(meta_path, MAX_META_BYTES)?;
        let meta = Meta::read(&text, given).map_err(|error| error.at(meta_path.display()))?;
        let data = match &meta.dataset {
            Some(name) => meta_path.with_file_name(name),
            None => existing(&meta_path.with_extension(""), DATA_EXTENSION)
                .unwrap_or_else(|| meta_path.with_extension(DATA_EXTENSION)),
        };
        if meta.metadata_only && !data.exists() {
            return Err(
                InputError::new("has no samples: it says `core:metadata_only`").at(meta_path.display())
            );
        }
        Ok(Self::new(meta_path, meta, Data::file(data)))
    }

    /// A file with no meta file: an archive, WAV or raw samples.
    fn by_content(path: &Path, given: &Overrides) -> Result<Found, InputError> {
        let here = |error: InputError| error.at(path.display());
        if path.is_dir() {
            return Err(here(InputError::new("is a directory; give a recording in it")));
        }
        let mut file = File::open(path).map_err(unreadable).map_err(here)?;
        if !path.is_file() {
            return Ok(vec![Ok(Self::piped(path, Box::new(file), given).map_err(here)?)]);
        }
        let head = read_up_to(&mut file, HEAD_BYTES).map_err(unreadable).map_err(here)?;
        let only = match Packing::of(&head) {
            Some(packing) => return Self::archived(path, packing, given),
            None if is_wav(&head) => Self::wav(path, file, given),
            None => raw_meta(path, &head, given)
                .map(|meta| Self::without_meta_file(path, meta, Data::file(path.to_owned()), false)),
        };
        Ok(vec![Ok(only.map_err(here)?)])
    }

    fn wav(path: &Path, mut file: File, given: &Overrides) -> Result<Self, InputError> {
        file.rewind().map_err(unreadable)?;
        let mut file = BufReader::new(file);
        let mut wav = Wav::read_header(&mut file)?;
        let len = wav.read_trailer(&mut file).map_err(unreadable)?;
        let (meta, shown) = (wav.meta(given)?, path.display().to_string());
        if len > wav.stated_bytes() {
            tracing::warn!("{shown}: its recorder did not finish the header; reading to the end of the file");
        }
        Ok(Self::without_meta_file(path, meta, Data::part(shown, path.to_owned(), wav.start, len), true))
    }

    fn piped(path: &Path, mut stream: Stream, given: &Overrides) -> Result<Self, InputError> {
        let head = read_up_to(&mut stream, HEAD_BYTES).map_err(unreadable)?;
        if Packing::of(&head).is_some() {
            return Err(InputError::new("is an archive or is compressed, and so cannot be read from a pipe")
                .help("give the file's name"));
        }
        let (is_wav, mut stream) = (is_wav(&head), Cursor::new(head.clone()).chain(stream));
        let meta = match is_wav {
            true => Wav::read_header(&mut stream)?.meta(given)?,
            false => raw_meta(path, &head, given)?,
        };
        let data = Data::pipe(path.display().to_string(), Box::new(stream));
        Ok(Self::without_meta_file(path, meta, data, is_wav))
    }

    fn archived(path: &Path, packing: Packing, given: &Overrides) -> Result<Found, InputError> {
        let files = archive::files(path, packing)?;
        let by_name: HashMap<&str, &Data> = files.iter().map(|(name, data)| (&name[..], data)).collect();
        let recording = |stem: &str, meta_file: &Data| {
            let here = |error: InputError| error.at(&meta_file.name);
            let (mut stream, length) = meta_file.open()?;
            if length > Some(MAX_META_BYTES) {
                return Err(here(InputError::new(format!(
                    "is larger than the limit of {MAX_META_BYTES} bytes"
                ))));
            }
            let bytes = read_up_to(&mut stream, MAX_META_BYTES).map_err(unreadable).map_err(here)?;
            let meta = decode_text(&bytes).and_then(|text| Meta::read(&text, given)).map_err(here)?;
            let directory = &stem[..stem.rfind('/').map_or(0, |at| at + 1)];
            let names = meta.dataset.iter().map(|name| format!("{directory}{name}"));
            let mut names = names.chain([DATA_EXTENSION, "SIGMF-DATA"].map(|end| format!("{stem}.{end}")));
            let data = names.find_map(|name| by_name.get(&name[..]).copied().cloned());
            let data =
                data.ok_or_else(|| here(InputError::new("has no data file beside it in the archive")))?;
            Ok(Self { name: stem.trim_start_matches("./").to_owned(), ..Self::new(path, meta, data) })
        };
        let meta_files = files.iter().filter_map(|(name, file)| {
            let (stem, extension) = name.rsplit_once('.')?;
            // macOS adds a file of attributes, `._NAME`, for each file.
            let is_attributes = stem.rsplit('/').next()?.starts_with("._");
            (extension.eq_ignore_ascii_case(META_EXTENSION) && !is_attributes).then_some((stem, file))
        });
        let found: Found = meta_files.map(|(stem, file)| recording(stem, file)).collect();
        if found.is_empty() {
            let error = InputError::new("is an archive with no .sigmf-meta file in it");
            return Err(error.help("unpack it, and give the file of samples").at(path.display()));
        }
        Ok(found)
    }
}

/// What is known of a file that begins with `head`, which is no header that we know.
fn raw_meta(path: &Path, head: &[u8], given: &Overrides) -> Result<Meta, InputError> {
    let promised = match extension(path).as_str() {
        "wav" | "rf64" => "a WAV file",
        "sigmf" | "tar" | "gz" | "tgz" | "xz" | "zip" => "an archive",
        _ => "",
    };
    let fault = match head {
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] | [0x28, 0xB5, 0x2F, 0xFD, ..] => {
            "is compressed with bzip2 or zstd; unpack it first".to_owned()
        }
        [] if !promised.is_empty() => "is empty".to_owned(),
        _ if !promised.is_empty() && given.datatype.is_none() => format!(
            "is named as {promised}, but has no whole header of one; if it is raw samples, give --rate and --format"
        ),
        _ => return Ok(Meta::default().with(given)),
    };
    Err(InputError::new(fault))
}

fn extension(path: &Path) -> String {
    path.extension().and_then(OsStr::to_str).unwrap_or_default().to_ascii_lowercase()
}

/// `stem` with `extension` added, in lower or upper case, if there is such a file.
fn existing(stem: &Path, extension: &str) -> Option<PathBuf> {
    let named = |extension| {
        let mut name = stem.as_os_str().to_owned();
        name.push(format!(".{extension}"));
        PathBuf::from(name)
    };
    [extension.to_owned(), extension.to_uppercase()].into_iter().map(named).find(|path| path.exists())
}
