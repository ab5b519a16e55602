//! One listener's window, with senders, a jammer and noise to put into it.

use std::f64::consts::TAU;

use hopyard_dsp::impair::{Echo, Path};
use hopyard_dsp::*;

/// The default PHY.
pub fn default_band() -> Band {
    Band::new(8, 62_500.0, 250_000.0, None).unwrap()
}

/// How a burst reaches the listener.
#[derive(Clone, Copy)]
pub struct Link<'a> {
    pub channel: u32,
    pub ebn0_db: f64,
    /// In symbol rates.
    pub carrier_offset: f64,
    /// In symbols.
    pub delay: f64,
    pub ppm: f64,
    pub echoes: &'a [Echo],
}

pub struct Scene {
    pub band: Band,
    pub window: Vec<Iq>,
    pub floor: NoiseFloor,
    pub receiver: SlotReceiver,
    pub decoder: StreamDecoder,
    /// The channel listened to.
    pub channel: u32,
    /// Symbols by which the window is longer than a burst.
    pub guard: f64,
    payload_len: usize,
    modulator: Modulator,
    jammers: [JamSynth; 2],
    noise: Gaussian,
    burst: Vec<Iq>,
    state: u64,
    slots: u64,
}

impl Scene {
    /// The Eb/N0 of a unit-amplitude burst.
    const UNIT_DB: f64 = 25.0;

    pub fn new(band: Band, payload_len: usize, guard: f64, seed: u64) -> Self {
        let len = band.burst_samples(payload_len) + (guard * band.samples_per_symbol()) as usize;
        Self {
            band,
            window: vec![Iq::ZERO; len],
            floor: NoiseFloor::flat(&band, 0.0).unwrap(),
            receiver: SlotReceiver::new(&band, Collisions::Strict, len).unwrap(),
            decoder: StreamDecoder::new(&band),
            channel: 0,
            guard,
            payload_len,
            modulator: Modulator::new(&band),
            jammers: [Waveform::Noise, Waveform::Tone].map(|form| JamSynth::new(&band, form, len).unwrap()),
            noise: Gaussian::new(seed),
            burst: vec![Iq::ZERO; len],
            state: seed,
            slots: 0,
        }
    }

    pub fn bits(&mut self) -> u64 {
        self.state = self.state.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let x = (self.state ^ (self.state >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let x = (x ^ (x >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        x ^ (x >> 31)
    }

    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * (self.bits() >> 11) as f64 / (1_u64 << 53) as f64
    }

    /// Fresh noise and a new channel. The floor is measured anew now and then, so its error counts too.
    pub fn next_slot(&mut self) {
        let power = self.band.noise_power(Self::UNIT_DB);
        if self.slots.is_multiple_of(200) {
            let mut meter = FloorMeter::new(&self.band);
            let mut quiet = vec![Iq::ZERO; meter.samples_wanted()];
            self.noise.fill(&mut quiet, power);
            meter.push(&quiet);
            self.floor = meter.finish().unwrap();
        }
        self.slots += 1;
        self.noise.fill(&mut self.window, power);
        self.channel = (self.bits() % u64::from(self.band.channels())) as u32;
    }

    pub fn frame(&mut self) -> Frame {
        let payload: Vec<u8> = (0..self.payload_len).map(|_| self.bits() as u8).collect();
        Frame::new(FrameKind::Message, self.bits() as u16, self.bits() as u16, self.bits() as u16, &payload)
            .unwrap()
    }

    /// A link on the listener's channel, anywhere in the guard, with a carrier offset of up to ± `offset`.
    pub fn link(&mut self, ebn0_db: f64, offset: f64) -> Link<'static> {
        let (carrier_offset, delay) = (self.uniform(-offset, offset), self.uniform(0.0, self.guard));
        Link { channel: self.channel, ebn0_db, carrier_offset, delay, ppm: 0.0, echoes: &[] }
    }

    fn path<'a>(&mut self, link: Link<'a>) -> Path<'a> {
        let amplitude = 10_f64.powf((link.ebn0_db - Self::UNIT_DB) / 20.0);
        Path {
            gain: Iq::from_polar(amplitude as f32, self.uniform(0.0, TAU) as f32),
            frequency_offset: link.carrier_offset / self.band.samples_per_symbol(),
            delay_samples: link.delay * self.band.samples_per_symbol(),
            rate_error: link.ppm,
            echoes: link.echoes,
            centre: Some(self.band.channel_frequency(link.channel)),
        }
    }

    /// Adds a burst at a random phase.
    pub fn send(&mut self, frame: &Frame, link: Link) {
        let len = self.modulator.modulate(frame, link.channel, &mut self.burst);
        self.path(link).add_to(&self.burst[..len], &mut self.window);
    }

    /// Jams for the length of a burst, from the link's delay on.
    pub fn jam(&mut self, waveform: Waveform, channels: &[u32], link: Link) {
        let (len, seed) = (self.band.burst_samples(self.payload_len), self.bits());
        self.jammers[usize::from(waveform == Waveform::Tone)].fill(channels, seed, &mut self.burst[..len]);
        Path { centre: None, ..self.path(link) }.add_to(&self.burst[..len], &mut self.window);
    }

    pub fn listen(&mut self) -> Reception {
        self.receiver.listen(&self.window, self.channel, &self.floor)
    }

    pub fn decode(&mut self) -> Vec<Decoded> {
        let mut found = Vec::new();
        self.decoder.push(&self.window, |decoded| found.push(decoded));
        self.decoder.finish(|decoded| found.push(decoded));
        found
    }
}
