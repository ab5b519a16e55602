//! The `narrowband` engine: a listener receives a sub-band of a few channels around its own.
//!
//! Every burst that arrives near the listener's channel is modulated at the sub-band's low sample rate, and takes the
//! path that it takes on `wideband`. Distances here are in channel spacings, from the listener's channel.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use hopyard_dsp::impair::{Echo, Path, PathSum, add_narrowband_phase_noise};
use hopyard_dsp::{Band, Gaussian, Iq, Waveform};

use super::SlotLayout;
use super::interference::Interferer;
use super::near_frames::{Near, NearFrames};
use super::paths::{Paths, phasor};
use super::scene::{IsDue, Scene, Synthesizer};
use crate::experiment::{Engine, Settings};
use crate::random::{Key, Rng};
use crate::slot::{Channel, Slot};
use crate::world::Arrival;

/// A frame whose carrier is this many symbol rates away leaks less than −80 dB through the receiver's filters.
const LEAKING_SYMBOL_RATES: f64 = 5.4;
/// At the narrowest spacing that a band can have, no more channels than this are within reach.
const MOST_NEAR_CHANNELS: usize = 5;
/// The share of the whole band's power that the receiver allows for in every channel.
const FAR_LEAKAGE: f64 = 1e-8;
/// An allowance below this share of the noise in one symbol rate moves the threshold of silence by less than 0.02 dB.
const HARMLESS_SHARE: f64 = 1e-2;
/// Far signals up to this many channels away get their echoes' own gain or loss, and further ones the mean.
const FADING_DISTANCE: f64 = 8.0;
/// The standard deviation of the distance between a signal's frequencies and those that a receiver's filter passes.
const SPREAD_SYMBOL_RATES: f64 = 0.95;

/// How far away a carrier is still mixed in. The receiver measures both adjacent channels, so they always are.
fn reach(band: &Band) -> f64 {
    (LEAKING_SYMBOL_RATES * band.symbol_rate() / band.spacing()).max(1.5)
}

/// The slot of a listener's sub-band, if `settings` ask for `narrowband` and the whole band is wider than that.
pub(crate) fn sub_band(settings: &Settings) -> Option<SlotLayout> {
    let mut phy = settings.phy;
    let whole = phy.band(settings.network.channels).ok()?;
    // More than twice the reach, so that no burst's alias comes within reach.
    let channels = 2 * (reach(&whole) as u32 + 1);
    phy.sample_rate = None;
    let is_used = settings.air.engine == Engine::Narrowband && (channels as usize) < whole.bins();
    SlotLayout::new(&phy, channels, settings.payload_bytes()).ok().filter(|_| is_used)
}

pub(super) struct Narrowband {
    paths: Arc<Paths>,
    whole: Band,
    pub layout: SlotLayout,
    reach: f64,
    /// Clock errors can bring a burst within reach from this many channels away.
    span: i64,
    noise_power: f32,
    /// By distance, the noise that phase noise makes of a far signal of unit power. Empty without phase noise.
    reciprocal_mixing: Vec<f64>,
    /// Far signals of this much power together are not worth an allowance.
    harmless_power: f64,
    /// The mean gain in power from a link's echoes.
    echo_gain: f64,
    gaussian: Gaussian,
    synthesizer: Synthesizer,
    near_frames: NearFrames,
    jamming: Vec<Iq>,
    echoes: Vec<Echo>,
    jammed: Vec<(Channel, u64)>,
    interferer: Interferer,
}

/// What a listener gets of the signals beyond reach.
#[derive(Default)]
struct FarSignals {
    /// Their power.
    power: f64,
    /// The noise that its phase noise spreads from them over the sub-band. So far from its source it is white and Gaussian.
    spread: f64,
}

/// One listen in hand.
struct Listen<'a> {
    listener: u32,
    channel: Channel,
    rng: Rng,
    out: &'a mut [Iq],
}

