use std::f32::consts::TAU;

use hopyard_dsp::impair::{Echo, FrontEnd, Path};
use hopyard_dsp::{Gaussian, Iq};

use super::SlotLayout;
use crate::experiment::{AirSettings, Trial};
use crate::input::InputError;
use crate::random::{Key, Rng};
use crate::slot::{Channel, Slot};
use crate::topology::Graph;

/// Nearer radios count as this far apart, so that a shared position has a finite gain.
const NEAREST_METRES: f64 = 0.01;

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

/// The faults that a radio keeps for a whole trial.
struct Faults {
    clock_ppm: f64,
    late_samples: f64,
    front_end: FrontEnd,
}

/// The air of one trial. What a radio receives depends only on the seed, the slot and the bursts.
pub struct Air {
    settings: AirSettings,
    graph: Graph,
    layout: SlotLayout,
    center_frequency: f64,
    jammer: u32,
    jammer_power_db: f64,
    radios: Vec<Faults>,
    link_keys: Key,
    slot_keys: Key,
    noise_power: f32,
    gaussian: Gaussian,
    echoes: Vec<Echo>,
}

impl Air {
    /// The air for `trial`.
    pub fn new(trial: &Trial) -> Result<Self, InputError> {
        let settings = &trial.settings;
        let layout = SlotLayout::new(&settings.phy, settings.network.channels, settings.payload_bytes())?;
        let [radio_keys, link_keys, slot_keys] = [0, 1, 2].map(|index| Key::for_air(trial.seed).at(index));
        let jammer = settings.network.nodes;
        let draw = |radio: u32| {
            draw_faults(&settings.air, layout.band.sample_rate(), radio_keys.at(radio.into()).rng())
        };
        let monitor = Faults { clock_ppm: 0.0, late_samples: 0.0, ..draw(jammer + 1) };
        Ok(Self {
            settings: settings.air.clone(),
            graph: settings.network.graph(),
            layout,
            center_frequency: settings.phy.center_frequency,
            jammer,
            jammer_power_db: settings.jammer.power_db,
            radios: (0..=jammer).map(draw).chain([monitor]).collect(),
            link_keys,
            slot_keys,
            noise_power: layout.band.noise_power(settings.air.ebn0_db),
            gaussian: Gaussian::new(0),
            echoes: Vec::with_capacity(settings.air.echoes.len()),
        })
    }

    /// How a slot is laid out.
    pub fn layout(&self) -> &SlotLayout {
        &self.layout
    }

    /// The jammer's radio.
    pub fn jammer(&self) -> u32 {
        self.jammer
    }

    /// The radio of the monitor, which has a perfect clock and never transmits.
    pub fn monitor(&self) -> u32 {
        self.jammer + 1
    }

    /// Fills `out` with what `listener` receives before the trial, while all are quiet.
    pub fn receive_quiet(&mut self, listener: u32, out: &mut [Iq]) {
        self.receive(listener, Slot::MAX, std::iter::empty(), out);
    }

    /// Fills `out` with what `listener` receives in `slot`: the burst of every radio that reaches it, and its own noise.
    /// Give the bursts in the order of their radios, since a sum of floats depends on its order.
    pub fn receive<'a>(
        &mut self,
        listener: u32,
        slot: Slot,
        bursts: impl Iterator<Item = Burst<'a>>,
        out: &mut [Iq],
    ) {
        let mut rng = self.slot_keys.at(slot).at(listener.into()).rng();
        self.gaussian.reseed(rng.bits());
        self.gaussian.fill(out, self.noise_power);
        let front_end_seed = rng.bits();
        for burst in bursts {
            if self.reaches(burst.radio, listener) {
                self.add(burst, listener, rng.unit(), out);
            }
        }
        self.radios[listener as usize].front_end.apply(out, front_end_seed);
    }

    /// The graph is among the nodes. The jammer and the monitor are in reach of all.
    fn reaches(&self, sender: u32, listener: u32) -> bool {
        sender != listener && (sender.max(listener) >= self.jammer || self.graph.has_link(sender, listener))
    }

    /// `turns` is the carrier's phase: oscillators drift, so no two bursts share one.
    fn add(&mut self, burst: Burst<'_>, listener: u32, turns: f64, out: &mut [Iq]) {
        let sample_rate = self.layout.band.sample_rate();
        // A link is the same in both directions.
        let (low, high) = (burst.radio.min(listener), burst.radio.max(listener));
        let mut link = self.link_keys.at(u64::from(low) << 32 | u64::from(high)).rng();
        let gain_db =
            link.unit() * self.settings.power_spread_db + self.placed_gain_db(burst.radio, listener);
        self.echoes.clear();
        self.echoes.extend(self.settings.echoes.iter().map(|echo| Echo {
            delay_samples: echo.delay * sample_rate,
            gain: phasor(echo.gain_db, link.unit()),
        }));

        let (from, to) = (&self.radios[burst.radio as usize], &self.radios[listener as usize]);
        let ppm = from.clock_ppm - to.clock_ppm;
        let lead = burst.frame_channel.map_or(0, |_| self.layout.lead);
        let path = Path {
            gain: phasor(gain_db, turns),
            frequency_offset: ppm * 1e-6 * self.center_frequency / sample_rate,
            delay_samples: lead as f64 + from.late_samples - to.late_samples,
            rate_error: ppm,
            echoes: &self.echoes,
            centre: burst.frame_channel.map(|channel| self.layout.band.channel_frequency(channel)),
        };
        path.add_to(burst.samples, out);
    }

    /// The gain that the experiment gives a link outright. Radios that a table leaves out get none from it.
    fn placed_gain_db(&self, sender: u32, listener: u32) -> f64 {
        let (from, to) = (sender as usize, listener as usize);
        let tabled = self.settings.link_gain_db.as_ref().and_then(|rows| rows.get(from)?.get(to).copied());
        let metres = self.settings.positions.as_ref().and_then(|rows| {
            let squares = rows.get(from)?.iter().zip(rows.get(to)?).map(|(a, b)| (a - b).powi(2));
            Some(squares.sum::<f64>().sqrt().max(NEAREST_METRES))
        });
        let path_loss =
            metres.map_or(0.0, |metres| 10.0 * self.settings.path_loss_exponent * libm::log10(metres));
        let jammer = if sender == self.jammer { self.jammer_power_db } else { 0.0 };
        tabled.unwrap_or(0.0) - path_loss + jammer
    }
}

fn draw_faults(air: &AirSettings, sample_rate: f64, mut rng: Rng) -> Faults {
    let dc_phase = rng.unit();
    Faults {
        clock_ppm: rng.within(air.clock_ppm),
        late_samples: rng.within(air.timing_offset) * sample_rate,
        front_end: FrontEnd {
            dc: air.dc_db.map_or(Iq::ZERO, |db| phasor(db, dc_phase)),
            iq_gain_db: rng.within(air.iq_gain_db) as f32,
            iq_phase_deg: rng.within(air.iq_phase_deg) as f32,
            phase_noise_linewidth: air.phase_noise_hz / sample_rate,
            bits: air.bits,
            full_scale: air.headroom_db.map(amplitude),
        },
    }
}

fn amplitude(db: f64) -> f32 {
    libm::exp10(db / 20.0) as f32
}

fn phasor(db: f64, turns: f64) -> Iq {
    let (sin, cos) = libm::sincosf(TAU * turns as f32);
    Iq::new(cos, sin) * amplitude(db)
}
