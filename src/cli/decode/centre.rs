//! Choosing the band's centre, from which the channels are numbered.

use super::decoder::Decoder;
use super::view::{View, megahertz};
use crate::experiment::PhySettings;
use crate::input::InputError;
use crate::recording::Recording;

/// At most this many of a recording's frequencies are tried as the centre.
const MAX_TUNINGS: usize = 4;
/// Trying centres stops when one has given this many frames.
const ENOUGH_FRAMES: usize = 200;

/// The band's centre, on the scale of the view's tunings.
pub(super) struct Centre {
    pub hertz: f64,
    /// If it was not stated: what to tell the user, and whether that is a warning.
    pub assumption: Option<(String, bool)>,
}

impl Centre {
    /// `flag` is `--center`, and `earlier` the centre of the recording before this one in a collection or archive.
    pub fn choose(
        recording: &Recording,
        view: &View,
        flag: Option<f64>,
        earlier: Option<f64>,
    ) -> Result<Self, InputError> {
        let stated = |hertz| Ok(Self { hertz, assumption: None });
        let assumed = |hertz, text, is_warning| Ok(Self { hertz, assumption: Some((text, is_warning)) });
        let (tuned, reach) = (view.tunings[0].hertz, view.highest_rate / 2.0);
        match (flag, recording.meta.centre) {
            // So small a number is no frequency that the recording could hold.
            (Some(offset), _) if offset.abs() <= reach && (!view.states_tuning || tuned > 2.0 * reach) => {
                return stated(tuned + offset);
            }
            (Some(hertz), _) | (None, Some(hertz)) if view.states_tuning => return stated(hertz),
            _ if view.states_tuning => {}
            (centre, _) => {
                let centre_text = centre.map(|hertz| format!(", {}", megahertz(hertz))).unwrap_or_default();
                let flags = if centre.is_some() { "--tuned" } else { "--tuned and --center" };
                let text = format!(
                    "it states no frequency; assuming that the radio was tuned to the band's centre{centre_text} \
                     (if not, give {flags})"
                );
                return assumed(0.0, text, centre.is_some());
            }
        }

        let candidates = candidates(view, earlier);
        let mut counts = vec![0];
        // If I and Q are swapped, the advice to say so needs the right centre too.
        for swapped in [view.swapped, !view.swapped] {
            if candidates.len() > 1 && !recording.is_pipe() && counts.iter().all(|&count| count == 0) {
                counts = count_frames(recording, view, &candidates, swapped)?;
            }
        }
        // Frames in a band that shares no channel with the first belong to another experiment.
        let width = f64::from(view.band.channels()) * view.band.spacing();
        if counts[0] > 0 {
            let apart =
                counts.iter_mut().zip(&candidates).filter(|(_, it)| (it.0 - candidates[0].0).abs() >= width);
            apart.for_each(|(count, _)| *count = 0);
        }
        let most = counts.iter().copied().max().unwrap_or(0);
        let mut best = candidates.iter().zip(counts).filter(|&(_, count)| count == most).map(|(it, _)| it);
        let &(hertz, why) = best.next().unwrap_or(&candidates[0]);
        let mut text = format!("assuming that the band's centre is {}, {why}", megahertz(hertz));
        let first = candidates[0].0;
        if hertz != first {
            text += &format!(", since more frames decode there than around {}", megahertz(first));
        }
        if hertz != tuned {
            text += &format!("; the radio was tuned to {}", megahertz(tuned));
        }
        let rival = best.find(|(other, _)| most > 0 && (other - hertz).abs() >= view.band.spacing() / 2.0);
        if let Some((other, _)) = rival {
            text +=
                &format!(". As many frames decode around {}, with other channel numbers", megahertz(*other));
        }
        assumed(hertz, text + " (give --center to set it)", rival.is_some())
    }
}

/// The centres that are worth trying, the likeliest first, each with what it is.
fn candidates(view: &View, earlier: Option<f64>) -> Vec<(f64, &'static str)> {
    let is_in_view = |centre: &f64| (0..view.band.channels()).any(|it| view.holds(&view.band, *centre, it));
    let earlier = earlier.filter(is_in_view).map(|hertz| (hertz, "as in the recording before"));
    let what =
        if view.tunings.len() > 1 { "the frequency of a capture" } else { "where the radio was tuned" };
    let tunings = view.tunings.iter().take(MAX_TUNINGS).map(|tuning| (tuning.hertz, what));
    let default = Some(PhySettings::DEFAULT_CENTER_FREQUENCY).filter(is_in_view);
    let mut candidates: Vec<(f64, &str)> = Vec::new();
    for candidate in earlier.into_iter().chain(tunings).chain(default.map(|it| (it, "hopyard's default"))) {
        if candidates.iter().all(|known| known.0 != candidate.0) {
            candidates.push(candidate);
        }
    }
    candidates
}

/// How many frames each centre gives, over the same samples.
fn count_frames(
    recording: &Recording,
    view: &View,
    centres: &[(f64, &str)],
    swapped: bool,
) -> Result<Vec<usize>, InputError> {
    let decoders = centres.iter().map(|&(centre, _)| Decoder::new(view, &view.band, centre, swapped));
    let mut decoders =
        decoders.collect::<Result<Vec<_>, _>>().map_err(|error| error.at(recording.place()))?;
    let (mut samples, mut counts) = (recording.open(view.datatype)?, vec![0; centres.len()]);
    // A fault in the samples is reported when the frames before it have been listed.
    loop {
        let is_enough = counts.iter().any(|&count| count >= ENOUGH_FRAMES);
        let block = samples.next_block().ok().flatten().filter(|_| !is_enough);
        decoders.iter_mut().zip(&mut counts).for_each(|(decoder, count)| *count += decoder.take(block).len());
        if block.is_none() {
            return Ok(counts);
        }
    }
}
