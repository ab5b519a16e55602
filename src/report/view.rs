//! A result, arranged for plotting: its swept keys as axes, and its points as series along each.

use std::collections::HashMap;
use std::io;

use itertools::Itertools;
use serde_json::Value as Json;

use super::details::Details;
use super::dimension::{Dimension, PROTOCOL, symbol};
use super::plot::MOST_SERIES;
use super::text::Label;
use crate::experiment::{Backend, Experiment, Settings};
use crate::input::Choice;
use crate::results::csv::cell;
use crate::results::{Outcome, PointResult, ResultDocument, TrialResult, metric_names};
use crate::stored_result::StoredResult;

/// A point with its full settings.
#[derive(Clone, Copy)]
pub(super) struct Case<'a> {
    pub settings: &'a Settings,
    /// It lacks the trials.
    pub result: &'a PointResult,
    pub index: usize,
}

impl<'a> Case<'a> {
    pub(super) fn budget(self) -> f64 {
        self.settings.jammer.spendable() as f64
    }

    pub(super) fn is_baseline(self) -> bool {
        self.settings.protocol.name.name() == "fixed-rate"
    }

    /// Whether it runs one of the paper's algorithms, or their baseline, in the model that the paper speaks of.
    pub(super) fn is_the_papers(self) -> bool {
        matches!(self.settings.protocol.name.name(), "multicast-adp" | "multicast-adv-adp" | "fixed-rate")
            && self.settings.network.is_clique()
            && self.has_bounds()
            && !self.settings.jammer.is_reactive()
    }

    /// Whether the lower bounds on time and energy hold in its world.
    pub(super) fn has_bounds(self) -> bool {
        self.settings.world_keys().is_empty()
    }

    /// How many trials were not aborted.
    pub(super) fn ran(self) -> u64 {
        self.result.summary.trials - self.result.summary.aborted
    }

    /// Whether a trial ran into `max_slots`, which makes the means too low.
    pub(super) fn is_cut_off(self) -> bool {
        self.result.summary.count(Outcome::SlotLimit) > 0
    }

    /// How many trials ended with a node uninformed, so that their cost is not that of a broadcast.
    pub(super) fn failed(self) -> u64 {
        self.result.summary.count(Outcome::Uninformed)
    }

    pub(super) fn swept(self, key: &str) -> &'a Json {
        self.result.settings.get(key).unwrap_or(&Json::Null)
    }
}

/// Points that differ in one key only, in its order.
pub(super) struct Series<'a> {
    pub label: Label,
    pub cases: Vec<Case<'a>>,
}

type Trials<'a> = Box<dyn Iterator<Item = io::Result<TrialResult>> + 'a>;

pub(super) struct View<'a> {
    pub document: &'a ResultDocument,
    pub experiment: &'a Experiment,
    pub details: Details,
    read: Box<dyn Fn(usize, bool) -> Trials<'a> + 'a>,
    /// There is at least one.
    pub cases: Vec<Case<'a>>,
    pub dimensions: Vec<Dimension<'a>>,
    /// The names of those that any point has.
    pub metrics: Vec<&'a str>,
}

