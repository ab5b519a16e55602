//! One trial as a picture of channels against slots.

use std::ops::Range;

use super::plot::{Canvas, WIDTH};
use super::text::Label;
use crate::backend;
use crate::experiment::{Settings, Trial};
use crate::input::InputError;
use crate::observer::{MonitorPlan, Observer, PlayedSlot};
use crate::results::TrialResult;
use crate::slot::{Channel, NodeId, Slot};
use crate::words::grouped;

const MOST_ROWS: u32 = 16;
const MOST_COLUMNS: u64 = 100;
const LEFT: f64 = 44.0;
const RIGHT: f64 = WIDTH - 24.0;
const TOP: f64 = 8.0;
const BOTTOM: f64 = 184.0;

/// What a cell can show, in the order of drawing: its name, its colour, and the share of the row's height at which it
/// starts and that it takes.
const MARKS: [(&str, &str, f64, f64); 4] = [
    ("jammed", "#f6c9a8", 0.0, 1.0),
    ("send", "#0072b2", 0.12, 0.34),
    ("listen", "#999", 0.54, 0.34),
    ("jammed listen", "#b22200", 0.54, 0.34),
];
const JAMMED: usize = 0;
const SEND: usize = 1;
const LISTEN: usize = 2;
const JAMMED_LISTEN: usize = 3;

pub(super) struct Timeline {
    slots: Range<Slot>,
    channels: u32,
    /// The only node whose actions it shows.
    node: Option<NodeId>,
    /// Which marks each cell has, row by row.
    cells: Vec<[bool; MARKS.len()]>,
    pub first_jammed_listen: Option<Slot>,
}

impl Timeline {
    /// These `slots`, of which there is at least one, of the first trial of `settings`.
    pub fn of(settings: &Settings, slots: Range<Slot>) -> Result<Self, InputError> {
        let mut settings = settings.clone();
        settings.max_slots = settings.max_slots.min(slots.end);
        Ok(Self::of_trial(&settings.trial(0), slots, None)?.0)
    }

    /// These `slots` of `trial`, which is run to its end, with the actions of one `node` or of all.
    pub fn of_trial(
        trial: &Trial,
        slots: Range<Slot>,
        node: Option<NodeId>,
    ) -> Result<(Self, TrialResult), InputError> {
        let channels = trial.settings.network.channels;
        let mut timeline = Self { slots, channels, node, cells: Vec::new(), first_jammed_listen: None };
        timeline.cells.resize(timeline.rows() * timeline.columns(), Default::default());
        backend::simulate(trial, &mut timeline).map(|result| (timeline, result))
    }

    fn length(&self) -> u64 {
        self.slots.end - self.slots.start
    }

    fn rows(&self) -> usize {
        self.channels.min(MOST_ROWS) as usize
    }

    fn columns(&self) -> usize {
        self.length().min(MOST_COLUMNS) as usize
    }

    fn mark(&mut self, slot: Slot, channel: Channel, mark: usize) {
        let (columns, row) = (self.columns(), channel as usize * self.rows() / self.channels as usize);
        let column = u128::from(slot - self.slots.start) * columns as u128 / u128::from(self.length());
        self.cells[row * columns + column as usize][mark] = true;
    }

    pub fn svg(&self, title: &str) -> String {
        let (mut canvas, rows) = (Canvas::default(), self.rows());
        let (width, height) = ((RIGHT - LEFT) / self.columns() as f64, (BOTTOM - TOP) / rows as f64);
        let top_of = |row: usize| BOTTOM - (row + 1) as f64 * height;
        for (mark, (name, colour, offset, share)) in MARKS.into_iter().enumerate() {
            let cells = self.cells.iter().enumerate().filter(|(_, marks)| marks[mark]);
            let boxes = cells.map(|(cell, _)| {
                let (x, y) = (LEFT + (cell % self.columns()) as f64 * width, top_of(cell / self.columns()));
                format!("M{x:.2} {:.1}h{width:.2}v{:.1}h-{width:.2}z", y + offset * height, share * height)
            });
            let x = LEFT + 80.0 * mark as f64;
            canvas.put(format_args!(
                r#"<path d="{}M{x} 228h10v10h-10z" fill="{colour}"/>"#,
                boxes.collect::<String>()
            ));
            canvas.text((x + 14.0, 237.0), "start", 0, &Label::plain(name));
        }
        for row in 0..rows {
            let (y, channel) = (top_of(row), (row * self.channels as usize).div_ceil(rows));
            canvas.put(format_args!(
                r##"<path d="M{LEFT} {y:.1}H{RIGHT}v{height:.1}H{LEFT}z" fill="none" stroke="#ddd"/>"##
            ));
            if rows <= 12 || row % 2 == 0 {
                canvas.text(
                    (LEFT - 5.0, y + height / 2.0 + 4.0),
                    "end",
                    0,
                    &Label::plain(channel.to_string()),
                );
            }
        }
        for (part, anchor) in [(0, "start"), (1, "middle"), (2, "end")] {
            let since = self.length() * part / 2;
            let x = LEFT + (RIGHT - LEFT) * since as f64 / self.length() as f64;
            canvas.put(format_args!(r##"<path d="M{x:.1} {BOTTOM}v4" stroke="#111"/>"##));
            canvas.text((x, BOTTOM + 17.0), anchor, 0, &Label::plain(grouped(self.slots.start + since)));
        }
        canvas.text(((LEFT + RIGHT) / 2.0, BOTTOM + 33.0), "middle", 0, &Label::plain("slot"));
        canvas.text((12.0, (TOP + BOTTOM) / 2.0), "middle", 90, &Label::plain("channel"));
        canvas.finish(title, 246.0)
    }
}

impl Observer for Timeline {
    fn wants_slots(&self) -> bool {
        true
    }

    /// Jamming in slots in which no node acts shows only if they are asked for.
    fn monitor_plan(&self) -> MonitorPlan {
        MonitorPlan { slots: self.slots.clone(), step: self.length().div_ceil(100 * MOST_COLUMNS) }
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        if !self.slots.contains(&played.slot) {
            return;
        }
        played.jammed.iter().for_each(|channel| self.mark(played.slot, channel, JAMMED));
        let node = self.node;
        for action in played.actions.iter().filter(|action| node.is_none_or(|node| node == action.node)) {
            let mark = match played.jammed.contains(action.channel) {
                _ if action.is_send() => SEND,
                false => LISTEN,
                true => JAMMED_LISTEN,
            };
            self.first_jammed_listen =
                self.first_jammed_listen.or((mark == JAMMED_LISTEN).then_some(played.slot));
            self.mark(played.slot, action.channel, mark);
        }
    }
}
