use std::io::{self, Write};
use std::path::PathBuf;

use super::{Remote, table};
use crate::cli::table::plain;
use crate::cli::{Failure, output};
use crate::experiment::Experiment;
use crate::radio::sdr::calibration::{Calibration, LinkReport, RadioCheck};
use crate::radio::sdr::time::{nanos, show};

const DEFAULT_BAND: &str = "network = { nodes = 2, channels = 8 }";

/// Test a lab's real radios and every link between them; this transmits
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard calibrate lab.toml --coordinator 127.0.0.1:7400")]
pub struct Args {
    /// The experiment whose band is to be tested [default: 8 channels at 915 MHz]
    file: Option<PathBuf>,
    /// Overrides a key of the experiment, as in --set phy.center_frequency=433MHz; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
    /// Which radios, if the lab has several media
    #[arg(long, value_name = "NAME")]
    medium: Option<String>,
    #[command(flatten)]
    remote: Remote,
    /// Prints every measurement as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let experiment = match &args.file {
        Some(file) => Experiment::load(file, &args.overrides)?,
        None => Experiment::parse("the default band", DEFAULT_BAND, &args.overrides)?,
    };
    let calibration = args.remote.connect()?.calibrate(&experiment, args.medium.as_deref())?;
    if args.json {
        output::print_json(&calibration)?;
    } else {
        output::print(|out| write_report(out, &calibration))?;
    }
    if calibration.problems.is_empty() {
        Ok(())
    } else {
        Err(Failure::could_not_run("the lab is not fit for a trial"))
    }
}

fn write_report(out: &mut dyn Write, calibration: &Calibration) -> io::Result<()> {
    let header = ["RADIO", "MODEL", "CLOCK", "HOST TIME", "NOISE FLOOR", "DELAY"];
    table::write(out, header, calibration.radios.iter().map(radio_row))?;
    writeln!(out)?;
    let header = ["FROM", "TO", "HEARD", "EB/N0", "OFFSET", "PEAK"];
    table::write(out, header, calibration.links.iter().map(link_row))?;
    writeln!(out)?;
    for (kind, lines) in [("warning", &calibration.warnings), ("problem", &calibration.problems)] {
        lines.iter().try_for_each(|line| writeln!(out, "{kind}: {}", plain(line)))?;
    }
    if calibration.problems.is_empty() { writeln!(out, "The lab is fit for a trial.") } else { Ok(()) }
}

fn radio_row(radio: &RadioCheck) -> [String; 6] {
    let floor = |pick: fn(f32, f32) -> f32| radio.noise_floor_db.iter().copied().fold(f32::NAN, pick);
    [
        radio.name.clone(),
        radio.model.clone(),
        radio.clock.clone(),
        format!("±{}", show(nanos(radio.host_uncertainty_seconds))),
        format!("{:.1} to {:.1} dBFS", floor(f32::min), floor(f32::max)),
        radio.delay_seconds.map_or("-".into(), |delay| show(nanos(delay))),
    ]
}

fn link_row(link: &LinkReport) -> [String; 6] {
    [
        link.from.clone(),
        link.to.clone(),
        link.heard.name().into(),
        format!("{:.1} dB", link.ebn0_db),
        link.carrier_offset_hz.map_or("-".into(), |hertz| format!("{:+.1} kHz", hertz / 1e3)),
        format!("{:.0}%", link.peak * 100.0),
    ]
}
