use hopyard_dsp::{
    self as dsp, Band, BandSensor, Frame, FrameKind, Iq, JamSynth, Modulator, NoiseFloor, Payload, Reception,
    SlotReceiver, Tuned, Verdict,
};

use crate::experiment::{Assignment, Collisions, Waveform};
use crate::random::Key;
use crate::slot::{self, Channel, ChannelSet, Content, Heard, Measurement, NodeId, Slot};

/// Turns a trial's orders into samples, and samples into verdicts. Only `received` allocates, for a long data field.
pub struct Modem {
    band: Band,
    pub(crate) message: Frame,
    pub(crate) beacon: Frame,
    /// Where in a payload the data field begins.
    pub(crate) data_start: usize,
    /// The sender and the payload of the frame that the last listen received.
    received: Option<(NodeId, Payload)>,
    pub(crate) modulator: Modulator,
    receiver: SlotReceiver,
    jamming: Option<Jamming>,
}

/// What a jammer's bursts are made from.
#[derive(Clone, Copy)]
pub(crate) struct JamSource {
    key: Key,
    pub waveform: dsp::Waveform,
}

impl JamSource {
    /// For the jammer with this `key`.
    pub(crate) fn new(key: Key, waveform: Waveform) -> Self {
        let waveform = if waveform == Waveform::Tone { dsp::Waveform::Tone } else { dsp::Waveform::Noise };
        // Apart from the keys that choose channels, which are indexed by slot.
        Self { key: key.at(Slot::MAX), waveform }
    }

    pub(crate) fn seed(&self, slot: Slot) -> u64 {
        self.key.at(slot).0
    }
}

struct Jamming {
    source: JamSource,
    synth: JamSynth,
    sensor: BandSensor,
    channels: Vec<Channel>,
}

impl Modem {
    /// The modem for `assignment`, with windows and jamming of up to `slot_samples`. Only a jammer's can jam and sense.
    pub fn new(assignment: &Assignment, band: &Band, slot_samples: usize) -> Result<Self, dsp::Error> {
        let collisions = match assignment.phy.collisions {
            Collisions::Capture => dsp::Collisions::Capture,
            _ => dsp::Collisions::Strict,
        };
        let jamming = assignment.jammer.as_ref().map(|jammer| {
            let source = JamSource::new(assignment.key, jammer.waveform);
            Ok(Jamming {
                source,
                synth: JamSynth::new(band, source.waveform, slot_samples)?,
                sensor: BandSensor::new(band, slot_samples)?,
                channels: Vec::with_capacity(band.channels() as usize),
            })
        });
        let mut payload = assignment.message.as_bytes().to_vec();
        payload.resize(assignment.payload_bytes(), 0);
        Ok(Self {
            band: *band,
            message: Frame::new(FrameKind::Message, assignment.tag, 0, 0, &payload)?,
            data_start: assignment.message.len(),
            received: None,
            beacon: Frame::new(FrameKind::Beacon, assignment.tag, 0, 0, &vec![0; payload.len()])?,
            modulator: Modulator::new(band),
            receiver: SlotReceiver::new(band, collisions, slot_samples)?,
            jamming: jamming.transpose()?,
        })
    }

    /// The frame that the last listen received, if it was the message or a beacon.
    pub fn received(&self) -> Option<slot::Frame> {
        self.last_frame().map(|(sender, data)| slot::Frame::new(sender, data))
    }

    /// Its sender and its data field, with no copy made.
    pub(crate) fn last_frame(&self) -> Option<(NodeId, &[u8])> {
        self.received.as_ref().map(|(sender, payload)| (*sender, &payload[self.data_start..]))
    }

    /// The frame that `sender` sends in `slot`. `data` is cut to the length of the data field, or padded with zeros.
    pub(crate) fn compose(&self, sender: NodeId, slot: Slot, content: Content, data: &[u8]) -> Frame {
        let blank = if content == Content::Message { &self.message } else { &self.beacon };
        let mut bytes = [0; dsp::MAX_PAYLOAD];
        let given = blank.payload[..self.data_start].iter().chain(data);
        bytes.iter_mut().zip(given).for_each(|(byte, given)| *byte = *given);
        let payload = Payload::new(&bytes[..blank.payload.len()]).unwrap_or(blank.payload);
        Frame { sender: sender as u16, slot: slot as u16, payload, ..*blank }
    }

