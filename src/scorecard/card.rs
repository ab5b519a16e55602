//! What a scorecard tells its user, for the terminal, the page and programs alike.

use serde::Serialize;
use serde_json::Value as Json;

use super::suite::Suite;
use crate::attack::Goal;
use crate::experiment::ProtocolName;
use crate::input::{Choice, InputError};
use crate::results::{Outcome, Summary, TrialResult, wilson};
use crate::words::{counted, grouped};

/// What `--json` prints.
#[derive(Serialize)]
pub(crate) struct Card {
    pub suite: Option<u32>,
    version: &'static str,
    /// Whether Ctrl-C left some rows out.
    pub stopped: bool,
    pub protocols: Vec<ProtocolName>,
    pub scenarios: Vec<Described>,
    /// The `--set` arguments.
    overrides: Vec<String>,
    pub rows: Vec<Row>,
}

#[derive(Serialize)]
pub(crate) struct Described {
    pub name: String,
    pub description: String,
}

/// One protocol in one scenario.
#[derive(Serialize)]
pub(crate) struct Row {
    pub protocol: ProtocolName,
    pub scenario: String,
    /// Its success rate counts aborted trials as failed.
    #[serde(flatten)]
    pub summary: Summary,
    pub mark: Option<Caveat>,
    pub cause: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub search: Option<SearchedJammer>,
}

/// What the search found.
#[derive(Serialize)]
pub(crate) struct SearchedJammer {
    pub goal: Goal,
    /// The trials that it ran.
    pub trials: u64,
    /// Whether the winner does more harm than no jammer, by the 95% interval of the paired difference.
    pub beats_none: bool,
    /// The winner's keys of `[jammer]`.
    pub jammer: Json,
    pub description: Vec<String>,
    /// The row's trials as an experiment file.
    #[serde(skip)]
    pub file: String,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Caveat {
    Refused,
    Aborted,
    SlotLimit,
}

impl Caveat {
    pub fn words(self) -> &'static str {
        match self {
            Self::Refused => "refused",
            Self::Aborted => "aborted",
            Self::SlotLimit => "did not end",
        }
    }
}

impl Row {
    pub(super) fn new(
        protocol: ProtocolName,
        scenario: &str,
        trials: &[TrialResult],
        search: Option<SearchedJammer>,
    ) -> Self {
        let mut summary = Summary::of(trials);
        let (successes, all) = (summary.successes as f64, summary.trials as f64);
        (summary.success_rate, summary.success_rate_ci95) =
            (successes / all.max(1.0), wilson(successes, all));
        let first = |outcome| trials.iter().find(|trial| trial.outcome == outcome);
        let share = |count| format!("{} of {}", grouped(count), counted(summary.trials, "trial"));
        let aborted = first(Outcome::Aborted).map(|TrialResult { seed, reason, .. }| {
            let reason = reason.as_deref().unwrap_or("no reason was given");
            (Caveat::Aborted, format!("{} aborted. With seed {seed}: {reason}", share(summary.aborted)))
        });
        let endless =
            first(Outcome::SlotLimit).map(|TrialResult { seed, slots, slots_to_inform_all, .. }| {
                let state = if slots_to_inform_all.is_some() {
                    "all nodes were informed"
                } else {
                    "a node was uninformed"
                };
                let (count, slots) = (share(summary.slot_limit), grouped(*slots));
                (
                    Caveat::SlotLimit,
                    format!("{count} did not end. Seed {seed} was cut off at slot {slots}, and {state}."),
                )
            });
        let (mark, cause) = aborted.or(endless).unzip();
        Self { protocol, scenario: scenario.into(), summary, mark, cause, search }
    }

    pub(super) fn refused(protocol: ProtocolName, scenario: &str, error: &InputError) -> Self {
        Self {
            mark: Some(Caveat::Refused),
            cause: Some(error.to_string()),
            ..Self::new(protocol, scenario, &[], None)
        }
    }

    /// What goes before and after its energy and its time.
    pub fn signs(&self) -> (&'static str, &'static str) {
        let Summary { slot_limit, successes, trials, .. } = self.summary;
        (if slot_limit > 0 { "≥ " } else { "" }, if successes < trials { "†" } else { "" })
    }

    /// The interval of its success rate, rounded outward.
    pub fn success_interval(&self) -> String {
        let (low, high) = self.summary.success_rate_ci95;
        format!("{}–{}%", (100.0 * low).floor(), (100.0 * high).ceil())
    }

    /// What the search found, before the winner's description.
    pub fn finding(&self) -> Option<String> {
        let SearchedJammer { goal, trials, beats_none, .. } = self.search.as_ref()?;
        let (protocol, trials) = (self.protocol.name(), counted(*trials, "trial"));
        let doubt = if *beats_none { "" } else { " was not clearly worse than none" };
        Some(format!("Against {protocol}, the worst jammer for {} that {trials} found{doubt}:", goal.name()))
    }
}

impl Card {
    /// With no rows yet.
    pub fn new(suite: &Suite, protocols: &[ProtocolName], overrides: &[String]) -> Self {
        let described = suite.scenarios.iter();
        Self {
            suite: suite.number,
            version: crate::VERSION,
            stopped: false,
            protocols: protocols.into(),
            scenarios: described
                .map(|it| Described { name: it.name.clone(), description: it.description.clone() })
                .collect(),
            overrides: overrides.into(),
            rows: Vec::new(),
        }
    }

    pub fn title(&self) -> String {
        self.suite
            .map_or("Scorecard of a changed suite".into(), |number| format!("Scorecard, suite {number}"))
    }

    pub fn row(&self, protocol: ProtocolName, scenario: &str) -> Option<&Row> {
        self.rows.iter().find(|row| row.protocol == protocol && row.scenario == scenario)
    }

    /// How to read the table.
    pub fn notes(&self) -> Vec<String> {
        let any = |has: fn(&Row) -> bool| self.rows.iter().any(has);
        let overrides = format!("Every scenario has {}.", self.overrides.join(", "));
        let notes = [
            (
                true,
                "Energy is the costliest node's actions, and time the slots until the last node ends. Intervals are 95%.",
            ),
            (
                any(|row| row.summary.successes < row.summary.trials),
                "† Some broadcasts failed, so this is not what a broadcast costs.",
            ),
            (
                any(|row| row.summary.slot_limit > 0),
                "≥ Some trials were cut off, so the true figure is higher.",
            ),
            (
                any(|row| matches!(row.mark, Some(Caveat::Aborted | Caveat::SlotLimit))),
                "A scenario stops early once three trials have not ended or have aborted.",
            ),
            (
                any(|row| row.search.is_some()),
                "The search is short, and `hopyard attack` may find a worse jammer.",
            ),
            (!self.overrides.is_empty(), &overrides),
            (self.stopped, "The scorecard was stopped, and lacks some rows."),
        ];
        notes.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note.into()).collect()
    }
}
