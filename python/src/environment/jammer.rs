//! A jammer that does what its agent has chosen, and counts what it learns.

use std::sync::Arc;

use hopyard::jammer::{Briefing, Jammer, JammerEntry, Knowledge, PastSlot};
use hopyard::slot::{Act, Channel, ChannelSet, Content, Slot};
use parking_lot::Mutex;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// What passes between the agent and its jammer.
#[derive(Default)]
struct Exchange {
    chosen: Vec<Channel>,
    /// What it has learned since the last step: a row of channels for each kind of event.
    counts: Vec<f32>,
}

/// Its clones are the same jammer.
#[derive(Clone)]
pub struct AgentJammer {
    exchange: Arc<Mutex<Exchange>>,
    knowledge: Knowledge,
    channels: usize,
}

impl AgentJammer {
    pub fn new(knowledge: Knowledge, channels: u32) -> Self {
        let counts = vec![0.0; Self::size(knowledge, channels) - 2];
        let exchange = Arc::new(Mutex::new(Exchange { counts, ..Exchange::default() }));
        Self { exchange, knowledge, channels: channels as usize }
    }

    /// The numbers in an observation.
    pub fn size(knowledge: Knowledge, channels: u32) -> usize {
        let rows = match knowledge {
            Knowledge::Nothing => 0,
            Knowledge::Sensing => 1,
            Knowledge::History => 6,
        };
        rows * channels as usize + 2
    }

    pub fn entry(&self) -> JammerEntry {
        let jammer = self.clone();
        JammerEntry::new("agent", move |_| {
            let jammer = jammer.clone();
            Ok(move |_: &Briefing| jammer.clone())
        })
    }

    /// Refuses an action that is not a flag for each of the `channels`.
    #[inline]
    pub fn check(flags: &[u8], channels: u32) -> PyResult<()> {
        if flags.len() == channels as usize && flags.iter().all(|&flag| flag <= 1) {
            return Ok(());
        }
        Err(PyValueError::new_err(format!("an action has a 0 or a 1 for each of the {channels} channels")))
    }

    /// From now on it jams the channels whose flag is 1.
    #[inline]
    pub fn jam(&self, flags: &[u8]) {
        let chosen = &mut self.exchange.lock().chosen;
        chosen.clear();
        chosen.extend((0..).zip(flags).filter(|(_, flag)| **flag == 1).map(|(channel, _)| channel));
    }

    /// Writes the counts as float32, and then its `own` numbers. The counts begin anew.
    #[inline]
    pub fn write(&self, own: [f32; 2], bytes: &mut [u8]) {
        let (counts, numbers) = (&mut self.exchange.lock().counts, bytes.as_chunks_mut().0);
        let (rows, rest) = numbers.split_at_mut(counts.len());
        rows.iter_mut().zip(counts).for_each(|(place, count)| *place = std::mem::take(count).to_ne_bytes());
        rest.copy_from_slice(&own.map(f32::to_ne_bytes));
    }
}

impl Jammer for AgentJammer {
    fn choose(&mut self, _: Slot, channels: &mut ChannelSet) {
        channels.extend(self.exchange.lock().chosen.iter().copied());
    }

    fn knowledge(&self) -> Knowledge {
        self.knowledge
    }

    fn observe(&mut self, past: &PastSlot) {
        let counts = &mut self.exchange.lock().counts;
        past.busy().iter().for_each(|&channel| counts[channel as usize] += 1.0);
        for action in past.node_actions() {
            let row = match action.act {
                Act::Sent(Content::Message) => 0,
                Act::Sent(Content::Beacon) => 1,
                Act::Heard(heard) => 2 + heard as usize,
                Act::Missed => continue,
            };
            counts[row * self.channels + action.channel as usize] += 1.0;
        }
    }
}
