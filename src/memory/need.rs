//! The memory that a trial takes, worked out from its settings.

use std::cmp::Reverse;

use hopyard_dsp::Iq;

use super::machine::{VARIABLE, allowance};
use crate::air::{BYTES_UNDER_WAY, KEPT_BYTES, SlotLayout, sub_band};
use crate::experiment::{Backend, Engine, Experiment, Forecast, Settings};
use crate::input::InputError;
use crate::jammer::Knowledge;
use crate::slot::NodeAction;

/// A trial that takes no more than this is neither refused nor made to wait.
pub(crate) const SMALL: u64 = 128_000_000;
/// A node, and the same with the copy of it that a jammer may keep if it knows the history.
const NODE_BYTES: (f64, f64) = (640.0, 1_024.0);
/// What a node of a stretch protocol takes besides if nodes can fail: its plan, its listens and its faults.
const FAILING_NODE_BYTES: f64 = 2_560.0;
/// A link in one direction, in a list that may have doubled.
const LINK_BYTES: f64 = 12.0;
/// An action that a jammer has yet to be told of, in a list that may have doubled.
const WITHHELD_BYTES: f64 = 2.0 * size_of::<NodeAction>() as f64;
/// The same, and what a node that plans ahead keeps of it.
const PLANNED_BYTES: f64 = WITHHELD_BYTES + 160.0;
/// A daemon that does nothing.
const PROCESS_BYTES: f64 = 4e6;
/// A floor is measured over somewhat fewer symbols than this.
const QUIET_SYMBOLS: f64 = 2_100.0;
/// Buffers of a slot's length: a listener's, and those of what jams and senses.
const SLOT_BUFFERS: (f64, f64) = (2.0, 7.0);
/// Those that make interference.
const INTERFERENCE_BUFFERS: f64 = 4.0;
/// A listen on daemons has this many samples a symbol.
const TUNED_SAMPLES: f64 = 4.0;
/// A forecast takes a while, so only so many points of a sweep get one when the largest is looked for.
const FORECAST_POINTS: usize = 16;

/// What the memory is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Use {
    /// The nodes and the jammer: all of `model`, and a coordinator's part in a trial on daemons.
    Logic,
    /// Those and the samples: `loopback`.
    Samples,
    /// The air service.
    Air,
    /// The air service and every daemon, on this machine.
    LocalLab,
}

impl Use {
    /// What the process that runs or conducts a trial on `backend` has it for.
    pub(crate) fn of(backend: Backend) -> Self {
        if backend == Backend::Loopback { Use::Samples } else { Use::Logic }
    }
}

/// How busy a trial gets.
struct Load {
    node_bytes: f64,
    /// The most nodes that send in one slot.
    senders: f64,
    /// The bytes of the actions that the feedback lag holds back.
    held_back: f64,
}

impl Load {
    /// Every node acts in every slot.
    fn at_worst(settings: &Settings) -> Self {
        let nodes = f64::from(settings.network.nodes);
        Self {
            node_bytes: NODE_BYTES.1,
            senders: nodes,
            held_back: lag_slots(settings) * nodes * frame_bytes(settings),
        }
    }

    /// By the forecast, with room for chance.
    fn likely(settings: &Settings) -> Self {
        let (nodes, forecast) = (f64::from(settings.network.nodes), Forecast::of(settings));
        let (mut send, mut act) = if forecast.schedule.is_empty() { (1.0, 1.0) } else { (0.0f64, 0.0f64) };
        for stretch in forecast.schedule.iter().map(|planned| planned.stretch) {
            (send, act) = (send.max(stretch.send), act.max(stretch.send + stretch.listen));
        }
        let in_all = if forecast.is_known { 2.0 * forecast.energy } else { f64::INFINITY };
        let knowledge = settings.trial(0).adversary().knowledge();
        let bytes = match knowledge {
            _ if !settings.protocol.has_stretches() || !settings.faults.is_empty() => frame_bytes(settings),
            Knowledge::Nothing => 0.0,
            _ => WITHHELD_BYTES,
        };
        Self {
            node_bytes: if knowledge == Knowledge::History { NODE_BYTES.1 } else { NODE_BYTES.0 },
            senders: (nodes * send + 4.0 * (nodes * send).sqrt() + 1.0).min(nodes),
            held_back: (lag_slots(settings) * act).min(in_all) * nodes * bytes,
        }
    }

    fn bytes(&self, settings: &Settings, purpose: Use) -> u64 {
        let nodes = f64::from(settings.network.nodes);
        let is_failing = settings.protocol.has_stretches() && !settings.faults.is_empty();
        let node_bytes = self.node_bytes + if is_failing { FAILING_NODE_BYTES } else { 0.0 };
        let links = settings.network.listed_links() * LINK_BYTES;
        let logic = nodes * node_bytes + links + self.held_back;
        let Some(samples) = (purpose != Use::Logic).then(|| Samples::of(settings)).flatten() else {
            return logic as u64;
        };
        let engine = nodes * samples.floor
            + samples.thread
            + samples.monitor
            + samples.quiet.max(self.senders * samples.burst);
        let air = engine + nodes * samples.under_way;
        (match purpose {
            Use::Air => air + links,
            Use::LocalLab => 3.0 * logic + air + (nodes + 1.0) * (PROCESS_BYTES + samples.under_way),
            _ => logic + engine,
        }) as u64
    }
}

