//! A result, arranged for plotting: its swept keys as axes, and its points as series along each.

use std::collections::HashMap;
use std::io;

use serde_json::Value as Json;

use super::details::Details;
use super::plot::{Axis, MOST_SERIES, Scale};
use super::text::Label;
use crate::experiment::{Experiment, ProtocolName, Settings};
use crate::input::Choice;
use crate::results::{Outcome, PointResult, ResultDocument, TrialResult};
use crate::stored_result::StoredResult;

pub(super) const BUDGET: &str = "jammer.budget";
pub(super) const NODES: &str = "network.nodes";
pub(super) const CHANNELS: &str = "network.channels";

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
        self.settings.protocol.name == ProtocolName::FixedRate
    }

    /// Whether it runs one of the paper's algorithms, or their baseline, in the model that the paper speaks of.
    pub(super) fn is_the_papers(self) -> bool {
        !matches!(self.settings.protocol.name, ProtocolName::Named(_))
            && self.settings.network.graph().is_clique()
            && !self.settings.jammer.is_reactive()
    }

    /// How many trials were not aborted.
    pub(super) fn ran(self) -> u64 {
        self.result.summary.trials - self.result.summary.aborted
    }

    /// Whether a trial ran into `max_slots`, which makes the means too low.
    pub(super) fn is_cut_off(self) -> bool {
        self.result.summary.count(Outcome::SlotLimit) > 0
    }

    /// Whether a trial ended with a node uninformed, so that its cost is not that of a broadcast.
    pub(super) fn has_failures(self) -> bool {
        self.result.summary.count(Outcome::Uninformed) > 0
    }

    pub(super) fn swept(self, key: &str) -> &'a Json {
        self.result.settings.get(key).unwrap_or(&Json::Null)
    }
}

/// A swept key that takes more than one value.
pub(super) struct Dimension<'a> {
    pub key: &'a str,
    pub scale: Scale,
    /// Each value's place, on a scale of names.
    places: HashMap<&'a Json, usize>,
}

impl<'a> Dimension<'a> {
    fn new(key: &'a str, cases: &[Case<'a>]) -> Option<Self> {
        let (mut places, mut values) = (HashMap::new(), Vec::new());
        for value in cases.iter().map(|case| case.swept(key)) {
            places.entry(value).or_insert_with(|| {
                values.push(value);
                values.len() - 1
            });
        }
        let names = || Scale::Names(values.iter().map(|value| value_label(key, value)).collect());
        let numbers: Option<Vec<f64>> = values.iter().map(|value| value.as_f64()).collect();
        let scale = numbers.and_then(|numbers| numeric_scale(key, numbers)).unwrap_or_else(names);
        (values.len() > 1).then_some(Self { key, scale, places })
    }

    pub(super) fn is_numeric(&self) -> bool {
        !matches!(self.scale, Scale::Names(_))
    }

    pub(super) fn axis(&self) -> Axis {
        let title = match self.key {
            BUDGET => Label::math("Jammer’s budget *T* (channel-slots)"),
            NODES => Label::math("Nodes *n*"),
            CHANNELS => Label::math("Channels *C*"),
            "protocol.a" => Label::math("The protocol’s constant *a*"),
            "air.ebn0_db" => Label::plain("Eb/N0 (dB)"),
            key => Label::plain(key),
        };
        Axis(title, self.scale.clone())
    }

    /// Where `case` lies on the axis.
    pub(super) fn place(&self, case: Case<'_>) -> f64 {
        let value = case.swept(self.key);
        value.as_f64().filter(|_| self.is_numeric()).unwrap_or_else(|| self.places[value] as f64)
    }
}

/// The scale that spreads `values` best, unless that is one of names.
fn numeric_scale(key: &str, mut values: Vec<f64>) -> Option<Scale> {
    values.sort_by(f64::total_cmp);
    let (&lowest, &highest) = values.first().zip(values.last())?;
    let is_wide = values.iter().find(|&&value| value > 0.0).is_some_and(|least| highest >= 8.0 * least);
    let is_even = values.windows(3).all(|run| (run[2] - run[1]) < 1.3 * (run[1] - run[0]));
    let is_sparse = values.len() <= 12 && values.windows(2).all(|pair| pair[1] >= 1.3 * pair[0]);
    match key {
        "seed" => None,
        BUDGET => Some(Scale::Log),
        NODES | CHANNELS => Some(if is_sparse { Scale::LogAt(values) } else { Scale::Log }),
        _ if key.ends_with("_db") || lowest < 0.0 => Some(Scale::Linear),
        _ if is_wide && !is_even && lowest > 0.0 => Some(Scale::Log),
        // A logarithmic axis has no place for the 0.
        _ if is_wide && !is_even && is_sparse => None,
        _ if values.iter().all(|value| value.fract() == 0.0) => Some(Scale::Whole),
        _ => Some(Scale::Linear),
    }
}

