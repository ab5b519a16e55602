use std::io::{self, Write};
use std::num::NonZero;

use serde_json::json;

use super::source::Source;
use super::summary::{swept_cells, write_heading};
use super::table::{duration, number, percent, write_table};
use super::world::WorldFacts;
use super::{Failure, air, backends, output, wall_time};
use crate::catalogue::Catalogue;
use crate::experiment::{Backend, ForecastRange, PlannedStretch, Point, Settings};
use crate::input::{Document, InputError};
use crate::words::{counted, grouped};

/// Longer tables are cut here.
const MOST_ROWS: usize = 24;
const BY_CHANCE: &str =
    "A range is given where the time at which a node halts is random. Run trials to get the mean.";

/// Check an experiment or a service's config, and show its schedule and how long it should take
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard check quickstart.toml --set jammer.budget=1e6")]
pub(super) struct Args {
    #[command(flatten)]
    source: Source,
    /// Prints the experiment with every default filled in, and the forecast, as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args, catalogue: &Catalogue) -> Result<(), Failure> {
    if let Some(kind) = check_service(&args.source, catalogue)? {
        let text = |out: &mut dyn Write| writeln!(out, "ok: a valid config for `hopyard {kind}`");
        return output::print_either(args.json, &json!({"kind": kind}), text);
    }
    let experiment = args.source.load(catalogue, None)?;
    let cores = std::thread::available_parallelism().unwrap_or(NonZero::<usize>::MIN);
    let seconds = wall_time::estimate(&experiment, backends::threads(&experiment, cores));
    let hint = wall_time::engine_hint(&experiment);
    let first = &experiment.points()[0].settings;
    let world = WorldFacts::of(&first.trial(0));
    if args.json {
        hint.iter().for_each(|hint| tracing::info!("{hint}"));
        let point = |Point { swept, settings, .. }: &Point| {
            let range = ForecastRange::as_one_of(settings, experiment.points().len());
            let known = Some(&range.typical).filter(|forecast| forecast.is_known);
            json!({
                "settings": swept,
                "no_forecast_for": settings.world_keys().first(),
                "expected_slots": known.map(|forecast| forecast.slots),
                "expected_energy": known.map(|forecast| forecast.energy),
                "expected_jammer_energy": known.map(|forecast| forecast.jammer_energy),
                "expected_air_seconds": known.map(|forecast| forecast.slots as f64 * settings.slot_seconds()),
                "halts": known.map(|forecast| forecast.halts),
                "slots_range": known.map(|_| range.slots),
                "energy_range": known.map(|_| range.energy),
                "depends_on_chance": known.map(|_| range.is_wide()),
            })
        };
        let points: Vec<_> = experiment.points().iter().map(point).collect();
        return output::print_json(&json!({
            "kind": "experiment", "experiment": experiment.to_json(), "points": points, "expected_wall_seconds": seconds,
            "world": world,
        }));
    }
    output::print(|out| {
        write_heading(out, &experiment)?;
        writeln!(out)?;
        world.write(out, first, experiment.points().len() > 1)?;
        match experiment.points() {
            [point] => write_schedule(out, &point.settings)?,
            points => write_points(out, points)?,
        }
        let settings = || experiment.points().iter().map(|point| &point.settings);
        if settings().any(|it| it.backend != Backend::Model && it.world_keys().is_empty()) {
            writeln!(out, "Forecasts are for the ideal channel.")?;
        }
        hint.iter().try_for_each(|hint| writeln!(out, "{hint}."))?;
        let Some(seconds) = seconds else {
            let key = settings().find_map(|it| it.world_keys().first().copied());
            let cause = key.map_or("for this protocol and jammer".into(), |key| format!("with `{key}`"));
            return writeln!(out, "There is no forecast {cause}. A trial on `model` shows what to expect.");
        };
        let trials = counted(experiment.trial_count(), "trial");
        writeln!(
            out,
            "expected wall time: about {} for {trials}, simulated on this machine",
            duration(seconds)
        )
    })
}