/// The bytes that a trial's samples take.
struct Samples {
    /// A radio's floor.
    floor: f64,
    /// What that is measured from.
    quiet: f64,
    /// A frame that is kept for all listeners of its slot.
    burst: f64,
    /// What a thread listens, jams and senses with.
    thread: f64,
    /// What a recording or a waterfall takes besides.
    monitor: f64,
    /// A daemon's listens on their way from the air.
    under_way: f64,
}

impl Samples {
    fn of(settings: &Settings) -> Option<Self> {
        let whole = SlotLayout::of(settings).ok()?;
        let (narrow, sample) = (sub_band(settings), size_of::<Iq>() as f64);
        let heard = narrow.unwrap_or(whole);
        let buffers = SLOT_BUFFERS.0 + if settings.jammer.spendable() > 0 { SLOT_BUFFERS.1 } else { 0.0 };
        let buffers = buffers + if settings.interference.is_empty() { 0.0 } else { INTERFERENCE_BUFFERS };
        let tuned = heard.slot as f64 / heard.band.samples_per_symbol() * TUNED_SAMPLES * sample;
        Some(Self {
            floor: f64::from(heard.band.channels()) * size_of::<f32>() as f64,
            quiet: QUIET_SYMBOLS * heard.band.samples_per_symbol() * sample,
            burst: narrow.map_or(whole.frame as f64 * sample, |_| size_of::<hopyard_dsp::Frame>() as f64),
            thread: buffers * heard.slot as f64 * sample
                + narrow.map_or(0.0, |narrow| (narrow.frame as f64 * sample).max(KEPT_BYTES as f64)),
            monitor: narrow.map_or(0.0, |_| buffers * whole.slot as f64 * sample),
            under_way: (2.0 * tuned).max(BYTES_UNDER_WAY as f64),
        })
    }
}

/// How many further threads of a `loopback` trial the memory has room for.
pub(crate) fn room_for_threads(settings: &Settings) -> usize {
    let spare = allowance().saturating_sub(need(settings, Use::Samples)) as f64;
    Samples::of(settings)
        .map_or(0, |samples| (spare / (samples.thread + samples.quiet + PROCESS_BYTES)) as usize)
}

fn lag_slots(settings: &Settings) -> f64 {
    (settings.network.feedback_lag + 1).min(settings.max_slots) as f64
}

fn frame_bytes(settings: &Settings) -> f64 {
    PLANNED_BYTES + settings.protocol.data_bytes() as f64
}

/// The bytes that a trial of `settings` takes at its peak. Up to [`SMALL`], it is only an upper bound.
pub(crate) fn need(settings: &Settings, purpose: Use) -> u64 {
    match Load::at_worst(settings).bytes(settings, purpose) {
        bound @ ..=SMALL => bound,
        _ => Load::likely(settings).bytes(settings, purpose),
    }
}

/// The need of the largest of some `points`, in the process that runs or conducts them.
pub(crate) fn largest<'a>(points: impl Iterator<Item = &'a Settings>) -> u64 {
    let mut points: Vec<_> = points.collect();
    points.sort_by_cached_key(|settings| {
        Reverse(Load::at_worst(settings).bytes(settings, Use::of(settings.backend)))
    });
    points
        .iter()
        .take(FORECAST_POINTS)
        .map(|settings| need(settings, Use::of(settings.backend)))
        .max()
        .unwrap_or(0)
}

/// Refuses a trial that this machine has no room for.
pub(crate) fn check(settings: &Settings, purpose: Use) -> Result<(), InputError> {
    let room = allowance().max(SMALL);
    if Load::at_worst(settings).bytes(settings, purpose) <= room {
        return Ok(());
    }
    let needed = need(settings, purpose);
    if needed <= room {
        return Ok(());
    }
    let advice = match purpose == Use::Logic || need(settings, Use::Logic) > needed / 2 {
        true if settings.network.listed_links() * LINK_BYTES > needed as f64 / 2.0 => {
            "take fewer nodes or a shorter `network.range`"
        }
        true => "take fewer nodes or a shorter `feedback_lag`",
        false if settings.air.engine == Engine::Wideband && settings.air.needs_wideband().is_none() => {
            "set `air.engine = \"narrowband\"`, take fewer nodes or channels, a shorter message, or the `model` backend"
        }
        false => "take fewer nodes or channels, a shorter message, or the `model` backend",
    };
    let (nodes, channels) = (settings.network.nodes, settings.network.channels);
    let (needed, room) = (show(needed), show(room));
    let message = format!(
        "a trial with n = {nodes} and C = {channels} needs about {needed} of memory, and trials may take {room} here"
    );
    Err(InputError::new(message).help(format!("{advice}, or allow more with {VARIABLE}")))
}

/// Refuses an experiment with a point that this process could neither run nor conduct.
pub(crate) fn check_experiment(experiment: &Experiment) -> Result<(), InputError> {
    experiment.points().iter().try_for_each(|point| check(&point.settings, Use::of(point.settings.backend)))
}

/// `bytes`, for people.
pub(crate) fn show(bytes: u64) -> String {
    match bytes as f64 {
        bytes if bytes < 1e9 => format!("{:.0} MB", bytes / 1e6),
        bytes => format!("{:.1} GB", bytes / 1e9),
    }
}
