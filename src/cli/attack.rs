use std::io::{self, Write};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::progress::Meter;
use super::source::{self, Source};
use super::table::{number, percent, write_table};
use super::{Failure, backends, interrupt, output};
use crate::attack::{self, ExperimentFile, Findings, Goal, Job, Options, Score, Stage, Status};
use crate::catalogue::Catalogue;
use crate::input::{Choice, InputError, Unit, parse_count, parse_quantity};
use crate::jammer::Knowledge;
use crate::results::Realism;
use crate::sweep::{self, REPORT, cannot_write, write_atomically};
use crate::words::counted;

pub(super) const WORST: &str = "worst.toml";
const FINDINGS: &str = "attack.json";
/// The terminal shows so many of the winner's rules.
const MOST_RULES: usize = 12;
pub(super) const TICK: Duration = Duration::from_millis(100);

/// Search, in simulation, for the jammer that does an experiment's protocol the most harm within its budget
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  hopyard attack experiment.toml --out results/attack --goal energy\n  \
    hopyard attack mine.toml --plugin mine.py --out results/mine --knows sensing --time 10min")]
pub(super) struct Args {
    #[command(flatten)]
    source: Source,
    /// Saves worst.toml, which `hopyard run` takes, with attack.json and a report in DIR
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The harm: `failure` of broadcasts, the costliest node's `energy`, or the `time` until the last node ends
    #[arg(long, default_value = "failure", value_parser = Goal::from_name)]
    goal: Goal,
    /// The most that the jammer may know: `nothing`, what its `sensing` tells it, or the nodes' whole `history`
    #[arg(long, default_value = "history", value_parser = Knowledge::from_name)]
    knows: Knowledge,
    /// Searches for up to N trials, in place of the default effort
    #[arg(long, value_name = "N", value_parser = trials)]
    trials: Option<u64>,
    /// Searches for up to this long, such as 90 or 10min, in place of the default effort
    #[arg(long, value_name = "SECONDS", value_parser = time)]
    time: Option<Duration>,
    /// Uses this many cores, which changes no result [default: all]
    #[arg(long, value_name = "N")]
    threads: Option<NonZero<usize>>,
    /// Prints attack.json in place of a summary
    #[arg(long)]
    json: bool,
}

fn trials(text: &str) -> Result<u64, &'static str> {
    parse_count(text)
        .filter(|&trials| trials > 0)
        .ok_or("allowed: a whole number from 1, such as 5000 or 1e5")
}

fn time(text: &str) -> Result<Duration, &'static str> {
    let seconds = parse_quantity(text, Unit::Seconds).filter(|&seconds| seconds > 0.0);
    seconds
        .and_then(|it| Duration::try_from_secs_f64(it).ok())
        .ok_or("allowed: a time above 0, such as 90 or 10min")
}

pub(super) fn run(args: Args, catalogue: &Catalogue) -> Result<(), Failure> {
    let file = ExperimentFile::read(args.source.document()?, &args.source.overrides, catalogue)?;
    let settings = file.settings();
    crate::memory::check_experiment(&file.experiment)
        .map_err(|error| error.at(args.source.file.display()))?;
    source::warn(&file.experiment, Some(Realism::Simulated));
    prepare_directory(&args.out, WORST)?;

    let mut options = Options::new(args.goal);
    (options.knows, options.trials, options.time) = (args.knows, args.trials, args.time);
    options.work = options.work.filter(|_| args.trials.is_none() && args.time.is_none());
    let cores = args.threads.or(std::thread::available_parallelism().ok()).unwrap_or(NonZero::<usize>::MIN);
    crate::loopback::limit_cores(cores);
    let threads = backends::simulating_threads(&file.experiment, cores);
    interrupt::watch()?;

    let (mut meter, started) = (Meter::new(String::new()), Instant::now());
    let mut shown = started;
    let mut run_batch = |jobs: &mut [Job], status: &Status| {
        if shown.elapsed() >= TICK {
            meter.show(status.share, describe(status, args.goal), false);
            shown = Instant::now();
        }
        let is_over = || interrupt::has_come() || args.time.is_some_and(|time| started.elapsed() > time);
        attack::run_on_threads(jobs, threads, &|| status.stage != Stage::Scoring && is_over())
    };
    let found = attack::search(settings, &options, &mut run_batch).map_err(Failure::could_not_run)?;
    let save =
        |name: &str, text: &str| write_atomically(&args.out.join(name), |out| out.write_all(text.as_bytes()));
    // Another Ctrl-C may end the process before the score is known.
    [FINDINGS, REPORT].into_iter().for_each(|outdated| drop(std::fs::remove_file(args.out.join(outdated))));
    save(WORST, &file.text_with(&found.worst, &found.settings))?;
    let scores = found.score(&mut run_batch).map_err(Failure::could_not_run)?;
    drop(meter);

    let findings = Findings { settings, knows: args.knows, found: &found, scores: &scores };
    let text = file.text_with(&found.worst, &scores.settings);
    let document = findings.to_json(file.with(&found.worst, &scores.settings));
    save(WORST, &text)?;
    save(REPORT, &crate::report::attack_page(&findings, &text).map_err(Failure::could_not_run)?)?;
    save(FINDINGS, &format!("{document}\n"))?;
    output::print_either(args.json, &document, |out| write_summary(out, &findings, &args.out))?;
    if interrupt::has_come() { Err(Failure::Interrupted) } else { Ok(()) }
}

