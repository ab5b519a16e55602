//! What an experiment may say, but its author is unlikely to mean.

use std::collections::{BTreeSet, HashMap};

use serde_json::Value as Json;

use super::code::Purpose;
use super::network::{Backend, MESSAGE};
use super::settings::Settings;
use super::sweep::{self, Point};
use super::world::Layout;
use crate::input::{Choice, Document, Value};
use crate::jammer::program::counted;
use crate::results::Realism;

const DELAY: &str = "jammer.params.delay";
const PROTOCOL_KEYS: [&str; 5] = ["constants", "a", "b", "first_epoch_offset", "halt_factor"];

/// What a file says that its settings do not show.
#[derive(Clone, Debug)]
pub(super) struct Given {
    /// The keys that it sets.
    keys: BTreeSet<&'static str>,
    /// A message that is written as a number, without quotes.
    numeric_message: Option<String>,
}

impl Given {
    pub fn in_file(file: &Document) -> Self {
        let is_number = |value: &Value| matches!(value, Value::Integer(_) | Value::Float(_));
        let numeric_message = match sweep::values_of(file, MESSAGE) {
            Some(swept) => swept.into_iter().rfind(is_number).map(|number| number.to_string()),
            None => (file.value(MESSAGE).filter(|value| is_number(value)))
                .map(|number| file.typed(MESSAGE).map_or(number.to_string(), Into::into)),
        };
        Self { keys: keys().filter(|key| file.value(key).is_some()).collect(), numeric_message }
    }

    /// Whether the file has every default filled in, as a result's does. A key in it then shows no intent.
    pub fn is_complete(&self) -> bool {
        ["name", "jammer.waveform", "air.iq_phase_deg", "lab.max_late_share"]
            .iter()
            .all(|key| self.keys.contains(key))
    }
}

fn keys() -> impl Iterator<Item = &'static str> {
    Settings::keys().into_iter().chain([DELAY])
}

/// `radios` are those of trials on `daemons`, if they are known.
pub(super) fn all(points: &[Point], given: &Given, radios: Option<Realism>) -> Vec<String> {
    let networks = points.chunk_by(|a, b| a.settings.network == b.settings.network);
    let cut_off = networks.filter_map(|points| points[0].settings.network.warning()).take(1);
    let unplaced = points.iter().find_map(|point| unplaced_jammer(&point.settings, radios));
    let airs = points.chunk_by(|a, b| {
        let (a, b) = (&a.settings, &b.settings);
        (a.backend, &a.network, &a.air) == (b.backend, &b.network, &b.air)
    });
    let deaf = airs.into_iter().find_map(|points| deaf_links(&points[0].settings, radios));
    let message = given.numeric_message.as_ref().map(|text| {
        let length = counted(text.len() as u64, "character");
        format!(
            "`{MESSAGE}` is the text to send, so {text} is sent as {length}; to choose the message's \
             length, set `network.message_bytes`, and to send these digits, put them in quotes"
        )
    });
    let others = [
        unplaced,
        deaf,
        unused_channels(points),
        unreached(points),
        flat_trace(points),
        message,
        overlapping_seeds(points),
    ]
    .into_iter()
    .flatten();
    cut_off.chain(others).chain(idle_keys(points, given, radios)).collect()
}

/// Warns of a link file whose higher channels no point uses.
fn unused_channels(points: &[Point]) -> Option<String> {
    let unused = |point: &Point| {
        let network = &point.settings.network;
        let measured = network.link_file.as_ref()?.data().channels().len();
        (measured > network.channels as usize).then_some((network.channels, measured))
    };
    let (used, measured) = points.iter().map(unused).collect::<Option<Vec<_>>>()?.into_iter().max()?;
    Some(format!(
        "`network.channels` leaves out all but the lowest {used} of the {measured} channels of `network.link_file`"
    ))
}

