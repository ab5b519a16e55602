//! Which channels of the band a recording holds, and where they lie in it.

use hopyard_dsp::samples::Datatype;
use hopyard_dsp::{Band, CaptureDecoder};

use crate::experiment::PhySettings;
use crate::input::InputError;
use crate::recording::Meta;

/// How the radio was set, from one sample on.
#[derive(Clone, Copy)]
pub(super) struct Tuning {
    pub start: u64,
    pub hertz: f64,
    pub rate: f64,
}

impl Tuning {
    /// Whether the samples hold `channel` of a `band` around `centre`.
    fn holds(&self, band: &Band, centre: f64, channel: u32) -> bool {
        CaptureDecoder::holds(band, self.rate, centre - self.hertz, channel)
    }
}

/// A recording's tunings, and the band that is looked for in it.
pub(super) struct View {
    pub band: Band,
    pub datatype: Datatype,
    pub highest_rate: f64,
    /// One for each change of the radio's frequency or sample rate. The first is at sample 0.
    pub tunings: Vec<Tuning>,
    /// If the recording states no frequency, its tunings are to 0.
    pub states_tuning: bool,
    pub swapped: bool,
}

impl View {
    pub fn new(meta: &Meta, swapped: bool) -> Result<Self, InputError> {
        let (Some(datatype), Some(rate), Some(channels)) = (meta.datatype, meta.sample_rate, meta.channels)
        else {
            let needs = [
                (meta.sample_rate.is_none(), "sample rate", "--rate"),
                (meta.datatype.is_none(), "sample format", "--format"),
                (meta.channels.is_none(), "number of channels", "--channels"),
            ];
            let (facts, flags): (Vec<_>, Vec<_>) =
                needs.iter().filter(|need| need.0).map(|&(_, fact, flag)| (fact, flag)).unzip();
            let or = if meta.sample_rate.is_none() { ", or a .sigmf-meta file that does" } else { "" };
            return Err(InputError::new(format!("does not state its {}", facts.join(" or ")))
                .help(format!("give {}{or}", flags.join(" and "))));
        };
        let band = Band::new(
            channels.try_into().unwrap_or(u32::MAX),
            meta.symbol_rate.unwrap_or(PhySettings::DEFAULT_SYMBOL_RATE),
            meta.channel_spacing.unwrap_or(PhySettings::DEFAULT_CHANNEL_SPACING),
            None,
        )
        .map_err(|error| InputError::new(error.to_string()))?;

        // A capture that states no frequency has that of the one before. Programs write 0 for one that they do not know.
        let mut hertz = meta.captures.iter().find_map(|capture| capture.frequency).unwrap_or(0.0);
        let mut tunings: Vec<Tuning> = Vec::new();
        for capture in &meta.captures {
            hertz = capture.frequency.unwrap_or(hertz);
            let start = if tunings.is_empty() { 0 } else { capture.start };
            tunings.push(Tuning { start, hertz, rate: capture.sample_rate.unwrap_or(rate) });
        }
        tunings.extend(tunings.is_empty().then_some(Tuning { start: 0, hertz, rate }));
        tunings.dedup_by_key(|tuning| (tuning.hertz, tuning.rate));
        let states_tuning = tunings.iter().any(|tuning| tuning.hertz != 0.0);
        let highest_rate = tunings.iter().map(|tuning| tuning.rate).fold(f64::MIN, f64::max);
        Ok(Self { band, datatype, highest_rate, tunings, states_tuning, swapped })
    }

    /// How long the samples before `sample` last.
    pub fn seconds(&self, sample: u64) -> f64 {
        let ends = self.tunings[1..].iter().map(|next| next.start.min(sample)).chain([sample]);
        let earlier = self.tunings.iter().take_while(|tuning| tuning.start <= sample);
        earlier.zip(ends).map(|(tuning, end)| (end - tuning.start) as f64 / tuning.rate).sum()
    }

    /// Whether any capture holds `channel` of `band`.
    pub fn holds(&self, band: &Band, centre: f64, channel: u32) -> bool {
        self.tunings.iter().any(|tuning| tuning.holds(band, centre, channel))
    }

    /// Refuses a rate that is too low for the band, and a `centre` that leaves no channel in the recording. Returns a
    /// warning if some channels are missing from it, or from a part of it.
    pub fn check(&self, centre: f64) -> Result<Option<String>, InputError> {
        let (band, channels) = (&self.band, self.band.channels());
        let missing: Vec<u32> = (0..channels).filter(|&channel| !self.holds(band, centre, channel)).collect();
        let least = CaptureDecoder::least_rate(band, channels - 1, 0.0);
        // A radio that is retuned may visit the channels one by one.
        let is_scan = self.tunings.len() > 1 && missing.len() < channels as usize;
        if !missing.is_empty() && self.highest_rate < least && !is_scan {
            let (rate, spacing) = (self.highest_rate, band.spacing());
            return Err(InputError::new(format!(
                "the sample rate is {rate}, but the least that holds {channels} channels {spacing} Hz apart is {least}"
            ))
            .help("if the file or a flag is wrong, give --rate, --channels or --spacing"));
        }
        let is_partial =
            |tuning: &&Tuning| [0, channels - 1].iter().any(|&it| !tuning.holds(band, centre, it));
        let mut partial = self.tunings.iter().filter(is_partial);
        let Some(tuning @ &Tuning { start, hertz, rate }) = partial.next() else { return Ok(None) };
        let covers = format!("{} to {}", megahertz(hertz - rate / 2.0), megahertz(hertz + rate / 2.0));
        if missing.len() == channels as usize {
            let message =
                format!("covers {covers}, which holds no channel of a band at {}", megahertz(centre));
            let help = "give the band's centre with --center, or the radio's true frequency with --tuned";
            return Err(InputError::new(message).help(help));
        }
        let held: Vec<u32> = (0..channels).filter(|&it| tuning.holds(band, centre, it)).collect();
        let held = match held[..] {
            [] => "no channel".to_owned(),
            [only] => format!("only channel {only}"),
            [first, .., last] => format!("only channels {first} to {last}"),
        };
        let from = match self.tunings.len() {
            1 => String::new(),
            _ if rate < self.highest_rate => {
                format!("from sample {start}, where the sample rate is {rate}, ")
            }
            _ => format!("from sample {start} "),
        };
        let more = match partial.count() {
            0 => String::new(),
            count => format!(", and {count} later captures also lack channels"),
        };
        Ok(Some(format!(
            "{from}it covers {covers}, which holds {held} of the {channels}{more}; frames on the others are missed"
        )))
    }
}

/// To the nearest hertz, in a form that `--center` takes.
pub(super) fn megahertz(hertz: f64) -> String {
    format!("{} MHz", hertz.round() / 1e6)
}
