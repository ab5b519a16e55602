//! Decoding a recording whose captures may differ in their sample rate.

use hopyard_dsp::{Band, CaptureDecoder, Decoded, Iq};

use super::view::{Tuning, View};
use crate::input::InputError;

/// Starts a new [`CaptureDecoder`] wherever the rate changes.
pub(super) struct Decoder<'a> {
    band: Band,
    centre: f64,
    swapped: bool,
    /// None while the rate is too low to hold any channel.
    current: Option<CaptureDecoder>,
    /// The sample at which `current` began.
    start: u64,
    /// The tunings from the next change of rate on.
    later: &'a [Tuning],
    samples_taken: u64,
    earlier_harmonics: u64,
}

impl<'a> Decoder<'a> {
    /// A decoder of `band` with its centre at `centre`.
    pub fn new(view: &'a View, band: &Band, centre: f64, swapped: bool) -> Result<Self, InputError> {
        // If the highest rate will do, another can only be too low, and `View::check` warns of that.
        CaptureDecoder::new(band, view.highest_rate, &[], swapped)
            .map_err(|error| InputError::new(error.to_string()))?;
        let later = &view.tunings;
        Ok(Self {
            band: *band,
            centre,
            swapped,
            current: None,
            start: 0,
            later,
            samples_taken: 0,
            earlier_harmonics: 0,
        })
    }

    /// Takes the next samples, or `None` at the end, and returns the frames that are now complete.
    pub fn take(&mut self, block: Option<&[Iq]>) -> Vec<Decoded> {
        let (mut found, mut rest) = (Vec::new(), block.unwrap_or_default());
        while !rest.is_empty() {
            let until_change = self.later.first().map_or(u64::MAX, |next| next.start - self.samples_taken);
            if until_change == 0 {
                self.decode(None, &mut found);
                self.change_rate();
                continue;
            }
            let samples;
            (samples, rest) = rest.split_at(until_change.min(rest.len() as u64) as usize);
            self.decode(Some(samples), &mut found);
            self.samples_taken += samples.len() as u64;
        }
        if block.is_none() {
            self.decode(None, &mut found);
        }
        found
    }

    /// See [`CaptureDecoder::harmonics`].
    pub fn harmonics(&self) -> u64 {
        self.earlier_harmonics + self.current.as_ref().map_or(0, CaptureDecoder::harmonics)
    }

    fn decode(&mut self, samples: Option<&[Iq]>, found: &mut Vec<Decoded>) {
        let sink =
            |frame: Decoded| found.push(Decoded { start_sample: frame.start_sample + self.start, ..frame });
        match (&mut self.current, samples) {
            (Some(decoder), Some(samples)) => decoder.push(samples, sink),
            (Some(decoder), None) => decoder.finish(sink),
            (None, _) => {}
        }
    }

    fn change_rate(&mut self) {
        let Tuning { start, rate, .. } = self.later[0];
        let (tunings, later) =
            self.later.split_at(self.later.iter().take_while(|it| it.rate == rate).count());
        let centres: Vec<_> = tunings.iter().map(|it| (it.start - start, self.centre - it.hertz)).collect();
        (self.start, self.later, self.earlier_harmonics) = (start, later, self.harmonics());
        self.current = CaptureDecoder::new(&self.band, rate, &centres, self.swapped).ok();
    }
}
