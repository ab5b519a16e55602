//! What the coordinator keeps: the records of experiments and trials, and the SQLite file that holds them.

mod database;
pub(super) mod listens;
pub(super) mod moment;
mod read;
pub(super) mod records;
mod results;
pub mod trace;
mod unsaved;
mod write;
mod writer;

use database::MIGRATIONS;
pub(super) use database::{Store, Totals};
pub(super) use unsaved::Unsaved;
pub(super) use write::{Change, Entry};
