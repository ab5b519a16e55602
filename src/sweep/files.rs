//! The files of a result's directory.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use super::SweepError;
use super::journal::JOURNAL;
use crate::experiment::Experiment;
use crate::input::{InputError, decode_text};
use crate::results::csv::{self, Rows};
use crate::results::{FORMAT, ResultDocument};

pub(super) const RESULT: &str = "result.json";

/// Reads the result document at `path`, which is a file or a sweep's directory.
pub fn read_result(path: &Path) -> Result<ResultDocument, InputError> {
    let file = if path.is_dir() { path.join(RESULT) } else { path.into() };
    if !file.exists() && path.join(JOURNAL).exists() {
        let error = InputError::new("holds a sweep that has not finished");
        return Err(error.help("repeat its `hopyard run` to resume it").at(path.display()));
    }
    let refuse = |message: String| InputError::new(message).at(file.display());
    let bytes = std::fs::read(&file).map_err(|error| refuse(format!("cannot be read: {error}")))?;
    // Decoding costs copies, and only a file that a Windows shell has saved needs it.
    let document: ResultDocument = serde_json::from_slice(&bytes)
        .or_else(|error| decode_text(&bytes).map_or(Err(error), |text| serde_json::from_str(&text)))
        .map_err(|error| refuse(format!("is not a result document: {error}")))?;
    if document.format != FORMAT {
        return Err(refuse(format!(
            "has format {}, and this hopyard reads format {FORMAT}",
            document.format
        )));
    }
    let experiment =
        Experiment::from_json(&document.experiment, &[]).map_err(|error| refuse(error.to_string()))?;
    let (found, wanted) = (document.points.len(), experiment.points().len());
    if found != wanted {
        return Err(refuse(format!("has {found} points, but its experiment has {wanted}")));
    }
    Ok(document)
}

/// Writes what a finished sweep leaves in `directory`. The result comes last, as the sign that all is there.
pub(super) fn write_all(directory: &Path, document: &ResultDocument) -> Result<(), SweepError> {
    for (name, rows) in [("trials.csv", Rows::Trials), ("nodes.csv", Rows::Nodes)] {
        write_atomically(&directory.join(name), |out| csv::write(rows, document, out))?;
    }
    write_atomically(&directory.join(RESULT), |out| {
        serde_json::to_writer(&mut *out, document)?;
        writeln!(out)
    })
}

/// Lets `write` fill the file at `path`. A reader, or a crash, finds the old file or the new one, never a part.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<(), SweepError> {
    let partial = path.with_file_name(format!(".{}.partial", path.file_name().unwrap_or_default().display()));
    let written = File::create(&partial).map(BufWriter::new).and_then(|mut out| {
        write(&mut out)?;
        out.into_inner()?.sync_data()?;
        std::fs::rename(&partial, path)
    });
    if written.is_err() {
        let _ = std::fs::remove_file(&partial);
    }
    written.map_err(cannot_write(path))
}

pub(super) fn cannot_write(path: &Path) -> impl Fn(io::Error) -> SweepError {
    move |error| SweepError::CouldNotRun(format!("cannot write {}: {error}", path.display()))
}
