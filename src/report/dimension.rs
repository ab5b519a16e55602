//! A swept key as a plot's axis.

use std::collections::{HashMap, HashSet};

use itertools::Itertools;
use serde_json::{Value as Json, json};

use super::plot::{Axis, Scale};
use super::text::Label;
use crate::experiment::Experiment;
use crate::words::grouped;

pub(super) const BUDGET: &str = "jammer.budget";
pub(super) const NODES: &str = "network.nodes";
pub(super) const CHANNELS: &str = "network.channels";
pub(super) const PROTOCOL: &str = "protocol.name";

/// A swept key that takes more than one value.
pub(super) struct Dimension<'a> {
    pub key: &'a str,
    pub scale: Scale,
    /// The other swept keys that move with it: each of its values goes with one value of theirs.
    pub companions: Vec<&'a str>,
    /// Its values, each with a label that no other has.
    values: Vec<(&'a Json, Label)>,
    /// For each point, the number of its value.
    numbers: Vec<usize>,
}

impl<'a> Dimension<'a> {
    pub(super) fn all(experiment: &'a Experiment) -> Vec<Self> {
        let values = |key: &str| Vec::from_iter(experiment.points().iter().map(|point| &point.swept[key]));
        let keys = experiment.points()[0].swept.keys();
        let mut all: Vec<Self> = keys.filter_map(|key| Self::new(key, &values(key))).collect();
        for index in 0..all.len() {
            let others = all.iter().filter(|other| other.key != all[index].key);
            all[index].companions =
                others.filter(|other| all[index].decides(other)).map(|it| it.key).collect();
        }
        all
    }

    fn new(key: &'a str, at_points: &[&'a Json]) -> Option<Self> {
        let (mut known, mut labels, mut values) = (HashMap::new(), HashSet::new(), Vec::new());
        let needs_every_digit = at_points.iter().all(|value| value.is_number())
            && !at_points.iter().unique().map(|value| value_label(key, value).html()).all_unique();
        let number = |&value: &&'a Json| {
            *known.entry(value).or_insert_with(|| {
                let mut label = match needs_every_digit {
                    true => Label::plain(value.as_u64().map_or_else(|| value.to_string(), grouped)),
                    false => value_label(key, value),
                };
                if !labels.insert(label.html()) {
                    label = label.then(Label::plain(format!(" (value {})", values.len() + 1)));
                }
                values.push((value, label));
                values.len() - 1
            })
        };
        let numbers = at_points.iter().map(number).collect();
        let names = || Scale::Names(values.iter().map(|(_, label)| label.clone()).collect());
        let quantities: Option<Vec<f64>> = values.iter().map(|(value, _)| value.as_f64()).collect();
        let scale = quantities.and_then(|all| numeric_scale(key, all)).unwrap_or_else(names);
        (values.len() > 1).then_some(Self { key, scale, companions: Vec::new(), values, numbers })
    }

    fn decides(&self, other: &Self) -> bool {
        let mut theirs = vec![None; self.values.len()];
        self.numbers
            .iter()
            .zip(&other.numbers)
            .all(|(&ours, &value)| *theirs[ours].get_or_insert(value) == value)
    }

    pub(super) fn len(&self) -> usize {
        self.values.len()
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
            key => Label::plain(unit_of(key).map_or(key.into(), |unit| format!("{key} ({unit})"))),
        };
        Axis(title.then(self.companion_note()), self.scale.clone())
    }

    /// The name and the title of the figure of `measure` against it.
    pub(super) fn names(&self, measure: &str) -> (String, String) {
        (file_name(measure, self.key), format!("{measure} against {}", notation(self.key)))
    }

    /// What a title adds if other keys move with this one.
    pub(super) fn companion_note(&self) -> Label {
        let keys = Label::list(self.companions.iter().map(|key| symbol(key)));
        match self.companions.len() {
            0 => Label::default(),
            1 => Label::plain(" (").then(keys).then(Label::plain(" changes with it)")),
            _ => Label::plain(" (").then(keys).then(Label::plain(" change with it)")),
        }
    }

    /// Which of its values the point with this `index` has.
    pub(super) fn number(&self, index: usize) -> usize {
        self.numbers[index]
    }

    pub(super) fn label(&self, index: usize) -> Label {
        self.values[self.numbers[index]].1.clone()
    }

    /// Where the point with this `index` lies on the axis.
    pub(super) fn place(&self, index: usize) -> f64 {
        let number = self.numbers[index];
        self.values[number].0.as_f64().filter(|_| self.is_numeric()).unwrap_or(number as f64)
    }
}

