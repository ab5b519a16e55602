//! Every frame of a capture that was made at any sample rate, and tuned anywhere.

use fearless_simd::Level;

use crate::error::{Error, require};
use crate::kernel::{Aligned, Mixer, phasor};
use crate::resample::Resampler;
use crate::{Band, Decoded, Iq, StreamDecoder};

/// How far a frame reaches to each side of its channel's centre, in symbol rates.
const REACH: f64 = 1.25;
/// The highest sample rate, in channel spacings. It bounds the length of the resampler's filter.
const MAX_SPACINGS: f64 = 65_536.0;
/// Samples shifted at a time.
const BLOCK: usize = 1024;
/// The time over which a radio's DC offset is averaged: so long that a frame hardly moves the average.
const SPIKE_SECONDS: f64 = 0.05;

/// A [`StreamDecoder`] behind a frequency shift and a resampler, each of which runs only if it is needed.
///
/// A frame's `start_sample` counts the capture's own samples. A channel that the capture does not hold gives no
/// frames: what appears there is an alias of another frequency.
pub struct CaptureDecoder {
    /// The band at the rate that `decoder` works at.
    band: Band,
    sample_rate: f64,
    centres: Vec<(u64, f64)>,
    swapped: bool,
    shift: Shift,
    resampler: Option<Resampler>,
    decoder: StreamDecoder,
}

/// Moves the band's centre to zero. That may move the radio's DC spike into a channel, so it is taken off first.
struct Shift {
    mixer: Mixer,
    /// In cycles a sample.
    frequency: f64,
    turns: f64,
    spike: Iq,
    samples_taken: u64,
    next_centre: usize,
    block: Aligned<Iq>,
}

impl CaptureDecoder {
    /// Decodes the channels of `band` from samples at `sample_rate`; the band's own sample rate is not used.
    ///
    /// Each of `centres`, in order, is a sample and how many hertz the band's centre lies above the radio's tuning
    /// from that sample on. Before the first it is 0. With `swapped`, the samples have Q before I.
    pub fn new(band: &Band, sample_rate: f64, centres: &[(u64, f64)], swapped: bool) -> Result<Self, Error> {
        let (channels, symbol_rate, spacing) = (band.channels(), band.symbol_rate(), band.spacing());
        let (least, most) = (2.0 * REACH * symbol_rate, MAX_SPACINGS * spacing);
        let valid = format_args!("from {least} (which holds one channel) to {most}");
        require((least..=most).contains(&sample_rate), "sample rate", sample_rate, valid)?;
        let is_valid = centres.is_sorted_by_key(|it| it.0) && centres.iter().all(|it| it.1.is_finite());
        require(is_valid, "the list of centres", "not valid", "finite, and in the order of its samples")?;

        let (band, resampler) = match Band::new(channels, symbol_rate, spacing, Some(sample_rate)) {
            Ok(band) => (band, None),
            Err(_) => {
                let used = channels.next_multiple_of(2);
                let rate = f64::from(resampled_bins(used)) * spacing;
                let resampler = Resampler::new(sample_rate, rate, f64::from(used) * spacing);
                (Band::new(channels, symbol_rate, spacing, Some(rate))?, Some(resampler))
            }
        };
        let (centres, decoder) = (centres.to_vec(), StreamDecoder::new(&band));
        Ok(Self { band, sample_rate, centres, swapped, shift: Shift::new(), resampler, decoder })
    }

    /// The least sample rate that holds `channel`, when the band's centre lies `centre_hz` above the radio's tuning.
    pub fn least_rate(band: &Band, channel: u32, centre_hz: f64) -> f64 {
        2.0 * ((centre_hz + band.channel_offset_hz(channel)).abs() + REACH * band.symbol_rate())
    }

    /// Whether `sample_rate` is at least [`Self::least_rate`], but for a rounding error.
    pub fn holds(band: &Band, sample_rate: f64, centre_hz: f64, channel: u32) -> bool {
        Self::least_rate(band, channel, centre_hz) <= sample_rate * (1.0 + 1e-9)
    }

    /// Takes the next samples, and calls `sink` with each frame that is now complete.
    pub fn push(&mut self, mut samples: &[Iq], mut sink: impl FnMut(Decoded)) {
        let step = self.resampler.as_ref().map_or(1.0, Resampler::step);
        let mut sink = |frame| place(frame, step, (&self.band, self.sample_rate), &self.centres, &mut sink);
        while !samples.is_empty() {
            let block = self.shift.next_block(samples, &self.centres, self.sample_rate, self.swapped);
            samples = &samples[block.len()..];
            match &mut self.resampler {
                Some(resampler) => resampler.push(block, |block| self.decoder.push(block, &mut sink)),
                None => self.decoder.push(block, &mut sink),
            }
        }
    }

