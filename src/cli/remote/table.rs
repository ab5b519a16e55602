//! Text for people.

use std::io::{self, Write};

use indicatif::HumanDuration;

use crate::cli::table::{plain, write_table};
use crate::coordinator::Moment;

/// Writes aligned columns. A cell may be another user's text, so nothing in it can steer the terminal.
pub(super) fn write<const N: usize>(
    out: &mut dyn Write,
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> io::Result<()> {
    let rows: Vec<Vec<String>> = rows.map(|row| row.iter().map(|cell| plain(cell)).collect()).collect();
    write_table(out, &header, &rows, N)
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
