//! Plays a busy window without putting its turns in order.
//!
//! With an oblivious jammer, order matters only for who has the message. So all sends are marked in a table of slots
//! by channels, the few turns that can spread the message are played in order, and then each node reads its listens off.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::ideal::with_sender;
use crate::jammer::Adversary;
use crate::protocol::{Node, Turn};
use crate::results::Ledger;
use crate::slot::{Act, Content, Heard, NodeId, Slot};

/// In an emptier table, clearing the cells would cost more than sorting the turns.
const MOST_CELLS_PER_TURN: f64 = 16.0;

/// A turn. The derived order is by slot, then sends before listens.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Mark {
    /// The slot's offset in the window.
    row: u32,
    listens: bool,
    channel: u16,
}

#[derive(Default)]
pub(super) struct Grid {
    channels: usize,
    start: Slot,
    /// What a listener hears, by slot and channel.
    cells: Vec<Heard>,
    salts: Vec<u64>,
    /// Node by node.
    marks: Vec<Mark>,
    /// Each node's part of `marks`.
    spans: Vec<Range<u32>>,
    spreading: Vec<(Mark, NodeId)>,
}

impl Grid {
    /// Whether it pays, where the nodes together take `activity` turns a slot.
    pub(super) fn suits(channels: u32, activity: f64) -> bool {
        activity >= 1.0 && f64::from(channels) <= MOST_CELLS_PER_TURN * activity
    }

    /// Plays `window` against an `adversary` that needs no news.
    pub(super) fn play(
        &mut self,
        nodes: &mut [Node],
        adversary: &mut Adversary,
        channels: u32,
        window: Range<Slot>,
        ledger: &mut Ledger,
    ) {
        (self.channels, self.start) = (channels as usize, window.start);
        let any_clear = self.mark_jamming(adversary, window.clone());
        self.draw(nodes, window.end);
        if any_clear {
            self.mark_sends(nodes);
            self.spread_message(nodes);
        }
        self.read_off(nodes, ledger);
    }

    /// Returns whether any cell is left unjammed.
    fn mark_jamming(&mut self, adversary: &mut Adversary, window: Range<Slot>) -> bool {
        self.salts.clear();
        self.salts.extend(window.clone().map(Ledger::salt));
        self.cells.clear();
        self.cells.resize(self.salts.len() * self.channels, Heard::Silence);
        let mut any_clear = false;
        for (row, slot) in self.cells.chunks_mut(self.channels).zip(window) {
            if adversary.is_spent() {
                return true;
            }
            let jammed = adversary.decide(slot);
            if jammed.len() as usize == row.len() {
                row.fill(Heard::Noise);
            } else {
                jammed.iter().for_each(|channel| row[channel as usize] = Heard::Noise);
                any_clear = true;
            }
        }
        any_clear
    }

    // On its own, the loop keeps the generator in registers.
    #[inline(never)]
    fn draw(&mut self, nodes: &mut [Node], end: Slot) {
        let (start, mut marks) = (self.start, std::mem::take(&mut self.marks));
        marks.clear();
        self.spans.clear();
        for node in nodes {
            let first = marks.len() as u32;
            node.turns(end, |Turn { slot, channel, listens }| {
                marks.push(Mark { row: (slot - start) as u32, listens, channel: channel as u16 });
            });
            self.spans.push(first..marks.len() as u32);
        }
        self.marks = marks;
    }

    fn mark_sends(&mut self, nodes: &[Node]) {
        let (start, channels, cells) = (self.start, self.channels, self.cells.as_mut_slice());
        for (node, span) in nodes.iter().zip(&self.spans) {
            let relays_from = node.relays_from();
            for mark in own(&self.marks, span) {
                let cell = &mut cells[mark.cell(channels)];
                let sent_on = with_sender(*cell, Content::at(start + u64::from(mark.row), relays_from));
                *cell = select_unpredictable(mark.listens, *cell, sent_on);
            }
        }
    }

    /// Plays in order what the uninformed nodes do on cells with a lone sender, and corrects those that they relay on.
    fn spread_message(&mut self, nodes: &mut [Node]) {
        self.spreading.clear();
        for ((node, span), id) in nodes.iter().zip(&self.spans).zip(0..) {
            if node.relays_from() == Slot::MAX {
                let has_frame = |mark: &&Mark| {
                    matches!(self.cells[mark.cell(self.channels)], Heard::Message | Heard::Beacon)
                };
                self.spreading
                    .extend(own(&self.marks, span).iter().filter(has_frame).map(|&mark| (mark, id)));
            }
        }
        self.spreading.sort_unstable();
        for &(mark, id) in &self.spreading {
            let (node, cell) = (&mut nodes[id as usize], &mut self.cells[mark.cell(self.channels)]);
            let slot = self.start + u64::from(mark.row);
            if !mark.listens {
                *cell = node.content(slot).into();
            } else if *cell == Heard::Message {
                node.receive_message(slot);
            }
        }
    }

    fn read_off(&self, nodes: &mut [Node], ledger: &mut Ledger) {
        for ((node, span), id) in nodes.iter_mut().zip(&self.spans).zip(0..) {
            let (mut counts, mut hashes, relays_from) = ([0u32; 8], 0u64, node.relays_from());
            for mark in own(&self.marks, span) {
                let heard = Ledger::code(Act::Heard(self.cells[mark.cell(self.channels)]));
                let sent =
                    Ledger::code(Act::Sent(Content::at(self.start + u64::from(mark.row), relays_from)));
                let code = select_unpredictable(mark.listens, heard, sent);
                counts[code as usize] += 1;
                hashes = hashes.wrapping_add(Ledger::hash(
                    self.salts[mark.row as usize],
                    id,
                    mark.channel.into(),
                    code,
                ));
            }
            let listens = Heard::ALL.map(|heard| counts[heard as usize]);
            node.report_all(span.len() as u32 - listens.iter().sum::<u32>(), listens);
            ledger.enter_all(hashes, listens);
        }
    }
}

impl Mark {
    #[inline]
    fn cell(self, channels: usize) -> usize {
        self.row as usize * channels + usize::from(self.channel)
    }
}

fn own<'a>(marks: &'a [Mark], span: &Range<u32>) -> &'a [Mark] {
    &marks[span.start as usize..span.end as usize]
}
