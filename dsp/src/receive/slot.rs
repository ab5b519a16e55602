//! One listen: silence, a frame or noise.

use fearless_simd::Level;

use super::demodulate::Demodulator;
use super::detector::{Detector, FAR_LEAKAGE};
use super::envelope::{Envelope, EnvelopeMeter};
use super::tuner::Tuner;
use super::{NoiseFloor, SPS, decibels};
use crate::error::{Error, require_samples};
use crate::frame::RAMP_SYMBOLS;
use crate::kernel::{autocorrelation, energy};
use crate::{Band, Frame, Iq};

/// The share of a frame's power that may go unexplained in its envelope: a transmitter is not perfect.
const DISTORTION: f32 = 1e-3;
/// The share of the explained ripple that may, since an echo reaches beyond four bits.
const RIPPLE_SPILL: f32 = 0.1;
/// How many times the allowed mean a single symbol's residual may be. Noise does so once in 10¹².
const SYMBOL_MARGIN: f32 = 20.0;
/// The share of a frame's power that may be heard before and after it, such as carrier leakage.
const OFF_POWER: f32 = 1e-2;

/// What to make of a frame that shares its channel with another signal.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Collisions {
    /// Noise, even when the stronger frame's CRC passes: the paper's channel.
    #[default]
    Strict,
    /// A frame, if one can be read.
    Capture,
}

/// What a listener heard.
#[derive(Debug, Clone, PartialEq, Eq)]
#[expect(clippy::large_enum_variant, reason = "boxing the frame would allocate in the slot loop")]
pub enum Verdict {
    /// Nothing above the noise floor.
    Silence,
    /// One frame.
    Frame(Frame),
    /// Something, but not one frame.
    Noise,
}

/// A verdict, and the measurements behind it. Every number is finite.
#[derive(Debug, Clone, PartialEq)]
pub struct Reception {
    /// Silence, a frame or noise.
    pub verdict: Verdict,
    /// The channel's mean power over the window, in dB relative to full scale.
    pub power_db: f64,
    /// Power above the floor as Eb/N0, and at least −30 dB: the frame's if one was read, else the window's.
    pub snr_db: f64,
    /// The carrier's offset from the channel's centre, if a frame was read, even one that collided.
    pub carrier_offset_hz: Option<f64>,
    /// Where in the window that frame's ramp begins.
    pub start_sample: Option<f64>,
}

/// Listens on one channel of a wideband window, knowing neither timing, phase nor carrier offset.
pub struct SlotReceiver {
    band: Band,
    level: Level,
    collisions: Collisions,
    max_window: usize,
    tuner: Tuner,
    detector: Detector,
    demodulator: Demodulator,
    meter: EnvelopeMeter,
    samples: Vec<Iq>,
    neighbour: Vec<Iq>,
}

/// One channel of a window after the receiver's filters: what a digital down-converter hands on.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Tuned<'a> {
    /// Four samples a symbol. There are none if noise explains their power, since nothing else is then asked of them.
    pub samples: &'a [Iq],
    /// Their mean power.
    pub power: f32,
    /// The floor's power in them.
    pub noise: f32,
    /// The power that other channels may have leaked into them.
    pub leakage: f32,
}

impl<'a> Tuned<'a> {
    /// The parts of what [`SlotReceiver::down_convert`] gave, put together again.
    pub fn new(samples: &'a [Iq], power: f32, noise: f32, leakage: f32) -> Self {
        Self { samples, power, noise, leakage }
    }
}

/// One listen, whose channel is in the receiver's `samples`.
struct Listen<'a> {
    /// The window's length.
    len: usize,
    /// The channel's mean power.
    power: f32,
    /// The floor's power after the narrow filter.
    noise: f32,
    /// The power of bare carriers in the channel.
    carrier: f32,
    leakage: Leakage<'a>,
}

/// What other channels may have leaked into this one. It is measured only as far as a verdict hangs on it.
enum Leakage<'a> {
    /// `total` is the window's mean power.
    Unmeasured {
        around: Around<'a>,
        total: Option<f32>,
    },
    Known(f32),
}

/// Where to measure leakage.
#[derive(Clone, Copy)]
struct Around<'a> {
    window: &'a [Iq],
    channel: u32,
    image_share: f32,
}

impl SlotReceiver {
    /// A receiver that looks at the first `max_window_samples` of a window.
    pub fn new(band: &Band, collisions: Collisions, max_window_samples: usize) -> Result<Self, Error> {
        require_samples("the longest window", max_window_samples)?;
        let tuner = Tuner::new(band, max_window_samples);
        let samples = vec![Iq::ZERO; tuner.outputs(max_window_samples)];
        Ok(Self {
            band: *band,
            level: Level::new(),
            collisions,
            max_window: max_window_samples,
            detector: Detector::new(band, &tuner.narrow),
            tuner,
            demodulator: Demodulator::new(),
            meter: EnvelopeMeter::new(),
            neighbour: samples.clone(),
            samples,
        })
    }

