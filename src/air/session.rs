//! One trial on the air service: plays each slot once every radio has said what it does in it.

use std::collections::VecDeque;

use hopyard_dsp::Iq;
use tokio::sync::mpsc;
use tonic::Status;

use super::wire::{DEEPEST_QUEUE, pack, unpack};
use super::{Air, Burst};
use crate::experiment::limits::MAX_SLOT_SAMPLES;
use crate::observer::MonitorPlan;
use crate::rpc::pb::air_event::{Ended, Event, MonitoredSlot};
use crate::rpc::pb::radio_message::Operation;
use crate::rpc::pb::{AirEvent, AirReply, RadioMessage};
use crate::slot::Slot;

pub(super) type Replies = mpsc::Sender<Result<AirReply, Status>>;
pub(super) type Events = mpsc::Sender<Result<AirEvent, Status>>;

pub(super) enum Input {
    Attach { radio: u32, quiet_samples: u32, replies: Replies },
    Message { radio: u32, message: RadioMessage },
    Close,
}

/// One radio on the air.
#[derive(Default)]
struct Attached {
    taken: bool,
    /// None before it attaches, and after it has left or broken the rules.
    replies: Option<Replies>,
    operations: VecDeque<Operation>,
    horizon: Slot,
    left: bool,
    /// What it transmits in the slot being played.
    samples: Vec<Iq>,
    frame_channel: Option<u32>,
}

impl Attached {
    fn reply(&mut self, samples: &[Iq]) {
        let sent =
            self.replies.as_ref().map(|replies| replies.try_send(Ok(AirReply { samples: pack(samples) })));
        if matches!(sent, Some(Err(_))) {
            self.replies = None;
        }
    }
}

pub(super) struct Session {
    air: Air,
    /// The nodes, then the jammer if there is one.
    radios: Vec<Attached>,
    plan: MonitorPlan,
    events: Events,
    /// Slots before this one are played.
    now: Slot,
    ended: bool,
    window: Vec<Iq>,
}

impl Session {
    pub(super) fn new(air: Air, has_jammer: bool, plan: MonitorPlan, events: Events) -> Self {
        let radios = (0..air.jammer() + u32::from(has_jammer)).map(|_| Attached::default()).collect();
        let window = vec![Iq::ZERO; air.layout().slot];
        Self { air, radios, plan, events, now: 0, ended: false, window }
    }

    /// Runs until it is closed. A radio that vanishes just holds time still: the coordinator sees who it was.
    pub(super) fn run(mut self, mut inputs: mpsc::Receiver<Input>) {
        while let Some(input) = inputs.blocking_recv() {
            match input {
                Input::Attach { radio, quiet_samples, replies } => {
                    if let Err(status) = self.attach(radio, quiet_samples, &replies) {
                        let _ = replies.try_send(Err(status));
                    }
                }
                Input::Message { radio, message } => self.accept(radio, message),
                Input::Close => return,
            }
            self.advance();
        }
    }

    fn attach(&mut self, radio: u32, quiet_samples: u32, replies: &Replies) -> Result<(), Status> {
        if u64::from(quiet_samples) > MAX_SLOT_SAMPLES {
            return Err(Status::invalid_argument(format!(
                "up to {MAX_SLOT_SAMPLES} quiet samples are allowed"
            )));
        }
        let attached = self.radios.get_mut(radio as usize);
        let attached =
            attached.ok_or_else(|| Status::invalid_argument(format!("the trial has no radio {radio}")))?;
        if std::mem::replace(&mut attached.taken, true) {
            return Err(Status::already_exists(format!("radio {radio} has attached before")));
        }
        let mut quiet = vec![Iq::ZERO; quiet_samples as usize];
        self.air.receive_quiet(radio, &mut quiet);
        attached.replies = Some(replies.clone());
        attached.reply(&quiet);
        Ok(())
    }

