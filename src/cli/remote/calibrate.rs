use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::Remote;
use super::result::relay;
use crate::catalogue::Catalogue;
use crate::cli::table::{ALL, plain, write_table};
use crate::cli::{Failure, output};
use crate::experiment::Experiment;
use crate::input::Document;
use crate::radio::sdr::calibration::{
    Advice, CalibrationReport, FrontEnd, GainAdvice, LinkReport, RadioCheck, link_file,
};
use crate::radio::sdr::time::{nanos, show};
use crate::words::counted;

const DEFAULT_BAND: &str = "network = { nodes = 2, channels = 8 }";

/// Test a lab's real radios and every link between them, and work out their gains; this transmits
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard calibrate lab.toml --coordinator 127.0.0.1:7400")]
pub struct Args {
    /// The experiment whose band is to be tested [default: 8 channels at 915 MHz]
    file: Option<PathBuf>,
    /// Overrides a key of the experiment, as in --set phy.center_frequency=433MHz; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
    /// Tests the radios of this medium, if the lab has several; `status` lists them
    #[arg(long, value_name = "NAME")]
    medium: Option<String>,
    #[command(flatten)]
    remote: Remote,
    /// Also measures each link's chance of delivery on every channel, and saves that as a `network.link_file`
    #[arg(long, value_name = "FILE")]
    save_links: Option<PathBuf>,
    /// The frames that each of those chances rests on
    #[arg(long, value_name = "N", default_value_t = 10, requires = "save_links", value_parser = clap::value_parser!(u32).range(1..))]
    probes: u32,
    /// Prints every measurement as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, catalogue: &Catalogue) -> Result<(), Failure> {
    let file = match &args.file {
        Some(file) => Document::load(file)?,
        None => Document::parse("the default band", DEFAULT_BAND)?.with_directory(Path::new("")),
    };
    let experiment = Experiment::read(file, &args.overrides, catalogue)?;
    let probes = if args.save_links.is_some() { args.probes } else { 0 };
    let report = args.remote.connect()?.calibration_report(&experiment, args.medium.as_deref(), probes)?;
    output::print_either(args.json, &report, |out| write_report(out, &report))?;
    args.save_links.iter().try_for_each(|path| save_links(path, &report))?;
    if report.problems.is_empty() {
        Ok(())
    } else {
        Err(Failure::could_not_run("the lab is not fit for a trial"))
    }
}

fn save_links(path: &Path, report: &CalibrationReport) -> Result<(), Failure> {
    let probes = || report.deliveries.iter().map(|delivery| delivery.probes);
    let (Some(fewest), Some(most), Some(last)) = (probes().min(), probes().max(), report.deliveries.last())
    else {
        return Err(Failure::could_not_run("the coordinator does not measure links; update it"));
    };
    relay(Some(path), |out| out.write_all(link_file(&report.deliveries).as_bytes()))?;
    let nodes =
        (0..=last.src).zip(&report.radios).map(|(node, radio)| format!("{node} is {}", plain(&radio.name)));
    let from = if fewest < most { format!("{fewest} to ") } else { String::new() };
    tracing::info!(
        "saved the links as {}. Each chance rests on {from}{}. Node {}",
        path.display(),
        counted(most.into(), "probe"),
        Vec::from_iter(nodes).join(", ")
    );
    if fewest == 0 {
        tracing::warn!(
            "{} of {} chances have no probe, and are written as 0: a radio was late, or may not transmit",
            probes().filter(|&probes| probes == 0).count(),
            report.deliveries.len()
        );
    }
    Ok(())
}