    /// Judges a window in which each sender sends one burst. Samples that are not finite are noise.
    pub fn listen(&mut self, window: &[Iq], channel: u32, floor: &NoiseFloor) -> Reception {
        let listen = self.tune(window, channel, floor);
        self.judge(listen, false)
    }

    /// Judges a window cut anywhere from bursts that each sender repeats back to back. To hold a whole
    /// one it must be two bursts long. Cut-off repetitions around that one are no collision.
    pub fn listen_repeated(&mut self, window: &[Iq], channel: u32, floor: &NoiseFloor) -> Reception {
        let listen = self.tune(window, channel, floor);
        self.judge(listen, true)
    }

    /// Whether [`Self::listen`] would hear anything but silence.
    pub fn is_busy(&mut self, window: &[Iq], channel: u32, floor: &NoiseFloor) -> bool {
        let mut listen = self.tune(window, channel, floor);
        self.is_above_silence(&mut listen)
    }

    /// The first half of [`Self::listen`], for a `window` of the greatest length. It leaves far fewer samples.
    pub fn down_convert(&mut self, window: &[Iq], channel: u32, floor: &NoiseFloor) -> Tuned<'_> {
        let mut listen = self.tune(window, channel, floor);
        if self.excess(&listen) <= listen.carrier {
            return Tuned::new(&[], listen.power, listen.noise, listen.carrier);
        }
        let leakage = listen.carrier + self.leakage(&mut listen, 0.0);
        Tuned::new(&self.samples[..self.tuner.outputs(listen.len)], listen.power, listen.noise, leakage)
    }

    /// How many samples [`Self::down_convert`] leaves, if any.
    pub fn tuned_len(&self) -> usize {
        self.samples.len()
    }

    /// The second half of [`Self::listen`]. Missing samples count as zeros.
    pub fn listen_tuned(&mut self, tuned: Tuned<'_>) -> Reception {
        let given = tuned.samples.len().min(self.samples.len());
        self.samples[..given].copy_from_slice(&tuned.samples[..given]);
        self.samples[given..].fill(Iq::ZERO);
        let (power, leakage) = (tuned.power, Leakage::Known(tuned.leakage));
        self.judge(Listen { len: self.max_window, power, noise: tuned.noise, carrier: 0.0, leakage }, false)
    }

    /// The mean power in `channel` above the floor, where a full-scale frame has 1, and its standard error on noise.
    pub fn excess_power(&mut self, window: &[Iq], channel: u32, floor: &NoiseFloor) -> (f32, f32) {
        let listen = self.tune(window, channel, floor);
        let error = listen.noise * self.detector.deviation(self.tuner.settled(listen.len).len() as f32);
        (listen.power - listen.noise, error)
    }

    /// Puts `channel` in `samples`.
    fn tune<'a>(&mut self, window: &'a [Iq], channel: u32, floor: &NoiseFloor) -> Listen<'a> {
        let window = &window[..window.len().min(self.max_window)];
        let outputs = self.tuner.outputs(window.len());
        self.tuner.tune(window, self.band.channel_frequency(channel), &mut self.samples[..outputs]);
        let around = Around { window, channel, image_share: floor.image_share() };
        let settled = &self.samples[self.tuner.settled(window.len())];
        Listen {
            len: window.len(),
            power: energy(self.level, settled) / settled.len().max(1) as f32,
            noise: floor.level(channel) * self.tuner.narrow.noise_gain,
            carrier: floor.carrier(channel),
            leakage: Leakage::Unmeasured { around, total: None },
        }
    }

    /// How much of the channel's power noise cannot explain.
    fn excess(&self, listen: &Listen) -> f32 {
        listen.power - listen.noise * self.detector.margin(self.tuner.settled(listen.len).len() as f32)
    }

    fn is_above_silence(&mut self, listen: &mut Listen) -> bool {
        !listen.power.is_finite() || self.exceeds_leakage(listen, self.excess(listen))
    }

    fn judge(&mut self, mut listen: Listen, repeated: bool) -> Reception {
        let (len, settled) = (self.tuner.outputs(listen.len), self.tuner.settled(listen.len));
        let (power, noise, bandwidth) = (listen.power, listen.noise, self.tuner.narrow.bandwidth);
        let snr_db = |power: f32| decibels((power - noise) / noise * bandwidth).max(-30.0);
        let mut reception = Reception {
            verdict: Verdict::Silence,
            power_db: decibels(power),
            snr_db: snr_db(power),
            carrier_offset_hz: None,
            start_sample: None,
        };
        if !self.is_above_silence(&mut listen) {
            return reception;
        }
        reception.verdict = Verdict::Noise;
        let Ok(frame) = self.demodulator.search(&self.samples[..len], 0, false) else { return reception };
        let envelope = self.meter.measure(&self.demodulator, settled);
        reception.snr_db = snr_db(envelope.power);
        reception.carrier_offset_hz = Some(self.demodulator.carrier_offset() * self.band.symbol_rate());
        reception.start_sample = Some(self.tuner.window_position(self.demodulator.burst_start()));
        if self.collisions == Collisions::Capture
            || !(self.overlapped(&mut listen, &envelope)
                || self.accompanied(&mut listen, &envelope, &frame, repeated))
        {
            reception.verdict = Verdict::Frame(frame);
        }
        reception
    }

    /// Whether a second signal lies on top of the frame.
    fn overlapped(&mut self, listen: &mut Listen, envelope: &Envelope) -> bool {
        let own = DISTORTION * envelope.power + RIPPLE_SPILL * envelope.ripple;
        // A magnitude is one real number where a sample is two.
        let mean = envelope.residual - own - listen.noise * self.detector.margin(envelope.samples / 2.0);
        let worst = envelope.worst / SYMBOL_MARGIN - own - listen.noise;
        self.exceeds_leakage(listen, mean.max(worst))
    }

    /// Whether a second signal comes before or after the frame.
    fn accompanied(
        &mut self,
        listen: &mut Listen,
        envelope: &Envelope,
        frame: &Frame,
        repeated: bool,
    ) -> bool {
        let samples = &self.samples[..self.tuner.outputs(listen.len)];
        if repeated {
            while let Ok(next) = self.demodulator.search(samples, self.demodulator.frame_end(), false) {
                if next != *frame {
                    return true;
                }
            }
            return false;
        }
        let settled = self.tuner.settled(listen.len);
        let inside = |position: usize| position.clamp(settled.start, settled.end);
        let start = inside((self.demodulator.burst_start() as usize).saturating_sub(SPS));
        let end = inside(self.demodulator.frame_end() + (RAMP_SYMBOLS + 2) * SPS);
        let (before, after) = (&samples[settled.start..start], &samples[end..settled.end]);
        let count = (before.len() + after.len()).max(1) as f32;
        let power = (energy(self.level, before) + energy(self.level, after)) / count;
        self.exceeds_leakage(
            listen,
            power - OFF_POWER * envelope.power - listen.noise * self.detector.margin(count),
        )
    }

    /// Whether `excess` power is more than carriers and other channels can have leaked into this one.
    fn exceeds_leakage(&mut self, listen: &mut Listen, excess: f32) -> bool {
        let excess = excess - listen.carrier;
        if excess <= 0.0 {
            return false;
        }
        !excess.is_finite() || excess > self.leakage(listen, excess)
    }

    /// What other channels may have leaked into this one, or a bound on it if that is below `excess`.
    fn leakage(&mut self, listen: &mut Listen, excess: f32) -> f32 {
        let (around, total) = match &mut listen.leakage {
            Leakage::Known(leaked) => return *leaked,
            Leakage::Unmeasured { around, total } => {
                let mean_power = || energy(self.level, around.window) / around.window.len().max(1) as f32;
                (*around, *total.get_or_insert_with(mean_power))
            }
        };
        // No neighbour is louder than the whole band, which settles most cases without tuning to them.
        let bound = 2.0 * (self.detector.worst_leakage + around.image_share) * total;
        if excess > bound {
            return bound;
        }
        let measured = self.measure_leakage(around, total);
        let leaked = if measured.is_finite() { measured.min(bound) } else { 0.0 };
        listen.leakage = Leakage::Known(leaked);
        leaked
    }

    /// `total` is the window's mean power.
    fn measure_leakage(&mut self, Around { window, channel, image_share }: Around, total: f32) -> f32 {
        let (len, settled) = (self.tuner.outputs(window.len()), self.tuner.settled(window.len()));
        let adjacent = [-1.0, 1.0].map(|side| {
            let frequency = self.band.channel_frequency(channel) + side / self.band.bins() as f64;
            self.tuner.tune(window, frequency, &mut self.neighbour[..len]);
            let (turn, energy) = autocorrelation(self.level, &self.neighbour[settled.clone()], 1);
            self.detector.leakage(side as f32, turn) * energy / settled.len().max(1) as f32
        });
        let image = self.band.mirror(channel).filter(|_| image_share > 0.0).map_or(0.0, |mirror| {
            self.tuner.tune(window, self.band.channel_frequency(mirror), &mut self.neighbour[..len]);
            image_share * energy(self.level, &self.neighbour[settled.clone()]) / settled.len().max(1) as f32
        });
        adjacent[0] + adjacent[1] + FAR_LEAKAGE * total + image
    }
}
