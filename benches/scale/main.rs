//! Large trials on every backend, each against its target.
//!
//!     cargo bench --bench scale                 # the targets
//!     cargo bench --bench scale -- more         # other jammers, protocols and sizes
//!     cargo bench --bench scale -- daemons      # simulated daemons beside `loopback`
//!     cargo bench --bench scale -- agreement    # the two engines' mistakes, side by side
//!
//! Each figure is a whole `hopyard run` in a process of its own, start-up and floors included, and the best of three
//! passes. CPU time counts every thread and every daemon. It needs Linux.

mod agreement;
mod scenes;

use std::process::{Command, ExitCode};
use std::time::Instant;

use serde_json::Value;

/// Set in a process that is to be `hopyard`.
const AS_HOPYARD: &str = "BENCH_AS_HOPYARD";
const NARROWBAND: &str = "air.engine=narrowband";
const THOUSAND: &str = "network.nodes=1024 network.channels=512";
const MILLION: u32 = 1 << 20;

fn main() -> ExitCode {
    if std::env::var_os(AS_HOPYARD).is_some() {
        let status = hopyard::cli::main();
        let own = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        own.lines().filter(|line| line.starts_with("VmHWM:")).for_each(|line| eprintln!("{line}"));
        return status;
    }
    match std::env::args().skip(1).find(|word| !word.starts_with('-')).as_deref() {
        None => targets(),
        Some("more") => more(),
        Some("daemons") => daemons(),
        Some("agreement") => agreement::print(),
        Some(other) => {
            eprintln!(
                "there is no part `{other}`; allowed: more, daemons, agreement, or none for the targets"
            );
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}

/// What a run took and gave.
struct Run {
    cpu_seconds: f64,
    wall_seconds: f64,
    megabytes: f64,
    actions: f64,
    air_seconds: f64,
    trace_hash: String,
}

impl Run {
    fn microseconds_per_action(&self) -> f64 {
        1e6 * self.cpu_seconds / self.actions
    }

    fn times_real_time(&self) -> f64 {
        self.air_seconds / self.cpu_seconds
    }
}

/// The CPU time of the children that have ended, and of theirs.
fn childrens_seconds() -> f64 {
    let stat = std::fs::read_to_string("/proc/self/stat").expect("Linux's /proc");
    let fields = stat.rsplit(") ").next().unwrap_or_default().split(' ');
    fields.skip(13).take(2).filter_map(|ticks| ticks.parse::<f64>().ok()).sum::<f64>() / 100.0
}

fn run_once(words: &str, threads: u32) -> Run {
    let file = tempfile::NamedTempFile::new().expect("a temporary file");
    let mut command = Command::new(std::env::current_exe().expect("the benchmark's own path"));
    command
        .env(AS_HOPYARD, "1")
        .arg("run")
        .arg(file.path())
        .args(["--json", &format!("--threads={threads}")]);
    command.args(words.split_whitespace().flat_map(|word| ["--set", word]));
    let (cpu_before, began) = (childrens_seconds(), Instant::now());
    let output = command.output().expect("the benchmark runs itself");
    let (cpu_seconds, wall_seconds) = (childrens_seconds() - cpu_before, began.elapsed().as_secs_f64());
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{words}: {said}");
    let kibibytes = said.split("VmHWM:").last().and_then(|rest| rest.split_whitespace().next()?.parse().ok());
    let document: Value = serde_json::from_slice(&output.stdout).expect("a result document");
    let trials = document["points"][0]["trials"].as_array().expect("a list of trials");
    let number = |value: &Value| value.as_f64().expect("a number");
    let sum = |field: &str| trials.iter().map(|trial| number(&trial[field])).sum::<f64>();
    Run {
        cpu_seconds,
        wall_seconds,
        megabytes: kibibytes.unwrap_or(f64::NAN) * 1024e-6,
        actions: sum("energy_mean") * number(&document["experiment"]["network"]["nodes"]),
        air_seconds: sum("air_seconds"),
        trace_hash: trials[0]["trace_hash"].to_string(),
    }
}

/// The passes of the `runs` take turns, so that a slow spell of the machine meets them all.
fn best_of_three<const N: usize>(runs: [(&str, u32); N]) -> [Run; N] {
    let mut best = runs.map(|(words, threads)| run_once(words, threads));
    for (index, (words, threads)) in runs.into_iter().enumerate().cycle().take(2 * N) {
        let (again, best) = (run_once(words, threads), &mut best[index]);
        best.cpu_seconds = best.cpu_seconds.min(again.cpu_seconds);
        best.wall_seconds = best.wall_seconds.min(again.wall_seconds);
        best.megabytes = best.megabytes.max(again.megabytes);
    }
    best
}

fn row(what: &str, measured: String, target: &str, is_met: bool) {
    println!("| {what} | {measured} | {target} | {} |", if is_met { "yes" } else { "NO" });
}

fn targets() {
    println!("| | measured | target | met |\n|---|---|---|---|");
    let thousand = format!("{THOUSAND} {NARROWBAND}");
    // Twice as many nodes as channels at both sizes, so that a channel is as busy.
    let sixteen = format!("network.nodes=16 network.channels=8 {NARROWBAND} {}", endless(300_000));
    let [small, one, two] = best_of_three([(&sixteen, 1), (&thousand, 1), (&thousand, 2)]);
    let [few, many] = [&small, &one].map(Run::microseconds_per_action);
    let measured = format!("{:.2} times: {many:.1} µs against {few:.1}", many / few);
    row("an action on `narrowband`, C = 512 against C = 8", measured, "at most 2 times", many <= 2.0 * few);

    let [middle] = best_of_three([(&format!("network.nodes=256 network.channels=64 {NARROWBAND}"), 1)]);
    let pace = middle.times_real_time();
    row("256 nodes, 64 channels", format!("{pace:.1} times real time"), "5 times", pace >= 5.0);

    let (pace, megabytes) = (one.times_real_time(), one.megabytes.max(two.megabytes));
    let measured = format!("{pace:.1} times real time, in {megabytes:.0} MB");
    row("1,024 nodes, 512 channels", measured, "real time, under 200 MB", pace >= 1.0 && megabytes < 200.0);

    assert_eq!(one.trace_hash, two.trace_hash);
    let gain = one.wall_seconds / two.wall_seconds;
    let measured =
        format!("{gain:.2} times as fast: {:.1} s against {:.1}", two.wall_seconds, one.wall_seconds);
    row("that trial on two cores", measured, "1.6 times", gain >= 1.6);

    model_row("`model`, 2²⁰ nodes, `blanket`", "jammer.strategy=blanket");
    model_row("`model`, 2²⁰ nodes, no jammer", "");
}

/// `multicast-adp`'s first epoch, for so many `slots`. The nodes' rule for halting never applies.
fn endless(slots: u64) -> String {
    format!("protocol.a=1e6 max_slots={slots}")
}

fn model_row(what: &str, words: &str) {
    // Tens of millions of actions at either size, on 64 channels.
    let on = |nodes: u32, rest: String| {
        format!("backend=model network.nodes={nodes} network.channels=64 {words} {rest}")
    };
    let [small, large] = match words.contains("epidemic") {
        true => [on(16, "trials=1000".into()), on(MILLION, "max_slots=500000".into())],
        false => [(16, 12_500_000), (MILLION, 3_125_000)]
            .map(|(nodes, slots)| on(nodes, format!("jammer.budget=1e17 {}", endless(slots)))),
    };
    let [small, large] = best_of_three([(&small, 1), (&large, 1)]);
    let [few, many] = [&small, &large].map(|run| 1e3 * run.microseconds_per_action());
    let measured =
        format!("{:.0} MB; {:.1} times: {many:.0} ns against {few:.1}", large.megabytes, many / few);
    let is_met = large.megabytes < 600.0 && many <= 6.0 * few;
    row(what, measured, "under 600 MB; an action at most 6 times its cost at n = 16", is_met);
}

fn daemons_row(what: &str, words: &str, most: f64) {
    let words = format!("network.nodes=64 {words}");
    let [alone, daemons] = best_of_three([(&words, 1), (&format!("{words} backend=daemons"), 1)]);
    assert_eq!(alone.trace_hash, daemons.trace_hash);
    let ratio = daemons.cpu_seconds / alone.cpu_seconds;
    let measured = format!("{ratio:.1} times: {:.2} s against {:.2}", daemons.cpu_seconds, alone.cpu_seconds);
    row(what, measured, &format!("at most {most} times `loopback`'s CPU"), ratio <= most);
}

fn more() {
    println!(
        "| 1,024 nodes, 512 channels, `narrowband`, 1,000 slots | µs an action | times real time |\n|---|---|---|"
    );
    for (what, words) in [
        ("clean air", ""),
        ("rough air", scenes::ROUGH_AIR),
        ("`blanket`", "jammer.strategy=blanket jammer.budget=1e9"),
        ("`follow`", "jammer.strategy=follow jammer.budget=1e9 jammer.channels=64"),
    ] {
        let [run] = best_of_three([(&format!("{THOUSAND} {NARROWBAND} max_slots=1000 {words}"), 1)]);
        println!("| {what} | {:.1} | {:.2} |", run.microseconds_per_action(), run.times_real_time());
    }
    println!("\n| `wideband` | µs an action | times real time |\n|---|---|---|");
    for (nodes, channels, slots) in [(16, 8, 50_000), (128, 64, 1_000), (256, 64, 1_000)] {
        let words = format!("network.nodes={nodes} network.channels={channels} {}", endless(slots));
        let [run] = best_of_three([(&words, 1)]);
        let (cost, pace) = (run.microseconds_per_action(), run.times_real_time());
        println!("| {nodes} nodes, {channels} channels | {cost:.1} | {pace:.2} |");
    }
    println!("\n| | measured | target | met |\n|---|---|---|---|");
    model_row("`model`, `veto`", "jammer.strategy=veto");
    model_row("`model`, a grid", "network.topology=grid");
    model_row("`model`, `epidemic`", "protocol.name=epidemic");
}

fn daemons() {
    println!("| | measured | target | met |\n|---|---|---|---|");
    let jammed =
        |strategy| format!("network.channels=8 jammer.strategy={strategy} jammer.budget=1e6 max_slots=5000");
    for engine in ["wideband", "narrowband"] {
        for (what, words, most) in [
            ("no jammer", "network.channels=8".into(), 4.0),
            ("`blanket`", jammed("blanket"), 4.0),
            ("`veto`", jammed("veto"), 8.0),
        ] {
            daemons_row(
                &format!("64 daemons, `{engine}`, {what}"),
                &format!("{words} air.engine={engine}"),
                most,
            );
        }
    }
    let start = run_once(&format!("network.nodes=64 backend=daemons {} max_slots=1", jammed("blanket")), 1);
    println!("\nOf the daemons' time, starting and ending their processes takes {:.2} s.", start.cpu_seconds);
}
