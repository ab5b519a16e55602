//! Turns jobs into samples, and samples into results.

use std::sync::Arc;

use hopyard_dsp::{Band, Collisions, Frame, FrameKind, Iq, IqBalance, NoiseFloor, SlotReceiver, Verdict};

use super::job::{SlotJob, Task};
use super::kept::KeptSamples;
use super::probe::Probe;
use crate::experiment::Assignment;
use crate::radio::Modem;
use crate::radio::sdr::schedule::Schedule;
use crate::radio::sdr::time::{Nanos, nanos, samples_in, seconds};
use crate::slot::{Channel, Content, Heard};

/// Leaves room for the device's interpolation filters to overshoot.
const PEAK: f32 = 0.8;
/// The standard deviation of a frame's measured start, in symbols, on the weakest link that calibration passes.
const ARRIVAL_JITTER_SYMBOLS: f64 = 0.06;
const MARKER_KIND: FrameKind = FrameKind::Other(2);
const MARKER_CHANNEL: Channel = 0;

/// One radio's modem for one run.
///
/// Besides the trial's signals it has *markers*: empty frames that are there only to be timed, for clock sync
/// and for a radio's echo of itself.
pub struct Phy {
    band: Band,
    schedule: Schedule,
    floor: NoiseFloor,
    /// Undoes the receiver's IQ imbalance.
    pub balance: IqBalance,
    /// The latest window, after that.
    corrected: Vec<Iq>,
    /// Set in a calibration, whose listens measure more: the floor, with no leakage allowed for.
    pub calibration_floor: Option<NoiseFloor>,
    /// Where listens are kept, and how many there have been.
    pub kept: Option<Arc<KeptSamples>>,
    listens: usize,
    modem: Modem,
    sender: u32,
    /// The length of a message or a beacon.
    pub frame_samples: usize,
    /// Of a frame. The jammer's are as weak as its noise on each channel, so calibration measures its reach.
    amplitude: f32,
    /// Added to the size of each I and Q value.
    nudge: f32,
    marker: Frame,
    marker_receiver: SlotReceiver,
}

impl Phy {
    /// The modem of radio number `sender`, for slots as in `schedule`. It calls `floor` silence.
    pub fn new(
        assignment: &Assignment,
        sender: u32,
        band: Band,
        schedule: Schedule,
        floor: NoiseFloor,
    ) -> Result<Self, hopyard_dsp::Error> {
        let samples = |length| samples_in(length, band.sample_rate()) as usize + 1;
        // Jamming that is longer than this repeats its noise, which no listener's window is long enough to show.
        let modem = Modem::new(assignment, &band, samples(schedule.listen))?;
        let widest_search = samples(schedule.listen + 2 * schedule.widest_sync_search());
        Ok(Self {
            amplitude: PEAK * modem.headroom(),
            nudge: 0.0,
            balance: IqBalance::default(),
            corrected: Vec::with_capacity(samples(schedule.listen)),
            calibration_floor: None,
            kept: None,
            listens: 0,
            frame_samples: band.burst_samples(assignment.payload_bytes()),
            marker: Frame::new(MARKER_KIND, assignment.tag, 0, 0, &[])?,
            marker_receiver: SlotReceiver::new(&band, Collisions::Capture, widest_search)?,
            band,
            schedule,
            floor,
            modem,
            sender,
        })
    }

    /// SoapyHackRF cuts values toward zero, which would distort a weak signal into the next channel.
    /// Half a step more makes that a rounding.
    pub fn round_to_eight_bits(&mut self) {
        self.nudge = 0.5 / 127.0;
    }

    /// Samples a second.
    pub fn sample_rate(&self) -> f64 {
        self.band.sample_rate()
    }

    /// The length of a marker.
    pub fn marker_samples(&self) -> usize {
        self.band.burst_samples(0)
    }

    /// The standard deviation of what [`Phy::find_marker`] measures.
    pub fn arrival_jitter(&self) -> Nanos {
        nanos(ARRIVAL_JITTER_SYMBOLS / self.band.symbol_rate())
    }