impl<'a> View<'a> {
    pub(super) fn new(stored: &'a StoredResult<'_>) -> io::Result<Self> {
        let (document, experiment) = (&stored.outline, stored.experiment);
        let points = experiment.points().iter().zip(&document.points).enumerate();
        let cases: Vec<Case<'_>> = points
            .map(|(index, (point, result))| Case { settings: &point.settings, result, index })
            .collect();
        let dimensions = Dimension::all(experiment);
        let read = Box::new(move |point, with_nodes| -> Trials<'a> {
            if with_nodes { Box::new(stored.trials(point)) } else { Box::new(stored.brief_trials(point)) }
        });
        let metrics = metric_names(document.points.iter().map(|point| &point.summary));
        Ok(Self { document, experiment, details: Details::of(stored)?, read, cases, dimensions, metrics })
    }

    /// The trials of `case` that were not aborted.
    pub(super) fn trials(
        &self,
        case: Case<'_>,
        with_nodes: bool,
    ) -> impl Iterator<Item = io::Result<TrialResult>> + use<'a> {
        (self.read)(case.index, with_nodes)
            .filter(|trial| !trial.as_ref().is_ok_and(|it| it.outcome == Outcome::Aborted))
    }

    /// How many trials of all points ended in `outcome`.
    pub(super) fn count(&self, outcome: Outcome) -> u64 {
        self.cases.iter().map(|case| case.result.summary.count(outcome)).sum()
    }

    pub(super) fn has_faults(&self) -> bool {
        self.cases.iter().any(|case| !case.settings.faults.is_empty())
    }

    /// Whether any point has samples, and so may differ from the ideal channel.
    pub(super) fn has_air(&self) -> bool {
        self.cases.iter().any(|case| case.settings.backend != Backend::Model)
    }

    pub(super) fn trial_count(&self) -> u64 {
        self.cases.iter().map(|case| case.result.summary.trials).sum()
    }

    pub(super) fn dimension(&self, key: &str) -> Option<&Dimension<'a>> {
        self.dimensions.iter().find(|dimension| dimension.key == key)
    }

    /// The dimension to plot against if only one can be: the longest, with numbers before names.
    pub(super) fn main_dimension(&self) -> Option<&Dimension<'a>> {
        self.dimensions.iter().max_by_key(|dimension| (dimension.is_numeric(), dimension.len()))
    }

    /// What sets `case` apart, leaving `except` aside; the protocol if nothing does.
    pub(super) fn label(&self, case: Case<'_>, except: &str) -> Label {
        let parts: Vec<Label> = self.keys_except(except).map(|key| self.setting(case, key)).collect();
        if parts.is_empty() { Label::plain(case.settings.protocol.name.name()) } else { Label::list(parts) }
    }

    /// The value of the swept `key` at `case`.
    pub(super) fn value(&self, case: Case<'_>, key: &str) -> Label {
        self.dimension(key).map(|dimension| dimension.label(case.index)).unwrap_or_default()
    }

    /// The same with its key, unless the value speaks for itself.
    pub(super) fn setting(&self, case: Case<'_>, key: &str) -> Label {
        match key {
            PROTOCOL | "jammer.strategy" | "backend" => self.value(case, key),
            _ => symbol(key).then(Label::plain(" = ")).then(self.value(case, key)),
        }
    }

    /// The swept keys other than `except` and those that move with it.
    pub(super) fn keys_except(&self, except: &str) -> impl DoubleEndedIterator<Item = &'a str> {
        let companions = self.dimension(except).map_or(&[][..], |dimension| &dimension.companions);
        let keys = self.dimensions.iter().map(|dimension| dimension.key);
        keys.filter(move |key| *key != except && !companions.contains(key))
    }

    /// A table with the swept keys and then `columns`, unless it has no `rows`. A row has a point, the key that its series
    /// runs along if there is one, and a list of its further cells.
    pub(super) fn csv<'r>(
        &self,
        columns: &'a str,
        rows: impl Iterator<Item = (Case<'r>, &'r str, Json)>,
    ) -> Option<String> {
        let (mut out, mut rows) = (csv::Writer::from_writer(Vec::new()), rows.peekable());
        rows.peek()?;
        out.write_record(self.keys_except("").chain(columns.split(' '))).ok()?;
        for (case, along, cells) in rows {
            let value =
                |key| if self.keys_except(along).any(|it| it == key) { case.swept(key) } else { &Json::Null };
            out.write_record(self.keys_except("").map(value).chain(cells.as_array()?).map(cell)).ok()?;
        }
        String::from_utf8(out.into_inner().ok()?).ok()
    }

    /// The series along `key`. If that is not swept, each point is one.
    pub(super) fn series(&self, key: &str) -> Vec<Series<'a>> {
        let (mut all, mut indices) = (Vec::new(), HashMap::new());
        let others: Vec<_> = self.keys_except(key).filter_map(|other| self.dimension(other)).collect();
        for &case in &self.cases {
            let values: Vec<usize> = others.iter().map(|other| other.number(case.index)).collect();
            let index = *indices.entry(values).or_insert_with(|| {
                all.push(Series { label: self.label(case, key), cases: Vec::new() });
                all.len() - 1
            });
            all[index].cases.push(case);
        }
        if let Some(along) = self.dimension(key) {
            let place = |case: &Case<'_>| along.place(case.index);
            all.iter_mut().for_each(|one| one.cases.sort_by(|a, b| place(a).total_cmp(&place(b))));
        }
        all
    }

    /// The `series` along `key`, in groups that a plot can tell apart. Where it can, each group has the same colours
    /// for the same values of the last swept keys.
    pub(super) fn panels<'s, 'c>(
        &self,
        key: &str,
        series: &'s [Series<'c>],
    ) -> std::slice::Chunks<'s, Series<'c>> {
        let others: Vec<_> = self.keys_except(key).rev().filter_map(|other| self.dimension(other)).collect();
        let values = |one: &Series<'_>| others.iter().map(|it| it.number(one.cases[0].index)).collect_vec();
        let all_values = series.iter().map(values).collect_vec();
        let sizes = (1..=others.len()).map(|count| all_values.iter().map(|it| &it[..count]).unique().count());
        series.chunks(match sizes.take_while(|&size| size <= MOST_SERIES).last() {
            _ if series.len() <= MOST_SERIES => MOST_SERIES,
            Some(size @ 3..) => size,
            Some(_) => MOST_SERIES,
            None => series.len().div_ceil(series.len().div_ceil(MOST_SERIES)),
        })
    }
}

/// Up to `most` evenly spaced `items`, the first and the last among them.
pub(super) fn sample<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> + Clone {
    let count = items.len().min(most);
    (0..count).map(move |index| &items[index * (items.len() - 1) / (count - 1).max(1)])
}
