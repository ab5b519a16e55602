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
pub(crate) mod trace;
mod write;

pub(super) use definition::Definition;
pub(crate) use definition::{StoredExperiment, trial_numbers};
pub(crate) use directory::Store;
pub(super) use write::{Change, Update};
