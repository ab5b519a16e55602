use std::io::{self, Write};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::time::Instant;

use parking_lot::Mutex;

use super::attack::{TICK, WORST, prepare_directory, write_rules};
use super::progress::Meter;
use super::table::{number, plain, write_table};
use super::{Failure, backends, interrupt, output};
use crate::catalogue::Catalogue;
use crate::experiment::ProtocolName;
use crate::input::Choice;
use crate::results::Estimate;
use crate::scorecard::{Card, Row, RowRunner, Suite};
use crate::sweep::{REPORT, cannot_write, write_atomically};

const CARD: &str = "scorecard.json";
const TABLE: &str = "scorecard.txt";

/// Score protocols on a fixed suite of ten scenarios, from clean air to a searched attack
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  hopyard scorecard multicast-adp trickle --out results/scorecard\n  \
    hopyard scorecard mine multicast-adp --plugin mine.py\n  \
    hopyard scorecard --write-suite my-suite\n  hopyard scorecard decay --suite my-suite")]
pub(super) struct Args {
    /// The protocols, built in or from a plugin
    #[arg(value_name = "PROTOCOL", required_unless_present = "write_suite")]
    protocols: Vec<String>,
    /// Saves the table, a report, the scenarios and each protocol's worst.toml in DIR
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Runs the experiment files in DIR in place of suite 1
    #[arg(long, value_name = "DIR")]
    suite: Option<PathBuf>,
    /// Overrides a key of every scenario, as in --set trials=200, which changes the suite; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
    /// Only writes suite 1's experiment files to DIR, for you to change
    #[arg(long, value_name = "DIR", conflicts_with_all = ["protocols", "out", "suite", "overrides", "json"])]
    write_suite: Option<PathBuf>,
    /// Uses this many cores, which changes no result [default: all]
    #[arg(long, value_name = "N")]
    threads: Option<NonZero<usize>>,
    /// Prints scorecard.json in place of the table
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args, catalogue: &Catalogue) -> Result<(), Failure> {
    if let Some(directory) = &args.write_suite {
        Suite::write(directory)?;
        return output::print(|out| writeln!(out, "Wrote the scenarios to {}.", directory.display()));
    }
    let mut protocols = Vec::new();
    for typed in &args.protocols {
        let protocol = ProtocolName::find(typed, catalogue)?;
        if !protocols.contains(&protocol) {
            protocols.push(protocol);
        }
    }
    let suite = Suite::read(args.suite.as_deref(), &args.overrides, &protocols, catalogue)?;
    if let Some(directory) = &args.out {
        prepare_directory(directory, CARD)?;
        if suite.number.is_some() {
            Suite::write(&directory.join("scenarios"))?;
        }
    }
    let cores = args.threads.or(std::thread::available_parallelism().ok()).unwrap_or(NonZero::<usize>::MIN);
    crate::loopback::limit_cores(cores);
    interrupt::watch()?;

    let mut card = Card::new(&suite, &protocols, &args.overrides);
    score(&mut card, &suite, catalogue, cores);
    // Part of a scorecard does not take the place of a whole one.
    let directory = args.out.as_deref().filter(|directory| !card.stopped || !directory.join(CARD).exists());
    let saved = directory.map(|directory| save(&card, directory)).transpose();
    output::print_either(args.json, &card, |out| {
        write_card(out, &card)?;
        let directory = directory.filter(|_| saved.is_ok());
        directory.map_or(Ok(()), |directory| writeln!(out, "\nSaved {}.", directory.join(REPORT).display()))
    })?;
    saved?;
    if card.stopped { Err(Failure::Interrupted) } else { Ok(()) }
}

