//! Results as tidy CSV. docs/sweeps.md lists the columns.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::io::{self, Write};

use serde_json::{Value as Json, json};

use super::{MAX_METRICS_IN_RESULT, NodeResult, Realism, ResultDocument, TrialMetric, TrialResult};
use crate::experiment::Experiment;
use crate::slot::Heard;

/// The settings that every table has, so that tables of different experiments can be stacked.
const SETTINGS: [&str; 11] = [
    "name",
    "backend",
    "network.nodes",
    "network.channels",
    "network.message",
    "network.feedback_lag",
    "protocol.name",
    "protocol.a",
    "jammer.strategy",
    "jammer.budget",
    "jammer.channels",
];

/// These may be long, so they have columns only if they are swept.
const LISTS: [&str; 3] = ["jammer.reach", "faults.crashes", "faults.late_starts"];

type Column<T> = (&'static str, fn(&T) -> Json);

/// The first two also begin each node's row.
const TRIAL: [Column<TrialResult>; 17] = [
    ("seed", |trial| json!(trial.seed)),
    ("outcome", |trial| json!(trial.outcome)),
    ("reason", |trial| json!(trial.reason)),
    ("slots", |trial| json!(trial.slots)),
    ("slots_to_inform_all", |trial| json!(trial.slots_to_inform_all)),
    ("first_halt_slot", |trial| json!(trial.first_halt_slot)),
    ("air_seconds", |trial| json!(trial.air_seconds)),
    ("energy_mean", |trial| json!(trial.energy_mean)),
    ("energy_max", |trial| json!(trial.energy_max)),
    ("energy_min", |trial| json!(trial.energy_min)),
    ("jammer_energy", |trial| json!(trial.jammer_energy)),
    ("estimate_n_min", |trial| json!(trial.estimate_n_range.map(|range| range.0))),
    ("estimate_n_max", |trial| json!(trial.estimate_n_range.map(|range| range.1))),
    ("feedback_lag", |trial| json!(trial.feedback_lag)),
    ("late_slots", |trial| json!(trial.late_slots)),
    ("trace_hash", |trial| json!(trial.trace_hash)),
    ("audit_agreement", |trial| json!(trial.audit.agreement())),
];

const AFTER_AUDIT: [Column<TrialResult>; 6] = [
    ("frames_received", |trial| json!(trial.audit.frames().share())),
    ("silence_kept", |trial| json!(trial.audit.silence().share())),
    ("noise_kept", |trial| json!(trial.audit.noise().share())),
    ("realism", |trial| json!(trial.daemons_realism().unwrap_or(Realism::Simulated))),
    ("crashed_nodes", |trial| json!(trial.crashed_nodes)),
    ("empty_batteries", |trial| json!(trial.empty_batteries)),
];

const NODE: [Column<NodeResult>; 13] = [
    ("node", |node| json!(node.id)),
    ("sent", |node| json!(node.sent)),
    ("listened", |node| json!(node.listened)),
    ("energy", |node| json!(node.energy)),
    ("joules", |node| json!(node.joules)),
    ("informed_slot", |node| json!(node.informed_slot)),
    ("halted_slot", |node| json!(node.halted_slot)),
    ("estimate_n", |node| json!(node.estimate_n)),
    ("ended", |node| json!(node.ended)),
    ("failed_slot", |node| json!(node.failed_slot)),
    ("start_slot", |node| json!(node.start_slot)),
    ("x", |node| json!(node.position.map(|[x, _]| x))),
    ("y", |node| json!(node.position.map(|[_, y]| y))),
];

/// A trial's columns for each metric, by what follows the metric's name.
const METRIC: [Column<TrialMetric>; 3] = [
    ("_mean", |metric| json!(metric.mean)),
    ("_max", |metric| recorded(metric.max)),
    ("_min", |metric| recorded(metric.min)),
];

/// A count stays a whole number.
fn recorded(value: f64) -> Json {
    if value.fract() == 0.0 && value.abs() <= (1u64 << 53) as f64 {
        json!(value as i64)
    } else {
        json!(value)
    }
}

/// The metrics that a table has columns for.
#[derive(Clone, Debug, Default)]
pub struct MetricColumns(BTreeSet<String>);

impl MetricColumns {
    /// Adds those of `trial`. It fails if they are then more than [`MAX_METRICS_IN_RESULT`].
    pub fn add(&mut self, trial: &TrialResult) -> io::Result<()> {
        for name in trial.metrics.keys() {
            if !self.0.contains(name) && self.0.insert(name.clone()) && self.0.len() > MAX_METRICS_IN_RESULT {
                return Err(io::Error::other(format!(
                    "the trials together recorded more than {MAX_METRICS_IN_RESULT} metrics, such as `{name}`; let \
                     all trials use the same names"
                )));
            }
        }
        Ok(())
    }
}

/// What a row stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rows {
    /// One trial.
    Trials,
    /// One node in one trial. A trial that lists no nodes has no rows.
    Nodes,
}