    /// See [`StreamDecoder::harmonics`].
    pub fn harmonics(&self) -> u64 {
        self.decoder.harmonics()
    }

    /// Ends the capture: calls `sink` with the last frames, and starts afresh.
    pub fn finish(&mut self, mut sink: impl FnMut(Decoded)) {
        let step = self.resampler.as_ref().map_or(1.0, Resampler::step);
        let mut sink = |frame| place(frame, step, (&self.band, self.sample_rate), &self.centres, &mut sink);
        if let Some(resampler) = &mut self.resampler {
            resampler.finish(|block| self.decoder.push(block, &mut sink));
        }
        self.decoder.finish(sink);
        let shift = &mut self.shift;
        (shift.frequency, shift.turns, shift.samples_taken, shift.next_centre) = (0.0, 0.0, 0, 0);
        shift.spike = Iq::ZERO;
    }
}

/// The rate to resample `channels` to, in spacings. A quarter more than the band keeps the filter short, and the
/// channelizer is fastest on a multiple of 8 with small factors.
fn resampled_bins(channels: u32) -> u32 {
    let eights = (channels * 5).div_ceil(4 * 8);
    8 * [1, 3, 5]
        .map(|odd| odd * eights.div_ceil(odd).next_power_of_two())
        .into_iter()
        .fold(u32::MAX, u32::min)
}

/// Gives `frame` its place among the capture's samples, and passes it on if the capture held its channel then.
fn place(
    mut frame: Decoded,
    step: f64,
    (band, sample_rate): (&Band, f64),
    centres: &[(u64, f64)],
    sink: &mut impl FnMut(Decoded),
) {
    let start = frame.start_sample as f64 * step;
    let middle = start + band.burst_samples(frame.frame.payload.len()) as f64 * step / 2.0;
    let earlier = &centres[..centres.partition_point(|it| it.0 as f64 <= middle)];
    let centre = earlier.last().map_or(0.0, |it| it.1);
    if CaptureDecoder::holds(band, sample_rate, centre, frame.channel) {
        frame.start_sample = start.round() as u64;
        sink(frame);
    }
}

impl Shift {
    fn new() -> Self {
        let (mixer, block) = (Mixer::new(Level::new(), 0.0), Aligned::zeros(BLOCK));
        Self { mixer, frequency: 0.0, turns: 0.0, spike: Iq::ZERO, samples_taken: 0, next_centre: 0, block }
    }

    /// The first of `samples`, at least one, with I before Q and the band's centre at zero.
    fn next_block<'a>(
        &'a mut self,
        samples: &'a [Iq],
        centres: &[(u64, f64)],
        sample_rate: f64,
        swapped: bool,
    ) -> &'a [Iq] {
        let mut len = samples.len().min(BLOCK);
        while let Some(&(start, centre)) = centres.get(self.next_centre) {
            if start > self.samples_taken {
                len = (start - self.samples_taken).min(len as u64) as usize;
                break;
            }
            self.frequency = -centre / sample_rate;
            self.mixer = Mixer::new(Level::new(), self.frequency);
            self.next_centre += 1;
        }
        let (samples, block, phase) = (&samples[..len], &mut self.block[..len], self.turns);
        self.samples_taken += len as u64;
        self.turns = (self.turns + self.frequency * len as f64).fract();
        if self.frequency == 0.0 && !swapped {
            return samples;
        }
        let spike = self.spike;
        if swapped {
            block.iter_mut().zip(samples).for_each(|(out, x)| *out = Iq::new(x.im, x.re) - spike);
        } else {
            block.iter_mut().zip(samples).for_each(|(out, x)| *out = x - spike);
        }
        // A mean that is not finite would spoil all later samples.
        let change = sum(block) / (SPIKE_SECONDS * sample_rate).max(16.0 * BLOCK as f64) as f32;
        if change.is_finite() {
            self.spike += change;
        }
        self.mixer.shift(phasor(phase), block);
        block
    }
}

fn sum(samples: &[Iq]) -> Iq {
    let (groups, rest) = samples.as_chunks::<16>();
    let sums = groups.iter().fold([Iq::ZERO; 16], |sums, group| std::array::from_fn(|i| sums[i] + group[i]));
    sums.iter().chain(rest).sum()
}
