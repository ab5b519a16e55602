//! The files of a result's directory.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::SweepError;
use super::identity::Identity;
use crate::catalogue::Catalogue;
use crate::input::{InputError, decode_text};
use crate::report::{ImageFormat, Report, figure_names};
use crate::results::csv::Rows;
use crate::results::{FORMAT, ResultDocument};
use crate::stored_result::StoredResult;

/// The result document's name in a directory.
pub const RESULT: &str = "result.json";
/// The report's name in a directory.
pub const REPORT: &str = "report.html";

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
        let format = document.format;
        return Err(refuse(format!("has format {format}, and this hopyard reads format {FORMAT}")));
    }
    document.read_experiment().map_err(|error| refuse(error.to_string()))?;
    let unfinished = journal_header(path)
        .filter(|header| header.difference(&Identity::of(&document), &Catalogue::new()).is_some());
    if unfinished.is_some() {
        tracing::warn!(
            "{} is the result from before the sweep grew; repeat the last `hopyard run` to finish the larger one",
            file.display()
        );
    }
    Ok(document)
}

fn journal_header(directory: &Path) -> Option<Identity> {
    let line = BufReader::new(File::open(directory.join(JOURNAL)).ok()?).lines().next()?.ok()?;
    serde_json::from_str(&line).ok()
}

/// Writes what a finished sweep leaves in `directory`. The result comes last, as the sign that all is there.
pub(super) fn write_all(directory: &Path, result: &StoredResult<'_>) -> Result<(), SweepError> {
    for (name, rows) in [("trials.csv", Rows::Trials), ("nodes.csv", Rows::Nodes)] {
        write_atomically(&directory.join(name), |out| result.write_csv(rows, out))?;
    }
    let page = directory.join(REPORT);
    write_pages(&page, &Report::of_stored(result).map_err(cannot_write(&page))?, &[])?;
    write_atomically(&directory.join(RESULT), |out| {
        result.write_json(out)?;
        writeln!(out)
    })
}

/// Writes the report on `document` to `page`, with `plots/`, `fits.csv` and `ratios.csv` beside it.
/// Beside a page called `NAME.html` and not [`REPORT`], their names begin with `NAME-`.
pub fn write_report(page: &Path, document: &ResultDocument) -> Result<(), SweepError> {
    write_pages(page, &Report::of(document)?, &[])
}

/// The same for a `report`, whose plots it also writes in these `formats`.
pub(crate) fn write_pages(page: &Path, report: &Report, formats: &[ImageFormat]) -> Result<(), SweepError> {
    let beside = |name: &str| match page.file_stem().filter(|_| !page.ends_with(REPORT)) {
        Some(stem) => page.with_file_name(format!("{}-{name}", stem.display())),
        None => page.with_file_name(name),
    };
    let write = |path: &Path, text: &str| write_atomically(path, |out| out.write_all(text.as_bytes()));
    let plots = beside("plots");
    std::fs::create_dir_all(&plots).map_err(cannot_write(&plots))?;
    remove_outdated(page, &plots, report);
    for (figure, format) in report.figures.iter().cartesian_product(ImageFormat::ALL) {
        let path = plots.join(format!("{}.{}", figure.name, format.extension()));
        let is_wanted = format == ImageFormat::Svg || formats.contains(&format);
        // One that was asked for earlier must not stay behind the result.
        match (is_wanted || path.exists()).then(|| format.convert(&figure.svg)) {
            Some(Ok(image)) => write_atomically(&path, |out| out.write_all(&image))?,
            Some(Err(error)) if is_wanted => return Err(error.at(path.display()).into()),
            Some(Err(error)) => {
                tracing::warn!("{} is removed, since {error}", path.display());
                std::fs::remove_file(&path).map_err(cannot_write(&path))?
            }
            None => {}
        }
    }
    for (name, table) in [("fits.csv", &report.fits_csv), ("ratios.csv", &report.ratios_csv)] {
        table.iter().try_for_each(|table| write(&beside(name), table))?;
    }
    write(page, &report.html)
}

/// Removes the `plots` of the old `page` that the new `report` does not have. The user's own files stay.
fn remove_outdated(page: &Path, plots: &Path, report: &Report) {
    let old_page = std::fs::read_to_string(page).unwrap_or_default();
    let old: HashSet<&str> = figure_names(&old_page).collect();
    let new: HashSet<&str> = report.figures.iter().map(|figure| figure.name.as_str()).collect();
    for entry in std::fs::read_dir(plots).into_iter().flatten().flatten() {
        let file_name = entry.file_name();
        let is_image =
            |(_, end): &(&str, &str)| ImageFormat::ALL.iter().any(|format| format.extension() == *end);
        let Some((name, _)) = file_name.to_str().and_then(|name| name.rsplit_once('.')).filter(is_image)
        else {
            continue;
        };
        // A large page shows only the first panel of each figure.
        let first_panel = name.rsplit_once('-').filter(|(_, number)| number.parse::<u32>().is_ok());
        if !new.contains(name) && (old.contains(name) || first_panel.is_some_and(|(it, _)| old.contains(it)))
        {
            let _ = std::fs::remove_file(entry.path());
        }
    }
}

/// Lets `write` fill the file at `path`. A reader, or a crash, finds the old file or the new one, never a part.
#[doc(hidden)]
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<(), SweepError> {
    let partial = partial_path(path);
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

/// Where a file is written before it takes the place of the one at `path`.
pub(super) fn partial_path(path: &Path) -> PathBuf {
    path.with_file_name(format!(".{}.partial", path.file_name().unwrap_or_default().display()))
}

pub(crate) fn cannot_write(path: &Path) -> impl Fn(io::Error) -> SweepError {
    move |error| SweepError::CouldNotRun(format!("cannot write {}: {error}", path.display()))
}

pub(super) const JOURNAL: &str = "journal.jsonl";
