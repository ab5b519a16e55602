//! A sweep's trials as lines of JSON, and where each is. Memory holds nine bytes for each trial.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::panic::AssertUnwindSafe;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::TrialId;
use crate::experiment::Experiment;
use crate::plugins::Dependencies;
use crate::results::csv::MetricColumns;
use crate::results::{Outcome, Realism, Shard, TrialResult};
use crate::stored_result::Lines;

/// What follows a line's point.
const TRIAL_KEY: &str = r#","trial":"#;

#[derive(Serialize, Deserialize)]
struct LoggedTrial<'a> {
    point: usize,
    trial: Cow<'a, TrialResult>,
}

/// A line that comes before the first trial to use these.
#[derive(Serialize, Deserialize)]
struct NewDependencies {
    dependencies: Dependencies,
}

pub(super) trait Storage: Read + Write + Seek + Send {}

impl<T: Read + Write + Seek + Send> Storage for T {}

pub(super) struct TrialLog {
    /// Wrapped, so that a sweep can be used inside `catch_unwind`.
    storage: AssertUnwindSafe<Mutex<Box<dyn Storage>>>,
    /// For each point, its first seed and its trials' numbers.
    points: Vec<(u64, Range<usize>)>,
    /// By number, where a trial's latest line begins, plus 1; or 0.
    places: Vec<u64>,
    /// By number, whether it is there and was not aborted.
    pub is_done: Vec<bool>,
    /// That of its trials on daemons.
    pub realism: Option<Realism>,
    pub dependencies: Dependencies,
    /// Those of the trials that this run has added.
    pub metrics: MetricColumns,
}

impl TrialLog {
    pub(super) fn new(experiment: &Experiment, storage: impl Storage + 'static) -> Self {
        let mut end = 0;
        let points = experiment.points().iter().map(|point| {
            let start = end;
            end += point.settings.trials as usize;
            (point.settings.seed, start..end)
        });
        let (points, storage) = (points.collect(), AssertUnwindSafe(Mutex::new(Box::new(storage) as _)));
        let (places, is_done) = (vec![0; end], vec![false; end]);
        let (dependencies, metrics) = Default::default();
        Self { storage, points, places, is_done, realism: None, dependencies, metrics }
    }

    /// The number of the trial with this `seed` at `point`, if the experiment has one.
    pub(super) fn number(&self, point: usize, seed: u64) -> Option<usize> {
        let (first, numbers) = self.points.get(point)?;
        numbers.clone().nth(usize::try_from(seed.checked_sub(*first)?).ok()?)
    }

    pub(super) fn has(&self, number: usize) -> bool {
        self.places[number] > 0
    }

    /// Takes note of a `line` that is already stored at `place`, and says whether it could be read.
    pub(super) fn note_line(&mut self, line: &[u8], place: u64) -> bool {
        let entry = std::str::from_utf8(line).ok().filter(|line| trial_in(line).is_some());
        let entry = entry.and_then(|line| serde_json::from_str::<LoggedTrial<'_>>(line).ok());
        let new = || serde_json::from_slice::<NewDependencies>(line).ok();
        let noted = entry.map(|LoggedTrial { point, trial }| self.note(point, &trial, place));
        noted.or_else(|| new().map(|new| self.dependencies.extend(new.dependencies))).is_some()
    }

    fn note(&mut self, point: usize, trial: &TrialResult, place: u64) {
        if let Some(number) = self.number(point, trial.seed) {
            (self.places[number], self.is_done[number]) = (place + 1, trial.outcome != Outcome::Aborted);
            self.realism = self.realism.or_else(|| trial.daemons_realism());
        }
    }

    pub(super) fn append(&mut self, point: usize, trial: &TrialResult) -> io::Result<()> {
        let place = self.write_line(&LoggedTrial { point, trial: Cow::Borrowed(trial) })?;
        self.note(point, trial, place);
        Ok(())
    }

    /// Stores those `dependencies` that are new.
    pub(super) fn depend_on(&mut self, mut dependencies: Dependencies) -> io::Result<()> {
        dependencies.retain(|name, _| !self.dependencies.contains_key(name));
        if !dependencies.is_empty() {
            let new = NewDependencies { dependencies };
            self.write_line(&new)?;
            self.dependencies.extend(new.dependencies);
        }
        Ok(())
    }

    /// Returns where the line begins.
    fn write_line(&mut self, value: &impl Serialize) -> io::Result<u64> {
        let mut line = serde_json::to_vec(value)?;
        line.push(b'\n');
        let mut storage = self.storage.lock();
        let place = storage.seek(SeekFrom::End(0))?;
        storage.write_all(&line).map(|()| place)
    }

    /// The trials that are done, in order.
    pub(super) fn done_ids(&self) -> impl Iterator<Item = TrialId> {
        self.points.iter().enumerate().flat_map(move |(point, (first, numbers))| {
            let seeds = self.is_done[numbers.clone()].iter().zip(*first..);
            seeds.filter(|(is_done, _)| **is_done).map(move |(_, seed)| TrialId { point, seed })
        })
    }

    pub(super) fn trial(&self, id: TrialId) -> io::Result<TrialResult> {
        let number = self.number(id.point, id.seed).ok_or(io::ErrorKind::NotFound)?;
        Ok(serde_json::from_str(&self.read(number)?)?)
    }

    /// The trials of `point` that belong to `shard`. A shard that has grown may hold others too.
    pub(super) fn lines(&self, point: usize, shard: Option<Shard>) -> Lines<'_> {
        let belongs = move |number: usize| shard.is_none_or(|shard| shard.holds(number as u64));
        let numbers = self.points[point].1.clone().filter(move |&number| self.has(number) && belongs(number));
        Box::new(numbers.map(|number| self.read(number)))
    }

    fn read(&self, number: usize) -> io::Result<String> {
        let (mut storage, mut line) = (self.storage.lock(), String::new());
        storage.seek(SeekFrom::Start(self.places[number].checked_sub(1).ok_or(io::ErrorKind::NotFound)?))?;
        BufReader::new(&mut *storage).read_line(&mut line)?;
        trial_in(&line).map(str::to_owned).ok_or_else(|| io::Error::other("the journal has changed"))
    }
}

fn trial_in(line: &str) -> Option<&str> {
    line.strip_prefix(r#"{"point":"#)?.split_once(TRIAL_KEY)?.1.trim_end().strip_suffix('}')
}