/// Warns of a jammer that no node hears at any point.
fn unreached(points: &[Point]) -> Option<String> {
    let is_unheard = |Point { settings: Settings { jammer, .. }, .. }: &Point| {
        let gap = |along: f64| along - along.clamp(0.0, 1.0);
        let is_far =
            jammer.position.zip(jammer.range).is_some_and(|([x, y], range)| gap(x).hypot(gap(y)) >= range);
        jammer.spendable() > 0 && (is_far || jammer.reach.as_ref().is_some_and(Vec::is_empty))
    };
    points.iter().all(is_unheard).then(|| match points[0].settings.jammer.position {
        Some(_) => "the jammer reaches no node: they lie in the square from [0, 0] to [1, 1], and none of it is within \
                    `jammer.range` of `jammer.position`".into(),
        None => "the jammer reaches no node, since `jammer.reach` is empty".into(),
    })
}

/// Warns of a noise trace that the threshold makes busy in every slot, or in none.
fn flat_trace(points: &[Point]) -> Option<String> {
    let interference = &points[0].settings.interference;
    let is_swept = points[0].swept.keys().any(|key| key.starts_with("interference."));
    interference.trace_file.as_ref().filter(|_| !is_swept)?;
    let (slots, share) = match interference.busy_share() {
        0.0 => ("no", "there is no interference"),
        1.0 => ("every", "the interference never pauses"),
        _ => return None,
    };
    Some(format!(
        "`interference.trace_file` is above `interference.threshold_dbm`, which is {}, in {slots} slot, so {share}",
        interference.threshold_dbm
    ))
}

/// Warns of two points that differ in their first seed, and yet run some of the same trials.
fn overlapping_seeds(points: &[Point]) -> Option<String> {
    let mut seeds: HashMap<Vec<&Json>, Vec<(u64, u64)>> = HashMap::new();
    for Point { swept, settings } in points.iter().filter(|point| point.swept.contains_key("seed")) {
        let others = swept.iter().filter(|(key, _)| *key != "seed" && *key != "trials");
        let range = (settings.seed, settings.seed + settings.trials);
        seeds.entry(others.map(|(_, value)| value).collect()).or_default().push(range);
    }
    let overlap = |mut ranges: Vec<(u64, u64)>| {
        ranges.sort_unstable();
        let pair = ranges.windows(2).find(|pair| pair[0].0 < pair[1].0 && pair[1].0 < pair[0].1)?;
        Some((pair[0], pair[1]))
    };
    let ((first, end), (second, other_end)) = seeds.into_values().filter_map(overlap).min()?;
    Some(format!(
        "the swept values of `seed` make trials overlap: trial k uses seed + k, so the points with seed {first} and \
         seed {second} have {} of their trials in common, and are not independent; put the seeds at least {} apart, \
         or use one seed with more `trials`",
        end.min(other_end) - second,
        end - first
    ))
}

fn unplaced_jammer(settings: &Settings, radios: Option<Realism>) -> Option<String> {
    let lacks_jammer = |table: &Option<Vec<Vec<f64>>>| {
        table.as_ref().is_some_and(|rows| rows.len() == settings.network.nodes as usize)
    };
    let (key, what) = match &settings.air {
        _ if settings.jammer.spendable() == 0 || without_air(settings, radios).is_some() => return None,
        // Either table is a way to place it.
        air if [&air.positions, &air.link_gain_db].iter().any(|it| it.is_some() && !lacks_jammer(it)) => {
            return None;
        }
        air if lacks_jammer(&air.positions) => {
            ("air.positions", "no position, so every node hears it with no path loss")
        }
        air if lacks_jammer(&air.link_gain_db) => {
            ("air.link_gain_db", "no row, so every node hears it with a gain of 0 dB")
        }
        _ => return None,
    };
    Some(format!("`{key}` gives the jammer {what}; add one for it after the nodes'"))
}