/// Writes all of `document` to `out`.
pub fn write(rows: Rows, document: &ResultDocument, out: impl Write) -> io::Result<()> {
    let experiment = document.read_experiment().map_err(io::Error::other)?;
    let mut metrics = MetricColumns::default();
    document.points.iter().flat_map(|point| &point.trials).try_for_each(|trial| metrics.add(trial))?;
    let mut table = Table::with_metrics(rows, &experiment, metrics, out)?;
    for (index, point) in document.points.iter().enumerate() {
        point.trials.iter().try_for_each(|trial| table.write(index, trial))?;
    }
    table.finish()
}

/// A table that is written one trial at a time.
pub struct Table<W: Write> {
    rows: Rows,
    /// For each point, the cells that begin its rows.
    points: Vec<Vec<String>>,
    metrics: MetricColumns,
    out: csv::Writer<W>,
}

impl<W: Write> Table<W> {
    /// Writes the header of a table with no columns for metrics.
    pub fn new(rows: Rows, experiment: &Experiment, out: W) -> io::Result<Self> {
        Self::with_metrics(rows, experiment, MetricColumns::default(), out)
    }

    /// Writes the header, which ends with the columns of `metrics`.
    pub fn with_metrics(
        rows: Rows,
        experiment: &Experiment,
        metrics: MetricColumns,
        out: W,
    ) -> io::Result<Self> {
        let swept = experiment.points()[0].swept.keys().map(String::as_str);
        // A swept seed shows in each trial's own.
        let further = swept.filter(|key| !SETTINGS.contains(key) && *key != "seed");
        let mut keys: Vec<String> = SETTINGS.into_iter().chain(further).map(Into::into).collect();
        let of_world = experiment.points().iter().flat_map(|point| point.settings.world_keys());
        let of_world = of_world.filter(|key| !LISTS.contains(key)).map(Into::into);
        for key in optional_settings(experiment.to_json()).chain(of_world) {
            if !keys.contains(&key) {
                keys.push(key);
            }
        }
        let points = experiment.points().iter().enumerate().map(|(index, point)| {
            let settings = point.settings.keys_json();
            let value = |key: &String| cell(key.split('.').fold(&settings, |table, part| &table[part]));
            [index.to_string()].into_iter().chain(keys.iter().map(value)).collect()
        });

        let mut header: Vec<Cow<'_, str>> =
            ["point"].into_iter().chain(keys.iter().map(String::as_str)).map(Cow::from).collect();
        match rows {
            Rows::Trials => {
                header.extend(TRIAL.map(|(name, _)| name.into()));
                let name =
                    |(ideal, heard): (Heard, Heard)| format!("audit.{}.{}", ideal.name(), heard.name());
                header.extend(audit_cells().map(name).map(Cow::from));
                header.extend(AFTER_AUDIT.map(|(name, _)| name.into()));
                let names = |name| METRIC.map(|(suffix, _)| format!("{name}{suffix}").into());
                header.extend(metrics.0.iter().flat_map(names));
            }
            Rows::Nodes => {
                header.extend(TRIAL[..2].iter().map(|&(name, _)| name.into()));
                header.extend(NODE.map(|(name, _)| name.into()));
                header.extend(metrics.0.iter().map(Cow::from));
            }
        }
        let mut out = csv::Writer::from_writer(out);
        out.write_record(header.iter().map(|name| name.as_bytes())).map_err(io_error)?;
        Ok(Self { rows, points: points.collect(), metrics, out })
    }

    /// Writes the rows of `trial`, which belongs to the experiment's point number `point`.
    pub fn write(&mut self, point: usize, trial: &TrialResult) -> io::Result<()> {
        let settings =
            self.points.get(point).ok_or_else(|| io::Error::other(format!("there is no point {point}")))?;
        match self.rows {
            Rows::Trials => {
                let audit = audit_cells().map(|(ideal, heard)| trial.audit.count(ideal, heard).to_string());
                let mut own: Vec<String> =
                    cells(&TRIAL, trial).into_iter().chain(audit).chain(cells(&AFTER_AUDIT, trial)).collect();
                for metric in self.metrics.0.iter().map(|name| trial.metrics.get(name)) {
                    own.extend(METRIC.map(|(_, value)| cell(&metric.map(value).into())));
                }
                self.out.write_record(settings.iter().chain(&own)).map_err(io_error)
            }
            Rows::Nodes => {
                let shared = cells(&TRIAL[..2], trial);
                trial.nodes.iter().try_for_each(|node| {
                    let mut own = cells(&NODE, node);
                    let metric = |name: &String| cell(&node.metrics.get(name).map(recorded).into());
                    own.extend(self.metrics.0.iter().map(metric));
                    self.out.write_record(settings.iter().chain(&shared).chain(&own)).map_err(io_error)
                })
            }
        }
    }