    /// Fills `out` with what `job` transmits.
    pub fn signal(&mut self, job: &SlotJob, out: &mut [Iq]) {
        match job.task {
            Task::Send(channel, content) => self.repeat_frame(job, channel, content, out),
            Task::Echo => self.write_marker(job.slot, out),
            Task::Listen(_) | Task::Carrier => out.fill(Iq::ZERO),
            Task::Jam { .. } => {
                self.modem.jam(job.slot, &job.channels, out);
                self.scale(out);
            }
        }
    }

    /// Only whole frames are sent: one that is cut off would splatter into the other channels.
    fn repeat_frame(&mut self, job: &SlotJob, channel: Channel, content: Content, out: &mut [Iq]) {
        let frame = self.modem.compose(self.sender, job.slot, content, &job.data);
        let length = self.modem.modulator.modulate(&frame, channel, out).max(1);
        self.scale(&mut out[..length]);
        let whole = out.len() / length * length;
        (length..whole).step_by(length).for_each(|start| out.copy_within(..length, start));
        out[whole..].fill(Iq::ZERO);
    }

    fn scale(&self, samples: &mut [Iq]) {
        let (amplitude, nudge) = (self.amplitude, self.nudge);
        let scale = |value: f32| value * amplitude + nudge.copysign(value);
        samples.iter_mut().for_each(|sample| *sample = Iq::new(scale(sample.re), scale(sample.im)));
    }

    /// Fills in the results of `job` from its listening `window`.
    pub fn judge(&mut self, job: &mut SlotJob, window: &[Iq]) {
        self.corrected.clear();
        self.corrected.extend_from_slice(window);
        self.balance.correct(&mut self.corrected);
        let (raw, window) = (window, &self.corrected[..]);
        let channel = match job.task {
            Task::Listen(channel) => channel,
            Task::Echo => MARKER_CHANNEL,
            _ => {
                job.busy.clear();
                return job.busy.extend_from_slice(self.modem.sense(window, &self.floor));
            }
        };
        job.peak = peak(raw);
        if self.calibration_floor.is_some() {
            job.probe = Probe::measure(&mut self.marker_receiver, &self.band, &self.floor, window, channel);
        }
        if job.task == Task::Echo {
            return;
        }
        if let Some(kept) = &self.kept {
            kept.keep(self.listens, job.slot, window);
            self.listens += 1;
        }
        let expected_start = seconds(self.schedule.guard) * self.band.sample_rate();
        let mut hear = |floor| match self.schedule.repeats() {
            true => self.modem.hear_repeated(window, job.slot, channel, floor),
            false => self.modem.hear(window, job.slot, channel, floor, expected_start),
        };
        job.heard = Some(match (hear(&self.floor), &self.calibration_floor) {
            // A link that the allowance for leakage hides must not be reported as dead.
            ((Heard::Silence, _), Some(floor)) => hear(floor),
            (verdict, _) => verdict,
        });
        job.sender = self.modem.last_frame().map(|(sender, data)| {
            job.data.iter_mut().zip(data).for_each(|(byte, received)| *byte = *received);
            sender
        });
    }

    /// Writes the marker with this `number` to `out`.
    pub fn write_marker(&mut self, number: u64, out: &mut [Iq]) {
        self.marker.slot = number as u16;
        self.modem.modulator.modulate(&self.marker, MARKER_CHANNEL, out);
        self.scale(out);
    }

    /// How far into `window` the marker with this `number` begins, if it is there.
    pub fn find_marker(&mut self, number: u64, window: &[Iq]) -> Option<Nanos> {
        self.marker.slot = number as u16;
        let reception = self.marker_receiver.listen(window, MARKER_CHANNEL, &self.floor);
        let found = matches!(&reception.verdict, Verdict::Frame(frame) if *frame == self.marker);
        reception.start_sample.filter(|_| found).map(|sample| nanos(sample / self.sample_rate()))
    }
}

/// The largest I or Q value in `samples`.
pub fn peak(samples: &[Iq]) -> f32 {
    // The bits of floats that are not negative order as integers do, and that vectorises.
    let largest = samples.iter().map(|sample| sample.re.abs().to_bits().max(sample.im.abs().to_bits())).max();
    f32::from_bits(largest.unwrap_or(0))
}