    /// Fills `out` with the jamming of `slot`, at a frame's power on each of `channels`.
    pub fn jam(&mut self, slot: Slot, channels: &ChannelSet, out: &mut [Iq]) {
        let Some(jamming) = &mut self.jamming else { return out.fill(Iq::ZERO) };
        jamming.channels.clear();
        jamming.channels.extend(channels.iter());
        jamming.synth.fill(&jamming.channels, jamming.source.seed(slot), out);
    }

    /// Judges `channel` in the `window` of `slot`, where a frame on time begins at sample `expected_start`.
    pub fn hear(
        &mut self,
        window: &[Iq],
        slot: Slot,
        channel: Channel,
        floor: &NoiseFloor,
        expected_start: f64,
    ) -> (Heard, Measurement) {
        let reception = self.receiver.listen(window, channel, floor);
        self.interpret(&reception, slot, expected_start)
    }

    /// As [`Modem::hear`], for a window that is down-converted already.
    pub(crate) fn hear_tuned(
        &mut self,
        tuned: Tuned<'_>,
        slot: Slot,
        expected_start: f64,
    ) -> (Heard, Measurement) {
        let reception = self.receiver.listen_tuned(tuned);
        self.interpret(&reception, slot, expected_start)
    }

    /// How many samples [`Modem::hear_tuned`] takes.
    pub(crate) fn tuned_len(&self) -> usize {
        self.receiver.tuned_len()
    }

    /// Judges `channel` in a `window` of `slot` that is cut from frames repeated back to back.
    pub fn hear_repeated(
        &mut self,
        window: &[Iq],
        slot: Slot,
        channel: Channel,
        floor: &NoiseFloor,
    ) -> (Heard, Measurement) {
        let reception = self.receiver.listen_repeated(window, channel, floor);
        let (heard, measurement) = self.interpret(&reception, slot, 0.0);
        (heard, Measurement { timing_error: None, ..measurement })
    }

    /// The factor that keeps all that this modem makes within a converter's full scale.
    pub fn headroom(&self) -> f32 {
        self.jamming.as_ref().map_or(1.0, |jamming| jamming.synth.safe_scale(self.band.channels() as usize))
    }

    fn interpret(&mut self, reception: &Reception, slot: Slot, expected_start: f64) -> (Heard, Measurement) {
        let is = |frame: &Frame, ours: &Frame| {
            (frame.kind, frame.trial, frame.slot, frame.payload.len())
                == (ours.kind, ours.trial, slot as u16, ours.payload.len())
                && frame.payload[..self.data_start] == ours.payload[..self.data_start]
        };
        let heard = match &reception.verdict {
            Verdict::Silence => Heard::Silence,
            Verdict::Frame(frame) if is(frame, &self.message) => Heard::Message,
            Verdict::Frame(frame) if is(frame, &self.beacon) => Heard::Beacon,
            // Another trial's frame, or another slot's, is just a signal.
            Verdict::Frame(_) | Verdict::Noise => Heard::Noise,
        };
        self.received = match &reception.verdict {
            Verdict::Frame(frame) if heard.is_frame() => Some((frame.sender.into(), frame.payload)),
            _ => None,
        };
        let measurement = Measurement {
            power_db: reception.power_db as f32,
            snr_db: reception.snr_db as f32,
            carrier_offset_hz: reception.carrier_offset_hz.map(|hertz| hertz as f32),
            timing_error: reception
                .start_sample
                .map(|start| ((start - expected_start) / self.band.sample_rate()) as f32),
        };
        (heard, measurement)
    }

    /// For each channel, whether `window` holds a signal there.
    pub fn sense(&mut self, window: &[Iq], floor: &NoiseFloor) -> &[bool] {
        self.jamming.as_mut().map_or(&[], |jamming| jamming.sensor.busy(window, floor))
    }
}
