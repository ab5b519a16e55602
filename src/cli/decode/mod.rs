//! `hopyard decode`.

mod centre;
mod clipping;
mod decoder;
mod search;
mod view;

use std::io::{self, Write};
use std::path::PathBuf;

use hopyard_dsp::samples::Datatype;
use hopyard_dsp::{Decoded, FrameKind};
use serde_json::json;

use self::centre::Centre;
use self::search::Search;
use self::view::View;
use super::{Failure, output};
use crate::input::{InputError, Unit, parse_quantity};
use crate::recording::{Overrides, Recording, hex, parse_datatype};

/// List the frames in an IQ recording
#[derive(clap::Args)]
#[command(after_help = "\
Any sample rate will do if it is high enough to hold all the channels. A flag overrides what the file says.

Channels are numbered from the band's centre, which may not be where the radio was tuned. If neither the file nor \
--center gives the centre, the command says which one it assumed.

Examples:
  hopyard decode air/seed-1
  hopyard decode baseband.wav --channels 8 --center 915MHz --json
  hopyard decode capture.cu8 --channels 8 --rate 2.4M --tuned 915.1MHz --center 915MHz")]
pub(super) struct Args {
    /// A SigMF recording, archive or collection, a WAV file, a file of raw samples, or - for standard input
    file: PathBuf,
    /// The number of channels in the experiment. Only hopyard's own recordings state it
    #[arg(long, value_name = "C")]
    channels: Option<u64>,
    /// The frequency at the centre of the band, such as 915MHz. It is the experiment's phy.center_frequency
    #[arg(long, alias = "centre", value_name = "HZ", value_parser = hertz, allow_hyphen_values = true)]
    center: Option<f64>,
    /// The frequency that the radio was tuned to. Give it if the file does not state it, or is wrong
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    tuned: Option<f64>,
    /// Exchange I and Q, for a recording whose spectrum is inverted
    #[arg(long)]
    swap_iq: bool,
    /// The number of samples a second, such as 2.4M. A raw file needs it, unless its name gives it
    #[arg(long, visible_alias = "sample-rate", value_parser = hertz)]
    rate: Option<f64>,
    /// How samples are stored: cf32_le (GNU Radio), ci16_le (UHD), ci8 (hackrf_transfer), cu8 (rtl_sdr), or any other
    /// complex SigMF datatype. A raw file needs it, unless its name gives it
    #[arg(long, value_parser = parse_datatype)]
    format: Option<Datatype>,
    /// The number of symbols a second [default: the recording's, or 62.5 kbaud]
    #[arg(long, value_name = "RATE", value_parser = hertz)]
    symbol_rate: Option<f64>,
    /// The distance between channels [default: the recording's, or 250 kHz]
    #[arg(long, alias = "channel-spacing", value_name = "HZ", value_parser = hertz)]
    spacing: Option<f64>,
    /// Print each frame as a JSON object, one on each line
    #[arg(long)]
    json: bool,
}

fn hertz(text: &str) -> Result<f64, &'static str> {
    let hertz = parse_quantity(text, Unit::Hertz).filter(|hertz| hertz.is_finite());
    hertz.ok_or("allowed: a rate or a frequency, such as 10e6 or \"10 MHz\"")
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    let given = Overrides {
        datatype: args.format,
        sample_rate: args.rate,
        frequency: args.tuned,
        channels: args.channels,
        symbol_rate: args.symbol_rate,
        channel_spacing: args.spacing,
    };
    let recordings = Recording::find_all(&args.file, &given)?;
    let count = recordings.len();
    let mut listing = Listing { args: &args, is_one_of_many: count > 1, last_centre: None };
    let mut faults = Vec::new();
    output::print(|out| {
        for recording in recordings {
            match recording.map_err(Stop::Input).and_then(|recording| listing.list(&recording, out)) {
                Ok(()) => {}
                Err(Stop::Input(fault)) => faults.push(fault),
                Err(Stop::Output(error)) => return Err(error),
            }
        }
        Ok(())
    })?;
    let Some(last) = faults.pop() else { return Ok(()) };
    faults.iter().for_each(|fault| tracing::error!("{fault}"));
    Err(last.into())
}

