use std::io::{self, Write};
use std::path::PathBuf;

use hopyard_dsp::samples::Format;
use hopyard_dsp::{Band, Decoded, FrameKind, StreamDecoder};
use serde_json::json;

use super::{Failure, output};
use crate::experiment::PhySettings;
use crate::input::{InputError, Unit, parse_quantity};
use crate::recording::{Meta, Recording, SampleReader, hex, parse_format};

/// List the frames in an IQ recording
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hopyard decode air.sigmf-meta --channels 8 --json
  hopyard decode capture.iq --channels 8 --rate \"10 MHz\" --format ci8")]
pub(super) struct Args {
    /// A SigMF meta file, data file or their stem; a raw file; or - for standard input
    file: PathBuf,
    /// The number of channels; hopyard's own recordings state it
    #[arg(long, value_name = "C")]
    channels: Option<u64>,
    /// Samples a second, such as "10 MHz"; needed for a raw file
    #[arg(long, visible_alias = "sample-rate", value_parser = hertz)]
    rate: Option<f64>,
    /// cf32_le (GNU Radio), ci16_le (UHD), ci8 (hackrf_transfer) or cu8 (rtl_sdr); needed for a raw file
    #[arg(long, value_parser = parse_format)]
    format: Option<Format>,
    /// Symbols a second [default: the recording's, or 62.5 kbaud]
    #[arg(long, value_name = "RATE", value_parser = hertz)]
    symbol_rate: Option<f64>,
    /// The distance between channels [default: the recording's, or 250 kHz]
    #[arg(long, alias = "channel-spacing", value_name = "HZ", value_parser = hertz)]
    spacing: Option<f64>,
    /// Prints a JSON object for each frame, one a line
    #[arg(long)]
    json: bool,
}

fn hertz(text: &str) -> Result<f64, &'static str> {
    parse_quantity(text, Unit::Hertz).ok_or("allowed: a rate, such as 10e6 or \"10 MHz\"")
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    let recording = Recording::find(&args.file)?;
    let meta = &recording.meta;
    let (format, band) = args.settle(meta).map_err(|error| error.at(args.file.display()))?;
    let mut samples = recording.samples(format)?;
    let mut frequencies = meta.captures.iter().filter_map(|capture| capture.frequency);
    if frequencies.next().is_some_and(|first| frequencies.any(|other| other != first)) {
        tracing::warn!("the captures differ in frequency; channels count from each capture's own centre");
    }

    let mut listing = Listing { json: args.json, offset: meta.offset, band, frames: 0 };
    let mut ending = None;
    output::print(|out| listing.write_all(&mut samples, out).map(|read| ending = Some(read)))?;
    if ending.transpose()?.is_some() {
        let seconds = samples.samples_read() as f64 / band.sample_rate();
        match listing.frames {
            0 => tracing::warn!("no frame in {seconds:.3} s; are the rate, format and channels right?"),
            frames if !args.json => tracing::info!("{frames} frames in {seconds:.3} s"),
            _ => {}
        }
    }
    Ok(())
}

impl Args {
    /// The format and the band. A flag wins over the meta file.
    fn settle(&self, meta: &Meta) -> Result<(Format, Band), InputError> {
        let (format, rate) = (self.format.or(meta.format), self.rate.or(meta.sample_rate));
        let channels = self.channels.or(meta.channels);
        let (Some(format), Some(rate), Some(channels)) = (format, rate, channels) else {
            let needs = [
                (rate.is_none(), "sample rate", "--rate"),
                (format.is_none(), "sample format", "--format"),
                (channels.is_none(), "number of channels", "--channels"),
            ];
            let (facts, flags): (Vec<_>, Vec<_>) =
                needs.iter().filter(|need| need.0).map(|&(_, fact, flag)| (fact, flag)).unzip();
            let or = if rate.is_none() { ", or a .sigmf-meta file that does" } else { "" };
            return Err(InputError::new(format!("does not state its {}", facts.join(" or ")))
                .help(format!("give {}{or}", flags.join(" and "))));
        };
        let band = Band::new(
            channels.try_into().unwrap_or(u32::MAX),
            self.symbol_rate.or(meta.symbol_rate).unwrap_or(PhySettings::DEFAULT_SYMBOL_RATE),
            self.spacing.or(meta.channel_spacing).unwrap_or(PhySettings::DEFAULT_CHANNEL_SPACING),
            Some(rate),
        );
        Ok((format, band.map_err(|error| InputError::new(error.to_string()))?))
    }
}

struct Listing {
    json: bool,
    offset: u64,
    band: Band,
    frames: u64,
}

impl Listing {
    /// Writes each frame as it is found, those before a fault in the input too. The inner error is that fault.
    fn write_all(
        &mut self,
        samples: &mut SampleReader,
        out: &mut dyn Write,
    ) -> io::Result<Result<(), InputError>> {
        let mut decoder = StreamDecoder::new(&self.band);
        let mut found = Vec::new();
        loop {
            let ending = match samples.next_block() {
                Ok(Some(block)) => {
                    decoder.push(block, |frame| found.push(frame));
                    None
                }
                end => {
                    decoder.finish(|frame| found.push(frame));
                    Some(end.map(drop))
                }
            };
            found.drain(..).try_for_each(|frame| self.write(&frame, out))?;
            // A live capture in a pipe shows its frames as they come.
            out.flush()?;
            if let Some(ending) = ending {
                return Ok(ending);
            }
        }
    }

    fn write(&mut self, found: &Decoded, out: &mut dyn Write) -> io::Result<()> {
        let Decoded { channel, frame, snr_db, .. } = found;
        let kind = match frame.kind {
            FrameKind::Beacon => "beacon".to_owned(),
            FrameKind::Message => "message".to_owned(),
            FrameKind::Other(number) => format!("kind-{number}"),
        };
        let carrier_offset = found.carrier_offset_hz.round() as i64;
        self.frames += 1;
        if self.json {
            let line = json!({
                "channel": channel,
                "start_sample": found.start_sample.saturating_add(self.offset),
                "kind": kind,
                "trial": frame.trial,
                "sender": frame.sender,
                "slot": frame.slot,
                "payload_hex": hex(&frame.payload),
                "carrier_offset_hz": carrier_offset,
            });
            return writeln!(out, "{line}");
        }
        writeln!(
            out,
            "{:10.6} s  channel {channel:<3} {kind:<7}  trial {:<5} sender {:<5} slot {:<5} \
             {carrier_offset:+6} Hz  {snr_db:4.1} dB  \"{}\"",
            found.start_sample as f64 / self.band.sample_rate(),
            frame.trial,
            frame.sender,
            frame.slot,
            frame.payload.escape_ascii(),
        )
    }
}