/// Makes `directory`, unless it has a report that came without the command's `own_file`.
pub(super) fn prepare_directory(directory: &Path, own_file: &str) -> Result<(), Failure> {
    if directory.join(REPORT).exists() && !directory.join(own_file).exists()
        || directory.join(sweep::RESULT).exists()
    {
        let error = InputError::new("holds another result, whose report would be lost")
            .help("give --out another directory");
        return Err(error.at(directory.display()).into());
    }
    Ok(std::fs::create_dir_all(directory).map_err(cannot_write(directory))?)
}

fn harm(goal: Goal, harm: f64) -> String {
    let share = ((harm * 1e3).round() / 1e3).min(if harm < 1.0 { 0.999 } else { 1.0 });
    if goal == Goal::Failure { percent(share) } else { number(harm.max(0.0)) }
}

fn describe(status: &Status, goal: Goal) -> String {
    let (share, trials) = ((status.share * 100.0).floor(), counted(status.trials, "trial"));
    let best = status.harm.map(|best| format!(", worst {} so far {}", goal.name(), harm(goal, best)));
    match status.stage {
        Stage::Scoring => format!("scoring the winner on other seeds, {trials}"),
        Stage::Trimming => format!("{share}%, {trials}, cutting the winner down"),
        _ => format!("{share}%, {trials}{}", best.unwrap_or_default()),
    }
}

fn write_summary(out: &mut dyn Write, findings: &Findings<'_>, directory: &Path) -> io::Result<()> {
    writeln!(out, "{}\n\n{}\n", findings.title(), findings.verdict())?;
    let harm = |value| harm(findings.found.goal, value);
    let row = |(label, Score { harm: mean, ci95, summary, .. }): (String, &Score)| {
        let interval = ci95.map_or("-".into(), |(low, high)| format!("{} to {}", harm(low), harm(high)));
        [label, harm(*mean), interval, summary.jammer_energy.map_or("-".into(), |spent| number(spent.mean))]
    };
    write_table(out, ["jammer", findings.measure(), "95% interval", "spent"], findings.rows().map(row), 1)?;
    writeln!(out, "\n{}", findings.introduction())?;
    write_rules(out, &findings.found.worst.description())?;
    writeln!(out, "\n{}", findings.notes().join("\n"))?;
    writeln!(out, "Saved {} and {}.", directory.join(WORST).display(), directory.join(REPORT).display())
}

/// A jammer's description, or its start.
pub(super) fn write_rules(out: &mut dyn Write, rules: &[String]) -> io::Result<()> {
    rules.iter().take(MOST_RULES).try_for_each(|rule| writeln!(out, "  {rule}"))?;
    if rules.len() > MOST_RULES {
        writeln!(out, "  The report has {} more.", counted((rules.len() - MOST_RULES) as u64, "rule"))?;
    }
    Ok(())
}
