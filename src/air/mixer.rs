//! The `wideband` engine: a listener receives the whole band.

use std::sync::Arc;

use hopyard_dsp::impair::{Echo, FrontEnd, Path, PathSum};
use hopyard_dsp::{Gaussian, Iq};

use super::SlotLayout;
use super::interference::Interferer;
use super::paths::{Paths, garble, phasor};
use crate::experiment::Trial;
use crate::input::InputError;
use crate::random::Rng;
use crate::slot::{Channel, Slot};
use crate::world::Arrival;

/// What one radio transmits in a slot.
#[derive(Clone, Copy, Debug)]
pub struct Burst<'a> {
    /// The sender: a node's id, or n for the jammer.
    pub radio: u32,
    /// The samples.
    pub samples: &'a [Iq],
    /// A frame's channel. Jamming has none, and begins with the slot.
    pub frame_channel: Option<Channel>,
}

/// The air of one trial, over the whole band. What a radio receives depends only on the seed, the slot and the bursts.
#[derive(Clone)]
pub struct Air {
    pub(super) paths: Arc<Paths>,
    layout: SlotLayout,
    noise_power: f32,
    gaussian: Gaussian,
    echoes: Vec<Echo>,
    garbled: Vec<Iq>,
    interferer: Interferer,
}

/// One radio's window, while bursts are added to it.
pub(super) struct Mixing {
    listener: u32,
    slot: Slot,
    rng: Rng,
    front_end_seed: u64,
}

impl Air {
    /// The air for `trial`.
    pub fn new(trial: &Trial) -> Result<Self, InputError> {
        let settings = &trial.settings;
        let layout = SlotLayout::of(settings)?;
        Ok(Self {
            paths: Arc::new(Paths::new(trial)),
            layout,
            noise_power: layout.band.noise_power(settings.air.ebn0_db),
            gaussian: Gaussian::new(0),
            echoes: Vec::with_capacity(settings.air.echoes.len()),
            garbled: Vec::new(),
            interferer: Interferer::new(layout),
        })
    }

    /// How a slot is laid out.
    pub fn layout(&self) -> &SlotLayout {
        &self.layout
    }

    /// The jammer's radio.
    pub fn jammer(&self) -> u32 {
        self.paths.jammer
    }

    /// The radio of the monitor, which has a perfect clock and never transmits.
    pub fn monitor(&self) -> u32 {
        self.jammer() + 1
    }

    /// Fills `out` with what `listener` receives before the trial, while all are quiet.
    pub fn receive_quiet(&mut self, listener: u32, out: &mut [Iq]) {
        let mixing = self.begin_quiet(listener, Slot::MAX, out);
        self.finish(mixing, out);
    }

    /// Fills `out` with what `listener` receives in `slot`: every burst that arrives, any interference, and its own
    /// noise. Give the bursts in the order of their radios, since a sum of floats depends on its order.
    pub fn receive<'a>(
        &mut self,
        listener: u32,
        slot: Slot,
        bursts: impl Iterator<Item = Burst<'a>>,
        out: &mut [Iq],
    ) {
        let mut mixing = self.begin(listener, slot, out);
        self.add(&mut mixing, bursts, out);
        self.finish(mixing, out);
    }

    /// The first step of [`Air::receive`]: the noise and the interference.
    pub(super) fn begin(&mut self, listener: u32, slot: Slot, out: &mut [Iq]) -> Mixing {
        let (mixing, paths) = (self.begin_quiet(listener, slot, out), &self.paths);
        let seeded = |channel| (channel, paths.interference_seed(slot, channel));
        self.interferer.add(paths.interfered(slot, listener).map(seeded), out);
        mixing
    }

    fn begin_quiet(&mut self, listener: u32, slot: Slot, out: &mut [Iq]) -> Mixing {
        let mut rng = self.paths.listen_key(slot, listener).rng();
        self.gaussian.reseed(rng.bits());
        self.gaussian.fill(out, self.noise_power);
        Mixing { listener, slot, front_end_seed: rng.bits(), rng }
    }

    /// The second step, which may be repeated.
    pub(super) fn add<'a>(
        &mut self,
        Mixing { listener, slot, rng, .. }: &mut Mixing,
        bursts: impl Iterator<Item = Burst<'a>>,
        out: &mut [Iq],
    ) {
        let (paths, listener, sample_rate) = (&self.paths, *listener, self.layout.band.sample_rate());
        let mut sum = PathSum::new(out);
        for burst in bursts {
            let arrival = paths.arrival(*slot, burst.frame_channel, burst.radio, listener);
            if arrival == Arrival::Nothing {
                continue;
            }
            let (gain_db, echoes) = paths.draw(burst.radio, listener, sample_rate);
            self.echoes.clear();
            self.echoes.extend(echoes);
            let ppm = paths.ppm(burst.radio, listener);
            let lead = burst.frame_channel.map_or(0, |_| self.layout.lead);
            let path = Path {
                // Oscillators drift, so no two bursts share a phase.
                gain: phasor(gain_db, rng.unit()),
                frequency_offset: ppm * 1e-6 * paths.center_frequency / sample_rate,
                delay_samples: paths.delay_samples(burst.radio, listener, lead, sample_rate),
                rate_error: ppm,
                echoes: &self.echoes,
                centre: burst.frame_channel.map(|channel| self.layout.band.channel_frequency(channel)),
            };
            if arrival == Arrival::Frame {
                sum.add(&path, burst.samples);
            } else {
                // A sum keeps its bursts until it ends, and the next lost frame needs this buffer.
                drop(sum);
                burst.samples.clone_into(&mut self.garbled);
                garble(&mut self.garbled);
                path.add_to(&self.garbled, out);
                sum = PathSum::new(out);
            }
        }
    }

    /// The last step: the listener's front end.
    pub(super) fn finish(&self, mixing: Mixing, out: &mut [Iq]) {
        let phase_noise_linewidth = self.paths.settings.phase_noise_hz / self.layout.band.sample_rate();
        let front_end =
            FrontEnd { phase_noise_linewidth, ..self.paths.radios[mixing.listener as usize].front_end };
        front_end.apply(out, mixing.front_end_seed);
    }
}
