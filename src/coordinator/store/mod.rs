//! What the coordinator keeps: the records of experiments and trials, and the SQLite file that holds them.

mod connections;
mod crashes;
mod database;
mod delete;
pub(super) mod departures;
pub(super) mod frames;
mod in_place;
pub(super) mod listens;
pub(super) mod moment;
mod on_air_file;
mod read;
mod rebuild;
pub(super) mod records;
mod reserve;
mod results;
mod running_file;
pub mod trace;
mod unsaved;
mod write;
mod writer;

pub(super) use database::{Store, Totals};
pub(super) use unsaved::Unsaved;
pub(super) use write::{Change, Definition, Entry};
