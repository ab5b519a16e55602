//! Tests every link of a lab, silent and then sending, on the lowest and the highest channel.
//!
//! It runs on host time, which every radio has, so it also works when the lab's better clock does not.

mod report;

pub use report::{Calibration, LinkReport, RadioCheck};

use super::job::Task;
use super::radio::SdrRadio;

use super::time::Nanos;
use crate::radio::RadioError;
use crate::slot::{Channel, Content, Heard, Measurement, Slot};

/// Who does what in each slot: first all listen, then each radio sends in turn, then times its own echo.
#[derive(Clone, Copy, Debug)]
pub struct Script {
    /// The number of radios.
    pub radios: u32,
    /// The number of channels.
    pub channels: u32,
}

/// One listen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Observation {
    /// The radio that was to send; `None` if all were to be silent.
    pub sender: Option<u32>,
    /// Where.
    pub channel: Channel,
    /// What came of it.
    pub heard: Heard,
    /// At what level.
    pub measurement: Measurement,
    /// The largest I or Q value, of full scale.
    pub peak: f32,
}

/// What one radio saw of a calibration.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Findings {
    /// Each listen that was not missed.
    pub observations: Vec<Observation>,
    /// Slots that it missed.
    pub missed: u32,
    /// How much later than asked it is on the air, if that could be measured.
    pub delay: Option<Nanos>,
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

    /// Plays the part of radio `index`, and has it make up for the delay that it finds.
    pub fn perform(self, index: u32, radio: &mut SdrRadio) -> Result<Findings, RadioError> {
        let station = radio.station.clone();
        let own = station.capabilities();
        let mut tasks: Vec<(Slot, Option<u32>, Task)> = Vec::new();
        for (slot, (sender, channel)) in (0..).zip(self.turns()) {
            if sender != Some(index) {
                tasks.push((slot, sender, Task::Listen(channel)));
            } else if own.may_transmit {
                tasks.push((slot, sender, Task::Send(channel, Content::Beacon)));
            }
        }
        if own.timed && own.may_transmit {
            tasks.push((self.turns().count() as Slot + Slot::from(index), None, Task::Echo));
        }
        let mut findings = Findings::default();
        let mut unqueued = tasks.iter();
        for &(slot, _, task) in unqueued.by_ref().take(super::job::DEPTH) {
            radio.queue_task(slot, task, |_| ())?;
        }
        for &(_, sender, _) in &tasks {
            let job = radio.next_job()?;
            match (job.task, job.heard) {
                _ if job.missed => findings.missed += 1,
                (Task::Listen(channel), Some((heard, measurement))) => {
                    findings.observations.push(Observation {
                        sender,
                        channel,
                        heard,
                        measurement,
                        peak: job.peak,
                    });
                }
                _ => findings.delay = findings.delay.max(job.delay),
            }
            if let Some(&(slot, _, task)) = unqueued.next() {
                radio.queue_task(slot, task, |_| ())?;
            }
        }
        if let Some(delay) = findings.delay.filter(|_| own.timed) {
            station.set_delay(delay);
        }
        Ok(findings)
    }
}
