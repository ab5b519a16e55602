//! Plays a busy window without putting its turns in order.
//!
//! With an oblivious jammer, order matters only for who has the message. So all sends are marked in a table of slots
//! by channels, the few turns that can spread the message are played in order, and then each node reads its listens off.
//!
//! A large network's table does not fit the cache. So the loops that touch it have no branch that depends on it, and
//! the processor can fetch many cells at once.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::ideal::with_sender;
use super::sorted_turns::count_to_starts;
use crate::jammer::Adversary;
use crate::protocol::{Node, Turn};
use crate::results::Ledger;
use crate::slot::{Act, Content, Heard, NodeId, Slot};

/// In an emptier table, clearing the cells would cost more than sorting the turns.
const MOST_CELLS_PER_TURN: f64 = 16.0;
const PICKED_AT_A_TIME: usize = 256;

/// A turn.
#[derive(Clone, Copy)]
struct Mark {
    /// The slot's offset in the window.
    row: u32,
    channel: u16,
    listens: bool,
    /// Once it is looked up, what its cell carries.
    carried: Heard,
}

/// A turn of an uninformed node on a cell with a lone sender.
#[derive(Clone, Copy, Default)]
struct Spreading {
    /// Twice the row, plus 1 for a listen.
    order: u32,
    cell: u32,
    node: NodeId,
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
    /// Where each node's marks end.
    ends: Vec<u32>,
    /// A bit for each node that lacked the message when the window began, and has not heard it since.
    uninformed: Vec<u64>,
    spreading: Vec<Spreading>,
    sorted: Vec<Spreading>,
    bucket_ends: Vec<u32>,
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
            self.mark_sends();
            self.look_up();
        }
        if any_clear && self.spread_message(nodes) {
            self.look_up_beacons();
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
        self.ends.clear();
        self.uninformed.clear();
        self.uninformed.resize(nodes.len().div_ceil(64), 0);
        for (id, node) in nodes.iter_mut().enumerate() {
            let relays_from = node.relays_from();
            node.turns(end, |Turn { slot, channel, listens }| {
                // Until it is looked up: what a send carries, and what a listen hears if all is jammed.
                let carried =
                    select_unpredictable(listens, Heard::Noise, Content::at(slot, relays_from).into());
                marks.push(Mark { row: (slot - start) as u32, listens, channel: channel as u16, carried });
            });
            self.ends.push(marks.len() as u32);
            self.uninformed[id / 64] |= u64::from(relays_from == Slot::MAX) << (id % 64);
        }
        self.marks = marks;
    }

    #[inline(never)]
    fn mark_sends(&mut self) {
        let (channels, cells) = (self.channels, self.cells.as_mut_slice());
        // Listens would only cost cache misses, so the sends are picked out first.
        let mut sends = [(0, Heard::Silence); PICKED_AT_A_TIME];
        for marks in self.marks.chunks(PICKED_AT_A_TIME) {
            let mut count = 0;
            for mark in marks {
                sends[count % PICKED_AT_A_TIME] = (mark.cell(channels) as u32, mark.carried);
                count += usize::from(!mark.listens);
            }
            for &(cell, content) in &sends[..count] {
                cells[cell as usize] = with_sender(cells[cell as usize], content);
            }
        }
    }

    /// Tells the marks what their cells carry.
    #[inline(never)]
    fn look_up(&mut self) {
        let (channels, cells) = (self.channels, self.cells.as_slice());
        self.marks.iter_mut().for_each(|mark| mark.carried = cells[mark.cell(channels)]);
    }

    /// The same again for those that found a beacon, which may have become the message.
    #[inline(never)]
    fn look_up_beacons(&mut self) {
        let mut places = [0; PICKED_AT_A_TIME];
        for marks in self.marks.chunks_mut(PICKED_AT_A_TIME) {
            let mut count = 0;
            for (place, mark) in marks.iter().enumerate() {
                places[count % PICKED_AT_A_TIME] = place;
                count += usize::from(mark.listens & (mark.carried == Heard::Beacon));
            }
            for &place in &places[..count] {
                marks[place].carried = self.cells[marks[place].cell(self.channels)];
            }
        }
    }

    /// Plays in order what the uninformed nodes do on cells with a lone sender, and corrects those that they relay on.
    /// Returns whether it corrected any.
    #[inline(never)]
    fn spread_message(&mut self, nodes: &mut [Node]) -> bool {
        self.pick_spreading();
        self.sort_spreading();
        let mut corrected = false;
        for &Spreading { order, cell, node } in &self.sorted {
            let (slot, listens) = (self.start + u64::from(order >> 1), order & 1 == 1);
            let (word, bit) = (&mut self.uninformed[node as usize / 64], 1 << (node % 64));
            let cell = &mut self.cells[cell as usize];
            // Most turns are beacons among the uninformed, and need no look at their nodes.
            if select_unpredictable(listens, *cell != Heard::Message, *word & bit != 0) {
                continue;
            }
            if !listens {
                (*cell, corrected) = (nodes[node as usize].content(slot).into(), true);
            } else if *word & bit != 0 {
                nodes[node as usize].receive_message(slot);
                *word ^= bit;
            }
        }
        corrected
    }

    fn pick_spreading(&mut self) {
        let (mut count, mut first) = (0, 0);
        for (node, &end) in self.ends.iter().enumerate() {
            let own = &self.marks[std::mem::replace(&mut first, end as usize)..end as usize];
            if self.uninformed[node / 64] >> (node % 64) & 1 == 0 {
                continue;
            }
            if self.spreading.len() < count + own.len() {
                self.spreading.resize(count + own.len() + PICKED_AT_A_TIME, Spreading::default());
            }
            for mark in own {
                let (order, cell) =
                    (mark.row << 1 | u32::from(mark.listens), mark.cell(self.channels) as u32);
                self.spreading[count] = Spreading { order, cell, node: node as NodeId };
                count += usize::from(mark.carried.is_frame());
            }
        }
        self.spreading.truncate(count);
    }

    /// A counting sort. Turns of one order cannot affect each other.
    fn sort_spreading(&mut self) {
        self.sorted.resize(self.spreading.len(), Spreading::default());
        self.bucket_ends.clear();
        self.bucket_ends.resize(if self.sorted.is_empty() { 0 } else { 2 * self.salts.len() }, 0);
        self.spreading.iter().for_each(|turn| self.bucket_ends[turn.order as usize] += 1);
        count_to_starts(&mut self.bucket_ends);
        for &turn in &self.spreading {
            let end = &mut self.bucket_ends[turn.order as usize];
            self.sorted[*end as usize] = turn;
            *end += 1;
        }
    }

    #[inline(never)]
    fn read_off(&self, nodes: &mut [Node], ledger: &mut Ledger) {
        let mut first = 0;
        for ((node, &end), id) in nodes.iter_mut().zip(&self.ends).zip(0..) {
            let own = &self.marks[std::mem::replace(&mut first, end as usize)..end as usize];
            let (mut counts, mut hashes, relays_from) = ([0u32; 8], 0u64, node.relays_from());
            for mark in own {
                let heard = Ledger::code(Act::Heard(mark.carried));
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
            node.report_all(own.len() as u32 - listens.iter().sum::<u32>(), listens);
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
