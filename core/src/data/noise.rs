//! A noise trace: readings in dBm, one a line.

use super::file::Data;
use super::table::{bad_line, number};
use crate::input::{InputError, Unit, shorten};

/// The readings in a noise trace.
pub const MAX_READINGS: usize = 5_000_000;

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
        let (mut readings, mut has_header) = (Vec::new(), false);
        for (line, number_of_line) in text.lines().zip(1..) {
            // A spreadsheet may add quotes, and separators for its empty columns.
            let cell = line.trim().trim_end_matches([',', ';']).trim_matches('"').trim();
            // "-98,1" is a reading, but "17,-98" and "17,1" are two columns.
            let is_one = !cell.contains(',') || cell.starts_with(['-', '−']);
            match number(cell, Unit::Dbm).filter(|dbm| is_one && (-300.0..=100.0).contains(dbm)) {
                Some(_) if readings.len() == MAX_READINGS => {
                    return Err(bad_line(
                        number_of_line,
                        format!("it is past the limit of {MAX_READINGS} readings"),
                    ));
                }
                Some(dbm) => readings.push(dbm),
                None if cell.is_empty() || cell.starts_with('#') => {}
                None if readings.is_empty() && !has_header && is_header(cell) => has_header = true,
                None => {
                    let error = bad_line(number_of_line, format!("{:?} is no reading", shorten(cell)));
                    return Err(error.help("allowed: one number of dBm on each line, from -300 to 100"));
                }
            }
        }
        if readings.is_empty() { Err(InputError::new("has no readings")) } else { Ok(Self(readings)) }
    }

    fn to_text(&self) -> String {
        self.0.iter().map(|dbm| format!("{dbm}\n")).collect()
    }
}

fn is_header(cell: &str) -> bool {
    cell.starts_with(char::is_alphabetic) && cell.parse::<f64>().is_err()
}