/// If the file has the keys of a service's config, checks it as one and returns the service's name.
fn check_service(source: &Source, catalogue: &Catalogue) -> Result<Option<&'static str>, InputError> {
    let mut file = Document::load(&source.file)?;
    source.overrides.iter().try_for_each(|assignment| file.set(assignment).map(drop))?;
    let has = |names: &[&str]| file.keys().any(|key| names.contains(&key.split('.').next().unwrap_or(key)));
    let directory = source.directory();
    let kind = match () {
        () if has(&["network"]) => return Ok(None),
        () if has(&["radio", "coordinator"]) => {
            crate::daemon::Config::read(&file, directory).map(|_| "daemon")?
        }
        () if has(&["data", "http", "workers", "queue_length", "plugins"]) => {
            crate::coordinator::Config::read(&file, directory).map(|_| "coordinator")?
        }
        () if has(&["listen"]) => air::read(&file, directory).map(|_| "air")?,
        () => return Ok(None),
    };
    crate::plugins::load_listed(catalogue.clone(), &file, directory).map(|_| Some(kind))
}

fn write_schedule(out: &mut dyn Write, settings: &Settings) -> io::Result<()> {
    let range = ForecastRange::of(settings);
    let forecast = &range.typical;
    let row = |(index, PlannedStretch { start, stretch, jammed }): (usize, &PlannedStretch)| {
        let jammed = percent((jammed * 100.0).round() / 100.0);
        vec![(index + 1).to_string(), grouped(*start), grouped(stretch.slots), number(stretch.listen), jammed]
    };
    if !forecast.schedule.is_empty() {
        let rows = forecast.schedule.iter().enumerate().take(MOST_ROWS).map(row);
        write_table(out, ["stretch", "first slot", "slots", "p", "jammed"], rows, 0)?;
        writeln!(out, "{}", if forecast.schedule.len() > MOST_ROWS { "  and so on\n" } else { "" })?;
    }

    let (phy, slot) = (&settings.phy, settings.slot_seconds());
    write!(out, "slot: {}, of which {} is guard", duration(slot), duration(phy.guard))?;
    if let (true, Ok(band)) = (settings.backend != Backend::Model, phy.band(settings.network.channels)) {
        write!(out, "; sample rate {} Msps", band.sample_rate() / 1e6)?;
    }
    if !forecast.is_known {
        return writeln!(out, "\nslots: at most {}", grouped(settings.max_slots));
    }
    let [slots, airtime, energy, jammer_energy] = figures(&range, slot);
    writeln!(
        out,
        "\nexpected slots: {slots} ({airtime} of air time), of at most {}",
        grouped(settings.max_slots)
    )?;
    if !forecast.halts {
        writeln!(out, "  The nodes are not expected to halt by then.")?;
    }
    writeln!(out, "expected energy: {energy} for a node, {jammer_energy} for the jammer")?;
    if range.is_wide() { writeln!(out, "{BY_CHANCE}") } else { Ok(()) }
}

/// The slots, the air time, a node's energy and the jammer's.
fn figures(range: &ForecastRange, slot_seconds: f64) -> [String; 4] {
    let ForecastRange { typical, slots, energy, .. } = range;
    let airtime = |slots: u64| duration(slots as f64 * slot_seconds);
    let span = |typical: String, ends: [String; 2]| if range.is_wide() { ends.join(" to ") } else { typical };
    [
        span(grouped(typical.slots), [slots.0, slots.1].map(grouped)),
        span(airtime(typical.slots), [slots.0, slots.1].map(airtime)),
        span(number(typical.energy), [energy.0, energy.1].map(number)),
        format!("{}{}", if range.is_wide() { "roughly " } else { "" }, number(typical.jammer_energy)),
    ]
}

fn write_points(out: &mut dyn Write, points: &[Point]) -> io::Result<()> {
    let swept = points[0].swept.keys().map(String::as_str);
    let header = swept.chain(["expected slots", "air time", "node energy", "jammer energy"]);
    let ranges: Vec<_> =
        points.iter().take(MOST_ROWS).map(|point| ForecastRange::of(&point.settings)).collect();
    let row = |(point, range): (&Point, &ForecastRange)| {
        let mut figures = figures(range, point.settings.slot_seconds());
        if !range.typical.halts {
            figures[0].insert_str(0, "cut at ");
        }
        let figures = figures.map(|figure| if range.typical.is_known { figure } else { "-".into() });
        swept_cells(&point.swept).chain(figures).collect::<Vec<_>>()
    };
    write_table(out, header, points.iter().zip(&ranges).map(row), points[0].swept.len())?;
    if points.len() > MOST_ROWS {
        writeln!(out, "  and {} more, which --json lists", grouped((points.len() - MOST_ROWS) as u64))?;
    }
    if ranges.iter().any(ForecastRange::is_wide) {
        writeln!(out, "\n{BY_CHANCE}")?;
    }
    writeln!(out)
}
