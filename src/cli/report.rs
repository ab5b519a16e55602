use std::path::PathBuf;

use super::{Failure, output};
use crate::sweep;

/// Make a result's report: one HTML file, and its plots as SVG
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  hopyard report results/sweep\n  hopyard report result.json --out sweep.html"
)]
pub(super) struct Args {
    /// A directory that `run --out` made, or a file that `run --json` printed
    result: PathBuf,
    /// A directory for the report, or a file for it if the name ends in .html [default: beside the result]
    #[arg(long, short, value_name = "PATH")]
    out: Option<PathBuf>,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    let document = sweep::read_result(&args.result)?;
    let page = match args.out {
        Some(out) if out.extension().is_some_and(|end| end.eq_ignore_ascii_case("html")) => out,
        Some(directory) => directory.join(sweep::REPORT),
        None if args.result.is_dir() => args.result.join(sweep::REPORT),
        None if args.result.ends_with(sweep::RESULT) => args.result.with_file_name(sweep::REPORT),
        None if args.result.extension().is_some_and(|end| end == "json") => {
            args.result.with_extension("html")
        }
        None => format!("{}.html", args.result.display()).into(),
    };
    sweep::write_report(&page, &document)?;
    output::print(|out| writeln!(out, "{}", page.display()))
}