impl Narrowband {
    pub fn new(paths: Arc<Paths>, whole: Band, layout: SlotLayout) -> Self {
        let (air, bins) = (&paths.settings, whole.bins());
        let highest = paths.center_frequency + whole.sample_rate() / 2.0;
        let furthest = reach(&whole) + 2e-6 * air.clock_ppm * highest / whole.spacing();
        // The spectrum of a phase that takes a random step with each wideband sample.
        let density = |distance: f64| {
            let sine = libm::sin(PI * distance / bins as f64);
            air.phase_noise_hz / TAU * (PI / (whole.sample_rate() * sine)).powi(2)
        };
        let echo_power: f64 = air.echoes.iter().map(|echo| libm::exp10(echo.gain_db / 10.0)).sum();
        let spread = SPREAD_SYMBOL_RATES * whole.symbol_rate() / whole.spacing();
        let share = |distance: usize| {
            let mean =
                [-spread, spread].map(|side| density(distance.max(1) as f64 + side)).iter().sum::<f64>()
                    / 2.0;
            mean * layout.band.sample_rate()
        };
        Self {
            reciprocal_mixing: (0..=bins / 2).filter(|_| air.phase_noise_hz > 0.0).map(share).collect(),
            whole,
            layout,
            reach: reach(&whole),
            span: (furthest as i64).min(bins as i64 / 2),
            noise_power: layout.band.noise_power(air.ebn0_db),
            harmless_power: HARMLESS_SHARE * libm::exp10(-air.ebn0_db / 10.0) / FAR_LEAKAGE,
            echo_gain: 1.0 + echo_power,
            gaussian: Gaussian::new(0),
            synthesizer: Synthesizer::new(layout),
            near_frames: NearFrames::new(layout.frame),
            jamming: vec![Iq::ZERO; layout.slot],
            echoes: Vec::with_capacity(air.echoes.len()),
            jammed: Vec::with_capacity(layout.band.bins()),
            interferer: Interferer::new(layout),
            paths,
        }
    }

    /// The listener's channel among those of its sub-band.
    pub fn own_channel(&self) -> Channel {
        self.layout.band.channels() / 2
    }

    /// Fills `out` with what `listener` receives before the trial, while all are quiet: white noise, on any channel.
    pub fn receive_quiet(&mut self, listener: u32, out: &mut [Iq]) {
        self.gaussian.reseed(self.paths.listen_key(Slot::MAX, listener).rng().bits());
        self.gaussian.fill(out, self.noise_power);
    }

    /// Fills `out` with the sub-band that `listener` receives around `channel`. Returns the power that its receiver,
    /// given the whole band, would put down to leakage from the rest, or 0 where that is too little to matter.
    pub fn receive(
        &mut self,
        scene: &Scene,
        listener: u32,
        channel: Channel,
        out: &mut [Iq],
        is_due: IsDue<'_>,
    ) -> f32 {
        // A jammer that senses listens on many channels in one slot.
        let rng = self.paths.listen_key(scene.slot, listener).at(channel.into()).rng();
        let mut listen = Listen { listener, channel, rng, out };
        self.gaussian.reseed(listen.rng.bits());
        let far = self.far_signals(scene, &listen);
        self.gaussian.fill(listen.out, self.noise_power + far.spread as f32);
        self.add_frames(scene, &mut listen, is_due);
        self.add_jamming(scene, &mut listen);
        self.add_interference(scene.slot, &mut listen);
        let linewidth = self.paths.settings.phase_noise_hz / self.layout.band.sample_rate();
        if linewidth > 0.0 {
            add_narrowband_phase_noise(listen.out, linewidth, listen.rng.bits());
        }
        if far.power > self.harmless_power { (FAR_LEAKAGE * far.power) as f32 } else { 0.0 }
    }

    fn add_frames(&mut self, scene: &Scene, listen: &mut Listen<'_>, is_due: IsDue<'_>) {
        for step in (-self.span..=self.span).take(self.whole.bins()) {
            let channel = self.beside(listen.channel, step);
            for (sender, frame) in scene.frames_on(channel) {
                let distance = self.frame_distance(sender, channel, listen);
                let arrival = self.paths.arrival(scene.slot, Some(channel), sender, listen.listener);
                if distance.abs() <= self.reach && arrival != Arrival::Nothing && !is_due() {
                    let local = self.local_channel(distance.round() as i64);
                    let (offset, is_garbled) = (distance - distance.round(), arrival == Arrival::Noise);
                    let near = Near { sender, local, offset, is_garbled };
                    self.near_frames.push(frame, near, self.synthesizer.modulator());
                    if self.near_frames.is_full() {
                        self.add_near_frames(listen);
                    }
                }
            }
        }
        self.add_near_frames(listen);
    }

