//! How long a trial should take: one node's logic, fed with the expected counts in place of random ones.

use super::{Settings, Strategy};
use crate::jammer::reach_chance;
use crate::protocol::{Decision, Stretch, Tally};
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
        Self::with_budget(settings, settings.jammer.spendable() as f64)
    }

    pub(super) fn unjammed(settings: &Settings) -> Self {
        Self::with_budget(settings, 0.0)
    }

    fn with_budget(settings: &Settings, budget: f64) -> Self {
        let network = &settings.network;
        let (others, channels) = (f64::from(network.nodes - 1), f64::from(network.channels));
        let mut node =
            settings.protocol.factory(network.channels, settings.protocol.disclosed(network.nodes))(0);
        let mut forecast = Self::default();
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
            let jammed = wanted_share(settings, &stretch, silence).min(affordable);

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

/// The share of `stretch` that the jammer would jam, if a node would otherwise hear `silence` silent slots.
fn wanted_share(settings: &Settings, stretch: &Stretch, silence: f64) -> f64 {
    let (jammer, network) = (&settings.jammer, &settings.network);
    match jammer.strategy {
        Strategy::None => 0.0,
        Strategy::Blanket => 1.0,
        Strategy::Random | Strategy::Sweep | Strategy::Follow => {
            f64::from(jammer.channels) / f64::from(network.channels)
        }
        Strategy::Pulse => jammer.on as f64 / (jammer.on + jammer.off) as f64,
        Strategy::Veto => {
            stretch.halting_silence.map_or(0.0, |needed| (1.0 - (needed - 1) as f64 / silence).max(0.0))
        }
        Strategy::LowerBound => {
            let chance = reach_chance(stretch, [(stretch, network.nodes - 1)].into_iter(), network.channels);
            f64::from(chance * jammer.budget as f64 > 1.0)
        }
    }
}