/// Gives `card` its rows, until Ctrl-C.
fn score(card: &mut Card, suite: &Suite, catalogue: &Catalogue, cores: NonZero<usize>) {
    let meter = Mutex::new((Meter::new(String::new()), Instant::now()));
    let count = suite.scenarios.len() * card.protocols.len();
    for scenario in &suite.scenarios {
        for &protocol in &card.protocols {
            let done = card.rows.len() as f64;
            let progress = |share: f64, activity: &str| {
                let (meter, shown) = &mut *meter.lock();
                if shown.elapsed() >= TICK {
                    let share = (done + share) / count as f64;
                    let (percent, name) = ((share * 100.0).floor(), plain(&scenario.name));
                    meter.show(
                        share,
                        format!("{percent}%, {} in {name}: {activity}", protocol.name()),
                        false,
                    );
                    *shown = Instant::now();
                }
            };
            let prepared = scenario.prepare(Some(protocol), catalogue);
            let threads =
                prepared.as_ref().map_or(cores, |it| backends::simulating_threads(it.experiment(), cores));
            let runner = RowRunner { threads, is_stopped: &interrupt::has_come, progress: &progress };
            let Some(row) = runner.row(protocol, scenario, prepared) else {
                card.stopped = true;
                return;
            };
            card.rows.push(row);
        }
    }
}

fn save(card: &Card, directory: &Path) -> Result<(), Failure> {
    write_atomically(&directory.join(CARD), |out| {
        serde_json::to_writer(&mut *out, card)?;
        writeln!(out)
    })?;
    write_atomically(&directory.join(TABLE), |out| write_card(out, card))?;
    write_atomically(&directory.join(REPORT), |out| {
        out.write_all(crate::report::scorecard_page(card).as_bytes())
    })?;
    for protocol in &card.protocols {
        let folder = directory.join("searched").join(protocol.name());
        match card.rows.iter().filter(|row| row.protocol == *protocol).find_map(|row| row.search.as_ref()) {
            Some(search) => {
                std::fs::create_dir_all(&folder).map_err(cannot_write(&folder))?;
                write_atomically(&folder.join(WORST), |out| out.write_all(search.file.as_bytes()))?;
            }
            None => drop(std::fs::remove_file(folder.join(WORST))),
        }
    }
    Ok(())
}

fn cells(row: &Row) -> [String; 7] {
    let (summary, (before, after)) = (&row.summary, row.signs());
    let cost = |cost: Option<Estimate>| {
        let Some(Estimate { mean, ci95, .. }) = cost else { return "- ".into() };
        let margin = ci95.map_or(String::new(), |(_, high)| format!(" ± {}", number(high - mean)));
        format!("{before}{}{margin}{after:1}", number(mean))
    };
    let if_run = |text: String| if summary.trials > 0 { text } else { "-".into() };
    [
        row.scenario.clone(),
        row.protocol.name().into(),
        if_run(format!("{}/{}", summary.successes, summary.trials)),
        if_run(row.success_interval()),
        cost(summary.energy_max),
        cost(summary.slots),
        row.mark.map_or("", |mark| mark.words()).into(),
    ]
}

fn write_card(out: &mut dyn Write, card: &Card) -> io::Result<()> {
    writeln!(out, "{}\n", card.title())?;
    let header = ["scenario", "protocol", "success", "interval", "energy ", "time ", ""];
    write_table(out, header, card.rows.iter().map(cells), 2)?;
    writeln!(out)?;
    card.notes().iter().try_for_each(|note| writeln!(out, "{}", plain(note)))?;
    let mut gap = "\n";
    for (row, cause) in card.rows.iter().filter_map(|row| Some((row, row.cause.as_ref()?))) {
        let lines: Vec<String> = cause.lines().map(plain).collect();
        let (gap, protocol) = (std::mem::take(&mut gap), row.protocol.name());
        writeln!(out, "{gap}{protocol} in {}: {}", plain(&row.scenario), lines.join("\n  "))?;
    }
    for (finding, search) in card.rows.iter().filter_map(|row| row.finding().zip(row.search.as_ref())) {
        writeln!(out, "\n{finding}")?;
        write_rules(out, &search.description)?;
    }
    Ok(())
}
