//! What the coordinator keeps: experiments, their trials, and what is attached to those, in one SQLite file.

mod connections;
mod definition;
mod delete;
mod directory;
pub(crate) mod frames;
mod in_place;
pub(super) mod listens;
mod read;
mod rebuild;
mod reserve;
mod results;
mod running_file;
mod source;
pub(crate) mod trace;
mod write;

pub(crate) use definition::{Definition, StoredExperiment, trial_numbers};
pub(crate) use directory::Store;
pub(crate) use source::Source;
pub(super) use write::{Change, Update};