/// The paper's letter for `key`, or else the key.
pub(super) fn symbol(key: &str) -> Label {
    Label::math(notation(key))
}

/// The [`symbol`], as [`Label::math`] reads it.
pub(super) fn notation(key: &str) -> &str {
    match key {
        BUDGET => "*T*",
        NODES => "*n*",
        CHANNELS => "*C*",
        "protocol.a" => "*a*",
        key => key,
    }
}

pub(super) fn value_label(key: &str, value: &Json) -> Label {
    match (value, value.as_f64()) {
        (Json::String(text), _) => Label::plain(text).cut(40),
        (_, Some(number)) if key != "seed" => Label::number(number, 6),
        _ => Label::plain(value.to_string()).cut(40),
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
}

impl<'a> View<'a> {
    pub(super) fn new(stored: &'a StoredResult<'_>) -> io::Result<Self> {
        let (document, experiment) = (&stored.outline, stored.experiment);
        let points = experiment.points().iter().zip(&document.points).enumerate();
        let cases: Vec<Case<'_>> = points
            .map(|(index, (point, result))| Case { settings: &point.settings, result, index })
            .collect();
        let dimensions =
            experiment.points()[0].swept.keys().filter_map(|key| Dimension::new(key, &cases)).collect();
        let read = Box::new(move |point, with_nodes| -> Trials<'a> {
            if with_nodes { Box::new(stored.trials(point)) } else { Box::new(stored.brief_trials(point)) }
        });
        Ok(Self { document, experiment, details: Details::of(stored)?, read, cases, dimensions })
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

    pub(super) fn trial_count(&self) -> u64 {
        self.cases.iter().map(|case| case.result.summary.trials).sum()
    }

    pub(super) fn dimension(&self, key: &str) -> Option<&Dimension<'a>> {
        self.dimensions.iter().find(|dimension| dimension.key == key)
    }

    /// The dimension to plot against if only one can be: the longest, with numbers before names.
    pub(super) fn main_dimension(&self) -> Option<&Dimension<'a>> {
        self.dimensions.iter().max_by_key(|dimension| (dimension.is_numeric(), dimension.places.len()))
    }

    /// What sets `case` apart, leaving `except` aside; the protocol if nothing does.
    pub(super) fn label(&self, case: Case<'_>, except: &str) -> Label {
        let part = |key: &str| match key {
            "protocol.name" | "jammer.strategy" | "backend" => value_label(key, case.swept(key)),
            _ => symbol(key).then(Label::plain(" = ")).then(value_label(key, case.swept(key))),
        };
        let parts: Vec<Label> = self.keys_except(except).map(part).collect();
        if parts.is_empty() { Label::plain(case.settings.protocol.name.name()) } else { Label::list(parts) }
    }

    pub(super) fn keys_except(&self, except: &str) -> impl Iterator<Item = &'a str> {
        self.dimensions.iter().map(|dimension| dimension.key).filter(move |key| *key != except)
    }

    /// The series along `key`. If that is not swept, each point is one.
    pub(super) fn series(&self, key: &str) -> Vec<Series<'a>> {
        let (mut all, mut indices) = (Vec::new(), HashMap::new());
        for &case in &self.cases {
            let others: Vec<&Json> = self.keys_except(key).map(|other| case.swept(other)).collect();
            let index = *indices.entry(others).or_insert_with(|| {
                all.push(Series { label: self.label(case, key), cases: Vec::new() });
                all.len() - 1
            });
            all[index].cases.push(case);
        }
        if let Some(along) = self.dimension(key) {
            all.iter_mut()
                .for_each(|one| one.cases.sort_by(|&a, &b| along.place(a).total_cmp(&along.place(b))));
        }
        all
    }

    /// The `series` along `key`, in groups that a plot can tell apart. Where it can, each group has the same colours
    /// for the same values of the last swept keys.
    pub(super) fn panels<'s, T>(&self, key: &str, series: &'s [T]) -> std::slice::Chunks<'s, T> {
        let others = self.dimensions.iter().rev().filter(|dimension| dimension.key != key);
        let sizes = others.scan(1usize, |size, dimension| {
            *size = size.saturating_mul(dimension.places.len());
            Some(*size)
        });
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
