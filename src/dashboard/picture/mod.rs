//! Pictures of a trial: the slot × channel map, the waterfall and the energy curves, over any range of slots.
//!
//! A picture has at most [`COLUMNS`] columns, however long the trial. A [`PictureBuilder`] makes one from what an observer
//! is told, whether by the running trial or by a [`replay`].

mod builder;
mod grid;
mod replay;
mod replayed_jammer;
mod retrace;
mod waterfall;
mod wire;

pub(super) use builder::PictureBuilder;
pub(super) use grid::Extent;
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
