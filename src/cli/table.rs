//! Numbers and columns, for people.

use std::io::{self, Write};

use indicatif::HumanDuration;
use itertools::Itertools;

use crate::coordinator::Moment;
use crate::words::grouped;

/// As a number of columns.
pub(super) const ALL: usize = usize::MAX;

/// Prints `rows` under `header`, the first `text_columns` flush left and the rest flush right. A cell may be another
/// user's text, so nothing in it can steer the terminal.
pub(super) fn write_table<'a>(
    out: &mut dyn Write,
    header: impl IntoIterator<Item = &'a str>,
    rows: impl IntoIterator<Item = impl IntoIterator<Item = String>>,
    text_columns: usize,
) -> io::Result<()> {
    let header: Vec<String> = header.into_iter().map(plain).collect();
    let rows = rows.into_iter().map(|row| row.into_iter().map(|it| plain(&it)).collect_vec()).collect_vec();
    let lines = || std::iter::once(&header).chain(&rows);
    let width =
        |column: usize| lines().filter_map(|row| Some(row.get(column)?.chars().count())).max().unwrap_or(0);
    let widths: Vec<usize> = (0..header.len()).map(width).collect();
    lines().try_for_each(|row| {
        let cells = row.iter().zip(&widths).enumerate();
        let pad = |(column, (cell, &width))| {
            if column < text_columns { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        };
        writeln!(out, "  {}", cells.map(pad).join("  ").trim_end())
    })
}

/// Three digits or more, and whole numbers in groups.
pub(super) fn number(value: f64) -> String {
    match value {
        ..0.0 => format!("-{}", number(-value)),
        _ if value == 0.0 || (100.0..1e15).contains(&value) => grouped(value.round() as u64),
        1e-4..100.0 => format!("{value:.*}", (2 - value.log10().floor() as i32) as usize),
        _ => format!("{value:.2e}"),
    }
}

/// A share as a percentage that reads 100% only if it is.
pub(super) fn percent(share: f64) -> String {
    format!("{}%", (share * 1e5 + 1e-6).floor() / 1e3)
}

pub(super) fn duration(seconds: f64) -> String {
    let units = [(365.25 * 86_400.0, "years"), (86_400.0, "days"), (3600.0, "h"), (60.0, "min"), (0.5, "s")];
    match units.iter().find(|(length, _)| seconds >= 2.0 * length) {
        Some((length, unit)) => format!("{} {unit}", number(seconds / length.max(1.0))),
        None => format!("{} ms", number(seconds * 1e3)),
    }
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

/// Users' text, with nothing in it that a terminal would act on.
pub(super) fn plain(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.into() }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_are_short_and_never_flatter() {
        assert_eq!([0.0, 0.01234, 5.0, 99.94, 1234.5].map(number), ["0", "0.0123", "5.00", "99.9", "1,235"]);
        assert_eq!([1.0, 0.999_999_9, 0.29].map(percent), ["100%", "99.999%", "29%"]);
        assert_eq!([0.0033, 1.5, 600.0, 9e7].map(duration), ["3.30 ms", "1.50 s", "10.0 min", "2.85 years"]);
    }
}