    fn add_near_frames(&mut self, listen: &mut Listen<'_>) {
        let (mut frames, mut sum) = (std::mem::take(&mut self.near_frames), PathSum::new(listen.out));
        for (Near { sender, local, offset, .. }, samples) in frames.drain() {
            let to = (listen.listener, listen.channel);
            sum.add(&self.path(sender, to, Some(local), offset, listen.rng.unit()), samples);
        }
        drop(sum);
        self.near_frames = frames;
    }

    fn add_jamming(&mut self, scene: &Scene, listen: &mut Listen<'_>) {
        let Some((jammer, waveform, seed)) = self.jamming_at(scene, listen.listener) else { return };
        let (shift, offset) = self.jamming_offset(jammer, listen);
        let most = self.reach.ceil() as i64;
        self.jammed.clear();
        for step in (-most..=most).filter(|&step| (step as f64 + offset).abs() <= self.reach) {
            let channel = self.beside(listen.channel, step - shift);
            if scene.jammed.contains(channel) {
                // Keyed by channel, so that all who hear a channel hear the same jamming.
                self.jammed.push((self.local_channel(step), Key(seed).at(channel.into()).0));
            }
        }
        if !self.jammed.is_empty() {
            self.synthesizer.jam_synth(waveform).fill_each(&self.jammed, &mut self.jamming);
            let (jamming, to) = (std::mem::take(&mut self.jamming), (listen.listener, listen.channel));
            self.path(jammer, to, None, offset, listen.rng.unit()).add_to(&jamming, listen.out);
            self.jamming = jamming;
        }
    }

    /// The jammer's radio, waveform and seed, if it transmits and `listener` is in its reach.
    fn jamming_at(&self, scene: &Scene, listener: u32) -> Option<(u32, Waveform, u64)> {
        scene.jamming().filter(|&(jammer, ..)| self.paths.world.hears(listener, jammer))
    }

    fn add_interference(&mut self, slot: Slot, listen: &mut Listen<'_>) {
        let most = self.reach as i64;
        let mut near = [None; MOST_NEAR_CHANNELS];
        for (near, step) in near.iter_mut().zip(-most..=most) {
            let channel = self.beside(listen.channel, step);
            *near = (self.paths.world.is_interfered(slot, channel, listen.listener))
                .then(|| (self.local_channel(step), self.paths.interference_seed(slot, channel)));
        }
        self.interferer.add(near.into_iter().flatten(), listen.out);
    }

    /// The path of a frame on a `local` channel, or else of jamming. It arrives `offset` spacings higher, with a phase
    /// of so many `turns`.
    fn path(
        &mut self,
        sender: u32,
        (listener, channel): (u32, Channel),
        local: Option<Channel>,
        offset: f64,
        turns: f64,
    ) -> Path<'_> {
        let band = &self.layout.band;
        let (gain_db, echoes) = self.paths.draw(sender, listener, band.sample_rate());
        // An echo's phase depends on the frequency in the whole band, not on that in the sub-band.
        let moved = self.whole.channel_offset_hz(channel) - band.channel_offset_hz(self.own_channel());
        let turn = |echo: &Echo| -(moved / band.sample_rate() * echo.delay_samples).fract();
        self.echoes.clear();
        self.echoes.extend(echoes.map(|echo| Echo { gain: echo.gain * phasor(0.0, turn(&echo)), ..echo }));