    fn accept(&mut self, radio: u32, message: RadioMessage) {
        let layout = self.air.layout();
        let Some(attached) = self
            .radios
            .get_mut(radio as usize)
            .filter(|attached| attached.replies.is_some() && !attached.left)
        else {
            return;
        };
        for operation in message.operations {
            let fault = if operation.slot < attached.horizon || operation.slot == Slot::MAX {
                "is out of order"
            } else if operation.transmit.len() > layout.slot * size_of::<Iq>() {
                "is longer than the slot"
            } else if operation.frame_channel.is_some_and(|channel| channel >= layout.band.channels()) {
                "is outside the band"
            } else if attached.operations.len() >= DEEPEST_QUEUE {
                "is too far ahead of the replies"
            } else {
                attached.horizon = operation.slot + 1;
                attached.operations.push_back(operation);
                continue;
            };
            let refusal =
                Status::invalid_argument(format!("the operation for slot {} {fault}", operation.slot));
            let _ = attached.replies.take().map(|replies| replies.try_send(Err(refusal)));
            return;
        }
        attached.horizon = attached.horizon.max(message.horizon);
        attached.left = message.leaving;
    }

    fn advance(&mut self) {
        let nodes = &self.radios[..self.air.jammer() as usize];
        let end =
            nodes.iter().all(|node| node.left).then(|| nodes.iter().map(|node| node.horizon).max()).flatten();
        let staying = self.radios.iter().filter(|attached| !attached.left).map(|attached| attached.horizon);
        let known = staying.chain(end).min().unwrap_or(0);
        while !self.events.is_closed() {
            let monitored = self.plan.next_from(self.now);
            let queued = self.radios.iter().filter_map(|attached| Some(attached.operations.front()?.slot));
            let Some(slot) = queued.chain(monitored).min().filter(|&slot| slot < known) else { break };
            self.play(slot, monitored == Some(slot));
            self.now = slot + 1;
        }
        // Closing a radio's replies tells it that its leaving has been heard.
        self.radios
            .iter_mut()
            .filter(|attached| attached.left && attached.operations.is_empty())
            .for_each(|attached| attached.replies = None);
        if end == Some(known) && !std::mem::replace(&mut self.ended, true) {
            self.tell(Event::Ended(Ended {}));
        }
    }

    fn play(&mut self, slot: Slot, monitored: bool) {
        let due = |attached: &Attached| {
            attached.operations.front().filter(|operation| operation.slot == slot).cloned()
        };
        let anyone_listens =
            monitored || self.radios.iter().filter_map(due).any(|operation| operation.receive);
        for attached in &mut self.radios {
            let operation = due(attached).filter(|_| anyone_listens).unwrap_or_default();
            unpack(&operation.transmit, &mut attached.samples);
            attached.frame_channel = operation.frame_channel;
        }
        for radio in 0..self.radios.len() {
            let Some(operation) =
                self.radios[radio].operations.pop_front_if(|operation| operation.slot == slot)
            else {
                continue;
            };
            if operation.receive {
                self.receive(radio as u32, slot);
            }
            self.radios[radio].reply(if operation.receive { &self.window } else { &[] });
        }
        if monitored {
            self.receive(self.air.monitor(), slot);
            self.tell(Event::Monitored(MonitoredSlot { slot, samples: pack(&self.window) }));
        }
    }

    fn receive(&mut self, listener: u32, slot: Slot) {
        let sending = self.radios.iter().zip(0..).filter(|(attached, _)| !attached.samples.is_empty());
        let bursts = sending.map(|(attached, radio)| Burst {
            radio,
            samples: &attached.samples,
            frame_channel: attached.frame_channel,
        });
        self.air.receive(listener, slot, bursts, &mut self.window);
    }

    /// Waits for the coordinator if need be, which only slows virtual time. If it has gone, a close follows.
    fn tell(&self, event: Event) {
        let _ = self.events.blocking_send(Ok(AirEvent { event: Some(event) }));
    }
}
