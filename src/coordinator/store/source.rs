//! An experiment as its user wrote it.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};

use super::Store;
use crate::coordinator::{Error, ExperimentId, Submission};
use crate::experiment::Experiment;

/// What was submitted, without the data files and the versions of code that a client adds. The definition has those.
#[derive(Serialize, Deserialize)]
pub(crate) struct Source {
    pub text: String,
    pub overrides: Vec<String>,
}

impl Source {
    /// Of a `submission` that reads as `experiment`.
    pub fn of(submission: &Submission, experiment: &Experiment) -> Self {
        let added: Vec<String> = experiment.overrides_to_send().collect();
        let overrides =
            submission.overrides.iter().filter(|it| !added.contains(it) && !it.starts_with("files="));
        let without_files = |mut json: Map<String, Json>| {
            json.shift_remove("files").map(|_| format!("{:#}", Json::Object(json)))
        };
        let text = serde_json::from_str(&submission.experiment).ok().and_then(without_files);
        Self {
            text: text.unwrap_or_else(|| submission.experiment.clone()),
            overrides: overrides.cloned().collect(),
        }
    }
}

impl Store {
    /// Earlier releases kept none.
    pub fn source(&self, id: ExperimentId) -> Result<Option<Source>, Error> {
        let sql = "SELECT source FROM definitions WHERE experiment = ?";
        let source: Option<String> = self.one(sql, [id], |row| row.get(0))?.ok_or_else(|| id.not_found())?;
        Ok(source.as_deref().map(serde_json::from_str).transpose()?)
    }
}