/// The dimensions of `experiment`, for the dashboard to plot along.
pub(crate) fn describe_axes(experiment: &Experiment) -> Json {
    let describe = |it: Dimension<'_>| {
        let value = |(value, label): &(&Json, Label)| {
            if it.is_numeric() { (*value).clone() } else { label.text().into() }
        };
        let scale = match it.scale {
            Scale::Names(_) => "names",
            _ if it.scale.is_log() => "log",
            _ => "linear",
        };
        let values: Json = it.values.iter().map(value).collect();
        json!({ "key": it.key, "unit": unit_of(it.key), "scale": scale, "companions": it.companions, "values": values, "numbers": it.numbers })
    };
    Dimension::all(experiment).into_iter().map(describe).collect()
}

/// The unit of the values of `key`, if they have one.
pub(super) fn unit_of(key: &str) -> Option<&'static str> {
    let by_ending = [
        ("_db", "dB"),
        ("_dbm", "dBm"),
        ("_hz", "Hz"),
        ("_ppm", "ppm"),
        ("_deg", "degrees"),
        ("_watts", "W"),
    ];
    Some(match key {
        BUDGET => "channel-slots",
        "phy.guard" | "lab.slot" | "air.timing_offset" => "s",
        "phy.symbol_rate" | "phy.channel_spacing" | "phy.center_frequency" | "phy.sample_rate" => "Hz",
        "max_slots"
        | "network.feedback_lag"
        | "jammer.on"
        | "jammer.off"
        | "interference.burst"
        | "faults.crash_before"
        | "faults.start_spread" => "slots",
        "faults.battery" => "actions",
        _ => by_ending.iter().find(|(ending, _)| key.ends_with(ending))?.1,
    })
}

/// The name of the plot of `measure` against `key`.
pub(super) fn file_name(measure: &str, key: &str) -> String {
    let key = if key == BUDGET { "budget" } else { key.strip_prefix("network.").unwrap_or(key) };
    format!("{}-vs-{key}", measure.to_lowercase().replace('*', "")).replace([' ', '.', '_'], "-")
}

/// The scale that spreads `values` best, unless that is one of names.
fn numeric_scale(key: &str, mut values: Vec<f64>) -> Option<Scale> {
    values.sort_by(f64::total_cmp);
    let (&lowest, &highest) = values.first().zip(values.last())?;
    let is_wide = values.iter().find(|&&value| value > 0.0).is_some_and(|least| highest >= 8.0 * least);
    let is_even = values.windows(3).all(|run| (run[2] - run[1]) < 1.3 * (run[1] - run[0]));
    let is_sparse = values.len() <= 12 && values.windows(2).all(|pair| pair[1] >= 1.3 * pair[0]);
    Some(match key {
        "seed" => return None,
        BUDGET => Scale::log_for(values),
        NODES | CHANNELS if is_sparse => Scale::LogAt(values),
        NODES | CHANNELS => Scale::Log,
        _ if key.ends_with("_db") || lowest < 0.0 => Scale::Linear,
        _ if is_wide && !is_even => Scale::log_for(values),
        _ if values.iter().all(|value| value.fract() == 0.0) => Scale::Whole,
        _ => Scale::Linear,
    })
}

/// The paper's letter for `key`, or else the key.
pub(super) fn symbol(key: &str) -> Label {
    Label::math(notation(key))
}

/// The [`symbol`], as [`Label::math`] reads it.
fn notation(key: &str) -> &str {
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
        (Json::String(text), _) => Label::plain(text).cut(60),
        (_, Some(number)) if key != "seed" => Label::number(number, 6),
        _ => Label::plain(value.to_string()).cut(40),
    }
}
