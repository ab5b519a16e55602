//! The `loopback` backend: the real modem over simulated air, in one process and in virtual time.

use hopyard_dsp::{FloorMeter, Iq, NoiseFloor};

use crate::air::{Air, Burst};
use crate::experiment::{Role, Trial};
use crate::input::InputError;
use crate::memory;
use crate::model::{Medium, Stop, simulate};
use crate::observer::{MonitorSlot, Observer};
use crate::radio::Modem;
use crate::results::TrialResult;
use crate::slot::{Act, Action, Channel, ChannelSet, Frame, Heard, Measurement, NodeId, Slot};

/// Quiet samples that are filtered between two looks at whether to stop.
const QUIET_AT_A_TIME: usize = 1 << 20;

/// For a listen that had no samples.
pub(crate) const UNMEASURED: Measurement = Measurement {
    power_db: f32::NEG_INFINITY,
    snr_db: f32::NEG_INFINITY,
    carrier_offset_hz: None,
    timing_error: None,
};

/// Runs `trial` over samples. Fails only if its PHY settings, made for `model`, are beyond the modem, or if it needs
/// more memory than this machine can give it.
pub fn run(trial: &Trial, observer: &mut dyn Observer) -> Result<TrialResult, InputError> {
    Ok(simulate(trial, Some(&mut SampledMedium::new(trial)?), observer))
}

/// Every radio and the air between them. The radios share a modem, which keeps nothing from one slot to the next.
pub(crate) struct SampledMedium {
    air: Air,
    modem: Modem,
    /// The nodes', then the jammer's. Empty until it is prepared.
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
        memory::check(&trial.settings, memory::Use::Samples)?;
        let air = Air::new(trial)?;
        let layout = *air.layout();
        // What jams and senses takes most of a modem's memory.
        let has_jammer = !trial.adversary().is_spent();
        let role = if has_jammer { Role::Jammer } else { Role::Node(0) };
        Ok(Self {
            floors: Vec::new(),
            modem: Modem::new(&trial.assignment(role), &layout.band, layout.slot).map_err(refused)?,
            slot: 0,
            sends: Vec::with_capacity(air.jammer() as usize),
            jammed: ChannelSet::new(layout.band.channels()),
            rendered: false,
            frames: Vec::new(),
            bursts: Vec::new(),
            jamming: vec![Iq::ZERO; if has_jammer { layout.slot } else { 0 }],
            window: vec![Iq::ZERO; layout.slot],
            air,
        })
    }

    fn render(&mut self, stop: &mut dyn Stop) {
        let length = self.air.layout().frame;
        let wanted = self.sends.len() * length;
        // The check before the trial went by the likely number of senders.
        let bytes = (wanted * size_of::<Iq>()) as u64;
        let more = wanted.saturating_sub(self.bursts.len());
        if more > 0 && (bytes > memory::allowance() || self.bursts.try_reserve(more).is_err()) {
            let (senders, bytes) = (self.sends.len(), memory::show(bytes));
            return stop.abort(format!(
                "{senders} nodes send in slot {}, and there is no room for their {bytes} of samples",
                self.slot
            ));
        }
        for (index, send) in self.sends.iter().enumerate().take_while(|_| !stop.is_due()) {
            self.bursts.resize(self.bursts.len().max((index + 1) * length), Iq::ZERO);
            let out = &mut self.bursts[index * length..][..length];
            self.frames.get(index).iter().for_each(|(_, frame)| self.modem.set_data(frame.data()));
            if let Act::Sent(content) = send.act {
                self.modem.frame(send.node, self.slot, send.channel, content, out);
            }
        }
        if !self.jammed.is_empty() && !stop.is_due() {
            self.modem.jam(self.slot, &self.jammed, &mut self.jamming);
        }
        self.rendered = true;
    }

    /// Fills the window with what `listener` receives, and says whether it got that far.
    fn receive(&mut self, listener: u32, stop: &mut dyn Stop) -> bool {
        if !self.rendered {
            self.render(stop);
        }
        if stop.is_due() {
            return false;
        }
        let frames = self.sends.iter().zip(self.bursts.chunks(self.air.layout().frame));
        let frames = frames.map(|(send, samples)| Burst {
            radio: send.node,
            samples,
            frame_channel: Some(send.channel),
        });
        let jamming = Burst { radio: self.air.jammer(), samples: &self.jamming, frame_channel: None };
        let bursts = frames.chain((!self.jammed.is_empty()).then_some(jamming));
        self.air.receive(listener, self.slot, bursts.take_while(|_| !stop.is_due()), &mut self.window);
        !stop.is_due()
    }
}

impl Medium for SampledMedium {
    fn prepare(&mut self, stop: &mut dyn Stop) {
        let mut meter = FloorMeter::new(&self.air.layout().band);
        let mut quiet = vec![Iq::ZERO; meter.samples_wanted()];
        for radio in 0..=self.air.jammer() {
            self.air.receive_quiet(radio, &mut quiet);
            quiet.chunks(QUIET_AT_A_TIME).take_while(|_| !stop.is_due()).for_each(|chunk| meter.push(chunk));
            match meter.finish() {
                Ok(floor) => self.floors.push(floor),
                Err(error) => return stop.abort(error.to_string()),
            }
        }
    }

    fn begin(&mut self, slot: Slot, sends: &[Action], frames: &[(NodeId, Frame)], jammed: &ChannelSet) {
        frames.clone_into(&mut self.frames);
        self.slot = slot;
        self.sends.clear();
        self.sends.extend_from_slice(sends);
        self.jammed.clear();
        self.jammed.extend(jammed.iter());
        self.rendered = false;
    }

    fn listen(&mut self, node: NodeId, channel: Channel, stop: &mut dyn Stop) -> (Heard, Measurement) {
        if !self.receive(node, stop) {
            return (Heard::Noise, UNMEASURED);
        }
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

    fn sense(&mut self, stop: &mut dyn Stop) -> &[bool] {
        if !self.receive(self.air.jammer(), stop) {
            return &[];
        }
        self.modem.sense(&self.window, &self.floors[self.air.jammer() as usize])
    }

    fn monitor(&mut self, stop: &mut dyn Stop) -> Option<MonitorSlot<'_>> {
        self.receive(self.air.monitor(), stop).then(|| self.air.layout().monitored(self.slot, &self.window))
    }
}