        let ppm = self.paths.ppm(sender, listener);
        let centre = local.map(|local| band.channel_frequency(local));
        let lead = if local.is_some() { self.layout.lead } else { 0 };
        Path {
            gain: phasor(gain_db, turns),
            // Resampling moves a frame by a part of its offset already.
            frequency_offset: offset / band.bins() as f64 - ppm * 1e-6 * centre.unwrap_or(0.0),
            delay_samples: self.paths.delay_samples(sender, listener, lead, band.sample_rate()),
            rate_error: ppm,
            echoes: &self.echoes,
            centre,
        }
    }

    fn far_signals(&self, scene: &Scene, listen: &Listen<'_>) -> FarSignals {
        let (mut far, listener) = (FarSignals::default(), listen.listener);
        let loudest =
            (scene.len() as f64 + f64::from(scene.jammed.len())) * self.paths.greatest_gain * self.echo_gain;
        let interfered = || self.paths.interfered(scene.slot, listener);
        let loudest = loudest + interfered().next().map_or(0.0, |_| f64::from(self.whole.channels()));
        if self.reciprocal_mixing.is_empty() && loudest <= self.harmless_power {
            return far;
        }
        let mut add = |sender: Option<u32>, power: f64, channel: Channel, distance: f64| {
            if distance > self.reach {
                let echo_gain = match sender {
                    Some(sender) if distance <= FADING_DISTANCE => self.fading(sender, listener, channel),
                    Some(_) => self.echo_gain,
                    None => 1.0,
                };
                let place = ((distance + 0.5) as usize).min(self.whole.bins() / 2);
                far.power += power * echo_gain;
                far.spread += power * echo_gain * self.reciprocal_mixing.get(place).unwrap_or(&0.0);
            }
        };
        let power = |sender: u32| libm::exp10(self.paths.draw(sender, listener, 0.0).0 / 10.0);
        let on_share = self.layout.frame as f64 / self.layout.slot as f64;
        let arrives = |&(channel, sender): &(Channel, u32)| {
            self.paths.arrival(scene.slot, Some(channel), sender, listener) != Arrival::Nothing
        };
        for (channel, sender) in scene.senders().filter(arrives) {
            add(
                Some(sender),
                power(sender) * on_share,
                channel,
                self.frame_distance(sender, channel, listen).abs(),
            );
        }
        if let Some((jammer, ..)) = self.jamming_at(scene, listener) {
            let ((shift, offset), power) = (self.jamming_offset(jammer, listen), power(jammer));
            let from = shift as f64 + offset - f64::from(listen.channel);
            scene
                .jammed
                .iter()
                .for_each(|on| add(Some(jammer), power, on, self.wrapped(f64::from(on) + from).abs()));
        }
        for on in interfered() {
            add(None, 1.0, on, self.wrapped(f64::from(on) - f64::from(listen.channel)).abs());
        }
        far
    }

    /// The gain in power that a link's echoes give on `channel`.
    fn fading(&self, sender: u32, listener: u32, channel: Channel) -> f64 {
        let (_, echoes) = self.paths.draw(sender, listener, self.whole.sample_rate());
        let turns = |echo: &Echo| -(self.whole.channel_frequency(channel) * echo.delay_samples).fract();
        echoes.fold(Iq::ONE, |sum, echo| sum + echo.gain * phasor(0.0, turns(&echo))).norm_sqr().into()
    }

    /// Where the carrier of a frame that `sender` sends on `channel` arrives.
    fn frame_distance(&self, sender: u32, channel: Channel, listen: &Listen<'_>) -> f64 {
        let carrier = self.paths.center_frequency + self.whole.channel_offset_hz(channel);
        let offset = self.paths.ppm(sender, listen.listener) * 1e-6 * carrier / self.whole.spacing();
        self.wrapped(f64::from(channel) - f64::from(listen.channel) + offset)
    }

    /// How much higher the jamming arrives: whole channels, and the rest.
    fn jamming_offset(&self, jammer: u32, listen: &Listen<'_>) -> (i64, f64) {
        let offset = self.paths.ppm(jammer, listen.listener) * 1e-6 * self.paths.center_frequency
            / self.whole.spacing();
        (offset.round() as i64, offset - offset.round())
    }

    /// A sampled band is a circle, so where the channels fill it, the first and the last are neighbours.
    fn wrapped(&self, distance: f64) -> f64 {
        let bins = self.whole.bins() as f64;
        if distance.abs() <= bins / 2.0 { distance } else { distance - bins * (distance / bins).round() }
    }

    /// The channel `step` above `channel`. It may be one that the band does not use.
    fn beside(&self, channel: Channel, step: i64) -> Channel {
        (i64::from(channel) + step).rem_euclid(self.whole.bins() as i64) as Channel
    }

    /// The sub-band's channel `step` above the listener's.
    fn local_channel(&self, step: i64) -> Channel {
        (i64::from(self.own_channel()) + step).rem_euclid(self.layout.band.bins() as i64) as Channel
    }
}
