//! Every frame on every channel of a stream.

use fearless_simd::Level;

use super::acquire::SYNC_SPAN;
use super::bank::Bank;
use super::demodulate::Demodulator;
use super::envelope::EnvelopeMeter;
use super::symbols::MAX_SYMBOLS;
use super::{SPS, decibels};
use crate::kernel::energy;
use crate::{Band, Frame, Iq};

/// Samples kept before the search position, for the interpolator.
const HISTORY: usize = 4 * SPS;
/// A frame this much weaker than the loudest channel is that channel, aliased through the stopband.
const GHOST: f32 = 3e-7;
/// Clipping repeats a frame on other channels, at odd multiples of its frequency and at least 9 dB weaker. A copy with
/// less than this share of the strongest one's power is taken to be such a harmonic.
const HARMONIC: f32 = 0.4;
/// Batches whose loudest channel is remembered: more than the longest frame spans at any spacing.
const REMEMBERED: usize = 4096;

/// A frame found in a stream.
#[derive(Debug, Clone, PartialEq)]
pub struct Decoded {
    /// The channel it was on.
    pub channel: u32,
    /// The sample at which its ramp begins.
    pub start_sample: u64,
    /// Its content.
    pub frame: Frame,
    /// The carrier's offset from the channel's centre.
    pub carrier_offset_hz: f64,
    /// Eb/N0, estimated from the frame's own envelope. Reads low above 35 dB.
    pub snr_db: f64,
}

/// Decodes a wideband stream of any length in bounded memory, with no need for a noise floor.
///
/// Frames come out as they end, so a long one may follow a short one that started later on another
/// channel. Neither the frames nor their order depend on how the input is cut up. A much weaker copy of a frame, at the
/// same time on another channel, is left out.
pub struct StreamDecoder {
    bank: Bank,
    reader: Reader,
    /// Zeros fed before and after the stream, so that frames at its very ends pass the filters whole.
    padding: usize,
    started: bool,
}

/// One channel's samples that are still to be searched.
#[derive(Default)]
struct Lane {
    samples: Vec<Iq>,
    /// How many samples came before these.
    dropped: u64,
    from: usize,
    needed: usize,
}

/// A frame that waits until every channel has been searched past it, since a stronger copy may yet be found.
struct Waiting {
    decoded: Decoded,
    power: f32,
    /// Its middle, in a lane's samples.
    middle: f64,
}

struct Reader {
    band: Band,
    level: Level,
    lanes: Vec<Lane>,
    demodulator: Demodulator,
    meter: EnvelopeMeter,
    bandwidth: f32,
    /// The stream position of a lane's first sample, and the stream samples for each of a lane's.
    origin: f64,
    stride: f64,
    /// For recent batches, newest last: where each ends, and the power of its loudest channel.
    loudest: std::collections::VecDeque<(u64, f32)>,
    waiting: Vec<Waiting>,
    harmonics: u64,
}

impl StreamDecoder {
    /// A decoder at the start of a stream.
    pub fn new(band: &Band) -> Self {
        let bank = Bank::new(band);
        let padding = (2.0 * bank.input_position((4 * SPS) as f64)) as usize;
        let capacity = HISTORY + (MAX_SYMBOLS + 16) * SPS + SYNC_SPAN + bank.batch_len();
        let lane = |_| Lane { samples: Vec::with_capacity(capacity), ..Lane::default() };
        let reader = Reader {
            band: *band,
            level: Level::new(),
            lanes: (0..band.channels()).map(lane).collect(),
            demodulator: Demodulator::new(),
            meter: EnvelopeMeter::new(),
            bandwidth: bank.narrow().bandwidth,
            origin: bank.input_position(0.0) - padding as f64,
            stride: bank.input_position(1.0) - bank.input_position(0.0),
            loudest: std::collections::VecDeque::with_capacity(REMEMBERED),
            waiting: Vec::with_capacity(4 * band.channels() as usize),
            harmonics: 0,
        };
        Self { bank, reader, padding, started: false }
    }

    /// Takes the next samples, and calls `sink` with each frame that is now complete.
    pub fn push(&mut self, samples: &[Iq], mut sink: impl FnMut(Decoded)) {
        if !std::mem::replace(&mut self.started, true) {
            self.pad(&mut sink);
        }
        self.bank.push(samples, |channel, samples| self.reader.take(channel, samples, &mut sink));
    }

    /// How many weaker copies of frames it has ever left out. They show that the receiver was overloaded.
    pub fn harmonics(&self) -> u64 {
        self.reader.harmonics
    }