/// Why a recording's listing ended early.
#[derive(thiserror::Error, Debug)]
#[error(transparent)]
enum Stop {
    Input(#[from] InputError),
    Output(#[from] io::Error),
}

struct Listing<'a> {
    args: &'a Args,
    is_one_of_many: bool,
    last_centre: Option<f64>,
}

impl Listing<'_> {
    /// Writes each frame as it is found, those before a fault in the input too.
    fn list(&mut self, recording: &Recording, out: &mut dyn Write) -> Result<(), Stop> {
        let (args, place) = (self.args, recording.place());
        let here = |error: InputError| error.at(place);
        if !recording.from_name.is_empty() {
            let facts = recording.from_name.join(" ");
            tracing::info!("{place}: taken from the file's name: {facts}");
        }
        let view = View::new(&recording.meta, args.swap_iq).map_err(here)?;
        let centre = Centre::choose(recording, &view, args.center, self.last_centre)?;
        let missing = view.check(centre.hertz).map_err(here)?;
        let mut search = Search::new(&view, &centre).map_err(here)?;
        let mut samples = recording.open(view.datatype)?;
        self.last_centre = Some(centre.hertz).filter(|_| view.states_tuning).or(self.last_centre);
        match &centre.assumption {
            Some((text, true)) => tracing::warn!("{place}: {text}"),
            Some((text, false)) => tracing::info!("{place}: {text}"),
            None => {}
        }
        missing.inspect(|text| tracing::warn!("{place}: {text}"));
        if self.is_one_of_many && !args.json {
            writeln!(out, "{}:", recording.name().escape_debug())?;
        }

        loop {
            let block = samples.next_block();
            let knew_of_swap = search.swapping_helps;
            for found in search.take(block.clone().ok().flatten()) {
                self.write(&found, recording, &view, out)?;
            }
            // A live capture in a pipe shows its frames, and this advice, as they come.
            out.flush()?;
            if search.swapping_helps && !knew_of_swap {
                let advice = if args.swap_iq { "leave out" } else { "give" };
                tracing::warn!("{place}: frames decode with I and Q the other way round; {advice} --swap-iq");
            }
            if block?.is_none() {
                break;
            }
        }
        search.check_level().inspect(|text| tracing::warn!("{place}: {text}"));
        let outside = search.check_centre().map_err(here)?;
        outside.inspect(|text| tracing::warn!("{place}: {text}"));
        let seconds = view.seconds(samples.samples_read());
        match search.frames {
            0 if search.swapping_helps => tracing::warn!("no frame in {seconds:.3} s"),
            0 => {
                tracing::warn!("no frame in {seconds:.3} s; are the rate, format, channels and centre right?")
            }
            frames if !args.json => tracing::info!("{frames} frames in {seconds:.3} s"),
            _ => {}
        }
        Ok(())
    }

    fn write(
        &self,
        found: &Decoded,
        recording: &Recording,
        view: &View,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let Decoded { channel, frame, snr_db, .. } = found;
        let kind = match frame.kind {
            FrameKind::Beacon => "beacon".to_owned(),
            FrameKind::Message => "message".to_owned(),
            FrameKind::Other(number) => format!("kind-{number}"),
        };
        let carrier_offset = found.carrier_offset_hz.round() as i64;
        if self.args.json {
            let mut line = json!({
                "channel": channel,
                "start_sample": found.start_sample.saturating_add(recording.meta.offset),
                "kind": kind,
                "trial": frame.trial,
                "sender": frame.sender,
                "slot": frame.slot,
                "payload_hex": hex(&frame.payload),
                "carrier_offset_hz": carrier_offset,
            });
            if self.is_one_of_many {
                line["recording"] = recording.name().into();
            }
            return writeln!(out, "{line}");
        }
        writeln!(
            out,
            "{:10.6} s  channel {channel:<3} {kind:<7}  trial {:<5} sender {:<5} slot {:<5} \
             {carrier_offset:+6} Hz  {snr_db:4.1} dB  \"{}\"",
            view.seconds(found.start_sample),
            frame.trial,
            frame.sender,
            frame.slot,
            frame.payload.escape_ascii(),
        )
    }
}
