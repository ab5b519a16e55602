//! How long a trial should take: one node's logic, fed with the expected counts in place of random ones.

use super::limits::MAX_SLOTS;
use super::settings::Settings;
use crate::jammer::JammedShare;
use crate::panics;
use crate::protocol::{Decision, Protocol, ProtocolFactory, Stretch, Tally};
use crate::random::{Key, Rng};
use crate::slot::{Heard, Slot};

/// Past this many stretches, the rest is extrapolated from the budget spent so far.
const MOST_STRETCHES: usize = 20_000;

/// A stretch of the expected schedule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PlannedStretch {
    /// Its first slot.
    pub start: Slot,
    /// Its length and probabilities.
    pub stretch: Stretch,
    /// The share of its channel-slots that are jammed.
    pub jammed: f64,
}

/// What a typical trial comes to. Near a halting threshold, only a [`ForecastRange`](super::ForecastRange) can tell.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Forecast {
    /// Whether the protocol and the jammer both give a forecast, and no [key](Settings::world_keys) makes a world that it
    /// does not know. If not, all else here is zero.
    pub is_known: bool,
    /// Slots until the last node halts, or `max_slots`.
    pub slots: u64,
    /// A node's sends and listens.
    pub energy: f64,
    /// What the jammer spends.
    pub jammer_energy: f64,
    /// Whether the nodes halt before `max_slots`.
    pub halts: bool,
    /// The stretches, or the first of them if there are very many.
    pub schedule: Vec<PlannedStretch>,
}

impl Forecast {
    /// The forecast for `settings`.
    pub fn of(settings: &Settings) -> Self {
        match settings.world_keys().is_empty() {
            true => Self::of_one(settings, settings.jammer.spendable() as f64),
            false => Self::default(),
        }
    }

    fn of_one(settings: &Settings, budget: f64) -> Self {
        Self::of_nodes(settings, budget, None).and_then(|mut nodes| nodes.pop()).unwrap_or_default()
    }

    /// A jammer stalls the nodes for a few slots per C of its budget, and the last epoch is a few times all
    /// before it. So 100 times the sum is out of any live trial's reach; the power of ten is for the reader.
    pub(super) fn default_max_slots(settings: &Settings) -> u64 {
        let stalled = settings.jammer.spendable() / u64::from(settings.network.channels);
        let unjammed = Self::of_one(settings, 0.0).slots;
        let ample =
            unjammed.saturating_add(stalled).saturating_add(settings.faults.last_start()).saturating_mul(100);
        10u64.pow(ample.clamp(100_000_000, MAX_SLOTS).saturating_sub(1).ilog10() + 1)
    }

    /// For one node with the expected counts, or for a `sample` of nodes with random ones.
    pub(super) fn of_nodes(settings: &Settings, budget: f64, sample: Option<Sample>) -> Option<Vec<Self>> {
        // Code that panics has no forecast, and its trials say why.
        panics::catch(|| Self::work_out(settings, budget, sample)).ok()?
    }

    fn work_out(settings: &Settings, budget: f64, sample: Option<Sample>) -> Option<Vec<Self>> {
        let network = &settings.network;
        let protocol = settings.protocol.construct(network.channels, Some(network.size())).ok()?;
        let share = match budget > 0.0 {
            true => settings.jammer.construct(network.nodes, network.channels).ok()?.forecast?,
            false => Box::new(|_, _: &Stretch, _| 0.0),
        };
        let Some((length, energy)) = protocol.forecast else {
            return Some(Model { settings, share, budget }.run(protocol.factory.stretches()?, sample));
        };
        let slots = length.min(settings.max_slots);
        let rate = energy / length.max(1) as f64;
        let jammed = share(0, &Stretch::new(slots, rate / 2.0), energy / 2.0) * f64::from(network.channels);
        Some(vec![Self {
            is_known: true,
            slots,
            energy: rate * slots as f64,
            jammer_energy: budget.min(jammed * slots as f64),
            halts: slots == length,
            schedule: Vec::new(),
        }])
    }

    fn extrapolate(&mut self, budget: f64, max_slots: u64) {
        let to_the_limit = max_slots as f64 / self.slots as f64;
        let to_the_budget =
            if self.jammer_energy < budget { budget / self.jammer_energy } else { f64::INFINITY };
        let factor = to_the_budget.min(to_the_limit);
        self.halts = to_the_budget < to_the_limit;
        self.slots = if self.halts { (self.slots as f64 * factor) as u64 } else { max_slots };
        self.energy *= factor;
        self.jammer_energy = (self.jammer_energy * factor).min(budget);
    }
}

/// How many nodes to follow with random counts, and for how many stretches in all.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub nodes: usize,
    pub stretches: usize,
}

