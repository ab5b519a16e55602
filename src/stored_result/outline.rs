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
    points: Vec<Point>,
    #[serde(flatten)]
    rest: Map<String, Json>,
}

#[derive(Deserialize)]
struct Point {
    settings: Map<String, Json>,
    summary: Summary,
    trials: FewTrials,
}

/// The first trial, and how many were cut off, which the summaries of earlier releases do not say.
#[derive(Default)]
struct FewTrials {
    first: Option<TrialResult>,
    slot_limit: u64,
}

impl<'de> Deserialize<'de> for FewTrials {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self::default())
    }
}

impl<'de> Visitor<'de> for FewTrials {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a list of trials")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut trials: A) -> Result<Self, A::Error> {
        while let Some(trial) = trials.next_element::<TrialResult>()? {
            self.slot_limit += u64::from(trial.outcome == Outcome::SlotLimit);
            self.first.get_or_insert(trial);
        }
        Ok(self)
    }
}

/// The document in `json`, with the first trial of each point.
pub(crate) fn read_outline(json: impl Read) -> serde_json::Result<ResultDocument> {
    let Document { points, mut rest } = serde_json::from_reader(json)?;
    let outline = |Point { settings, mut summary, trials }| {
        summary.slot_limit = trials.slot_limit;
        json!({ "settings": settings, "summary": summary, "trials": Vec::from_iter(trials.first) })
    };
    rest.insert("points".into(), points.into_iter().map(outline).collect());
    serde_json::from_value(rest.into())
}

/// Only the first point keeps its trial's nodes.
fn points<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Point>, D::Error> {
    struct Points;

    impl<'de> Visitor<'de> for Points {
        type Value = Vec<Point>;

        fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
            out.write_str("a list of points")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut all: A) -> Result<Vec<Point>, A::Error> {
            let mut points = Vec::new();
            while let Some(mut point) = all.next_element::<Point>()? {
                point
                    .trials
                    .first
                    .iter_mut()
                    .filter(|_| !points.is_empty())
                    .for_each(|it| it.nodes = Vec::new());
                points.push(point);
            }
            Ok(points)
        }
    }
    deserializer.deserialize_seq(Points)
}
