//! The `narrowband` engine: a listener receives a sub-band of a few channels around its own.
//!
//! Every burst that arrives near the listener's channel is modulated at the sub-band's low sample rate, and takes the
//! path that it takes on `wideband`. Distances here are in channel spacings, from the listener's channel.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use hopyard_dsp::impair::{Echo, Path, add_narrowband_phase_noise};
use hopyard_dsp::{Band, Gaussian, Iq};

use super::SlotLayout;
use super::paths::{Paths, phasor};
use super::scene::{IsDue, Scene, Synthesizer};
use crate::experiment::{Engine, Settings};
use crate::random::{Key, Rng};
use crate::slot::{Channel, Slot};

/// A frame whose carrier is this many symbol rates away leaks less than −80 dB through the receiver's filters.
const LEAKING_SYMBOL_RATES: f64 = 5.4;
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
    gaussian: Gaussian,
    synthesizer: Synthesizer,
    burst: Vec<Iq>,
    echoes: Vec<Echo>,
    jammed: Vec<(Channel, u64)>,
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
            mean * layout.band.sample_rate() * (1.0 + echo_power)
        };
        Self {
            reciprocal_mixing: (0..=bins / 2).filter(|_| air.phase_noise_hz > 0.0).map(share).collect(),
            whole,
            layout,
            reach: reach(&whole),
            span: (furthest as i64).min(bins as i64 / 2),
            noise_power: layout.band.noise_power(air.ebn0_db),
            gaussian: Gaussian::new(0),
            synthesizer: Synthesizer::new(layout),
            burst: vec![Iq::ZERO; layout.slot],
            echoes: Vec::with_capacity(air.echoes.len()),
            jammed: Vec::with_capacity(layout.band.bins()),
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

    /// Fills `out` with the sub-band that `listener` receives around `channel`.
    pub fn receive(
        &mut self,
        scene: &Scene,
        listener: u32,
        channel: Channel,
        out: &mut [Iq],
        is_due: IsDue<'_>,
    ) {
        // A jammer that senses listens on many channels in one slot.
        let rng = self.paths.listen_key(scene.slot, listener).at(channel.into()).rng();
        let mut listen = Listen { listener, channel, rng, out };
        self.gaussian.reseed(listen.rng.bits());
        self.gaussian.fill(listen.out, self.noise_power + self.far_signals(scene, &listen) as f32);
        self.add_frames(scene, &mut listen, is_due);
        self.add_jamming(scene, &mut listen);
        let linewidth = self.paths.settings.phase_noise_hz / self.layout.band.sample_rate();
        if linewidth > 0.0 {
            add_narrowband_phase_noise(listen.out, linewidth, listen.rng.bits());
        }
    }

    fn add_frames(&mut self, scene: &Scene, listen: &mut Listen<'_>, is_due: IsDue<'_>) {
        for step in (-self.span..=self.span).take(self.whole.bins()) {
            let channel = self.beside(listen.channel, step);
            for (sender, frame) in scene.frames_on(channel) {
                let distance = self.frame_distance(sender, channel, listen);
                if distance.abs() <= self.reach && self.paths.reaches(sender, listen.listener) && !is_due() {
                    let local = self.local_channel(distance.round() as i64);
                    self.synthesizer.modulator().modulate(frame, local, &mut self.burst);
                    self.add_burst(sender, Some(local), distance - distance.round(), listen);
                }
            }
        }
    }

    fn add_jamming(&mut self, scene: &Scene, listen: &mut Listen<'_>) {
        let Some((jammer, waveform, seed)) = scene.jamming().filter(|jamming| jamming.0 != listen.listener)
        else {
            return;
        };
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
            self.synthesizer.jam_synth(waveform).fill_each(&self.jammed, &mut self.burst);
            self.add_burst(jammer, None, offset, listen);
        }
    }

    /// Adds `burst`, a frame on a `local` channel or else jamming, which arrives `offset` spacings higher.
    fn add_burst(&mut self, sender: u32, local: Option<Channel>, offset: f64, listen: &mut Listen<'_>) {
        let (band, listener) = (&self.layout.band, listen.listener);
        let (gain_db, echoes) = self.paths.draw(sender, listener, band.sample_rate());
        // An echo's phase depends on the frequency in the whole band, not on that in the sub-band.
        let moved = self.whole.channel_offset_hz(listen.channel) - band.channel_offset_hz(self.own_channel());
        let turns = |echo: &Echo| -(moved / band.sample_rate() * echo.delay_samples).fract();
        self.echoes.clear();
        self.echoes.extend(echoes.map(|echo| Echo { gain: echo.gain * phasor(0.0, turns(&echo)), ..echo }));

        let ppm = self.paths.ppm(sender, listener);
        let centre = local.map(|local| band.channel_frequency(local));
        let (lead, len) =
            if local.is_some() { (self.layout.lead, self.layout.frame) } else { (0, self.layout.slot) };
        let path = Path {
            gain: phasor(gain_db, listen.rng.unit()),
            // Resampling moves a frame by a part of its offset already.
            frequency_offset: offset / band.bins() as f64 - ppm * 1e-6 * centre.unwrap_or(0.0),
            delay_samples: self.paths.delay_samples(sender, listener, lead, band.sample_rate()),
            rate_error: ppm,
            echoes: &self.echoes,
            centre,
        };
        path.add_to(&self.burst[..len], listen.out);
    }

    /// The noise that the listener's phase noise spreads into its channel from the signals beyond reach. So far from
    /// its source it is white and Gaussian.
    fn far_signals(&self, scene: &Scene, listen: &Listen<'_>) -> f64 {
        if self.reciprocal_mixing.is_empty() {
            return 0.0;
        }
        let share = |distance: f64| match distance.abs() {
            distance if distance <= self.reach => 0.0,
            distance => self.reciprocal_mixing[((distance + 0.5) as usize).min(self.whole.bins() / 2)],
        };
        let power = |sender: u32| match self.paths.reaches(sender, listen.listener) {
            true => libm::exp10(self.paths.draw(sender, listen.listener, 0.0).0 / 10.0),
            false => 0.0,
        };
        let frames = scene
            .senders()
            .map(|(on, sender)| power(sender) * share(self.frame_distance(sender, on, listen)));
        let jamming = scene.jamming().map_or(0.0, |(jammer, ..)| {
            let (shift, offset) = self.jamming_offset(jammer, listen);
            let from = shift as f64 + offset - f64::from(listen.channel);
            power(jammer)
                * scene.jammed.iter().map(|on| share(self.wrapped(f64::from(on) + from))).sum::<f64>()
        });
        frames.sum::<f64>() * self.layout.frame as f64 / self.layout.slot as f64 + jamming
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
