//! Reads a result document from a stream, and keeps only its outline.

use std::fmt;
use std::io::Read;

use serde::de::{SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value as Json, json};

use crate::results::{Outcome, ResultDocument, Summary, TrialResult};

#[derive(Deserialize)]
struct Document {
    #[serde(deserialize_with = "points")]
    points: Vec<Json>,
    #[serde(flatten)]
    rest: Map<String, Json>,
}

#[derive(Deserialize)]
struct Point {
    settings: Map<String, Json>,
    summary: Summary,
    #[serde(deserialize_with = "trials")]
    trials: (Option<TrialResult>, u64),
}

/// The document in `json`, with the first trial of each point.
pub(crate) fn read_outline(json: impl Read) -> serde_json::Result<ResultDocument> {
    let Document { points, mut rest } = serde_json::from_reader(json)?;
    rest.insert("points".into(), points.into());
    serde_json::from_value(rest.into())
}

/// Only the first point keeps its trial's nodes.
fn points<'de, D: Deserializer<'de>>(list: D) -> Result<Vec<Json>, D::Error> {
    list.deserialize_seq(Fold(|points: &mut Vec<Json>, point: Point| {
        let Point { settings, mut summary, trials: (mut first, slot_limit) } = point;
        summary.slot_limit = slot_limit;
        first.iter_mut().filter(|_| !points.is_empty()).for_each(|trial| trial.nodes.clear());
        points.push(json!({ "settings": settings, "summary": summary, "trials": first.as_slice() }));
    }))
}

/// The first trial, and how many were cut off, which the summaries of earlier releases do not say.
fn trials<'de, D: Deserializer<'de>>(list: D) -> Result<(Option<TrialResult>, u64), D::Error> {
    list.deserialize_seq(Fold(|(first, cut_off): &mut (Option<_>, u64), trial: TrialResult| {
        *cut_off += u64::from(trial.outcome == Outcome::SlotLimit);
        first.get_or_insert(trial);
    }))
}

/// Folds the items of a list into one value as they are read.
struct Fold<S, T>(fn(&mut S, T));

impl<'de, S: Default, T: Deserialize<'de>> Visitor<'de> for Fold<S, T> {
    type Value = S;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<S, A::Error> {
        let mut folded = S::default();
        while let Some(item) = items.next_element()? {
            self.0(&mut folded, item);
        }
        Ok(folded)
    }
}