    /// Ends the stream: calls `sink` with the last frames, and starts afresh.
    pub fn finish(&mut self, mut sink: impl FnMut(Decoded)) {
        self.pad(&mut sink);
        self.bank.finish(|channel, samples| self.reader.take(channel, samples, &mut sink));
        for channel in 0..self.reader.lanes.len() {
            self.reader.search(channel, false);
            let lane = &mut self.reader.lanes[channel];
            lane.samples.clear();
            (lane.dropped, lane.from, lane.needed) = (0, 0, 0);
        }
        self.reader.waiting.drain(..).for_each(|waiting| sink(waiting.decoded));
        self.reader.loudest.clear();
        self.started = false;
    }

    fn pad(&mut self, sink: &mut impl FnMut(Decoded)) {
        const ZEROS: [Iq; 256] = [Iq::ZERO; 256];
        for start in (0..self.padding).step_by(ZEROS.len()) {
            let zeros = &ZEROS[..ZEROS.len().min(self.padding - start)];
            self.bank.push(zeros, |channel, samples| self.reader.take(channel, samples, sink));
        }
    }
}

impl Waiting {
    fn is_harmonic_of(&self, other: &Self) -> bool {
        self.power < HARMONIC * other.power
            && (self.middle - other.middle).abs() < (4 * SPS) as f64
            && self.decoded.frame == other.decoded.frame
    }
}

impl Reader {
    fn take(&mut self, channel: usize, samples: &[Iq], sink: &mut impl FnMut(Decoded)) {
        let lane = &mut self.lanes[channel];
        let mut power = energy(self.level, samples) / samples.len().max(1) as f32;
        if power.is_finite() {
            lane.samples.extend_from_slice(samples);
        } else {
            lane.samples.extend(samples.iter().map(|&x| if x.norm_sqr().is_finite() { x } else { Iq::ZERO }));
            power = 0.0;
        }
        match self.loudest.back_mut() {
            Some((_, loudest)) if channel > 0 => *loudest = loudest.max(power),
            _ => {
                if self.loudest.len() == REMEMBERED {
                    self.loudest.pop_front();
                }
                self.loudest.push_back((lane.dropped + lane.samples.len() as u64, power));
            }
        }
        if lane.samples.len() >= lane.needed {
            self.search(channel, true);
        }
        if channel + 1 == self.lanes.len() && !self.waiting.is_empty() {
            let searched = self.lanes.iter().map(|lane| lane.dropped + lane.from as u64).min().unwrap_or(0);
            let ready = self.waiting.iter().take_while(|waiting| waiting.middle < searched as f64).count();
            self.waiting.drain(..ready).for_each(|waiting| sink(waiting.decoded));
        }
    }

    fn search(&mut self, channel: usize, more: bool) {
        let lane = &mut self.lanes[channel];
        let exhausted = loop {
            let frame = match self.demodulator.search(&lane.samples, lane.from, more) {
                Ok(frame) => frame,
                Err(exhausted) => break exhausted,
            };
            lane.from = self.demodulator.frame_end().min(lane.samples.len());
            let envelope = self.meter.measure(&self.demodulator, 0..lane.samples.len());
            let start = lane.dropped as f64 + self.demodulator.burst_start();
            // A ghost is outshone from start to end; a real frame may be for a moment.
            let middle = (start + (lane.dropped + lane.from as u64) as f64) / 2.0;
            let batch = self.loudest.partition_point(|&(end, _)| (end as f64) < middle);
            if self.loudest.get(batch).is_some_and(|&(_, loudest)| envelope.power < GHOST * loudest) {
                continue;
            }
            let signal = envelope.power - envelope.residual;
            let decoded = Decoded {
                channel: channel as u32,
                start_sample: (self.origin + start * self.stride).round() as u64,
                frame,
                carrier_offset_hz: self.demodulator.carrier_offset() * self.band.symbol_rate(),
                snr_db: decibels(signal / envelope.residual * self.bandwidth),
            };
            let found = Waiting { decoded, power: envelope.power, middle };
            let before = self.waiting.len() + 1;
            self.waiting.retain(|other| !other.is_harmonic_of(&found));
            if !self.waiting.iter().any(|other| found.is_harmonic_of(other)) {
                self.waiting.push(found);
            }
            self.harmonics += (before - self.waiting.len()) as u64;
        };
        let spent = exhausted.resume.saturating_sub(HISTORY);
        lane.samples.drain(..spent);
        lane.dropped += spent as u64;
        (lane.from, lane.needed) = (exhausted.resume - spent, exhausted.needed.saturating_sub(spent));
    }
}