/// Warns of links that the graph has, and that the air's gains put out of hearing.
fn deaf_links(settings: &Settings, radios: Option<Realism>) -> Option<String> {
    /// The Eb/N0 below which the modem loses nearly every frame.
    const DEAF_DB: f64 = 3.0;
    const LISTED: usize = 6;
    let air = &settings.air;
    let key = air.link_gain_db.as_ref().map(|_| "air.link_gain_db");
    let key = key.or(air.positions.as_ref().map(|_| "air.positions"))?;
    if without_air(settings, radios).is_some() {
        return None;
    }
    let graph = Layout::new(settings, settings.seed).ok()?.graph(settings);
    let links = (0..graph.nodes()).flat_map(|from| (0..graph.nodes()).map(move |to| (from, to)));
    let links = links.filter(|&(from, to)| graph.hears(to, from));
    let mut deaf = links.filter(|&(from, to)| {
        let gain_db = air.placed_gain_db(from, to);
        gain_db < 0.0 && air.ebn0_db + air.power_spread_db + gain_db < DEAF_DB
    });
    let mut named: Vec<_> = deaf.by_ref().take(LISTED).map(|(from, to)| format!("{from} → {to}")).collect();
    let count = Some(named.len() + deaf.count()).filter(|&count| count > 0)?;
    named.extend((count > LISTED).then(|| "…".into()));
    Some(format!(
        "`{key}` leaves {} too weak to be heard ({}), but the network's graph has {}: the audit counts \
         what is sent there as misheard, and the protocol is told a degree of {}; to describe a graph, set \
         `network.topology` or `network.links`",
        counted(count as u64, "link"),
        named.join(", "),
        if count == 1 { "it" } else { "them" },
        graph.max_degree()
    ))
}

/// A warning for each reason for which keys that are set or swept have no effect at any point.
fn idle_keys(points: &[Point], given: &Given, radios: Option<Realism>) -> Vec<String> {
    let is_swept = |key: &str| points[0].swept.contains_key(key);
    let reasons = |key: &'static str| {
        let each = points.iter().map(|point| why_idle(key, is_swept(key), &point.settings, radios));
        let reasons: Vec<String> = each.collect::<Option<BTreeSet<_>>>()?.into_iter().collect();
        Some((key, reasons.join(", and ")))
    };
    let mut idle: Vec<_> =
        keys().filter(|key| is_swept(key) || given.keys.contains(key)).filter_map(reasons).collect();
    if given.is_complete() {
        idle.retain(|(key, _)| is_swept(key) || !has_default(&points[0].settings, key));
    }

    let mut warnings = Vec::new();
    while let Some((_, reason)) = idle.first().cloned() {
        let alike: Vec<_> =
            idle.extract_if(.., |(_, other)| *other == reason).map(|(key, _)| format!("`{key}`")).collect();
        warnings.push(format!(
            "{} {} no effect: {reason}",
            alike.join(", "),
            if alike.len() == 1 { "has" } else { "have" }
        ));
    }
    warnings
}

fn has_default(settings: &Settings, key: &str) -> bool {
    let (pointer, mut unset) = (format!("/{}", key.replace('.', "/")), settings.keys_json());
    // No default depends on a data file but n and C, which are in the settings.
    (unset["network"]["link_file"], unset["interference"]["trace_file"]) = (Json::Null, Json::Null);
    let set = unset.pointer_mut(&pointer).map(Json::take);
    let read =
        Document::from_json("the experiment", &unset).and_then(|file| Settings::read(&file, Purpose::Show));
    read.is_ok_and(|read| read.keys_json().pointer(&pointer) == set.as_ref())
}

fn without_air(settings: &Settings, radios: Option<Realism>) -> Option<&'static str> {
    match settings.backend {
        Backend::Model => {
            Some("`model` is the ideal channel, with no samples and no noise; `loopback` has them")
        }
        Backend::Daemons if radios.is_some_and(|radios| radios != Realism::Simulated) => {
            Some("real and emulated radios do not use the simulated air")
        }
        _ => None,
    }
}