fn write_report(out: &mut dyn Write, report: &CalibrationReport) -> io::Result<()> {
    let front_ends = report.front_ends.iter().map(Option::as_ref).chain(std::iter::repeat(None));
    let header = ["RADIO", "MODEL", "CLOCK", "HOST TIME", "NOISE FLOOR", "DELAY", "RX IMAGE"];
    write_table(out, header, report.radios.iter().zip(front_ends).map(radio_row), ALL)?;
    writeln!(out)?;
    let header = ["FROM", "TO", "HEARD", "EB/N0", "OFFSET", "PEAK", "IMAGE", "CARRIER"];
    write_table(out, header, report.links.iter().map(|link| link_row(report, link)), ALL)?;
    writeln!(out)?;
    for (kind, lines) in [("warning", &report.warnings), ("problem", &report.problems)] {
        lines.iter().try_for_each(|line| writeln!(out, "{kind}: {}", plain(line)))?;
    }
    if report.problems.is_empty() {
        writeln!(out, "The lab is fit for a trial.")?;
    }
    if !report.advice.is_empty() {
        writeln!(
            out,
            "\nThe settings for each radio's [radio] section. Restart a daemon whose config you change."
        )?;
    }
    report.advice.iter().try_for_each(|advice| write_advice(out, advice))
}

fn write_advice(out: &mut dyn Write, advice: &Advice) -> io::Result<()> {
    let remark = |change: f64, unit| match change {
        0.0 => "as it is".to_owned(),
        _ => format!("{:+}{unit}", (change * 10.0).round() / 10.0),
    };
    writeln!(out, "\n# {}", plain(&advice.name))?;
    let mut write_gains = |key, advice: &GainAdvice, [more, less]: [&str; 2]| {
        let gains: Vec<_> =
            advice.gains.iter().map(|(name, gain)| format!("{} = {gain}", toml_key(name))).collect();
        write!(out, "{key} = {{ {} }}  # {}", gains.join(", "), remark(advice.change_db.into(), " dB"))?;
        match advice.lacking_db {
            0.0 => writeln!(out),
            lacking @ 0.0.. => writeln!(out, "; {lacking:.0} dB more is wanted{more}"),
            lacking => writeln!(out, "; {:.0} dB less is wanted{less}", -lacking),
        }
    };
    write_gains("rx_gain", &advice.rx, ["", ": add attenuation"])?;
    let more = ", past its limit: use less attenuation, or raise `transmit.max_gain` if that is safe";
    advice.tx.iter().try_for_each(|tx| write_gains("tx_gain", tx, [more, ": add attenuation"]))?;
    writeln!(out, "ppm = {}  # {}", advice.ppm, remark(advice.ppm_change, ""))
}

fn toml_key(name: &str) -> String {
    let is_bare = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
    if is_bare { name.into() } else { serde_json::Value::from(plain(name)).to_string() }
}

fn decibels(value: Option<f32>) -> String {
    value.map_or("-".into(), |value| format!("{value:.0} dB"))
}

fn radio_row((radio, front_end): (&RadioCheck, Option<&FrontEnd>)) -> [String; 7] {
    let floor = |pick: fn(f32, f32) -> f32| radio.noise_floor_db.iter().copied().fold(f32::NAN, pick);
    [
        radio.name.clone(),
        radio.model.clone(),
        radio.clock.clone(),
        format!("±{}", show(nanos(radio.host_uncertainty_seconds))),
        format!("{:.1} to {:.1} dBFS", floor(f32::min), floor(f32::max)),
        radio.delay_seconds.map_or("-".into(), |delay| show(nanos(delay))),
        decibels(front_end.and_then(|front_end| Some(-front_end.receiver_image_rejection_db?))),
    ]
}

fn link_row(report: &CalibrationReport, link: &LinkReport) -> [String; 8] {
    let sender = report.sender_check(link);
    [
        link.from.clone(),
        link.to.clone(),
        link.heard.name().into(),
        format!("{:.1} dB", link.ebn0_db),
        link.carrier_offset_hz.map_or("-".into(), |hertz| format!("{:+.1} kHz", hertz / 1e3)),
        format!("{:.0}%", link.peak * 100.0),
        decibels(sender.and_then(|sender| Some(-sender.image_rejection_db?))),
        decibels(sender.and_then(|sender| sender.carrier_leakage_db)),
    ]
}
