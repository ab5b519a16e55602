//! A table as people and spreadsheets save it: any of the usual separators, and titles or comments around it.

use csv::{ReaderBuilder, StringRecord, Trim};

use crate::input::{InputError, Unit, parse_quantity, same_name, shorten};

/// The header is looked for among so many lines.
pub(super) const TITLE_LINES: usize = 100;
const SEPARATORS: [u8; 5] = *b",;\t| ";

/// An error in the file's `line`, which counts from 1.
pub(super) fn bad_line(line: usize, cause: impl std::fmt::Display) -> InputError {
    InputError::new(format!("line {line}: {cause}"))
}

/// The number in `cell`. It may have a decimal comma, since a cell holds no separator and no number here has thousands.
pub(super) fn number(cell: &str, unit: Unit) -> Option<f64> {
    let plain = cell.parse().ok().or_else(|| parse_quantity(&cell.replacen(',', ".", 1), unit));
    plain.filter(|number: &f64| number.is_finite())
}

/// Whether `cell` begins a comment. A spreadsheet's error, such as `#DIV/0!` or `#N/A`, stands for a value.
pub(super) fn is_comment(cell: &str) -> bool {
    let is_code = |rest: &str| rest.chars().all(|it| it.is_uppercase() || "/0!?".contains(it));
    let is_error =
        |rest: &str| is_code(rest) && (rest.ends_with(['!', '?']) || ["N/A", "N/D", "NV"].contains(&rest));
    cell.strip_prefix('#').is_some_and(|rest| !is_error(rest))
}

/// One row's cells, in the order of the columns that were asked for. A column that the table lacks is empty.
pub(super) struct Row<'a, const N: usize> {
    pub line: usize,
    pub cells: [&'a str; N],
}

impl<const N: usize> Row<'_, N> {
    /// An error for the cell of a column, with what is `allowed` there.
    pub fn refuse(&self, column: usize, name: &str, allowed: &str) -> InputError {
        let cause = match self.cells[column] {
            "" => format!("`{name}` is empty"),
            cell => format!("`{name}` cannot be {:?}", shorten(cell)),
        };
        bad_line(self.line, cause).help(format!("allowed: {allowed}"))
    }
}

/// Hands `take` each row under the header that has the first so many `required` of the `columns`. Each column has
/// several names, of which errors use the first.
pub(super) fn read_rows<const N: usize>(
    text: &str,
    columns: [&[&str]; N],
    required: usize,
    mut take: impl FnMut(&Row<'_, N>) -> Result<(), InputError>,
) -> Result<(), InputError> {
    let is_called = |cell: &str, names: &[&str]| names.iter().any(|name| same_name(cell, name));
    let header_in = |line: &str, separator| {
        let mut header = reader(line, separator).records().next()?.ok()?;
        squeeze(&mut header, separator);
        let places = columns.map(|names| header.iter().position(|cell| is_called(cell, names)));
        places[..required].iter().all(Option::is_some).then_some((header, places, separator))
    };
    let lines = || text.split_inclusive('\n').take(TITLE_LINES).zip(1..);
    let find = |in_comment: bool| {
        lines().filter(|(line, _)| line.starts_with('#') == in_comment).find_map(|(line, number)| {
            let found = SEPARATORS
                .into_iter()
                .find_map(|separator| header_in(line.trim_start_matches('#'), separator));
            found.map(|found| (found, number))
        })
    };
    // NumPy writes the header as a comment.
    let Some(((header, places, separator), header_line)) = find(false).or_else(|| find(true)) else {
        let names: Vec<_> = columns[..required].iter().map(|names| names[0]).collect();
        return Err(InputError::new("has no header")
            .help(format!("a line must name the columns {}", names.join(", "))));
    };
    if let Some(names) =
        columns.iter().find(|names| header.iter().filter(|cell| is_called(cell, names)).count() > 1)
    {
        return Err(bad_line(header_line, format!("two columns give `{}`", names[0])));
    }

    let rest = &text[lines().take(header_line).map(|(line, _)| line.len()).sum::<usize>()..];
    let (mut rows, mut record) = (reader(rest, separator), StringRecord::new());
    while rows.read_record(&mut record).map_err(|error| InputError::new(error.to_string()))? {
        // The reader's own position is that of any empty lines before the row.
        let (start, before) = record.position().map_or((0, 0), |at| (at.byte() as usize, at.line() as usize));
        let line =
            header_line + before + rest.as_bytes()[start..].iter().take_while(|&&it| it == b'\n').count();
        squeeze(&mut record, separator);
        // Joined files repeat the header.
        if record.iter().all(str::is_empty) || is_comment(&record[0]) || record == header {
            continue;
        }
        if record.iter().any(|cell| cell.contains('\n')) && rest.matches('"').count() % 2 == 1 {
            return Err(bad_line(line, "a quote is not closed"));
        }
        if record.iter().skip(header.len()).any(|cell| !cell.is_empty()) {
            let error =
                bad_line(line, format!("it has {} cells, and the header {}", record.len(), header.len()));
            return Err(
                error.help("a number with a decimal comma needs quotes, or semicolons between the cells")
            );
        }
        take(&Row {
            line,
            cells: places.map(|place| place.and_then(|place| record.get(place)).unwrap_or("")),
        })?;
    }
    Ok(())
}

fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .trim(Trim::All)
        .from_reader(text.as_bytes())
}

/// Any number of spaces is one separator.
fn squeeze(record: &mut StringRecord, separator: u8) {
    if separator == b' ' {
        *record = record.iter().filter(|cell| !cell.is_empty()).collect();
    }
}
