//! What a trial's seed decides about its radios and the links between them. Both engines draw it here.

use std::f32::consts::TAU;

use hopyard_dsp::Iq;
use hopyard_dsp::impair::{Echo, FrontEnd};

use crate::experiment::{AirSettings, Trial};
use crate::random::{Key, Rng};
use crate::slot::{Channel, Slot};
use crate::world::{Arrival, World};

/// The faults that a radio keeps for a whole trial.
pub(super) struct Faults {
    pub clock_ppm: f64,
    pub late_seconds: f64,
    /// But for the phase noise, which depends on the sample rate.
    pub front_end: FrontEnd,
}

/// The radios are the nodes, then the jammer, then a monitor with a perfect clock that never transmits.
pub(super) struct Paths {
    pub settings: AirSettings,
    pub center_frequency: f64,
    pub jammer: u32,
    pub radios: Vec<Faults>,
    /// No link has a greater gain in power, echoes aside.
    pub greatest_gain: f64,
    pub world: World,
    jammer_power_db: f64,
    link_keys: Key,
    slot_keys: Key,
    interference_keys: Key,
}

impl Paths {
    pub fn new(trial: &Trial) -> Self {
        let settings = &trial.settings;
        let [radio_keys, link_keys, slot_keys, interference_keys] =
            [0, 1, 2, 3].map(|index| Key::for_air(trial.seed).at(index));
        let jammer = settings.network.nodes;
        let draw = |radio: u32| draw_faults(&settings.air, radio_keys.at(radio.into()).rng());
        let monitor = Faults { clock_ppm: 0.0, late_seconds: 0.0, ..draw(jammer + 1) };
        Self {
            settings: settings.air.clone(),
            center_frequency: settings.phy.center_frequency,
            jammer,
            radios: (0..=jammer).map(draw).chain([monitor]).collect(),
            greatest_gain: libm::exp10(greatest_gain_db(&settings.air, settings.jammer.power_db) / 10.0),
            world: trial.world(),
            jammer_power_db: settings.jammer.power_db,
            link_keys,
            slot_keys,
            interference_keys,
        }
    }

    /// The key to the noise and the phases that `listener` meets in `slot`.
    pub fn listen_key(&self, slot: Slot, listener: u32) -> Key {
        self.slot_keys.at(slot).at(listener.into())
    }

    /// What `listener` gets of the burst that `sender` transmits in `slot`, which has a `channel` if it is a frame.
    pub fn arrival(&self, slot: Slot, channel: Option<Channel>, sender: u32, listener: u32) -> Arrival {
        match channel.filter(|_| sender < self.jammer) {
            Some(channel) => self.world.arrival(slot, channel, sender, listener),
            None if self.world.hears(listener, sender) => Arrival::Frame,
            None => Arrival::Nothing,
        }
    }

    /// The channels on which `listener` meets interference in `slot`, lowest first.
    pub fn interfered(&self, slot: Slot, listener: u32) -> impl Iterator<Item = Channel> {
        // It is heard on all of its channels or on none.
        let mut channels = self.world.interfered(slot).peekable();
        let is_heard = channels.peek().is_some_and(|&first| self.world.is_interfered(slot, first, listener));
        channels.take_while(move |_| is_heard)
    }

    /// The seed of the interference in `slot` on `channel`, which is the same for all who hear it.
    pub fn interference_seed(&self, slot: Slot, channel: Channel) -> u64 {
        self.interference_keys.at(slot).at(channel.into()).0
    }

    /// How much faster the sender's clock runs than the listener's.
    pub fn ppm(&self, sender: u32, listener: u32) -> f64 {
        self.radios[sender as usize].clock_ppm - self.radios[listener as usize].clock_ppm
    }

    /// Where a burst that should begin at sample `lead` does, at this `sample_rate`.
    pub fn delay_samples(&self, sender: u32, listener: u32, lead: usize, sample_rate: f64) -> f64 {
        let late = |radio: u32| self.radios[radio as usize].late_seconds * sample_rate;
        lead as f64 + late(sender) - late(listener)
    }

    /// The link's gain in dB, and its echoes at this `sample_rate`.
    pub fn draw(&self, sender: u32, listener: u32, sample_rate: f64) -> (f64, impl Iterator<Item = Echo>) {
        // A link is the same in both directions.
        let (low, high) = (sender.min(listener), sender.max(listener));
        let mut link = self.link_keys.at(u64::from(low) << 32 | u64::from(high)).rng();
        let jammer_db = if sender == self.jammer { self.jammer_power_db } else { 0.0 };
        let placed_db = self.settings.placed_gain_db(sender, listener) + jammer_db;
        let gain_db = link.unit() * self.settings.power_spread_db + placed_db;
        let echoes = self.settings.echoes.iter().map(move |echo| Echo {
            delay_samples: echo.delay * sample_rate,
            gain: phasor(echo.gain_db, link.unit()),
        });
        (gain_db, echoes)
    }
}

fn greatest_gain_db(air: &AirSettings, jammer_power_db: f64) -> f64 {
    let tabled = air.link_gain_db.iter().flatten().flatten().copied().fold(0.0, f64::max);
    let nearest = air
        .positions
        .as_ref()
        .map_or(0.0, |_| -10.0 * air.path_loss_exponent * libm::log10(AirSettings::NEAREST_METRES));
    air.power_spread_db + tabled + nearest + jammer_power_db.max(0.0)
}

fn draw_faults(air: &AirSettings, mut rng: Rng) -> Faults {
    let dc_phase = rng.unit();
    Faults {
        clock_ppm: rng.within(air.clock_ppm),
        late_seconds: rng.within(air.timing_offset),
        front_end: FrontEnd {
            dc: air.dc_db.map_or(Iq::ZERO, |db| phasor(db, dc_phase)),
            iq_gain_db: rng.within(air.iq_gain_db) as f32,
            iq_phase_deg: rng.within(air.iq_phase_deg) as f32,
            phase_noise_linewidth: 0.0,
            bits: air.bits,
            full_scale: air.headroom_db.map(amplitude),
        },
    }
}

/// Makes a `frame` undecodable by sending its symbols backwards. Its power, its spectrum and its length stay.
pub(super) fn garble(frame: &mut [Iq]) {
    frame.reverse();
    frame.iter_mut().for_each(|sample| *sample = sample.conj());
}

fn amplitude(db: f64) -> f32 {
    libm::exp10(db / 20.0) as f32
}

/// A gain of `db`, with a phase of so many `turns`.
pub(super) fn phasor(db: f64, turns: f64) -> Iq {
    let (sin, cos) = libm::sincosf(TAU * turns as f32);
    Iq::new(cos, sin) * amplitude(db)
}