    /// Writes out what is buffered.
    pub fn finish(mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// The topology and the parameters, which have columns only in an `experiment` that has them.
fn optional_settings(experiment: &Json) -> impl Iterator<Item = String> {
    let topology = (!experiment["network"]["topology"].is_null()).then(|| "network.topology".into());
    topology.into_iter().chain(["protocol", "jammer"].into_iter().flat_map(|section| {
        let names = experiment[section]["params"].as_object().into_iter().flat_map(|params| params.keys());
        names.map(move |name| format!("{section}.params.{name}"))
    }))
}

fn audit_cells() -> impl Iterator<Item = (Heard, Heard)> {
    Heard::ALL.into_iter().flat_map(|ideal| Heard::ALL.map(|heard| (ideal, heard)))
}

fn cells<T>(columns: &[Column<T>], row: &T) -> Vec<String> {
    columns.iter().map(|(_, value)| cell(&value(row))).collect()
}

/// `value` as a cell. Text that a spreadsheet would run as a formula gets an apostrophe before it.
#[doc(hidden)]
pub fn cell(value: &Json) -> String {
    match value {
        Json::Null => String::new(),
        Json::String(text) if could_be_a_formula(text) => format!("'{text}"),
        Json::String(text) => text.clone(),
        other => other.to_string(),
    }
}

/// Also with apostrophes before it, so that a reader can always take the added one off again.
fn could_be_a_formula(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(['=', '+', '-', '@'])
}

/// The crate's own conversion hides the kind, by which a caller knows a closed pipe.
fn io_error(error: csv::Error) -> io::Error {
    match error.kind() {
        csv::ErrorKind::Io(cause) => io::Error::new(cause.kind(), error),
        _ => error.into(),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    fn table(rows: Rows) -> (ResultDocument, Vec<HashMap<String, String>>) {
        let text = r#"
            name = "=1+1"
            backend = "model"
            network = { channels = 2, message = "<script>\"a\",\nb" }
            sweep = { "jammer.power_db" = [-3], "network.nodes" = [2, 4] }"#;
        let experiment = Experiment::parse("test", text, &[]).unwrap();
        let points = experiment.points().iter();
        let trials = points.map(|point| vec![crate::model::run(&point.settings.trial(0), &mut ())]);
        let document = ResultDocument::new(&experiment, trials);
        let mut bytes = Vec::new();
        write(rows, &document, &mut bytes).unwrap();
        (document, csv::Reader::from_reader(&bytes[..]).deserialize().map(Result::unwrap).collect())
    }

    #[test]
    fn text_stays_text_and_numbers_stay_numbers() {
        let (document, rows) = table(Rows::Trials);
        assert_eq!(rows.len(), 2);
        assert_eq!(rows[1]["name"], "'=1+1");
        assert_eq!(rows[1]["network.message"], "<script>\"a\",\nb");
        assert_eq!(rows[1]["jammer.power_db"], "-3");
        assert_eq!((&*rows[0]["protocol.a"], &*rows[1]["protocol.a"]), ("16", "8"));
        assert_eq!(rows[1]["slots"], document.points[1].trials[0].slots.to_string());
    }

    #[test]
    fn no_metric_can_have_a_column_that_is_there() {
        let is_allowed = |name: &str| crate::protocol::Metrics::default().set(name, 1.0).is_ok();
        for rows in [Rows::Trials, Rows::Nodes] {
            for column in table(rows).1[0].keys() {
                let stems = METRIC.iter().filter_map(|(suffix, _)| column.strip_suffix(suffix));
                assert!(!stems.chain([&**column]).any(is_allowed), "{column}");
            }
        }
        assert!(!crate::experiment::Settings::keys().into_iter().any(is_allowed));
        assert!(is_allowed("retries"));
    }

    #[test]
    fn each_node_has_a_row() {
        let (document, rows) = table(Rows::Nodes);
        assert_eq!(rows.iter().map(|row| &*row["node"]).collect::<String>(), "010123");
        assert_eq!(rows[5]["energy"], document.points[1].trials[0].nodes[3].energy.to_string());
        assert_eq!(rows[5]["estimate_n"], "");
    }
}
