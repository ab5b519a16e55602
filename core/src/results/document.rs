use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};

use super::{Realism, Shard, Summary, TrialResult};
use crate::experiment::{Backend, Experiment, Point};
use crate::input::InputError;

/// The version of the result document's layout. Fields may be added without raising it.
pub const FORMAT: u32 = 1;

/// The result of an experiment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ResultDocument {
    /// [`FORMAT`].
    pub format: u32,
    /// The version of hopyard that ran it.
    #[serde(default)]
    pub version: String,
    /// What the radios were, unless no trial on daemons says so yet. Documents of earlier releases lack it;
    /// [`ResultDocument::daemons_realism`] reads those too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub realism: Option<Realism>,
    /// The experiment with every default filled in, as [`Experiment::from_record`] reads it.
    pub experiment: Json,
    /// The keys of `experiment` that the user set, and whose default would follow from other keys.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub written_keys: Vec<String>,
    /// The digest of each module, file and value of the user's that its plugins used, beside their own `version`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub dependencies: BTreeMap<String, String>,
    /// The part of the sweep that it holds, unless it holds all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shard: Option<Shard>,
    /// One entry for each point of the experiment, in its order.
    pub points: Vec<PointResult>,
}

/// The result at one point of a sweep.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PointResult {
    /// Each swept key with its value here.
    pub settings: Map<String, Json>,
    /// What the trials come to.
    pub summary: Summary,
    /// The trials, in the order of their seeds.
    pub trials: Vec<TrialResult>,
}

impl PointResult {
    /// The result of `trials` at `point`.
    pub fn new(point: &Point, trials: Vec<TrialResult>) -> Self {
        Self { settings: point.swept.clone(), summary: Summary::of(&trials), trials }
    }
}

impl ResultDocument {
    /// The result of `experiment`, given the trials of each of its points.
    pub fn new(experiment: &Experiment, trials: impl IntoIterator<Item = Vec<TrialResult>>) -> Self {
        let points =
            experiment.points().iter().zip(trials).map(|(point, trials)| PointResult::new(point, trials));
        let mut document = Self {
            format: FORMAT,
            realism: None,
            version: crate::VERSION.into(),
            experiment: experiment.to_json().clone(),
            written_keys: experiment.written_keys().to_vec(),
            dependencies: BTreeMap::new(),
            shard: None,
            points: points.collect(),
        };
        document.realism = Realism::without_daemons(experiment).or_else(|| document.daemons_realism());
        document
    }

    /// What the radios of its trials on daemons were, if it has any.
    pub fn daemons_realism(&self) -> Option<Realism> {
        self.points.iter().flat_map(|point| &point.trials).find_map(TrialResult::daemons_realism)
    }

    /// The experiment, whose points give the full settings of this document's.
    pub fn read_experiment(&self) -> Result<Experiment, InputError> {
        let experiment = Experiment::from_record(&self.experiment)?;
        let (found, wanted) = (self.points.len(), experiment.points().len());
        if found != wanted {
            return Err(InputError::new(format!(
                "the result has {found} points, but its experiment has {wanted}"
            )));
        }
        Ok(experiment)
    }
}

impl Realism {
    /// `Simulated`, if no point of `experiment` runs on daemons. Otherwise only its trials can tell.
    pub fn without_daemons(experiment: &Experiment) -> Option<Self> {
        experiment
            .points()
            .iter()
            .all(|point| point.settings.backend != Backend::Daemons)
            .then_some(Self::Simulated)
    }
}
