//! The attacked experiment as a file, with any jammer in the place of its own.

use hopyard_core::attack::{Candidate, check};
use serde_json::{Value as Json, json};

use crate::catalogue::Catalogue;
use crate::experiment::{Backend, Experiment, Settings};
use crate::input::{Document, InputError};
use crate::keys::keep;

/// The keys that choose a jammer, and the one that would hold the file to today's code of the protocol.
const LEFT_OUT: [&str; 7] = [
    "jammer.strategy",
    "jammer.channels",
    "jammer.on",
    "jammer.off",
    "jammer.params",
    "jammer.version",
    "protocol.version",
];

/// The keys that the user wrote, with the data files inside, and no choice of jammer.
pub(crate) struct ExperimentFile {
    keys: Json,
    /// The experiment under `blanket`, so that a default such as `max_slots` allows for the budget.
    pub experiment: Experiment,
}

impl ExperimentFile {
    /// Reads `file` as [`Experiment::read`] does, and refuses what there is no search for.
    pub fn read(mut file: Document, overrides: &[String], catalogue: &Catalogue) -> Result<Self, InputError> {
        let experiment = Experiment::read(file.clone(), overrides, catalogue)?;
        overrides.iter().try_for_each(|assignment| file.set(assignment).map(drop))?;
        let [point] = experiment.points() else {
            let error =
                format!("this is a sweep of {} points, and an attack takes one", experiment.points().len());
            let help = "fix each swept key with --set KEY=VALUE, or drop all with --set 'sweep={}'";
            return Err(file.locate("sweep", InputError::new(error).help(help)));
        };
        check(&point.settings).map_err(|error| file.locate("jammer.budget", error))?;
        let with_keys = |is_kept: &dyn Fn(&str) -> bool| {
            let is_kept = |key: &str| is_kept(key) && !LEFT_OUT.iter().any(|out| key.starts_with(out));
            let keys = keep(&point.settings.to_json(), is_kept);
            let mut jammed = keys.clone();
            jammed["jammer"]["strategy"] = "blanket".into();
            Experiment::to_run(&jammed, catalogue).map(|experiment| Self { keys, experiment })
        };
        let is_written = |key: &str| ["files", "jammer.budget"].contains(&key) || file.value(key).is_some();
        let is_same = |file: &Self| {
            let mut settings = file.settings().clone();
            (settings.jammer, settings.max_slots) = (point.settings.jammer.clone(), point.settings.max_slots);
            settings == point.settings
        };
        // A value may have been given under another key, as by a sweep of one point.
        with_keys(&is_written).ok().filter(is_same).map_or_else(|| with_keys(&|_| true), Ok)
    }

    pub fn settings(&self) -> &Settings {
        &self.experiment.points()[0].settings
    }

    /// The experiment under `jammer`, with the `trials` and the `max_slots` of `settings`.
    pub fn with(&self, jammer: &Candidate, settings: &Settings) -> Json {
        let mut keys = self.keys.clone();
        keys["max_slots"] = json!(settings.max_slots);
        // How many trials a lab's radios have time for is the user's to say.
        if settings.backend != Backend::Daemons {
            keys["trials"] = json!(settings.trials);
        }
        jammer
            .keys()
            .as_object()
            .into_iter()
            .flatten()
            .for_each(|(key, value)| keys["jammer"][key] = value.clone());
        keys
    }

    /// The same as TOML, with each rule on a line under its description.
    pub fn text_with(&self, jammer: &Candidate, settings: &Settings) -> String {
        let mut keys = self.with(jammer, settings);
        let whole = format!("{keys:#}\n");
        let has_rules = keys["jammer"]["params"]["rules"].is_array();
        let params =
            keys["jammer"].as_object_mut().filter(|_| has_rules).and_then(|it| it.shift_remove("params"));
        let Ok(mut text) = toml::to_string(&keys) else { return whole };
        if let Some(rules) = params.as_ref().and_then(|params| params["rules"].as_array()) {
            text += "\n[jammer.params]\nrules = [\n";
            for (rule, words) in rules.iter().zip(jammer.description()) {
                let pairs = rule.as_object().into_iter().flatten();
                let pairs: Vec<_> =
                    pairs.map(|(key, value)| format!("{key} = {value}").replace(',', ", ")).collect();
                text += &format!("  # {words}\n  {{ {} }},\n", pairs.join(", "));
            }
            text += "]\n";
        }
        let text = format!("# The worst jammer that `hopyard attack` found.\n{text}");
        // Only JSON may be as large as some data files make it, and every command reads that too.
        if text.len() as u64 <= Document::MAX_BYTES { text } else { whole }
    }
}
