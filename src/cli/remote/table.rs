//! Text for people.

use std::io::{self, Write};

use indicatif::HumanDuration;

use crate::coordinator::Moment;

/// Writes aligned columns. A cell may be another user's text, so nothing in it can steer the terminal.
pub(super) fn write<const N: usize>(
    out: &mut dyn Write,
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> io::Result<()> {
    let rows = rows.map(|row| row.map(|cell| one_line(&cell)));
    let rows: Vec<[String; N]> = [header.map(str::to_owned)].into_iter().chain(rows).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: [usize; N] = std::array::from_fn(width);
    rows.iter().try_for_each(|row| {
        let line: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        writeln!(out, "{}", line.trim_end())
    })
}

pub(super) fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// As in `in 5 minutes`, or `2 hours ago`.
pub(super) fn relative(moment: Moment) -> String {
    let now = Moment::now();
    match (moment.since(now), now.since(moment)) {
        (ahead, _) if ahead.as_secs() > 0 => format!("in {}", HumanDuration(ahead)),
        (_, behind) if behind.as_secs() > 0 => format!("{} ago", HumanDuration(behind)),
        _ => "now".into(),
    }
}
