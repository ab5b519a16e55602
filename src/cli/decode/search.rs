//! Decoding one recording, while watching for signs that it is being read in the wrong way.

use std::collections::BTreeSet;

use hopyard_dsp::{Band, Decoded, Iq};

use super::centre::Centre;
use super::clipping::Clipping;
use super::decoder::Decoder;
use super::view::{View, megahertz};
use crate::input::InputError;

/// Finds the frames of the band.
pub(super) struct Search<'a> {
    view: &'a View,
    centre: f64,
    decoder: Decoder<'a>,
    clipping: Clipping,
    /// 1 if `decoder` has a channel more at each end of the band, where a frame shows that the centre is wrong.
    margin: u32,
    /// Reads I and Q the other way round, until either decoder has found a frame.
    swap_probe: Option<Decoder<'a>>,
    pub frames: u64,
    pub swapping_helps: bool,
    /// The trial tags of the frames in the band, below it and above it.
    trials: BTreeSet<u16>,
    trials_outside: [BTreeSet<u16>; 2],
}

impl<'a> Search<'a> {
    pub fn new(view: &'a View, centre: &Centre) -> Result<Self, InputError> {
        let band = &view.band;
        let is_useful = |wider: &Band| {
            centre.assumption.is_some()
                && [0, wider.channels() - 1].iter().any(|&channel| view.holds(wider, centre.hertz, channel))
        };
        let wider =
            Band::new(band.channels() + 2, band.symbol_rate(), band.spacing(), None).ok().filter(is_useful);
        Ok(Self {
            view,
            centre: centre.hertz,
            clipping: Clipping::default(),
            decoder: Decoder::new(view, wider.as_ref().unwrap_or(band), centre.hertz, view.swapped)?,
            margin: wider.is_some().into(),
            swap_probe: Some(Decoder::new(view, band, centre.hertz, !view.swapped)?),
            frames: 0,
            swapping_helps: false,
            trials: BTreeSet::new(),
            trials_outside: Default::default(),
        })
    }

    /// Takes the next samples, or `None` at the end, and returns the frames that are now complete.
    pub fn take(&mut self, block: Option<&[Iq]>) -> Vec<Decoded> {
        self.clipping.add(block.unwrap_or_default());
        let mut found = self.decoder.take(block);
        if let Some(mut probe) = self.swap_probe.take().filter(|_| found.is_empty()) {
            self.swapping_helps = !probe.take(block).is_empty();
            self.swap_probe = Some(probe).filter(|_| !self.swapping_helps);
        }
        found.retain_mut(|found| {
            let channel = found.channel.checked_sub(self.margin).filter(|&it| it < self.view.band.channels());
            match channel {
                Some(_) => self.trials.insert(found.frame.trial),
                None => self.trials_outside[usize::from(found.channel > 0)].insert(found.frame.trial),
            };
            channel.map(|channel| found.channel = channel).is_some()
        });
        self.frames += found.len() as u64;
        found
    }

    /// A warning, if the receiver clipped.
    pub fn check_level(&self) -> Option<String> {
        self.clipping.warning(self.decoder.harmonics())
    }

    /// Fails if a trial has frames both in the band and next to it. Returns a warning for any other frames next to it.
    pub fn check_centre(&self) -> Result<Option<String>, InputError> {
        let sides = |is_meant: &dyn Fn(&BTreeSet<u16>) -> bool| {
            let spacing = self.view.band.spacing();
            let advice = |side: &str, step: f64| {
                let centre = megahertz(self.centre + step).replace(' ', "");
                let flags = match self.view.states_tuning {
                    true => format!("try --center={centre} or further {side}"),
                    false => "give --tuned and --center".to_owned(),
                };
                format!("just {side} the band; check --channels, or {flags}")
            };
            match self.trials_outside.each_ref().map(is_meant) {
                [false, false] => None,
                [true, false] => Some(advice("below", -spacing)),
                [false, true] => Some(advice("above", spacing)),
                [true, true] => Some("just below and above the band; give a larger --channels".to_owned()),
            }
        };
        if let Some(sides) = sides(&|outside| !outside.is_disjoint(&self.trials)) {
            let fault =
                format!("the channel numbers are wrong, since the same trial also has frames {sides}");
            return Err(InputError::new(fault));
        }
        Ok(sides(&|outside| !outside.is_empty())
            .map(|sides| format!("there are frames, not listed, {sides}")))
    }
}
