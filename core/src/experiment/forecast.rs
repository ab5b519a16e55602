//! How long a trial should take: one node's logic, fed with the expected counts in place of random ones.

use super::limits::MAX_SLOTS;
use super::settings::Settings;
use crate::protocol::{Decision, Protocol, Stretch, Tally};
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

/// What a typical trial comes to. Chance moves a real one, by a whole epoch near a threshold.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Forecast {
    /// Whether the protocol and the jammer both give a forecast. If not, all else here is zero.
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
        Self::with_budget(settings, settings.jammer.spendable() as f64).unwrap_or_default()
    }

    /// A jammer stalls the nodes for a few slots per C of its budget, and the last epoch is a few times all
    /// before it. So 100 times the sum is out of any live trial's reach; the power of ten is for the reader.
    pub(super) fn default_max_slots(settings: &Settings) -> u64 {
        let stalled = settings.jammer.spendable() / u64::from(settings.network.channels);
        let unjammed = Self::with_budget(settings, 0.0).unwrap_or_default().slots;
        let ample = unjammed.saturating_add(stalled).saturating_mul(100);
        10u64.pow(ample.clamp(100_000_000, MAX_SLOTS).saturating_sub(1).ilog10() + 1)
    }

    fn with_budget(settings: &Settings, budget: f64) -> Option<Self> {
        let network = &settings.network;
        let protocol = settings.protocol.construct(network.channels, Some(network.size())).ok()?;
        let share = match budget > 0.0 {
            true => settings.jammer.construct(network.nodes, network.channels).ok()?.forecast?,
            false => Box::new(|_: &Stretch, _| 0.0),
        };
        let Some((length, energy)) = protocol.forecast else {
            return Some(Self::of_stretches(settings, protocol.factory.stretches()?(0), &share, budget));
        };
        let slots = length.min(settings.max_slots);
        let rate = energy / length.max(1) as f64;
        let jammed = share(&Stretch::new(slots, rate / 2.0), energy / 2.0) * f64::from(network.channels);
        Some(Self {
            is_known: true,
            slots,
            energy: rate * slots as f64,
            jammer_energy: budget.min(jammed * slots as f64),
            halts: slots == length,
            schedule: Vec::new(),
        })
    }

    /// On a graph, this follows a node of the highest degree, which hears the least silence.
    fn of_stretches(
        settings: &Settings,
        mut node: Box<dyn Protocol>,
        share: &dyn Fn(&Stretch, f64) -> f64,
        budget: f64,
    ) -> Self {
        let network = &settings.network;
        let (others, channels) = (f64::from(network.size().max_degree), f64::from(network.channels));
        let mut forecast = Self { is_known: true, ..Self::default() };
        while forecast.slots < settings.max_slots && !forecast.halts {
            if forecast.schedule.len() == MOST_STRETCHES {
                forecast.extrapolate(budget, settings.max_slots);
                break;
            }
            let stretch = node.stretch();
            let slots = stretch.slots.min(settings.max_slots - forecast.slots) as f64;
            let unsent = 1.0 - stretch.send / channels;
            let listens = slots * stretch.listen;
            let silence = listens * unsent.powf(others);
            let messages = listens * others * (1.0 - unsent) * unsent.powf(others - 1.0);
            let affordable = (budget - forecast.jammer_energy).max(0.0) / (slots * channels);
            let jammed = share(&stretch, silence).min(affordable);

            forecast.schedule.push(PlannedStretch { start: forecast.slots, stretch, jammed });
            forecast.energy += slots * (stretch.listen + stretch.send);
            forecast.jammer_energy += jammed * slots * channels;
            let end = forecast.slots.saturating_add(stretch.slots).saturating_add(network.feedback_lag);
            forecast.slots = end.min(settings.max_slots);
            let heard = |count: f64| (count * (1.0 - jammed)).round() as u64;
            let tally =
                Tally::new(&[(Heard::Silence, heard(silence)), (Heard::Message, heard(messages))], true);
            forecast.halts = node.conclude(&tally) == Decision::Halt && end <= settings.max_slots;
        }
        forecast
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
