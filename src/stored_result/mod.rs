//! A result whose trials are read one at a time from where they are stored, so that its size does not matter.

mod outline;
mod write;

use std::io;

pub(crate) use outline::read_outline;

use crate::catalogue::Catalogue;
use crate::experiment::Experiment;
use crate::input::{Document, InputError};
use crate::results::{Outcome, PointResult, ResultDocument, Summary, TrialResult};

/// The JSON of each trial of one point, in the order of their seeds.
pub(crate) type Lines<'a> = Box<dyn Iterator<Item = io::Result<String>> + 'a>;

pub(crate) struct StoredResult<'a> {
    pub experiment: &'a Experiment,
    /// The document with few of its trials: the first that was aborted, or the only one that there is.
    pub outline: ResultDocument,
    read: Box<dyn Fn(usize) -> Lines<'a> + 'a>,
}

impl<'a> StoredResult<'a> {
    /// `read` gives the same trials of a point each time.
    pub fn new(experiment: &'a Experiment, read: impl Fn(usize) -> Lines<'a> + 'a) -> io::Result<Self> {
        let mut result =
            Self { experiment, outline: ResultDocument::new(experiment, []), read: Box::new(read) };
        let (mut points, mut realism, mut has_aborted) = (Vec::new(), result.outline.realism, false);
        for (index, point) in experiment.points().iter().enumerate() {
            let mut outline = PointResult::new(point, Vec::new());
            outline.summary = Summary::of_passes(|visit| {
                result.brief_trials(index).try_for_each(|trial| {
                    let trial = trial?;
                    visit(&trial);
                    realism = realism.or_else(|| trial.daemons_realism());
                    if trial.outcome == Outcome::Aborted && !std::mem::replace(&mut has_aborted, true) {
                        outline.trials.push(trial);
                    }
                    io::Result::Ok(())
                })
            })?;
            if experiment.points().len() == 1 && outline.summary.trials == 1 {
                outline.trials = result.trials(index).collect::<io::Result<_>>()?;
            }
            points.push(outline);
        }
        (result.outline.points, result.outline.realism) = (points, realism);
        Ok(result)
    }

    /// The result in `document`, which has the points of `experiment`.
    pub fn of(document: &'a ResultDocument, experiment: &'a Experiment) -> io::Result<Self> {
        let lines = |point: usize| {
            document.points[point].trials.iter().map(|trial| Ok(serde_json::to_string(trial)?))
        };
        let mut result = Self::new(experiment, move |point| Box::new(lines(point)))?;
        (result.outline.version, result.outline.shard) = (document.version.clone(), document.shard);
        result.outline.experiment = document.experiment.clone();
        result.outline.written_keys = document.written_keys.clone();
        result.outline.dependencies = document.dependencies.clone();
        Ok(result)
    }

    pub fn trials(&self, point: usize) -> impl Iterator<Item = io::Result<TrialResult>> + use<'a> {
        (self.read)(point).map(|json| Ok(serde_json::from_str(&json?)?))
    }

    /// The same without their nodes, which are most of a trial.
    pub fn brief_trials(&self, point: usize) -> impl Iterator<Item = io::Result<TrialResult>> + use<'a> {
        (self.read)(point).map(|json| {
            let json = json?;
            // They come last, and this cannot occur within a string, where quotes are escaped.
            let brief = json
                .split_once(r#","nodes":["#)
                .and_then(|(head, _)| serde_json::from_str(&format!("{head}}}")).ok());
            Ok(brief.map_or_else(|| serde_json::from_str(&json), Ok)?)
        })
    }

    /// All of it, in memory.
    pub fn to_document(&self) -> io::Result<ResultDocument> {
        let mut document = self.outline.clone();
        for (index, point) in document.points.iter_mut().enumerate() {
            point.trials = self.trials(index).collect::<io::Result<_>>()?;
        }
        Ok(document)
    }
}

/// Reads a stored experiment with as much of its code as `catalogue` has. A point whose settings pass `check_code` can
/// be played again, and any other can still be shown.
pub(crate) fn to_play_again(
    json: &serde_json::Value,
    catalogue: &Catalogue,
) -> Result<Experiment, InputError> {
    let file = Document::from_json("the experiment", json)?;
    Experiment::read_to_send(file, &[], catalogue).or_else(|_| Experiment::from_record(json))
}
