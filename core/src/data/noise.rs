//! A noise trace: readings in dBm, one a line, or a column of a table.

use super::file::Data;
use super::table::{TITLE_LINES, bad_line, is_comment, number, read_rows};
use crate::input::{InputError, Unit, same_name, shorten};

/// The readings in a noise trace.
pub const MAX_READINGS: usize = 5_000_000;

const COLUMN: &[&str] = &["dbm", "noise", "noise_dbm", "rssi", "rssi_dbm", "power", "power_dbm"];
const SEPARATORS: [char; 3] = [',', ';', '\t'];

/// The power on a channel over time.
#[derive(Debug, PartialEq)]
pub struct NoiseTrace(Vec<f64>);

impl NoiseTrace {
    /// The readings in dBm. There is at least one.
    pub fn readings(&self) -> &[f64] {
        &self.0
    }
}

impl Data for NoiseTrace {
    fn parse(text: &str) -> Result<Self, InputError> {
        let mut readings = Vec::new();
        let mut add = |line: usize, cell: &str, dbm: Option<f64>| match dbm {
            Some(_) if readings.len() == MAX_READINGS => {
                Err(bad_line(line, format!("it is past the limit of {MAX_READINGS} readings")))
            }
            Some(dbm) => {
                readings.push(dbm);
                Ok(())
            }
            None => Err(bad_line(line, format!("{:?} is no reading", shorten(cell))).help(
                "allowed: one number of dBm on each line, from -300 to 100, or a table with a column `dbm`",
            )),
        };
        let lines =
            || (1..).zip(text.lines().map(only_cell)).filter(|(_, it)| !it.is_empty() && !is_comment(it));
        let mut titles = lines().take(TITLE_LINES).take_while(|(_, cell)| alone(cell).is_none());
        let is_column = |cell: &str| COLUMN.iter().any(|name| same_name(only_cell(cell), name));
        match titles.find(|(_, cells)| cells.split(SEPARATORS).any(is_column)) {
            Some((header, cells)) if cells.contains(SEPARATORS) => {
                // A title may have a column's name among its words.
                let table: String = (1..)
                    .zip(text.split_inclusive('\n'))
                    .map(|(at, line)| if at < header { "\n" } else { line })
                    .collect();
                read_rows(&table, [COLUMN], 1, |row| add(row.line, row.cells[0], reading(row.cells[0])))?;
            }
            named => {
                let header =
                    named.or(lines().next().filter(|(_, cell)| is_header(cell))).map_or(0, |(line, _)| line);
                lines()
                    .filter(|(line, _)| *line > header)
                    .try_for_each(|(line, cell)| add(line, cell, alone(cell)))?;
            }
        }
        if readings.is_empty() { Err(InputError::new("has no readings")) } else { Ok(Self(readings)) }
    }

    fn to_text(&self) -> String {
        self.0.iter().map(|dbm| format!("{dbm}\n")).collect()
    }
}

/// A spreadsheet may add quotes, and separators for its empty columns.
fn only_cell(line: &str) -> &str {
    line.trim().trim_end_matches([',', ';']).trim_matches('"').trim()
}

fn reading(cell: &str) -> Option<f64> {
    number(cell, Unit::Dbm).filter(|dbm| (-300.0..=100.0).contains(dbm))
}

/// The reading on a line of its own. "-98,1" is one, but "17,-98" and "17,1" are two columns.
fn alone(cell: &str) -> Option<f64> {
    reading(cell).filter(|_| !cell.contains(',') || cell.starts_with(['-', '−']))
}

fn is_header(cell: &str) -> bool {
    cell.starts_with(char::is_alphabetic) && cell.parse::<f64>().is_err()
}
