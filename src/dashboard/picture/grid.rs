//! Counts over slots and channels, in a bounded number of columns.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use crate::slot::{Channel, Heard, NodeId, Slot};

/// More channels than this share rows.
const MOST_ROWS: u32 = 128;

/// What a cell counts. The page knows these by their numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    /// One sender, with the message, and no jamming.
    Message,
    /// One sender, without it.
    Beacon,
    /// Several senders, and no jamming.
    Collision,
    /// Any senders, under jamming.
    Lost,
    /// Any listeners.
    Listened,
    /// Jamming. Counted only in probed slots.
    Jammed,
    /// A listener heard something other than what the ideal channel gives.
    Misheard,
    /// Interference. Counted only in probed slots.
    Interfered,
}

pub(super) const MARKS: usize = Mark::Interfered as usize + 1;

/// A listen on this channel by this node: what the ideal channel gives, and what it heard.
pub(super) type Misheard = (Channel, NodeId, Heard, Heard);

/// Some consecutive slots.
#[derive(Clone, Default)]
pub(super) struct Column {
    /// A row's channel-slots with each mark.
    pub cells: Vec<[u32; MARKS]>,
    /// The slots in which jamming and interference were looked for.
    pub probes: u32,
    /// All nodes' energy from slot 0 to here.
    pub node_energy: u64,
    /// The jammer's.
    pub jammer_energy: u64,
    /// Some of the listens behind [`Mark::Misheard`], if the column is one slot.
    pub misheard: Vec<Misheard>,
    /// The spectrum of one of the slots, if any was sampled.
    pub spectrum: Option<Arc<[u8]>>,
}

impl Column {
    #[inline]
    pub(super) fn mark(&mut self, channel: Channel, channels_per_row: u32, mark: Mark) {
        if let Some(cell) = self.cells.get_mut((channel / channels_per_row) as usize) {
            cell[mark as usize] = cell[mark as usize].saturating_add(1);
        }
    }

    fn absorb(&mut self, later: Column) {
        let counts = self.cells.as_flattened_mut().iter_mut().zip(later.cells.as_flattened());
        counts.for_each(|(count, more)| *count = count.saturating_add(*more));
        self.probes += later.probes;
        self.node_energy = self.node_energy.max(later.node_energy);
        self.jammer_energy = self.jammer_energy.max(later.jammer_energy);
        self.spectrum = self.spectrum.take().or(later.spectrum);
    }
}

/// Which slots a grid keeps.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Extent {
    /// These, in columns as narrow as will do.
    Window(Range<Slot>),
    /// All so far. Columns double in width as the trial goes on.
    Whole,
    /// The last, one to a column.
    Latest,
}

pub(super) struct Grid {
    extent: Extent,
    capacity: u64,
    pub channels: u32,
    pub channels_per_row: u32,
    /// The first column's first slot.
    pub from: Slot,
    /// Slots in a column.
    pub step: u64,
    pub columns: VecDeque<Column>,
}

impl Grid {
    /// A grid of at most `capacity` columns, which is even.
    pub(super) fn new(extent: Extent, capacity: u64, channels: u32) -> Self {
        let (from, step) = match &extent {
            Extent::Window(slots) => (slots.start, (slots.end - slots.start).div_ceil(capacity).max(1)),
            Extent::Whole | Extent::Latest => (0, 1),
        };
        let channels_per_row = channels.div_ceil(MOST_ROWS);
        Self { extent, capacity, channels, channels_per_row, from, step, columns: VecDeque::new() }
    }

    pub(super) fn rows(&self) -> usize {
        self.channels.div_ceil(self.channels_per_row) as usize
    }

    /// Of the slots before `end`, those that it would keep.
    pub(super) fn kept_before(&self, end: Slot) -> Range<Slot> {
        match &self.extent {
            Extent::Window(slots) => slots.start..slots.end.min(end),
            Extent::Whole => 0..end,
            Extent::Latest => end.saturating_sub(self.capacity)..end,
        }
    }

    /// The column of `slot`, after making room for it. `None` if the slot is not kept.
    pub(super) fn column(&mut self, slot: Slot) -> Option<&mut Column> {
        match &self.extent {
            Extent::Window(slots) if !slots.contains(&slot) => return None,
            Extent::Window(_) => {}
            Extent::Whole => {
                while slot / self.step >= self.capacity {
                    self.widen();
                }
            }
            Extent::Latest => {
                let from = (slot + 1).saturating_sub(self.capacity).max(self.from);
                self.columns.drain(..(from - self.from).min(self.columns.len() as u64) as usize);
                self.from = from;
            }
        }
        let index = (slot.checked_sub(self.from)? / self.step) as usize;
        if index >= self.columns.len() {
            let cells = vec![[0; MARKS]; self.rows()];
            self.columns.resize(index + 1, Column { cells, ..Column::default() });
        }
        Some(&mut self.columns[index])
    }

    fn widen(&mut self) {
        let mut narrow = std::mem::take(&mut self.columns).into_iter();
        while let Some(mut column) = narrow.next() {
            column.misheard = Vec::new();
            narrow.next().into_iter().for_each(|later| column.absorb(later));
            self.columns.push_back(column);
        }
        self.step *= 2;
    }
}
