//! Fills a grid from a trial's slots.

use std::collections::VecDeque;
use std::ops::Range;

use super::grid::{Extent, Grid, Mark};
use super::twin::Twin;
use super::waterfall::Line;
use super::wire::{self, Picture};
use crate::experiment::Trial;
use crate::observer::SlotRecord;
use crate::random::mix;
use crate::slot::{Act, ChannelSet, Content, Slot};

/// Slots of a wide column in which jamming is looked for. Visiting all would make time follow slots, not actions.
const PROBES_PER_COLUMN: u64 = 64;

/// Is told of slots in order, as an observer is, and makes a [`Picture`] of them.
pub(crate) struct Painter {
    grid: Grid,
    twin: Twin,
    nodes: u32,
    node_energy: u64,
    /// Slots before this one are painted.
    now: Slot,
    next_probe: Slot,
    /// The run of slots that `next_probe` was drawn from ends here.
    stratum_end: Slot,
    /// For each channel, what the slot in hand has put on it; all empty between slots.
    traffic: Vec<(Option<Mark>, bool)>,
    /// Lines of slots that are not yet painted. On `daemons`, the air may be far ahead of the logs.
    early: VecDeque<Line>,
    sample_rate: Option<f64>,
}

impl Painter {
    /// Paints `extent` of `trial` in at most `columns` columns, an even number.
    pub(crate) fn new(trial: &Trial, extent: Extent, columns: u64) -> Self {
        let network = &trial.settings.network;
        let grid = Grid::new(extent, columns, network.channels);
        Self {
            twin: Twin::new(trial),
            nodes: network.nodes,
            node_energy: 0,
            now: 0,
            next_probe: grid.from,
            stratum_end: grid.from + 1,
            traffic: vec![(None, false); network.channels as usize],
            early: VecDeque::new(),
            sample_rate: None,
            grid,
        }
    }

    /// Whether every slot from `slot` on that has passed is in the picture.
    pub(crate) fn reaches_back_to(&self, slot: Slot) -> bool {
        self.grid.from <= slot
    }

    /// Slots before this one are painted.
    pub(crate) fn now(&self) -> Slot {
        self.now
    }

    /// The picture of the columns that hold any of `slots`.
    pub(crate) fn picture(&self, slots: Range<Slot>) -> Picture {
        let end = self.grid.kept_before(self.now).end;
        wire::encode(&self.grid, slots, end, self.nodes, self.sample_rate)
    }

    /// Notes that no node acted from the last slot told until `end`.
    pub(crate) fn advance(&mut self, end: Slot) {
        self.probe_before(end, None);
        if end > self.now {
            self.now = end;
            let kept = self.grid.kept_before(end);
            if kept.end == end && !kept.is_empty() {
                self.note_energy(end - 1);
            }
            self.place_lines();
        }
    }

    /// Paints one slot.
    pub(crate) fn slot(&mut self, record: &SlotRecord<'_>) {
        let SlotRecord { slot, actions, jammed, .. } = *record;
        if slot < self.now {
            return;
        }
        self.probe_before(slot + 1, Some((slot, jammed)));
        self.now = slot + 1;
        self.node_energy += actions.iter().filter(|action| action.act != Act::Missed).count() as u64;
        self.twin.learn(record);
        self.place_lines();

        let channels_per_row = self.grid.channels_per_row;
        let Some(column) = self.grid.column(slot) else { return };
        column.node_energy = self.node_energy;
        for action in actions {
            let Some((sent, listened)) = self.traffic.get_mut(action.channel as usize) else { continue };
            match action.act {
                Act::Sent(_) if jammed.contains(action.channel) => *sent = Some(Mark::Lost),
                Act::Sent(_) if sent.is_some() => *sent = Some(Mark::Collision),
                Act::Sent(Content::Message) => *sent = Some(Mark::Message),
                Act::Sent(Content::Beacon) => *sent = Some(Mark::Beacon),
                Act::Heard(_) => *listened = true,
                Act::Missed => {}
            }
        }
        for action in actions {
            let Some(traffic) = self.traffic.get_mut(action.channel as usize) else { continue };
            let (sent, listened) = std::mem::take(traffic);
            for mark in sent.into_iter().chain(listened.then_some(Mark::Listened)) {
                column.mark(action.channel, channels_per_row, mark);
            }
        }
    }

    /// Adds a line of the waterfall. A column keeps its first.
    pub(crate) fn sampled(&mut self, line: Line) {
        self.sample_rate = Some(line.sample_rate);
        self.early.push_back(line);
        self.place_lines();
    }

    fn place_lines(&mut self) {
        while self.early.front().is_some_and(|line| line.slot < self.now)
            && let Some(line) = self.early.pop_front()
        {
            if let Some(column) = self.grid.column(line.slot) {
                column.spectrum.get_or_insert(line.powers);
            }
        }
    }

    /// Looks for jamming in the probed slots before `end`. Where the truth is `known`, the twin is not asked.
    fn probe_before(&mut self, end: Slot, known: Option<(Slot, &ChannelSet)>) {
        if self.next_probe >= end {
            return;
        }
        let (kept, channels_per_row) = (self.grid.kept_before(end), self.grid.channels_per_row);
        if self.next_probe < kept.start {
            (self.next_probe, self.stratum_end) = (kept.start, kept.start + 1);
        }
        while self.next_probe < kept.end {
            let slot = self.next_probe;
            if let Some(column) = self.grid.column(slot) {
                let chosen = self.twin.jammed(slot);
                let jammed = known.filter(|known| known.0 == slot).map_or(chosen, |known| known.1);
                jammed.iter().for_each(|channel| column.mark(channel, channels_per_row, Mark::Jammed));
                column.probes += 1;
            }
            self.note_energy(slot);
            // A random slot of each stratum: even spacing would beat against a periodic jammer.
            let stratum = self.grid.step.div_ceil(PROBES_PER_COLUMN);
            self.next_probe = self.stratum_end + mix(self.stratum_end) % stratum;
            self.stratum_end += stratum;
        }
    }

    fn note_energy(&mut self, slot: Slot) {
        if let Some(column) = self.grid.column(slot) {
            column.node_energy = self.node_energy;
            column.jammer_energy = self.twin.spent_before(slot + 1);
        }
    }
}
