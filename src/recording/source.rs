//! Finding a recording's files from whichever name a user has at hand.

use std::ffi::OsStr;
use std::fs::File;
use std::path::{Path, PathBuf};

use hopyard_dsp::samples::Format;

use super::{DATA_EXTENSION, META_EXTENSION, Meta, SampleReader, parse_format};
use crate::input::{InputError, read_text};

/// Room for about a million annotations.
const MAX_META_BYTES: u64 = 1 << 29;

/// A file of samples, and what is known of it.
#[derive(Clone, Debug)]
pub struct Recording {
    /// What its meta file says. A raw file has only the format that its extension names, if that.
    pub meta: Meta,
    /// `None` for standard input.
    data: Option<PathBuf>,
}

impl Recording {
    /// The recording at `path`: a SigMF meta file, data file or their stem, a raw file, or `-` for standard input.
    pub fn find(path: &Path) -> Result<Self, InputError> {
        if path == Path::new("-") {
            return Ok(Self { meta: Meta::default(), data: None });
        }
        let extension = path.extension().and_then(OsStr::to_str).unwrap_or_default().to_ascii_lowercase();
        let meta_path = match extension.as_str() {
            META_EXTENSION => Some(path.to_owned()),
            DATA_EXTENSION => existing(&path.with_extension(""), META_EXTENSION),
            "sigmf" if path.is_file() => {
                return Err(InputError::new("is a SigMF archive")
                    .help("unpack it with `tar -xf`, and give the .sigmf-meta file")
                    .at(path.display()));
            }
            _ if path.exists() && !path.is_dir() => None,
            // Completing a name in a shell stops where the two files' names part.
            "" | "sigmf" | "sigmf-" => {
                existing(path, META_EXTENSION).or_else(|| existing(&path.with_extension(""), META_EXTENSION))
            }
            _ => existing(path, META_EXTENSION),
        };
        let Some(meta_path) = meta_path else {
            match path.metadata() {
                Ok(found) if found.is_dir() => Err("is a directory; give a recording in it".to_owned()),
                found => found.map_err(|error| format!("cannot be read: {error}")),
            }
            .map_err(|fault| InputError::new(fault).at(path.display()))?;
            let meta = Meta { format: parse_format(&extension).ok(), ..Meta::default() };
            return Ok(Self { meta, data: Some(path.to_owned()) });
        };

        let text = read_text(&meta_path, MAX_META_BYTES)?;
        let meta = Meta::parse(&text).map_err(|error| error.at(meta_path.display()))?;
        let data = match &meta.dataset {
            Some(name) => meta_path.with_file_name(name),
            None => existing(&meta_path.with_extension(""), DATA_EXTENSION)
                .unwrap_or_else(|| meta_path.with_extension(DATA_EXTENSION)),
        };
        Ok(Self { meta, data: Some(data) })
    }

    /// Opens the samples as `format`. A file whose length does not fit is refused at once, a pipe at its end.
    pub fn samples(&self, format: Format) -> Result<SampleReader, InputError> {
        let Some(path) = &self.data else {
            return SampleReader::new("standard input", Box::new(std::io::stdin()), None, format, &self.meta);
        };
        let (found, file) = File::open(path)
            .and_then(|file| Ok((file.metadata()?, file)))
            .map_err(|error| InputError::new(format!("cannot be read: {error}")).at(path.display()))?;
        let length = found.is_file().then_some(found.len());
        SampleReader::new(&path.display().to_string(), Box::new(file), length, format, &self.meta)
    }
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
