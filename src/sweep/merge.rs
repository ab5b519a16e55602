use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use itertools::Itertools;

use super::identity::Identity;
use super::{TrialId, read_result, trial_ids, trials_of};
use crate::input::{Choice, InputError};
use crate::outdated;
use crate::plugins::{self, Dependencies};
use crate::results::{ResultDocument, Shard, TrialResult};

/// A message names at most this many missing shards.
const MOST_NAMED: usize = 20;

/// Joins the shards at `paths` (directories or result files) into the document that one run would have given.
/// Every trial of the experiment must be there exactly once.
pub fn merge(paths: &[PathBuf]) -> Result<ResultDocument, InputError> {
    let (first_path, others) =
        paths.split_first().ok_or_else(|| InputError::new("there is no shard to merge"))?;
    let first = read_result(first_path)?;
    let (identity, mut version) = (Identity::of(&first), first.version.clone());
    let (experiment, mut written_keys) = (first.read_experiment()?, first.written_keys.clone());

    let (mut trials, mut realism, mut used) = (BTreeMap::new(), None, Dependencies::new());
    let mut sources: BTreeMap<TrialId, &Path> = BTreeMap::new();
    let documents = [Ok(first)].into_iter().chain(others.iter().map(|path| read_result(path)));
    for (path, document) in paths.iter().zip(documents) {
        let (document, refuse) = (document?, |message: String| InputError::new(message).at(path.display()));
        if let Some(difference) = Identity::of(&document).difference(&identity, experiment.catalogue()) {
            let first = first_path.display();
            return Err(refuse(format!("is a shard of another experiment than {first} ({difference})")));
        }
        let is_outdated = |(id, trial): &(TrialId, &TrialResult)| {
            outdated::is_outdated(&document.version, &experiment.points()[id.point].settings, trial)
        };
        if let count @ 1.. = trials_of(&document).filter(is_outdated).count() {
            let help = "run that shard with the same --out, which runs only those trials again";
            return Err(refuse(outdated::describe(count)).help(help));
        }
        // A result of both versions is this one's, and only this one records the written keys.
        if document.version == version {
            written_keys.retain(|key| document.written_keys.contains(key));
        } else if document.version == crate::VERSION {
            (version, written_keys) = (document.version.clone(), document.written_keys.clone());
        }
        if let Some(difference) = plugins::difference(&document.dependencies, &used) {
            return Err(refuse(format!("ran with {difference} than the shards before it")));
        }
        used.extend(document.dependencies.clone());
        if let Some(own) = document.daemons_realism() {
            let (radios, other) = *realism.get_or_insert((own, path));
            if own != radios {
                let (own, radios, other) = (own.name(), radios.name(), other.display());
                return Err(refuse(format!("has trials on {own} radios, and {other} on {radios} ones")));
            }
        }
        for (point, result) in document.points.into_iter().enumerate() {
            let settings = &experiment.points()[point].settings;
            for trial in result.trials {
                let id = TrialId { point, seed: trial.seed };
                if !(settings.seed..settings.seed + settings.trials).contains(&id.seed) {
                    let trial = describe(id);
                    return Err(refuse(format!("has {trial}, which is not a trial of its experiment")));
                }
                if let Some(other) = sources.insert(id, path) {
                    let shard = document.shard.map(|shard| format!(" (shard {shard})")).unwrap_or_default();
                    let double =
                        format!("{}{shard} is given twice: it is also in {}", describe(id), other.display());
                    return Err(refuse(double).help("give each shard once, and all with the same N"));
                }
                trials.insert(id, trial);
            }
        }
    }

    let gaps: Vec<(TrialId, u64)> =
        trial_ids(&experiment, None).filter(|(id, _)| !trials.contains_key(id)).collect();
    if !gaps.is_empty() {
        return Err(missing(&gaps, identity.shard, experiment.trial_count()));
    }
    let mut points = vec![Vec::new(); experiment.points().len()];
    trials.into_iter().for_each(|(id, trial)| points[id.point].push(trial));
    let mut document = ResultDocument::new(&experiment, points);
    (document.version, document.written_keys) = (version, written_keys);
    document.dependencies = used;
    Ok(document)
}

/// The error for `gaps`, each a trial and its position, in a sweep that was split as `shard` was.
fn missing(gaps: &[(TrialId, u64)], shard: Option<Shard>, trials: u64) -> InputError {
    let message =
        format!("{} of {trials} trials are missing, the first being {}", gaps.len(), describe(gaps[0].0));
    let Some(count) = shard.map(|shard| u64::from(shard.count())) else { return InputError::new(message) };
    let numbers: BTreeSet<u64> = gaps.iter().map(|(_, position)| position % count + 1).collect();
    let mut names = numbers.iter().take(MOST_NAMED).map(|number| format!("{number}/{count}")).join(", ");
    if numbers.len() > MOST_NAMED {
        names += &format!(", and {} more", numbers.len() - MOST_NAMED);
    }
    InputError::new(message).help(format!("add shard {names}"))
}

fn describe(id: TrialId) -> String {
    format!("seed {} of point {}", id.seed, id.point)
}
