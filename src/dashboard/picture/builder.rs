//! Fills a grid from a trial's slots.

use std::collections::VecDeque;
use std::ops::Range;

use super::grid::{Extent, Grid, Mark};
use super::replayed_jammer::ReplayedJammer;
use super::waterfall::Line;
use super::wire::{self, Picture};
use crate::experiment::Trial;
use crate::model::IdealChannel;
use crate::observer::PlayedSlot;
use crate::random::mix;
use crate::slot::{Act, ChannelSet, Heard, NodeAction, Slot};
use crate::world::World;

/// Slots of a wide column in which jamming is looked for. Visiting all would make run time proportional to the slots.
const PROBES_PER_COLUMN: u64 = 64;

/// So many of a slot's misheard listens are described. All are marked.
const MOST_DESCRIBED: usize = 16;

/// Is told of slots in order, as an observer is, and makes a [`Picture`] of them.
pub(crate) struct PictureBuilder {
    grid: Grid,
    jammer: ReplayedJammer,
    world: World,
    nodes: u32,
    node_energy: u64,
    /// Slots before this one are painted.
    now: Slot,
    next_probe: Slot,
    /// The run of slots that `next_probe` was drawn from ends here.
    stratum_end: Slot,
    ideal: IdealChannel,
    /// For each channel, whether the slot in hand has had its mark for sends, for listens, and for misheard listens.
    marked: Vec<[bool; 3]>,
    /// Lines of slots that are not yet painted. On `daemons`, the air may be far ahead of the logs.
    early: VecDeque<Line>,
    sample_rate: Option<f64>,
}

impl PictureBuilder {
    /// Paints `extent` of `trial` in at most `columns` columns, an even number.
    pub(crate) fn new(trial: &Trial, extent: Extent, columns: u64) -> Self {
        let network = &trial.settings.network;
        let grid = Grid::new(extent, columns, network.channels);
        Self {
            jammer: ReplayedJammer::new(trial),
            world: trial.world(),
            nodes: network.nodes,
            node_energy: 0,
            now: 0,
            next_probe: grid.from,
            stratum_end: grid.from + 1,
            ideal: IdealChannel::new(trial),
            marked: vec![[false; 3]; network.channels as usize],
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
    pub(crate) fn slot(&mut self, played: &PlayedSlot<'_>) {
        let PlayedSlot { slot, actions, jammed, .. } = *played;
        if slot < self.now {
            return;
        }
        self.probe_before(slot, None);
        self.jammer.react(played);
        self.probe_before(slot + 1, Some(jammed));
        self.now = slot + 1;
        self.node_energy += actions.iter().filter(|action| action.act != Act::Missed).count() as u64;
        self.jammer.learn(played);
        self.place_lines();

        let channels_per_row = self.grid.channels_per_row;
        let is_single = self.grid.column(slot).is_some() && self.grid.step == 1;
        let Some(column) = self.grid.column(slot) else { return };
        column.node_energy = self.node_energy;
        actions.iter().for_each(|action| self.ideal.enter(action));
        for action @ &NodeAction { node, channel, act, .. } in actions {
            let mut mark_once = |kind: usize, mark: Mark| {
                if !std::mem::replace(&mut self.marked[channel as usize][kind], true) {
                    column.mark(channel, channels_per_row, mark);
                }
            };
            match act {
                Act::Missed => {}
                Act::Sent(_) => {
                    mark_once(0, sent_mark(self.ideal.carried(channel, jammed), jammed.contains(channel)))
                }
                Act::Heard(heard) => {
                    mark_once(1, Mark::Listened);
                    let (ideal, _) = self.ideal.heard(action, jammed);
                    if heard != ideal {
                        mark_once(2, Mark::Misheard);
                        if is_single && column.misheard.len() < MOST_DESCRIBED {
                            column.misheard.push((channel, node, ideal, heard));
                        }
                    }
                }
            }
        }
        actions.iter().for_each(|action| self.marked[action.channel as usize] = [false; 3]);
        self.ideal.clear(actions);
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

    /// Looks for jamming and interference in the probed slots before `end`. Where the truth is `known`, the replayed jammer is not asked.
    fn probe_before(&mut self, end: Slot, known: Option<&ChannelSet>) {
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
                let jammed = known.unwrap_or_else(|| self.jammer.jammed(slot));
                jammed.iter().for_each(|channel| column.mark(channel, channels_per_row, Mark::Jammed));
                self.world
                    .interfered(slot)
                    .for_each(|channel| column.mark(channel, channels_per_row, Mark::Interfered));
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
            column.jammer_energy = self.jammer.spent_before(slot + 1);
        }
    }
}

/// The mark of a channel that was sent on, by what a monitor that hears every node would make of it.
fn sent_mark(carried: Heard, is_jammed: bool) -> Mark {
    match carried {
        Heard::Message => Mark::Message,
        Heard::Beacon => Mark::Beacon,
        _ if is_jammed => Mark::Lost,
        _ => Mark::Collision,
    }
}
