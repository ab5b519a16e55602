//! Pictures of a trial: the slot × channel map, the waterfall and the energy curves, over any range of slots.
//!
//! A picture has at most [`COLUMNS`] columns, however long the trial. A [`Painter`] makes one from what an observer
//! is told, whether by the running trial or by a [`replay`].

mod grid;
mod painter;
mod replay;
mod retrace;
mod twin;
mod waterfall;
mod wire;

pub(super) use grid::Extent;
pub(super) use painter::Painter;
pub(super) use replay::{Replay, Source};
pub(super) use waterfall::{Spectrometer, sampling_step};
pub(super) use wire::Picture;

use crate::slot::Slot;

/// The most columns in a picture: about the pixels of a laptop's plot.
pub(super) const COLUMNS: u64 = 1024;
/// Every slot.
pub(super) const ALL: std::ops::Range<Slot> = 0..Slot::MAX;

#[cfg(test)]
mod tests;
