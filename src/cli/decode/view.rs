//! Which channels of the band a recording holds, and where they lie in it.

use hopyard_dsp::samples::Datatype;
use hopyard_dsp::{Band, CaptureDecoder};

use crate::experiment::PhySettings;
use crate::input::InputError;
use crate::recording::Meta;

/// A recording's sample rate and tunings, and the band that is looked for in it.
pub(super) struct View {
    pub band: Band,
    pub datatype: Datatype,
    pub rate: f64,
    /// Each sample at which the radio's frequency changes, with that frequency. The first is at sample 0.
    pub tunings: Vec<(u64, f64)>,
    /// If the recording states no frequency, its one tuning is 0.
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
        let mut tunings: Vec<_> =
            meta.captures.iter().filter_map(|it| Some((it.start, it.frequency?))).collect();
        tunings.dedup_by_key(|tuning| tuning.1);
        let states_tuning = tunings.iter().any(|tuning| tuning.1 != 0.0);
        match tunings.first_mut() {
            Some(first) => first.0 = 0,
            None => tunings.push((0, 0.0)),
        }
        Ok(Self { band, datatype, rate, tunings, states_tuning, swapped })
    }

    /// A decoder of `band` with its centre at `centre`.
    pub fn decoder(&self, band: &Band, centre: f64, swapped: bool) -> Result<CaptureDecoder, InputError> {
        let centres: Vec<_> = self.tunings.iter().map(|&(start, tuned)| (start, centre - tuned)).collect();
        CaptureDecoder::new(band, self.rate, &centres, swapped)
            .map_err(|error| InputError::new(error.to_string()))
    }

    /// Whether any capture holds `channel` of `band`.
    pub fn holds(&self, band: &Band, centre: f64, channel: u32) -> bool {
        self.tunings.iter().any(|&(_, tuned)| self.holds_at(band, centre - tuned, channel))
    }

    fn holds_at(&self, band: &Band, offset: f64, channel: u32) -> bool {
        CaptureDecoder::holds(band, self.rate, offset, channel)
    }

    /// Refuses a rate that is too low for the band, and a `centre` that leaves no channel in the recording. Returns a
    /// warning if some channels are missing from it, or from a part of it.
    pub fn check(&self, centre: f64) -> Result<Option<String>, InputError> {
        let (band, channels) = (&self.band, self.band.channels());
        let missing: Vec<u32> = (0..channels).filter(|&channel| !self.holds(band, centre, channel)).collect();
        let least = CaptureDecoder::least_rate(band, channels - 1, 0.0);
        // A radio that is retuned may visit the channels one by one.
        let is_scan = self.tunings.len() > 1 && missing.len() < channels as usize;
        if !missing.is_empty() && self.rate < least && !is_scan {
            let (rate, spacing) = (self.rate, band.spacing());
            return Err(InputError::new(format!(
                "the sample rate is {rate}, but the least that holds {channels} channels {spacing} Hz apart is {least}"
            ))
            .help("if the file or a flag is wrong, give --rate, --channels or --spacing"));
        }
        let is_partial =
            |tuned: f64| [0, channels - 1].iter().any(|&it| !self.holds_at(band, centre - tuned, it));
        let mut partial = self.tunings.iter().filter(|tuning| is_partial(tuning.1));
        let Some(&(start, tuned)) = partial.next() else { return Ok(None) };
        let covers =
            format!("{} to {}", megahertz(tuned - self.rate / 2.0), megahertz(tuned + self.rate / 2.0));
        if missing.len() == channels as usize {
            let band = megahertz(centre);
            return Err(InputError::new(format!(
                "covers {covers}, which holds no channel of a band at {band}"
            ))
            .help("give the band's centre with --center, or the radio's true frequency with --tuned"));
        }
        let held: Vec<u32> = (0..channels).filter(|&it| self.holds_at(band, centre - tuned, it)).collect();
        let held = match held[..] {
            [] => "no channel".to_owned(),
            [only] => format!("only channel {only}"),
            [first, .., last] => format!("only channels {first} to {last}"),
        };
        let from = if self.tunings.len() > 1 { format!("from sample {start} ") } else { String::new() };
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
