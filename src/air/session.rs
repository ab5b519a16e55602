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

#[derive(Default)]
struct Seat {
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

impl Seat {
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
    seats: Vec<Seat>,
    plan: MonitorPlan,
    events: Events,
    /// Slots before this one are played.
    now: Slot,
    ended: bool,
    window: Vec<Iq>,
}

impl Session {
    pub(super) fn new(air: Air, has_jammer: bool, plan: MonitorPlan, events: Events) -> Self {
        let seats = (0..air.jammer() + u32::from(has_jammer)).map(|_| Seat::default()).collect();
        let window = vec![Iq::ZERO; air.layout().slot];
        Self { air, seats, plan, events, now: 0, ended: false, window }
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
        let seat = self.seats.get_mut(radio as usize);
        let seat = seat.ok_or_else(|| Status::invalid_argument(format!("the trial has no radio {radio}")))?;
        if std::mem::replace(&mut seat.taken, true) {
            return Err(Status::already_exists(format!("radio {radio} has attached before")));
        }
        let mut quiet = vec![Iq::ZERO; quiet_samples as usize];
        self.air.receive_quiet(radio, &mut quiet);
        seat.replies = Some(replies.clone());
        seat.reply(&quiet);
        Ok(())
    }

    fn accept(&mut self, radio: u32, message: RadioMessage) {
        let layout = self.air.layout();
        let Some(seat) =
            self.seats.get_mut(radio as usize).filter(|seat| seat.replies.is_some() && !seat.left)
        else {
            return;
        };
        for operation in message.operations {
            let fault = if operation.slot < seat.horizon || operation.slot == Slot::MAX {
                "is out of order"
            } else if operation.transmit.len() > layout.slot * size_of::<Iq>() {
                "is longer than the slot"
            } else if operation.frame_channel.is_some_and(|channel| channel >= layout.band.channels()) {
                "is outside the band"
            } else if seat.operations.len() >= DEEPEST_QUEUE {
                "is too far ahead of the replies"
            } else {
                seat.horizon = operation.slot + 1;
                seat.operations.push_back(operation);
                continue;
            };
            let refusal =
                Status::invalid_argument(format!("the operation for slot {} {fault}", operation.slot));
            let _ = seat.replies.take().map(|replies| replies.try_send(Err(refusal)));
            return;
        }
        seat.horizon = seat.horizon.max(message.horizon);
        seat.left = message.leaving;
    }

    fn advance(&mut self) {
        let nodes = &self.seats[..self.air.jammer() as usize];
        let end =
            nodes.iter().all(|node| node.left).then(|| nodes.iter().map(|node| node.horizon).max()).flatten();
        let staying = self.seats.iter().filter(|seat| !seat.left).map(|seat| seat.horizon);
        let known = staying.chain(end).min().unwrap_or(0);
        while !self.events.is_closed() {
            let monitored = self.plan.next_from(self.now);
            let queued = self.seats.iter().filter_map(|seat| Some(seat.operations.front()?.slot));
            let Some(slot) = queued.chain(monitored).min().filter(|&slot| slot < known) else { break };
            self.play(slot, monitored == Some(slot));
            self.now = slot + 1;
        }
        // Closing a radio's replies tells it that its leaving has been heard.
        self.seats
            .iter_mut()
            .filter(|seat| seat.left && seat.operations.is_empty())
            .for_each(|seat| seat.replies = None);
        if end == Some(known) && !std::mem::replace(&mut self.ended, true) {
            self.tell(Event::Ended(Ended {}));
        }
    }

    fn play(&mut self, slot: Slot, monitored: bool) {
        let due = |seat: &Seat| seat.operations.front().filter(|operation| operation.slot == slot).cloned();
        let anyone_listens =
            monitored || self.seats.iter().filter_map(due).any(|operation| operation.receive);
        for seat in &mut self.seats {
            let operation = due(seat).filter(|_| anyone_listens).unwrap_or_default();
            unpack(&operation.transmit, &mut seat.samples);
            seat.frame_channel = operation.frame_channel;
        }
        for radio in 0..self.seats.len() {
            let Some(operation) =
                self.seats[radio].operations.pop_front_if(|operation| operation.slot == slot)
            else {
                continue;
            };
            if operation.receive {
                self.receive(radio as u32, slot);
            }
            self.seats[radio].reply(if operation.receive { &self.window } else { &[] });
        }
        if monitored {
            self.receive(self.air.monitor(), slot);
            self.tell(Event::Monitored(MonitoredSlot { slot, samples: pack(&self.window) }));
        }
    }

    fn receive(&mut self, listener: u32, slot: Slot) {
        let sending = self.seats.iter().zip(0..).filter(|(seat, _)| !seat.samples.is_empty());
        let bursts = sending.map(|(seat, radio)| Burst {
            radio,
            samples: &seat.samples,
            frame_channel: seat.frame_channel,
        });
        self.air.receive(listener, slot, bursts, &mut self.window);
    }

    /// Waits for the coordinator if need be, which only slows virtual time. If it has gone, a close follows.
    fn tell(&self, event: Event) {
        let _ = self.events.blocking_send(Ok(AirEvent { event: Some(event) }));
    }
}
