//! A grid as the page receives it. assets/picture.js is the other end.
//!
//! The length of a JSON header, as 4 little-endian bytes; the header; a byte for each mark of each row of each
//! column; and, if the header has a sample rate, [`SPECTRUM_BINS`] bytes for each column.

use std::ops::Range;

use bytes::Bytes;
use serde_json::json;

use super::grid::{Grid, MARKS, Mark};
use crate::slot::Slot;

pub(super) const SPECTRUM_BINS: usize = 256;
/// A share's byte falls by this much each time the share halves: steps of 6%, down to 4 in ten million.
const SHARE_STEPS_PER_OCTAVE: f32 = 12.0;

/// An encoded picture. Clones share it.
pub(crate) type Picture = Bytes;

/// The picture of those columns of `grid` that hold any of `slots`. The grid is painted up to slot `end`.
pub(super) fn encode(
    grid: &Grid,
    slots: Range<Slot>,
    end: Slot,
    nodes: u32,
    sample_rate: Option<f64>,
) -> Picture {
    let last =
        slots.end.min(end).saturating_sub(grid.from).div_ceil(grid.step).min(grid.columns.len() as u64);
    let first = (slots.start.saturating_sub(grid.from) / grid.step).min(last);
    let from = grid.from + first * grid.step;
    let to = (grid.from + last * grid.step).min(end).max(from);
    let columns = || grid.columns.range(first as usize..last as usize);
    let misheard =
        columns().enumerate().flat_map(|(index, column)| column.misheard.iter().map(move |it| (index, it)));
    let header = json!({
        "from": from,
        "to": to,
        "step": grid.step,
        "columns": columns().len(),
        "rows": grid.rows(),
        "marks": MARKS,
        "misheard": Vec::from_iter(misheard),
        "channels": grid.channels,
        "channels_per_row": grid.channels_per_row,
        "sample_rate": sample_rate,
        "bins": SPECTRUM_BINS,
        "node_energy": Vec::from_iter(columns().map(|column| column.node_energy as f32 / nodes as f32)),
        "jammer_energy": Vec::from_iter(columns().map(|column| column.jammer_energy)),
    })
    .to_string();
    let mut bytes = [&(header.len() as u32).to_le_bytes(), header.as_bytes()].concat();
    for (column, start) in columns().zip((from..).step_by(grid.step as usize)) {
        let slots = grid.step.min(to - start) as f32;
        for (cell, lowest) in column.cells.iter().zip((0..).step_by(grid.channels_per_row as usize)) {
            let channels = grid.channels_per_row.min(grid.channels - lowest) as f32;
            let is_probed = |mark| mark == Mark::Jammed as usize || mark == Mark::Interfered as usize;
            let looked_at = |mark| if is_probed(mark) { column.probes as f32 } else { slots };
            bytes.extend((0..MARKS).map(|mark| share_byte(cell[mark], looked_at(mark) * channels)));
        }
    }
    if sample_rate.is_some() {
        for column in columns() {
            bytes.extend(column.spectrum.as_deref().unwrap_or(&[0; SPECTRUM_BINS]));
        }
    }
    bytes.into()
}

/// 255 for all, and 0 only for none.
fn share_byte(count: u32, of: f32) -> u8 {
    match count {
        0 => 0,
        _ => (255.0 + SHARE_STEPS_PER_OCTAVE * (count as f32 / of).log2()).round().max(1.0) as u8,
    }
}

/// Half-decibels above -110 dB of full scale. 0 is kept for a column without samples.
pub(super) fn power_byte(decibels: f32) -> u8 {
    (2.0 * (decibels + 110.0)).round().max(1.0) as u8
}
