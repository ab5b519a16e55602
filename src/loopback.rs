//! The `loopback` backend: the real modem over simulated air, in one process and in virtual time.

use hopyard_dsp::{FloorMeter, Iq, NoiseFloor};

use crate::air::{Air, Burst};
use crate::experiment::{Role, Trial};
use crate::input::InputError;
use crate::model::{Medium, simulate};
use crate::observer::{MonitorSlot, Observer};
use crate::radio::Modem;
use crate::results::TrialResult;
use crate::slot::{Act, Action, Channel, ChannelSet, Frame, Heard, Measurement, NodeId, Slot};

/// Runs `trial` over samples. Fails only if its PHY settings, made for `model`, are beyond the modem.
pub fn run(trial: &Trial, observer: &mut dyn Observer) -> Result<TrialResult, InputError> {
    Ok(simulate(trial, Some(&mut SampledMedium::new(trial)?), observer))
}

/// Every radio and the air between them. The radios share a modem, which keeps nothing from one slot to the next.
pub(crate) struct SampledMedium {
    air: Air,
    modem: Modem,
    /// The nodes', then the jammer's.
    floors: Vec<NoiseFloor>,
    slot: Slot,
    sends: Vec<Action>,
    /// For each of `sends`, unless the protocol has stretches.
    frames: Vec<(NodeId, Frame)>,
    jammed: ChannelSet,
    /// Whether `bursts` and `jamming` hold this slot's samples. A slot that nobody receives needs none.
    rendered: bool,
    /// A frame's length for each of `sends`.
    bursts: Vec<Iq>,
    jamming: Vec<Iq>,
    window: Vec<Iq>,
}

impl SampledMedium {
    pub(crate) fn new(trial: &Trial) -> Result<Self, InputError> {
        let refused = |error: hopyard_dsp::Error| InputError::new(error.to_string());
        let mut air = Air::new(trial)?;
        let layout = *air.layout();
        let mut meter = FloorMeter::new(&layout.band);
        let mut quiet = vec![Iq::ZERO; meter.samples_wanted()];
        let floors = (0..=air.jammer()).map(|radio| {
            air.receive_quiet(radio, &mut quiet);
            meter.push(&quiet);
            meter.finish().map_err(refused)
        });
        Ok(Self {
            floors: floors.collect::<Result<_, _>>()?,
            modem: Modem::new(&trial.assignment(Role::Jammer), &layout.band, layout.slot).map_err(refused)?,
            slot: 0,
            sends: Vec::with_capacity(air.jammer() as usize),
            jammed: ChannelSet::new(layout.band.channels()),
            rendered: false,
            frames: Vec::new(),
            bursts: Vec::new(),
            jamming: vec![Iq::ZERO; layout.slot],
            window: vec![Iq::ZERO; layout.slot],
            air,
        })
    }

    fn render(&mut self) {
        let length = self.air.layout().frame;
        self.bursts.resize(self.bursts.len().max(self.sends.len() * length), Iq::ZERO);
        for (index, (send, out)) in self.sends.iter().zip(self.bursts.chunks_mut(length)).enumerate() {
            self.frames.get(index).iter().for_each(|(_, frame)| self.modem.set_data(frame.data()));
            if let Act::Sent(content) = send.act {
                self.modem.frame(send.node, self.slot, send.channel, content, out);
            }
        }
        if !self.jammed.is_empty() {
            self.modem.jam(self.slot, &self.jammed, &mut self.jamming);
        }
        self.rendered = true;
    }

    /// Fills the window with what `listener` receives.
    fn receive(&mut self, listener: u32) {
        if !self.rendered {
            self.render();
        }
        let frames = self.sends.iter().zip(self.bursts.chunks(self.air.layout().frame));
        let frames = frames.map(|(send, samples)| Burst {
            radio: send.node,
            samples,
            frame_channel: Some(send.channel),
        });
        let jamming = Burst { radio: self.air.jammer(), samples: &self.jamming, frame_channel: None };
        let bursts = frames.chain((!self.jammed.is_empty()).then_some(jamming));
        self.air.receive(listener, self.slot, bursts, &mut self.window);
    }
}

impl Medium for SampledMedium {
    fn begin(&mut self, slot: Slot, sends: &[Action], frames: &[(NodeId, Frame)], jammed: &ChannelSet) {
        frames.clone_into(&mut self.frames);
        self.slot = slot;
        self.sends.clear();
        self.sends.extend_from_slice(sends);
        self.jammed.clear();
        self.jammed.extend(jammed.iter());
        self.rendered = false;
    }

    fn listen(&mut self, node: NodeId, channel: Channel) -> (Heard, Measurement) {
        self.receive(node);
        self.modem.hear(
            &self.window,
            self.slot,
            channel,
            &self.floors[node as usize],
            self.air.layout().lead as f64,
        )
    }

    fn received(&self) -> Option<Frame> {
        self.modem.received()
    }

    fn sense(&mut self) -> &[bool] {
        self.receive(self.air.jammer());
        self.modem.sense(&self.window, &self.floors[self.air.jammer() as usize])
    }

    fn monitor(&mut self) -> MonitorSlot<'_> {
        self.receive(self.air.monitor());
        self.air.layout().monitored(self.slot, &self.window)
    }
}
