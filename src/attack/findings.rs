//! What an attack tells its user, for the terminal, the report and programs alike.

use hopyard_core::attack::{Candidate, Found, Goal, Score, Scores};
use serde_json::{Value as Json, json};

use crate::experiment::{Backend, Settings};
use crate::input::Choice;
use crate::jammer::Knowledge;
use crate::words::{counted, grouped};

pub(crate) struct Findings<'a> {
    /// As the search was given them.
    pub settings: &'a Settings,
    pub knows: Knowledge,
    pub found: &'a Found,
    pub scores: &'a Scores,
}

impl Findings<'_> {
    pub fn title(&self) -> String {
        let (protocol, goal) = (self.settings.protocol.name.name(), self.found.goal.name());
        format!("Attack on {protocol}, for {goal}, with a budget of {}", grouped(self.settings.jammer.budget))
    }

    pub fn verdict(&self) -> String {
        let (trials, built_in) = (counted(self.found.trials, "trial"), self.found.built_in.strategy());
        let against = match (self.scores.beats_none, self.scores.beats_built_in) {
            (true, true) => {
                return format!(
                    "In {trials} the search found a jammer that does more harm than the best built-in one."
                );
            }
            (true, false) => format!("than the built-in `{built_in}`"),
            (false, _) => "than no jamming at all".into(),
        };
        format!(
            "Nothing better was found in {trials}: no jammer did clearly more harm {against}. \
             A longer search may still find one."
        )
    }

    /// What the winner is, before its description.
    pub fn introduction(&self) -> String {
        let knows = match self.found.worst.knowledge() {
            Knowledge::Nothing => "knows nothing of what the nodes do",
            Knowledge::Sensing => "knows only what it senses",
            Knowledge::History => "knows the history",
        };
        format!("The worst jammer, `{}`, {knows}:", self.found.worst.strategy())
    }

    /// The name of the harm.
    pub fn measure(&self) -> &'static str {
        match self.found.goal {
            Goal::Failure => "failed trials",
            Goal::Energy => "costliest node's energy",
            _ => "slots until the end",
        }
    }

    /// The three jammers that were scored, each under its label.
    pub fn rows(&self) -> [(String, &Score); 3] {
        let named = |label: &str, jammer: &Candidate| {
            let keys = jammer.keys();
            let numbers = [&keys, &keys["params"]].into_iter().filter_map(Json::as_object).flatten();
            let numbers = numbers
                .filter(|(_, value)| value.is_number())
                .map(|(key, value)| format!(", {key} = {value}"));
            format!("{label} ({}{})", jammer.strategy(), numbers.collect::<String>())
        };
        [
            ("none".into(), &self.scores.none),
            (named("best built-in", &self.found.built_in), &self.scores.built_in),
            (named("worst", &self.found.worst), &self.scores.worst),
        ]
    }

    /// Where the figures come from, and what limits them.
    pub fn notes(&self) -> Vec<String> {
        let (Found { backend, .. }, scored) = (self.found, &self.scores.settings);
        let scored_on = self.scored_on().name();
        let mut notes = vec![format!(
            "Each jammer ran {} on `{scored_on}`, with seeds {} to {}. The search ran none of those seeds.",
            counted(scored.trials, "trial"),
            scored.seed,
            scored.seed + scored.trials - 1
        )];
        if scored.backend == Backend::Daemons {
            notes.push("The experiment is for `daemons`, but an attack runs in simulation only.".into());
        }
        if *backend != self.scored_on() {
            notes.push(format!(
                "The search ran on `{}`, which gave the same traces as `{scored_on}`.",
                backend.name()
            ));
        }
        if scored.max_slots < self.settings.max_slots {
            notes.push(format!(
                "Some trials did not end, so `max_slots` was lowered to {}.",
                grouped(scored.max_slots)
            ));
        }
        for (label, Score { summary, .. }) in self.rows() {
            if summary.slot_limit > 0 {
                let trials = counted(summary.slot_limit, "trial");
                notes.push(format!(
                    "Under {label}, {trials} reached `max_slots`. Such a trial has failed, and its energy and time \
                     count as they stood then."
                ));
            }
            if summary.aborted > 0 {
                let trials = counted(summary.aborted, "aborted trial");
                notes.push(format!(
                    "Under {label}, {trials} did not count as harm. `hopyard run` gives the cause."
                ));
            }
        }
        if self.found.was_stopped {
            notes.push("The search was stopped early, and this is the best that it had.".into());
        }
        notes
    }

    fn scored_on(&self) -> Backend {
        if self.settings.backend == Backend::Model { Backend::Model } else { Backend::Loopback }
    }

    /// What `--json` prints. `experiment` is the winner's.
    pub fn to_json(&self, experiment: Json) -> Json {
        let Self { found, scores, .. } = self;
        let row = |jammer: &Candidate, Score { harm, ci95, summary, .. }: &Score| {
            json!({
                "jammer": jammer.keys(), "knows": jammer.knowledge().name(), "description": jammer.description(),
                "harm": harm, "ci95": ci95, "summary": summary,
            })
        };
        json!({
            "format": 1,
            "version": crate::VERSION,
            "protocol": self.settings.protocol.name.name(),
            "goal": found.goal,
            "knows": self.knows.name(),
            "budget": self.settings.jammer.budget,
            "search": {"trials": found.trials, "backend": found.backend, "stopped": found.was_stopped},
            "scoring": {"trials": scores.settings.trials, "seed": scores.settings.seed, "backend": self.scored_on()},
            "none": row(&Candidate::NONE, &scores.none),
            "built_in": row(&found.built_in, &scores.built_in),
            "worst": row(&found.worst, &scores.worst),
            "beats_none": scores.beats_none,
            "beats_built_in": scores.beats_built_in,
            "verdict": self.verdict(),
            "notes": self.notes(),
            "experiment": experiment,
        })
    }
}
