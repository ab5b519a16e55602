//! The Rust side of the environments: a trial in which agents play the jammer, one node or all of them.

mod episode;
mod game;
mod jammer;
mod settings;
mod vector;

pub use {game::Game, settings::read_settings, vector::step_all};
