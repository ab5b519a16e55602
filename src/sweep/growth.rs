//! Finds the trials of a saved sweep in a sweep that has grown from it.
//!
//! A trial's result follows from its settings and its seed alone. So it does not matter where its point stands in the
//! sweep, or which keys are swept.

use std::collections::HashMap;

use serde_json::Value as Json;

use super::TrialId;
use super::identity::differences;
use crate::experiment::{Experiment, Point};
use crate::input::InputError;

/// Which points of one experiment have the settings of which points of another.
pub(super) struct Growth<'a> {
    saved: &'a Experiment,
    wanted: &'a Experiment,
    /// Wanted points with the same settings, each with its first seed, in the order of those.
    groups: Vec<Vec<(u64, usize)>>,
    /// For each saved point, its group.
    group_of: Vec<Option<usize>>,
}

impl<'a> Growth<'a> {
    pub(super) fn new(saved: &'a Experiment, wanted: &'a Experiment) -> Self {
        let (mut groups, mut numbers) = (Vec::<Vec<_>>::new(), HashMap::new());
        for (index, point) in wanted.points().iter().enumerate() {
            let number = *numbers.entry(fingerprint(point)).or_insert(groups.len());
            groups.resize(numbers.len(), Vec::new());
            groups[number].push((point.settings.seed, index));
        }
        groups.iter_mut().for_each(|group| group.sort_unstable());
        let group_of = saved.points().iter().map(|point| numbers.get(&fingerprint(point)).copied()).collect();
        Self { saved, wanted, groups, group_of }
    }

    /// The wanted points that have the saved trial `id`. There are several if values repeat or seeds overlap.
    pub(super) fn points_with(&self, id: TrialId) -> impl Iterator<Item = usize> {
        let group = self.group_of.get(id.point).copied().flatten().map_or(&[][..], |it| &self.groups[it]);
        let first_seed = self.saved.points().get(id.point).map_or(0, |point| point.settings.seed);
        // A point with the same first seed comes first.
        let (lower, rest) = group.split_at(group.partition_point(|&(seed, _)| seed < first_seed));
        let candidates = rest.iter().take_while(move |(seed, _)| *seed <= id.seed).chain(lower.iter().rev());
        let seeds = |first: u64, point: usize| first..first + self.wanted.points()[point].settings.trials;
        candidates.filter(move |&&(first, point)| seeds(first, point).contains(&id.seed)).map(|it| it.1)
    }

    /// The wanted point of each of the saved `trials`. It fails if one would be dropped, or if the experiments have
    /// no point in common.
    pub(super) fn place(&self, trials: impl Iterator<Item = TrialId>) -> Result<Vec<usize>, InputError> {
        let points = self.wanted.points();
        let mut is_taken: Vec<_> = points.iter().map(|it| vec![false; it.settings.trials as usize]).collect();
        let (mut places, mut dropped, mut first_dropped) = (Vec::new(), 0, None);
        for id in trials {
            let take = |&point: &usize| {
                let index = (id.seed - points[point].settings.seed) as usize;
                !std::mem::replace(&mut is_taken[point][index], true)
            };
            match self.points_with(id).find(take) {
                Some(point) => places.push(point),
                None => (dropped, first_dropped) = (dropped + 1, first_dropped.or(Some(id.point))),
            }
        }
        let is_unrelated = self.group_of.iter().all(Option::is_none);
        let Some(point) = first_dropped.or(is_unrelated.then_some(0)) else { return Ok(places) };
        let mut message = format!("holds another experiment ({})", self.nearest_difference(point));
        if dropped > 0 {
            message +=
                &format!(", and this one lacks {dropped} of its {} saved trials", dropped + places.len());
        }
        Err(InputError::new(message).help(
            "a saved sweep may gain trials and swept values, but never loses any, so choose another directory",
        ))
    }

    /// How the saved `point` differs from the wanted one that is most like it.
    fn nearest_difference(&self, point: usize) -> String {
        let with_seeds = |point: &Point| {
            let mut json = trial_settings(point);
            (json["seed"], json["trials"]) = (point.settings.seed.into(), point.settings.trials.into());
            json
        };
        let saved = with_seeds(&self.saved.points()[point]);
        let each = self.wanted.points().iter().map(|wanted| differences(&saved, &with_seeds(wanted)));
        match each.min_by_key(Vec::len).unwrap_or_default() {
            none if none.is_empty() => "it has the same point more often".into(),
            // A derived default comes along with the key that the user changed, so name several.
            some => some[..some.len().min(4)].join("; "),
        }
    }
}

/// The settings that a trial's result depends on.
fn trial_settings(point: &Point) -> Json {
    let mut json = point.settings.keys_json();
    // The message's length shows in its text.
    for pointer in ["/name", "/seed", "/trials", "/network/message_bytes"] {
        json.pointer_mut(pointer).map(Json::take);
    }
    // A data file counts by its content, whatever its name.
    let (links, trace) = (&point.settings.network.link_file, &point.settings.interference.trace_file);
    json["network"]["link_file"] = links.as_ref().map(|file| file.sha256()).into();
    json["interference"]["trace_file"] = trace.as_ref().map(|file| file.sha256()).into();
    // A setting is the same whether it is left out or spelled, and whether or not it is given under `params`.
    if point.settings.network.is_clique() {
        (json["network"]["topology"], json["network"]["links"]) = ("clique".into(), Json::Null);
    }
    for section in ["protocol", "jammer"] {
        let mut params = json[section]["params"].as_object().cloned().unwrap_or_default();
        params.retain(|name, value| json[section].get(name) != Some(value));
        json[section]["params"] = params.into();
    }
    json
}

fn fingerprint(point: &Point) -> String {
    let mut json = trial_settings(point);
    json.sort_all_objects();
    json.to_string()
}
