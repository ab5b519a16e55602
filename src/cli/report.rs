use std::ops::Range;
use std::path::PathBuf;

use super::source::parse_range;
use super::{Failure, output};
use crate::catalogue::Catalogue;
use crate::report::{ImageFormat, Report, slot_map};
use crate::slot::{NodeId, Slot};
use crate::sweep;

/// Make a result's report: one HTML file, and its plots as SVG, PDF or PNG
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  hopyard report results/sweep\n  hopyard report result.json --out sweep.html\n  \
        hopyard report results/sweep --format pdf"
)]
pub(super) struct Args {
    /// A directory that `run --out` made, or a file that `run --json` printed
    result: PathBuf,
    /// A directory for the report, or a file for it if the name ends in .html [default: beside the result]
    #[arg(long, short, value_name = "PATH")]
    out: Option<PathBuf>,
    /// Also writes each plot in this format, beside its SVG; may be repeated
    #[arg(long, value_name = "FORMAT", value_delimiter = ',', ignore_case = true)]
    format: Vec<ImageFormat>,
    /// Runs trial N again, from 0 over all points, and prints its sends, listens and jamming as SVG in place of a report
    #[arg(long, value_name = "N", conflicts_with_all = ["out", "format"])]
    slot_map: Option<usize>,
    /// The slots of that map [default: all]
    #[arg(long, value_name = "START..END", requires = "slot_map", value_parser = parse_range)]
    slots: Option<Range<Slot>>,
    /// The node whose actions that map shows [default: all]
    #[arg(long, value_name = "ID", requires = "slot_map")]
    node: Option<NodeId>,
}

pub(super) fn run(args: Args, catalogue: &Catalogue) -> Result<(), Failure> {
    let document = sweep::read_result(&args.result)?;
    if let Some(number) = args.slot_map {
        let svg = slot_map(&document, catalogue, number, (args.slots, args.node))?;
        return output::print(|out| out.write_all(svg.as_bytes()));
    }
    let is_image = |out: &&PathBuf| ImageFormat::of_path(out).is_ok_and(|format| format != ImageFormat::Svg);
    if let Some(out) = args.out.as_ref().filter(is_image) {
        tracing::warn!("{} becomes a directory; for plots as PDF or PNG, give --format", out.display());
    }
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
    sweep::write_pages(&page, &Report::of(&document)?, &args.format)?;
    output::print(|out| writeln!(out, "{}", page.display()))
}
