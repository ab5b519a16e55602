//! Experiments as the page's editor has them, and the warnings about them.

use serde::Deserialize;
use serde_json::{Value as Json, json};

use super::{Dashboard, Pace};
use crate::coordinator::store::{Definition, Source};
use crate::coordinator::{Error, ExperimentId, Radios, Submission};
use crate::experiment::Experiment;
use crate::input::Document;
use crate::report::file_to_edit;

/// What the editor sends.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Draft {
    experiment: String,
    #[serde(default)]
    overrides: Vec<String>,
    #[serde(default)]
    priority: i32,
    pace: Option<f64>,
    medium: Option<String>,
    /// The stored experiment whose data files it may use.
    files_of: Option<String>,
    request_id: Option<String>,
}

impl Dashboard {
    pub(super) fn submission(&self, draft: Draft) -> Result<Submission, Error> {
        let Draft { experiment, mut overrides, priority, pace, medium, files_of, request_id } = draft;
        if let Some(id) = files_of {
            overrides.extend(files_override(&self.experiment(id.parse()?)?.experiment));
        }
        let submission =
            Submission { experiment, overrides, priority, medium, request_id, ..Submission::default() };
        Ok(match pace {
            Some(pace) => Pace::new(pace)?.apply(submission)?,
            None => submission,
        })
    }

    /// What `hopyard submit` would say of `submission`. Nothing is queued.
    pub(super) fn check(&self, submission: &Submission) -> Result<Json, Error> {
        let experiment = self.coordinator.queue.read(submission)?;
        let radios = self.radios(&experiment, submission.medium.as_deref())?;
        Ok(json!({
            "trials": experiment.trial_count(),
            "warnings": warnings(&experiment, Some(&radios)),
            "transmission": radios.transmission("choose the medium `simulated`"),
        }))
    }

    /// A stored experiment as a file to read and to edit, with its warnings.
    pub(super) fn source(&self, id: ExperimentId) -> Result<Json, Error> {
        let store = &self.coordinator.store;
        let (stored, status, source) = (self.experiment(id)?, store.status(id)?, store.source(id)?);
        let is_original = source.is_some();
        let Source { text, overrides } = match source {
            Some(source) => source,
            None => {
                let Definition { json, written_keys, .. } = store.definition(id)?;
                let text = file_to_edit(&stored.experiment, &json, &written_keys, &status.version);
                Source { text, overrides: Vec::new() }
            }
        };
        // Some warnings are about what was written, which the stored settings do not show.
        let all = Vec::from_iter(overrides.iter().cloned().chain(files_override(&stored.experiment)));
        let written = Document::parse("the experiment", &text)
            .and_then(|file| Experiment::read(file, &all, stored.experiment.catalogue()));
        let experiment = written.as_ref().unwrap_or(&stored.experiment);
        let radios = self.radios(experiment, status.medium.as_deref()).ok();
        let files = stored.experiment.to_json()["files"].as_array().into_iter().flatten();
        Ok(json!({
            "text": text,
            "overrides": overrides,
            "is_original": is_original,
            "files": Vec::from_iter(files.map(|file| &file["name"])),
            "pace": Pace::of(&stored.note),
            "warnings": warnings(experiment, radios.as_ref()),
        }))
    }

    fn radios(&self, experiment: &Experiment, medium: Option<&str>) -> Result<Radios, Error> {
        let daemons = self.coordinator.lab_status().daemons;
        Radios::find(experiment, medium, || Ok(&daemons))
    }
}

fn warnings(experiment: &Experiment, radios: Option<&Radios>) -> Vec<String> {
    radios.and_then(Radios::kind).map_or_else(|| experiment.warnings(), |kind| experiment.warnings_on(kind))
}

/// The override that sends the data files of `experiment`, if it has any.
fn files_override(experiment: &Experiment) -> Option<String> {
    experiment.overrides_to_send().find(|it| it.starts_with("files="))
}
