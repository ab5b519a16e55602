//! One trial of a result as a picture of channels against slots.

use std::ops::Range;

use super::timeline::Timeline;
use crate::catalogue::Catalogue;
use crate::experiment::Trial;
use crate::input::InputError;
use crate::results::ResultDocument;
use crate::slot::{NodeId, Slot};
use crate::stored_result::to_play_again;

/// The SVG of trial `number` of `document`, from 0 over all points. It has these `slots` or all, and the actions of one
/// `node` or of all. The trial is run again with the code of `catalogue`, and must come out as it did.
pub(crate) fn slot_map(
    document: &ResultDocument,
    catalogue: &Catalogue,
    number: usize,
    (slots, node): (Option<Range<Slot>>, Option<NodeId>),
) -> Result<String, InputError> {
    let experiment = to_play_again(&document.experiment, catalogue)?;
    let points = experiment.points().iter().zip(&document.points);
    let trials =
        points.flat_map(|(point, result)| result.trials.iter().map(|trial| (&point.settings, trial)));
    let beyond = |what: &str, wanted: u64, count: u64| {
        InputError::new(format!("there is no {what} {wanted}: there are {count}, numbered from 0"))
    };
    let count = trials.clone().count() as u64;
    let (settings, saved) =
        trials.clone().nth(number).ok_or_else(|| beyond("trial", number as u64, count))?;
    if let Some(node) = node.filter(|&node| node >= settings.network.nodes) {
        return Err(beyond("node", node.into(), settings.network.nodes.into()));
    }
    let length = saved.slots.max(1);
    let slots = slots.map_or(0..length, |slots| slots.start..slots.end.min(length));
    if slots.is_empty() {
        return Err(beyond("slot", slots.start, length));
    }
    settings
        .check_code()
        .map_err(|lack| lack.help("a slot map runs the trial again, so load the plugin that ran"))?;
    let (timeline, again) = Timeline::of_trial(&Trial::new(settings, saved.seed), slots, node)?;
    if (&again.trace_hash, again.jammer_energy) != (&saved.trace_hash, saved.jammer_energy) {
        let error =
            InputError::new(format!("trial {number} does not come out as it did, so it cannot be drawn"));
        return Err(error.help("its code or data has changed since, it was stopped, or it ran on devices"));
    }
    Ok(timeline.svg(&format!("Slot map of trial {number}, with seed {}", saved.seed)))
}
