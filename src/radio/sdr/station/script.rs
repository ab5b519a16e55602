//! What each radio does in a calibration.

use std::collections::VecDeque;
use std::sync::atomic::Ordering;

use super::radio::SdrRadio;
use crate::radio::RadioError;
use crate::radio::sdr::calibration::{CLIPPING, Findings, FrameProbe, Observation, Probes, Probing};
use crate::radio::sdr::driver::Capabilities;
use crate::radio::sdr::engine::{DEPTH, SlotJob, Task};
use crate::slot::{Act, Channel, Content, Heard, NodeAction, NodeId, Slot};

/// Who does what in each slot: all listen, and then the radios take turns to send frames, to time their own echo,
/// and to send a bare carrier.
#[derive(Clone, Copy, Debug)]
pub struct Script {
    /// The number of radios.
    pub radios: u32,
    /// The number of channels.
    pub channels: u32,
}

/// Whose slot it is.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Own,
    /// This radio's frames, or silence.
    Frames(Option<u32>),
    Carrier(u32),
}

impl Script {
    fn test_channels(self) -> impl Iterator<Item = Channel> + Clone {
        [0, self.channels - 1].into_iter().take(self.channels as usize)
    }

    /// Each slot's sender and channel.
    fn turns(self) -> impl Iterator<Item = (Option<u32>, Channel)> {
        let senders = std::iter::once(None).chain((0..self.radios).map(Some));
        senders.flat_map(move |sender| self.test_channels().map(move |channel| (sender, channel)))
    }

    /// The part of radio `index`.
    fn tasks(self, index: u32, own: &Capabilities) -> Vec<(Slot, Part, Task)> {
        let frames = self.turns().map(|(sender, channel)| match sender {
            Some(sender) if sender == index => Some((Part::Own, Task::Send(channel, Content::Beacon))),
            sender => Some((Part::Frames(sender), Task::Listen(channel))),
        });
        let echoes =
            (0..self.radios).map(|turn| (turn == index && own.timed).then_some((Part::Own, Task::Echo)));
        let carriers = (0..self.radios).map(|turn| match turn == index {
            true => Some((Part::Own, Task::Carrier)),
            false => Some((Part::Carrier(turn), Task::Listen(0))),
        });
        let slots = (0..).zip(frames.chain(echoes).chain(carriers));
        let tasks = slots.filter_map(|(slot, task)| task.map(|(part, task)| (slot, part, task)));
        tasks.filter(|(_, part, _)| own.may_transmit || *part != Part::Own).collect()
    }

    /// Plays the part of radio `index`, and has it make up for the delay and the leakage that it finds.
    pub fn perform(self, index: u32, radio: &mut SdrRadio) -> Result<Findings, RadioError> {
        let (station, is_jammer) = (radio.station.clone(), radio.is_jammer);
        let tasks = self.tasks(index, &station.0.capabilities);
        let (mut findings, mut probes) = (Findings::default(), Probes::default());
        radio.play(tasks, |part, job| {
            let (probe, peak) = (job.probe, job.peak);
            match (part, job.task, job.heard) {
                _ if job.missed => findings.missed += 1,
                (Part::Frames(sender), Task::Listen(channel), Some((heard, measurement))) => {
                    findings.observations.push(Observation { sender, channel, heard, measurement, peak });
                    let is_clean = heard == Heard::Beacon && peak < CLIPPING;
                    match sender {
                        Some(sender) => probes.frames.push(FrameProbe { sender, channel, probe, is_clean }),
                        None => probes.silence = Some(probe),
                    }
                }
                (Part::Carrier(sender), ..) => probes.carriers.push((sender, probe)),
                (_, Task::Echo, _) if is_jammer => probes.echo = Some((probe, peak < CLIPPING)),
                _ => {}
            }
            if !job.missed {
                findings.delay = findings.delay.max(job.delay);
            }
        })?;
        if let Some(delay) = findings.delay.filter(|_| station.0.capabilities.timed) {
            station.0.delay.store(delay, Ordering::Relaxed);
        }
        let (leakage, front_end) =
            probes.assess(&radio.band, &radio.survey().floor_db, radio.balance.image_share());
        station.learn(leakage, front_end);
        Ok(findings)
    }
}

impl SdrRadio {
    /// Plays the part of `node` in `probing`, and returns its action in every slot.
    pub(crate) fn probe_links(
        &mut self,
        probing: Probing,
        node: NodeId,
    ) -> Result<Vec<NodeAction>, RadioError> {
        let may_transmit = self.station.0.capabilities.may_transmit;
        let task = |(slot, (sender, channel))| match sender == node && may_transmit {
            true => (slot, channel, Task::Send(channel, Content::Beacon)),
            false => (slot, channel, Task::Listen(channel)),
        };
        let mut actions = Vec::new();
        self.play(probing.turns().map(task), |channel, job| {
            let act = match (job.task, job.heard) {
                (Task::Send(_, content), _) if !job.missed => Act::Sent(content),
                (_, Some((heard, _))) if !job.missed => Act::Heard(heard),
                _ => Act::Missed,
            };
            actions.push(NodeAction::new(job.slot, node, channel, act));
        })?;
        Ok(actions)
    }

    /// Does each slot's task, and hands `take` its job with the `T` that came with it.
    fn play<T>(
        &mut self,
        tasks: impl IntoIterator<Item = (Slot, T, Task)>,
        mut take: impl FnMut(T, &SlotJob),
    ) -> Result<(), RadioError> {
        let (mut unqueued, mut queued) = (tasks.into_iter(), VecDeque::with_capacity(DEPTH));
        loop {
            for (slot, note, task) in unqueued.by_ref().take(DEPTH - queued.len()) {
                self.queue_task(slot, task, |_| ())?;
                queued.push_back(note);
            }
            let Some(note) = queued.pop_front() else { return Ok(()) };
            take(note, self.next_job()?);
        }
    }
}
