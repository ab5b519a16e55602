//! Every radio of a trial, and the air between them.

use std::num::NonZero;
use std::sync::Arc;

use hopyard_dsp::{Iq, NoiseFloor};

use super::workers::{Worker, Workers};
use crate::air::{AirEngine, Scene, Signal, SlotLayout};
use crate::experiment::{Assignment, Role, Trial};
use crate::input::InputError;
use crate::jammer::Knowledge;
use crate::memory;
use crate::model::{Medium, Stop};
use crate::observer::MonitorSlot;
use crate::radio::{JamSource, Modem};
use crate::random::Key;
use crate::slot::{Act, Action, Channel, ChannelSet, Frame, Heard, Measurement, NodeId, Slot};

/// A floor is measured over about this many slots' samples.
const SLOTS_IN_A_FLOOR: usize = 10;

/// For a listen that had no samples.
pub(crate) const UNMEASURED: Measurement = Measurement {
    power_db: f32::NEG_INFINITY,
    snr_db: f32::NEG_INFINITY,
    carrier_offset_hz: None,
    timing_error: None,
};

/// One thread's air and modem. The radios share them, since they keep nothing from one listen to the next.
struct Station {
    engine: AirEngine,
    modem: Modem,
    assignment: Arc<Assignment>,
}

impl Station {
    fn new(engine: AirEngine, assignment: Arc<Assignment>) -> Result<Self, hopyard_dsp::Error> {
        let layout = engine.listening();
        Ok(Self { modem: Modem::new(&assignment, &layout.band, layout.slot)?, engine, assignment })
    }
}

impl Worker for Station {
    fn another(&self) -> Option<Self> {
        Self::new(self.engine.another(), self.assignment.clone()).ok()
    }
}

/// One node's listen in the slot in hand.
struct Listen {
    node: NodeId,
    channel: Channel,
    heard: (Heard, Measurement),
    frame: Option<Frame>,
}

pub(crate) struct SampledMedium {
    stations: Workers<Station>,
    whole: SlotLayout,
    listening: SlotLayout,
    jam_source: JamSource,
    has_frames: bool,
    /// The nodes', then the jammer's if it senses. Until it is prepared, none is measured.
    floors: Vec<Option<NoiseFloor>>,
    scene: Scene,
    /// Whether the scene has its wideband samples. A slot that nobody receives needs none.
    is_rendered: bool,
    /// The listens that are judged and not yet asked for, the next one last.
    judged: Vec<Listen>,
    received: Option<Frame>,
    busy: Vec<bool>,
}

impl SampledMedium {
    pub(crate) fn new(trial: &Trial) -> Result<Self, InputError> {
        Self::on(trial, None)
    }

    pub(super) fn on(trial: &Trial, threads: Option<NonZero<usize>>) -> Result<Self, InputError> {
        let settings = &trial.settings;
        memory::check(settings, memory::Use::Samples)?;
        let mut engine = AirEngine::new(trial)?;
        let (whole, listening) = (*engine.whole_band().layout(), engine.listening());
        let station = Station::new(engine, Arc::new(trial.assignment(Role::Node(0))));
        let station = station.map_err(|error| InputError::new(error.to_string()))?;
        let senses = trial.adversary().knowledge() == Knowledge::Sensing;
        Ok(Self {
            stations: Workers::new(station, threads, memory::room_for_threads(settings)),
            whole,
            listening,
            jam_source: JamSource::new(Key::for_jammer(trial.seed), settings.jammer.waveform),
            has_frames: !trial.has_stretches(),
            floors: vec![None; settings.network.nodes as usize + usize::from(senses)],
            scene: Scene::new(settings.network.channels),
            is_rendered: false,
            judged: Vec::new(),
            received: None,
            busy: vec![false; settings.network.channels as usize],
        })
    }

    /// Makes the wideband samples of the scene, if listeners need them.
    fn render(&mut self, stop: &mut dyn Stop) {
        if !self.stations.own.engine.is_wideband() || std::mem::replace(&mut self.is_rendered, true) {
            return;
        }
        // The check before the trial went by the likely number of senders.
        let (senders, slot) = (self.scene.len(), self.scene.slot);
        let bytes = (senders * self.whole.frame * size_of::<Iq>()) as u64;
        if bytes > memory::allowance().max(memory::SMALL) {
            let bytes = memory::show(bytes);
            return stop.abort(format!(
                "{senders} nodes send in slot {slot}, and there is no room for their {bytes} of samples"
            ));
        }
        // Modulating a sample takes a fraction of the time that receiving one does.
        let jobs = self.scene.render_jobs();
        self.stations
            .for_each(jobs, self.whole.frame / 4, stop, |station, job, _| station.engine.render(job));
    }
}

