//! Every radio of a trial, and the air between them.

use std::num::NonZero;
use std::sync::Arc;

use hopyard_dsp::{Iq, NoiseFloor};

use super::workers::Workers;
use crate::air::{AirEngine, Scene, Signal, SlotLayout};
use crate::experiment::{Assignment, Role, Trial};
use crate::input::InputError;
use crate::jammer::Knowledge;
use crate::memory;
use crate::model::{Medium, Stop};
use crate::observer::MonitorSlot;
use crate::radio::{JamSource, Modem};
use crate::random::Key;
use crate::slot::{Act, Channel, ChannelSet, Heard, NodeAction, Slot};

/// A floor is measured over about this many slots' samples.
const SLOTS_IN_A_FLOOR: usize = 10;

/// One thread's air and modem. The radios share them, since they keep nothing from one listen to the next.
struct Worker {
    engine: AirEngine,
    modem: Modem,
    assignment: Arc<Assignment>,
}

impl Worker {
    fn new(engine: AirEngine, assignment: Arc<Assignment>) -> Result<Self, hopyard_dsp::Error> {
        let layout = engine.listening();
        Ok(Self { modem: Modem::new(&assignment, &layout.band, layout.slot)?, engine, assignment })
    }

    fn another(&self) -> Option<Self> {
        Self::new(self.engine.another(), self.assignment.clone()).ok()
    }
}

pub(crate) struct SampledMedium {
    workers: Workers<Worker>,
    whole: SlotLayout,
    listening: SlotLayout,
    jam_source: JamSource,
    has_frames: bool,
    /// The nodes', then the jammer's if it senses. Until it is prepared, none is measured.
    floors: Vec<Option<NoiseFloor>>,
    scene: Scene,
    /// Whether the scene has its wideband samples. A slot that nobody receives needs none.
    is_rendered: bool,
    busy: Vec<bool>,
    /// The listens of a slot, each with its place among them.
    by_channel: Vec<(usize, NodeAction)>,
}

impl SampledMedium {
    pub(crate) fn new(trial: &Trial) -> Result<Self, InputError> {
        Self::on(trial, None)
    }

    pub(super) fn on(trial: &Trial, threads: Option<NonZero<usize>>) -> Result<Self, InputError> {
        let settings = &trial.settings;
        memory::check(settings, memory::Use::Samples)?;
        let engine = AirEngine::new(trial)?;
        let (whole, listening) = (*engine.air.layout(), engine.listening());
        let worker = Worker::new(engine, Arc::new(trial.assignment(Role::Node(0))));
        let worker = worker.map_err(|error| InputError::new(error.to_string()))?;
        let senses = trial.adversary().knowledge() == Knowledge::Sensing;
        Ok(Self {
            workers: Workers::new(worker, Worker::another, threads, memory::room_for_threads(settings)),
            whole,
            listening,
            jam_source: JamSource::new(Key::for_jammer(trial.seed), settings.jammer.waveform),
            has_frames: !trial.has_stretches(),
            floors: vec![None; settings.network.nodes as usize + usize::from(senses)],
            scene: Scene::new(settings.network.channels),
            is_rendered: false,
            busy: vec![false; settings.network.channels as usize],
            by_channel: Vec::new(),
        })
    }

    /// Makes the wideband samples of the scene, if listeners need them.
    fn render(&mut self, stop: &mut dyn Stop) {
        if !self.workers.own.engine.is_wideband() || std::mem::replace(&mut self.is_rendered, true) {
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
        self.workers.for_each(jobs, self.whole.frame / 4, stop, |worker, job, _| worker.engine.render(job));
    }
}

impl Medium for SampledMedium {
    fn prepare(&mut self, stop: &mut dyn Stop) {
        let (jobs, samples) = (self.floors.iter_mut().enumerate(), SLOTS_IN_A_FLOOR * self.listening.slot);
        let fault = std::sync::OnceLock::new();
        self.workers.for_each(jobs, samples, stop, |worker, (radio, floor), is_due| {
            *floor = worker.engine.floor(radio as u32, is_due).map_err(|error| fault.set(error)).ok();
        });
        fault.get().iter().for_each(|error| stop.abort(error.to_string()));
        self.workers.all().for_each(|worker| worker.engine.end_floors());
    }

    fn begin(&mut self, slot: Slot, sends: &[NodeAction], jammed: &ChannelSet) {
        let Worker { modem, engine, .. } = &mut self.workers.own;
        self.scene.begin(slot);
        for send in sends {
            let data = send.frame.as_ref().map_or(&[][..], |frame| frame.data());
            if let Act::Sent(content) = send.act {
                let frame = modem.compose(send.node, slot, content, data);
                self.scene.push(send.node, Signal::Frame(send.channel, frame));
            }
        }
        if !jammed.is_empty() {
            self.scene.jammed.extend(jammed.iter());
            self.scene
                .push(engine.jammer(), Signal::Jamming(self.jam_source.waveform, self.jam_source.seed(slot)));
        }
        self.is_rendered = false;
    }

    fn listen(&mut self, listens: &mut [NodeAction], stop: &mut dyn Stop) {
        if listens.is_empty() {
            return;
        }
        self.render(stop);
        let Self { scene, floors, listening, has_frames, by_channel, .. } = self;
        // Listeners on one channel get the same frames, whose samples are then at hand.
        by_channel.extend(listens.iter().cloned().enumerate());
        by_channel.sort_unstable_by_key(|(_, listen)| listen.channel);
        self.workers.for_each(by_channel.iter_mut(), listening.slot, stop, |worker, (_, listen), is_due| {
            (listen.act, listen.frame) = (Act::Heard(Heard::Noise), None);
            let Some(floor) = &floors[listen.node as usize] else { return };
            let (window, channel, floor) =
                worker.engine.receive(scene, (listen.node, listen.channel), floor, is_due);
            let (heard, measurement) =
                worker.modem.hear(window, scene.slot, channel, &floor, listening.lead as f64);
            (listen.act, listen.measurement) = (Act::Heard(heard), Some(measurement));
            listen.frame = (*has_frames && heard.is_frame()).then(|| worker.modem.received()).flatten();
        });
        by_channel.drain(..).for_each(|(place, listen)| listens[place] = listen);
    }

    fn sense(&mut self, busy: &mut Vec<Channel>, stop: &mut dyn Stop) {
        busy.clear();
        self.render(stop);
        let Some(Some(floor)) = self.floors.get(self.workers.own.engine.jammer() as usize) else { return };
        let samples = self.busy.len() * self.listening.slot;
        let (scene, jobs) = (&self.scene, self.workers.own.engine.sense_jobs(&mut self.busy));
        let each = samples / jobs.len();
        self.workers
            .for_each(jobs, each, stop, |worker, job, is_due| worker.engine.sense(scene, floor, job, is_due));
        busy.extend((0..).zip(&self.busy).filter(|(_, is_busy)| **is_busy).map(|(channel, _)| channel));
    }

    fn monitor(&mut self, stop: &mut dyn Stop) -> Option<MonitorSlot<'_>> {
        let samples = self.workers.own.engine.monitor(&self.scene, self.is_rendered, &mut || stop.is_due());
        (!stop.is_due()).then(|| self.whole.monitored(self.scene.slot, samples))
    }
}
