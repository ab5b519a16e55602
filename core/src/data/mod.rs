//! The data files that an experiment can name: measured links, and noise.

mod file;
mod links;
mod noise;
mod table;

pub(crate) use file::Packed;
pub use file::{Data, DataFile, MAX_FILE_BYTES, MAX_PACKED_BYTES};
pub use links::{LinkTable, MAX_LINK_CHANCES};
pub use noise::{MAX_READINGS, NoiseTrace};