/// What a node of a stretch protocol hears. On a graph it is one of the highest degree, which hears the least silence.
struct Model<'a> {
    settings: &'a Settings,
    share: JammedShare,
    budget: f64,
}

impl Model<'_> {
    fn run(&self, make: &ProtocolFactory, sample: Option<Sample>) -> Vec<Forecast> {
        let Some(Sample { nodes, stretches }) = sample else {
            return self.network(make, 1, MOST_STRETCHES, None);
        };
        let size = nodes.min(self.settings.network.nodes as usize);
        let networks = nodes / size;
        let one = |index| self.network(make, size, stretches / networks, Some(Key(index as u64).rng()));
        (0..networks).flat_map(one).collect()
    }

    /// `count` nodes that stand for all. They go on side by side, since each that halts leaves the others more silence.
    fn network(
        &self,
        make: &ProtocolFactory,
        count: usize,
        mut stretches: usize,
        mut rng: Option<Rng>,
    ) -> Vec<Forecast> {
        let max_slots = self.settings.max_slots;
        let degree = f64::from(self.settings.network.size().max_degree);
        let start = |_| (make(0), Forecast { is_known: true, ..Forecast::default() });
        let (mut running, mut ended): (Vec<_>, _) = ((0..count).map(start).collect(), Vec::new());
        while !running.is_empty() && stretches > 0 {
            stretches = stretches.saturating_sub(running.len());
            let others =
                if count == 1 { degree } else { degree * (running.len() - 1) as f64 / (count - 1) as f64 };
            running
                .iter_mut()
                .for_each(|(node, forecast)| self.play(&mut **node, forecast, others, rng.as_mut()));
            let over = running.extract_if(.., |(_, forecast)| forecast.halts || forecast.slots >= max_slots);
            ended.extend(over.map(|(_, forecast)| forecast));
        }
        running.iter_mut().for_each(|(_, forecast)| forecast.extrapolate(self.budget, max_slots));
        ended.into_iter().chain(running.into_iter().map(|(_, forecast)| forecast)).collect()
    }

    /// Adds the next stretch of `node`, which has so many `others` around it.
    fn play(&self, node: &mut dyn Protocol, forecast: &mut Forecast, others: f64, rng: Option<&mut Rng>) {
        let Settings { ref network, max_slots, .. } = *self.settings;
        let (stretch, start, channels) = (node.stretch(), forecast.slots, f64::from(network.channels));
        let slots = stretch.slots.min(max_slots - start) as f64;
        let unsent = 1.0 - stretch.send / channels;
        let listens = slots * stretch.listen;
        let mut silence = listens * libm::pow(unsent, others);
        let mut messages = listens * others * (1.0 - unsent) * libm::pow(unsent, others - 1.0);
        let affordable = (self.budget - forecast.jammer_energy).max(0.0) / (slots * channels);
        let jammed = |silence| (self.share)(start, &stretch, silence).min(affordable);
        if let Some(rng) = rng {
            // An adaptive jammer answers what was drawn, so the counts are drawn before it decides.
            let clear = 1.0 - jammed(silence);
            (silence, messages) =
                (scattered(silence, clear, slots, rng), scattered(messages, clear, slots, rng));
        } else {
            forecast.schedule.push(PlannedStretch { start, stretch, jammed: jammed(silence) });
        }
        let jammed = jammed(silence);

        forecast.energy += slots * (stretch.listen + stretch.send);
        forecast.jammer_energy += jammed * slots * channels;
        let end = start.saturating_add(stretch.slots).saturating_add(network.feedback_lag);
        forecast.slots = end.min(max_slots);
        let heard = |count: f64| (count * (1.0 - jammed)).round() as u64;
        let (silence, messages) = (heard(silence), heard(messages));
        let noise = (listens.round() as u64).saturating_sub(silence + messages);
        let tally =
            Tally::new(&[(Heard::Silence, silence), (Heard::Message, messages), (Heard::Noise, noise)], true);
        forecast.halts = node.conclude(&tally) == Decision::Halt && end <= max_slots;
    }
}

/// An `expected` count among `slots`, moved so that the share of it that is `clear` of jamming scatters as a binomial does.
fn scattered(expected: f64, clear: f64, slots: f64, rng: &mut Rng) -> f64 {
    let normal = (-2.0 * libm::log1p(-rng.unit())).sqrt() * libm::cos(std::f64::consts::TAU * rng.unit());
    let variance = if clear > 0.0 { expected / clear * (1.0 - expected * clear / slots) } else { 0.0 };
    (expected + normal * variance.max(0.0).sqrt()).max(0.0)
}