/// Why `key` has no effect on the trials of `settings`, if it has none.
fn why_idle(key: &str, is_swept: bool, settings: &Settings, radios: Option<Realism>) -> Option<String> {
    let on_model = settings.backend == Backend::Model;
    let on_devices = settings.backend == Backend::Daemons && radios != Some(Realism::Simulated);
    let reason = match key.split_once('.')? {
        ("protocol", name) => return why_protocol_ignores(name, settings),
        ("jammer", name) => return why_jammer_ignores(name, is_swept, settings, radios),
        ("network", "range") if settings.network.geometric_range().is_none() => {
            "`network.topology` is not `geometric`"
        }
        ("network", "lost") if !settings.world_keys().contains(&key) => "every link delivers every frame",
        ("interference", "busy") => return None,
        ("interference", _) if settings.interference.is_empty() => {
            "there is no interference without `interference.busy` or `interference.trace_file`"
        }
        ("interference", "burst") if settings.interference.trace_file.is_some() => {
            "a trace is replayed in place of bursts"
        }
        ("interference", "threshold_dbm" | "readings_per_slot")
            if settings.interference.trace_file.is_none() =>
        {
            "there is no `interference.trace_file`"
        }
        ("faults", "crash_before") if settings.faults.crash_share == 0.0 => "`faults.crash_share` is 0",
        ("air", "path_loss_exponent") if settings.air.positions.is_none() => {
            without_air(settings, radios).unwrap_or("no radio has a place in `air.positions`")
        }
        ("air", _) => without_air(settings, radios)?,
        ("lab", _) if !on_devices => "it applies only to real and emulated radios, and these are simulated",
        // These have a use, but not the one that a sweep over them looks for.
        ("power", _) if is_swept => "the power profile changes only each node's `joules`",
        ("phy", "symbol_rate" | "guard") | ("network", "message" | "message_bytes") => (on_model && is_swept)
            .then_some("on `model` a slot's length changes only the seconds and the joules")?,
        ("phy", _) if on_model => without_air(settings, radios)?,
        ("phy", "center_frequency") if is_swept && !on_devices && settings.air.clock_ppm == 0.0 => {
            "simulated air uses it only to turn `air.clock_ppm`, which is 0, into carrier offset"
        }
        _ => return None,
    };
    Some(reason.into())
}

fn why_protocol_ignores(name: &str, settings: &Settings) -> Option<String> {
    let entry = settings.protocol.entry().ok()?;
    (PROTOCOL_KEYS.contains(&name) && !entry.section_keys.contains(&name))
        .then(|| format!("the protocol `{}` has no such constant", entry.name))
}

fn why_jammer_ignores(
    name: &str,
    is_swept: bool,
    settings: &Settings,
    radios: Option<Realism>,
) -> Option<String> {
    let jammer = &settings.jammer;
    let entry = jammer.entry().ok()?;
    let has_epochs = matches!(settings.protocol.name.name(), "multicast-adp" | "fixed-rate");
    Some(match name {
        "params" | "version" => return None,
        "strategy" if !is_swept || jammer.budget > 0 => return None,
        "strategy" => "`jammer.budget` is 0".into(),
        _ if jammer.is_none() => "there is no jammer, since `jammer.strategy` is `none`".into(),
        "budget" => return None,
        _ if jammer.budget == 0 => "`jammer.budget` is 0".into(),
        "channels" | "on" | "off" if !entry.section_keys.contains(&name) => {
            format!("the jammer `{}` has no such setting", entry.name)
        }
        "range" if jammer.position.is_none() => "there is no `jammer.position`".into(),
        "on" if jammer.off == 0 => "`jammer.off` is 0, so the pulse never pauses".into(),
        "power_db" => without_air(settings, radios)?.into(),
        "waveform" if settings.backend == Backend::Model => without_air(settings, radios)?.into(),
        "params.delay" if entry.name == "park" && has_epochs => {
            format!("`{}` has no helpers", settings.protocol.name.name())
        }
        _ => return None,
    })
}
