//! What is transmitted in one slot.

use bytes::Bytes;
use hopyard_dsp::{Frame, FrameKind, Iq, JamSynth, Modulator, Waveform};

use super::wire::unpack;
use super::{Burst, SlotLayout};
use crate::slot::{Channel, ChannelSet, Slot};

/// Says whether to give up on a scene. What is computed from then on is of no use.
pub(crate) type IsDue<'a> = &'a mut dyn FnMut() -> bool;

/// What one radio transmits.
#[expect(clippy::large_enum_variant, reason = "nearly all are frames, and a box would allocate for each")]
pub(crate) enum Signal {
    Frame(Channel, Frame),
    /// On the scene's jammed channels, from this seed.
    Jamming(Waveform, u64),
    /// The whole band as `cf32_le`, and the channel if it is a frame. Only `wideband` carries these.
    Samples(Bytes, Option<Channel>),
}

pub(crate) struct Transmission {
    pub(super) radio: u32,
    pub(super) signal: Signal,
}

impl Transmission {
    pub(super) fn burst<'a>(&self, samples: &'a [Iq]) -> Burst<'a> {
        let frame_channel = match self.signal {
            Signal::Frame(channel, _) => Some(channel),
            Signal::Jamming(..) => None,
            Signal::Samples(_, channel) => channel,
        };
        Burst { radio: self.radio, samples, frame_channel }
    }
}

/// One slot's transmissions.
pub(crate) struct Scene {
    pub slot: Slot,
    pub jammed: ChannelSet,
    /// In the order of their radios, so the jammer's is last.
    pub(super) transmissions: Vec<Transmission>,
    /// Each frame's channel and its place in `transmissions`, sorted.
    by_channel: Vec<(Channel, usize)>,
    /// Wideband samples, for the last transmission first: only the first buffer ever has to hold jamming.
    samples: Vec<Vec<Iq>>,
}

impl Scene {
    pub fn new(channels: u32) -> Self {
        let (transmissions, by_channel, samples) = Default::default();
        Self { slot: 0, jammed: ChannelSet::new(channels), transmissions, by_channel, samples }
    }

    /// Begins `slot`, with nothing on the air.
    pub fn begin(&mut self, slot: Slot) {
        self.slot = slot;
        self.jammed.clear();
        self.transmissions.clear();
        self.by_channel.clear();
    }

    /// Adds what `radio` transmits, which must come after all radios with lower numbers.
    pub fn push(&mut self, radio: u32, signal: Signal) {
        if let Signal::Frame(channel, _) = signal {
            let place = self.by_channel.partition_point(|entry| entry.0 <= channel);
            self.by_channel.insert(place, (channel, self.transmissions.len()));
        }
        self.transmissions.push(Transmission { radio, signal });
    }

    pub fn len(&self) -> usize {
        self.transmissions.len()
    }

    /// The frames on `channel`, each with its sender.
    pub(super) fn frames_on(&self, channel: Channel) -> impl Iterator<Item = (u32, &Frame)> {
        let from = &self.by_channel[self.by_channel.partition_point(|entry| entry.0 < channel)..];
        from.iter().take_while(move |entry| entry.0 == channel).filter_map(|entry| {
            let Transmission { radio, signal } = &self.transmissions[entry.1];
            if let Signal::Frame(_, frame) = signal { Some((*radio, frame)) } else { None }
        })
    }

    /// Each frame's channel and sender.
    pub(super) fn senders(&self) -> impl Iterator<Item = (Channel, u32)> {
        self.by_channel.iter().map(|&(channel, place)| (channel, self.transmissions[place].radio))
    }

    /// Whether the message may be among the transmissions.
    pub(super) fn may_inform(&self) -> bool {
        self.transmissions.iter().any(|transmission| match &transmission.signal {
            Signal::Frame(_, frame) => frame.kind == FrameKind::Message,
            Signal::Jamming(..) => false,
            Signal::Samples(..) => true,
        })
    }

    /// The jammer's radio, waveform and seed, if it transmits.
    pub(super) fn jamming(&self) -> Option<(u32, Waveform, u64)> {
        match *self.transmissions.last()? {
            Transmission { radio, signal: Signal::Jamming(waveform, seed) } => Some((radio, waveform, seed)),
            _ => None,
        }
    }

    /// One job for each transmission. Once all are [done](Synthesizer::render), [`Scene::bursts`] has the samples.
    pub fn render_jobs(&mut self) -> impl ExactSizeIterator<Item = RenderJob<'_>> + Send {
        self.samples.resize_with(self.samples.len().max(self.transmissions.len()), Vec::new);
        let jammed = &self.jammed;
        let pairs = self.transmissions.iter().rev().zip(&mut self.samples);
        pairs.map(move |(transmission, out)| RenderJob { signal: &transmission.signal, jammed, out })
    }

    pub(super) fn bursts(&self) -> impl Iterator<Item = Burst<'_>> {
        let rendered = self.transmissions.iter().rev().zip(&self.samples).rev();
        rendered.map(|(transmission, samples)| transmission.burst(samples))
    }
}

/// One signal to turn into wideband samples.
pub(crate) struct RenderJob<'a> {
    pub(super) signal: &'a Signal,
    pub(super) jammed: &'a ChannelSet,
    pub(super) out: &'a mut Vec<Iq>,
}

/// Makes the samples of frames and of jamming in one band. Its parts are large, so each is built on first use.
pub(super) struct Synthesizer {
    layout: SlotLayout,
    modulator: Option<Modulator>,
    jamming: Option<(Waveform, JamSynth)>,
    channels: Vec<Channel>,
}

impl Synthesizer {
    pub fn new(layout: SlotLayout) -> Self {
        Self { layout, modulator: None, jamming: None, channels: Vec::new() }
    }

    pub fn modulator(&mut self) -> &mut Modulator {
        self.modulator.get_or_insert_with(|| Modulator::new(&self.layout.band))
    }

    pub fn jam_synth(&mut self, waveform: Waveform) -> &mut JamSynth {
        self.jamming.take_if(|(built_for, _)| *built_for != waveform);
        let build = || JamSynth::new(&self.layout.band, waveform, self.layout.slot);
        &mut self.jamming.get_or_insert_with(|| (waveform, build().expect("a layout's slot is in range"))).1
    }

    pub fn render(&mut self, RenderJob { signal, jammed, out }: RenderJob<'_>) {
        match signal {
            Signal::Frame(channel, frame) => {
                out.resize(self.layout.frame, Iq::ZERO);
                self.modulator().modulate(frame, *channel, out);
            }
            Signal::Jamming(waveform, seed) => {
                let mut channels = std::mem::take(&mut self.channels);
                channels.clear();
                channels.extend(jammed.iter());
                out.resize(self.layout.slot, Iq::ZERO);
                self.jam_synth(*waveform).fill(&channels, *seed, out);
                self.channels = channels;
            }
            Signal::Samples(bytes, _) => unpack(bytes, out),
        }
    }
}