impl Medium for SampledMedium {
    fn prepare(&mut self, stop: &mut dyn Stop) {
        let (jobs, samples) = (self.floors.iter_mut().enumerate(), SLOTS_IN_A_FLOOR * self.listening.slot);
        let fault = std::sync::OnceLock::new();
        self.stations.for_each(jobs, samples, stop, |station, (radio, floor), is_due| {
            *floor = station.engine.floor(radio as u32, is_due).map_err(|error| fault.set(error)).ok();
        });
        fault.get().iter().for_each(|error| stop.abort(error.to_string()));
        self.stations.all().for_each(|station| station.engine.end_floors());
    }

    fn begin(&mut self, slot: Slot, sends: &[Action], frames: &[(NodeId, Frame)], jammed: &ChannelSet) {
        let Station { modem, engine, .. } = &mut self.stations.own;
        self.scene.begin(slot);
        for (index, send) in sends.iter().enumerate() {
            let data = frames.get(index).map_or(&[][..], |(_, frame)| frame.data());
            if let Act::Sent(content) = send.act {
                self.scene.push(
                    send.node,
                    Signal::Frame(send.channel, modem.compose(send.node, slot, content, data)),
                );
            }
        }
        if !jammed.is_empty() {
            self.scene.jammed.extend(jammed.iter());
            self.scene
                .push(engine.jammer(), Signal::Jamming(self.jam_source.waveform, self.jam_source.seed(slot)));
        }
        self.is_rendered = false;
        self.judged.clear();
    }

    fn announce(&mut self, listens: &[(NodeId, Channel)], stop: &mut dyn Stop) {
        if listens.is_empty() {
            return;
        }
        self.render(stop);
        let unheard =
            |&(node, channel): &_| Listen { node, channel, heard: (Heard::Noise, UNMEASURED), frame: None };
        self.judged.clear();
        self.judged.extend(listens.iter().rev().map(unheard));
        let Self { scene, floors, listening, has_frames, .. } = self;
        self.stations.for_each(self.judged.iter_mut(), listening.slot, stop, |station, listen, is_due| {
            let Some(floor) = &floors[listen.node as usize] else { return };
            let (window, channel, floor) =
                station.engine.receive(scene, (listen.node, listen.channel), floor, is_due);
            listen.heard = station.modem.hear(window, scene.slot, channel, &floor, listening.lead as f64);
            listen.frame = has_frames.then(|| station.modem.received()).flatten();
        });
    }

    fn listen(&mut self, node: NodeId, channel: Channel, stop: &mut dyn Stop) -> (Heard, Measurement) {
        if self.judged.last().is_none_or(|next| (next.node, next.channel) != (node, channel)) {
            self.announce(&[(node, channel)], stop);
        }
        let Some(listen) = self.judged.pop() else { return (Heard::Noise, UNMEASURED) };
        self.received = listen.frame;
        listen.heard
    }

    fn received(&self) -> Option<Frame> {
        self.received.clone()
    }

    fn sense(&mut self, stop: &mut dyn Stop) -> &[bool] {
        self.render(stop);
        let Some(Some(floor)) = self.floors.get(self.stations.own.engine.jammer() as usize) else {
            return &[];
        };
        let samples = self.busy.len() * self.listening.slot;
        let (scene, jobs) = (&self.scene, self.stations.own.engine.sense_jobs(&mut self.busy));
        let each = samples / jobs.len();
        self.stations.for_each(jobs, each, stop, |station, job, is_due| {
            station.engine.sense(scene, floor, job, is_due)
        });
        if stop.is_due() { &[] } else { &self.busy }
    }

    fn monitor(&mut self, stop: &mut dyn Stop) -> Option<MonitorSlot<'_>> {
        let samples = self.stations.own.engine.monitor(&self.scene, self.is_rendered, &mut || stop.is_due());
        (!stop.is_due()).then(|| self.whole.monitored(self.scene.slot, samples))
    }
}
