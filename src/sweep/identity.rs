use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use crate::catalogue::Catalogue;
use crate::experiment::Experiment;
use crate::input::InputError;
use crate::outdated::versions_agree;
use crate::results::{FORMAT, ResultDocument, Shard};

/// What must agree before trials from two places may stand in one result.
#[derive(Serialize, Deserialize)]
pub(super) struct Identity {
    format: u32,
    pub(super) version: String,
    experiment: Json,
    pub(super) shard: Option<Shard>,
}

impl Identity {
    pub(super) fn new(experiment: &Experiment, shard: Option<Shard>) -> Self {
        let experiment = experiment.to_json().clone();
        Self { format: FORMAT, version: crate::VERSION.into(), experiment, shard }
    }

    pub(super) fn of(document: &ResultDocument) -> Self {
        let ResultDocument { format, version, experiment, shard, .. } = document;
        Self { format: *format, version: version.clone(), experiment: experiment.clone(), shard: *shard }
    }

    /// The code of `catalogue` fills in the defaults that it has gained since, if it is the code that ran.
    pub(super) fn read_experiment(&self, catalogue: &Catalogue) -> Result<Experiment, InputError> {
        Experiment::to_run(&self.experiment, catalogue).or_else(|_| Experiment::from_record(&self.experiment))
    }

    /// Refuses a directory with this identity unless it has the `wanted` shard, and a version that agrees.
    pub(super) fn admit(&self, wanted: &Self) -> Result<(), InputError> {
        let part = |it: &Self| it.shard.map_or("the whole sweep".into(), |shard| format!("shard {shard}"));
        let refusal = match self.other_version(wanted) {
            Some(difference) => format!("holds another experiment ({difference})"),
            None if self.shard != wanted.shard => format!("holds {}, not {}", part(self), part(wanted)),
            None => return Ok(()),
        };
        Err(InputError::new(refusal).help("choose another directory, or delete this one"))
    }

    fn other_version(&self, wanted: &Self) -> Option<String> {
        (!versions_agree(&self.version, &wanted.version))
            .then(|| format!("it was run by hopyard {:?}, not {:?}", self.version, wanted.version))
    }

    /// The experiment with the defaults of any keys that were added since it was saved. A data file counts by its
    /// name and its hash, since the same data can be packed in many ways.
    fn filled_in(&self, catalogue: &Catalogue) -> Json {
        let mut json =
            self.read_experiment(catalogue).map_or(self.experiment.clone(), |read| read.to_json().clone());
        if let Some(files) = json.get_mut("files") {
            let hash = |file: &Json| Some((file["name"].as_str()?.to_owned(), file["sha256"].clone()));
            *files = files.as_array().into_iter().flatten().filter_map(hash).collect();
        }
        json
    }

    /// How this experiment differs from the `wanted` one, if it does. Shards are not compared.
    pub(super) fn difference(&self, wanted: &Self, catalogue: &Catalogue) -> Option<String> {
        // The order of the swept keys is the order of the points, but tables are equal in any order.
        let axes = |identity: &Self| -> Vec<String> {
            identity.experiment["sweep"].as_object().map_or(Vec::new(), |axes| axes.keys().cloned().collect())
        };
        if let Some(difference) = self.other_version(wanted) {
            Some(difference)
        } else if axes(self) != axes(wanted) {
            Some(format!("it sweeps {:?}, not {:?}", axes(self), axes(wanted)))
        } else {
            let mut differences = differences(&self.filled_in(catalogue), &wanted.filled_in(catalogue));
            // A derived default comes along with the key that the user changed, so name several.
            differences.truncate(4);
            (!differences.is_empty()).then(|| differences.join("; "))
        }
    }
}

/// How the experiment that was `found` differs from the `wanted` one, if it does.
pub(crate) fn experiments_differ(found: &Experiment, wanted: &Experiment) -> Option<String> {
    Identity::new(found, None).difference(&Identity::new(wanted, None), found.catalogue())
}

/// A sentence for each key whose value is not the `wanted` one.
pub(super) fn differences(found: &Json, wanted: &Json) -> Vec<String> {
    let mut differences = Vec::new();
    compare("", found, wanted, &mut differences);
    differences
}

fn compare(key: &str, found: &Json, wanted: &Json, differences: &mut Vec<String>) {
    if let (Json::Object(ours), Json::Object(theirs)) = (found, wanted) {
        for name in ours.keys().chain(theirs.keys().filter(|name| !ours.contains_key(*name))) {
            let key = format!("{key}.{name}");
            compare(key.trim_start_matches('.'), &found[name], &wanted[name], differences);
        }
    } else if found != wanted {
        let (key, found, wanted) = (key.escape_debug(), found.to_string(), wanted.to_string());
        differences.push(format!("`{key}` is {found:.100}, not {wanted:.100}"));
    }
}
