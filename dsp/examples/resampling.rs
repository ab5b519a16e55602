//! What resampling costs `hopyard decode`, against a capture at the nearest rate that needs none.
//!
//!     cargo run --release -p hopyard-dsp --example resampling [FRAMES at each Eb/N0, default 10000; 0 for speed alone]

#[path = "../tests/dsp/sender.rs"]
mod sender;

use hopyard_dsp::{Band, CaptureDecoder, Frame, FrameKind, Gaussian, Iq};
use rustix::time::{ClockId, clock_gettime};
use sender::Sender;

const SYMBOL_RATE: f64 = 62_500.0;
const SPACING: f64 = 250e3;

/// Channels, the sample rate, and how far the band's centre lies above the tuning.
const CASES: [(u32, f64, f64); 9] = [
    (4, 1.024e6, 0.0),
    (4, 2.4e6, -310e3),
    (8, 1.92e6, 0.0),
    (8, 2.048e6, 0.0),
    (8, 2.4e6, 0.0),
    (8, 3_141_593.0, 400e3),
    (8, 30.72e6, 5e6),
    (48, 12.288e6, 0.0),
    (48, 15.36e6, 1e6),
];

/// Slots with a frame on the lowest and on the highest channel, where a resampler does most harm.
struct Capture {
    band: Band,
    centre: f64,
    sender: Sender,
    noise: Gaussian,
    decoder: CaptureDecoder,
    slot: Vec<Iq>,
}

impl Capture {
    fn new(channels: u32, rate: f64, centre: f64) -> Self {
        let band = Band::new(channels, SYMBOL_RATE, SPACING, None).unwrap();
        let sender = Sender::new(SYMBOL_RATE, rate);
        let slot = vec![Iq::ZERO; sender.band.burst_samples(4) * 9 / 8];
        let decoder = CaptureDecoder::new(&band, rate, &[(0, centre)], false).unwrap();
        Self { band, centre, sender, noise: Gaussian::new(1), decoder, slot }
    }

    fn fill_slot(&mut self, number: u32, ebn0_db: f64) {
        self.noise.fill(&mut self.slot, self.sender.band.noise_power(ebn0_db));
        for channel in [0, self.band.channels() - 1] {
            let bits = (2 * number + channel.min(1)).wrapping_mul(0x9E37_79B9);
            let frame = Frame::new(FrameKind::Message, 1, channel as u16, 0, &bits.to_le_bytes()).unwrap();
            // The carrier is up to 0.3 symbol rates off, and the frame starts anywhere in the first tenth of the slot.
            let offset = (f64::from(bits) / f64::from(u32::MAX) - 0.5) * 0.6 * SYMBOL_RATE;
            let start = (bits >> 8) as usize % (self.slot.len() / 10);
            let hertz = self.centre + self.band.channel_offset_hz(channel) + offset;
            self.sender.add(&frame, hertz, &mut self.slot[start..]);
        }
    }

    /// The Eb/N0 at which a tenth of the frames are lost, from a line through the logarithms of two losses.
    fn threshold_db(&mut self, frames: u32) -> f64 {
        let [low, high] = [7.25, 8.25].map(|ebn0_db| {
            let mut found = 0;
            for number in 0..frames / 2 {
                self.fill_slot(number, ebn0_db);
                self.decoder.push(&self.slot, |it| found += u32::from(it.channel == it.frame.sender.into()));
            }
            self.decoder.finish(|it| found += u32::from(it.channel == it.frame.sender.into()));
            (1.0 - f64::from(found) / f64::from(frames)).log10()
        });
        7.25 + (low + 1.0) / (low - high)
    }

    /// Million samples per CPU-second.
    fn speed(&mut self) -> f64 {
        let (mut samples, mut slots) = (Vec::new(), 0);
        while samples.len() < 1 << 20 {
            self.fill_slot(slots, 20.0);
            samples.extend(&self.slot);
            slots += 1;
        }
        let (start, mut found) = (cpu_seconds(), 0);
        for _ in 0..4 {
            self.decoder.push(&samples, |_| found += 1);
        }
        self.decoder.finish(|_| found += 1);
        assert_eq!(found, 4 * 2 * slots);
        4.0 * samples.len() as f64 / (cpu_seconds() - start) / 1e6
    }
}

fn cpu_seconds() -> f64 {
    let now = clock_gettime(ClockId::ProcessCPUTime);
    now.tv_sec as f64 + now.tv_nsec as f64 * 1e-9
}

fn main() -> Result<(), std::num::ParseIntError> {
    let frames = std::env::args().nth(1).map_or(Ok(10_000), |frames| frames.parse())?;
    println!("channels     Msps  off centre  plain Msps  speed  plain speed  share  loss in dB");
    for (channels, rate, centre) in CASES {
        let plain_rate = (rate / SPACING / 2.0).round() * 2.0 * SPACING;
        let mut captures = [Capture::new(channels, rate, centre), Capture::new(channels, plain_rate, 0.0)];
        // The two take turns, and each counts its best, so that other work on the machine favours neither.
        let rounds = [(); 7].map(|()| captures.each_mut().map(Capture::speed));
        let [speed, plain] = [0, 1].map(|which| rounds.iter().map(|round| round[which]).fold(0.0, f64::max));
        let (rate, plain_rate, centre, share) = (rate / 1e6, plain_rate / 1e6, centre / 1e3, speed / plain);
        print!(
            "{channels:8} {rate:8.3} {centre:7} kHz {plain_rate:11.1} {speed:6.0} {plain:12.0} {share:6.2}"
        );
        if frames > 0 {
            let [threshold, plain] = captures.each_mut().map(|capture| capture.threshold_db(frames));
            print!("  {:+.2} ({threshold:.2} against {plain:.2})", threshold - plain);
        }
        println!();
    }
    Ok(())
}
