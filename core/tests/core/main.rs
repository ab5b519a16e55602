//! Tests of the core's public face. One program, since each takes long to link.

mod attack;
mod baselines;
mod catalogue;
mod confirm;
mod data_files;
mod faults;
mod forecasts;
mod graphs;
mod jammers;
mod logic;
mod observers;
mod plain_world;
mod programs;
mod records;
mod sweeps;
mod trickle;
mod warnings;
mod weaknesses;
mod worlds;

use hopyard_core::experiment::{Experiment, Settings};
use hopyard_core::model;
use hopyard_core::observer::{Observer, SlotRecord};
use hopyard_core::results::TrialResult;
use hopyard_core::slot::{Action, Channel, Frame, NodeId, Slot};

/// The experiment given by `KEY=VALUE` words, on two nodes and one channel unless they say otherwise.
fn parse(words: &str) -> Result<Experiment, String> {
    let overrides: Vec<String> = words.split_whitespace().map(str::to_owned).collect();
    let text = "backend = 'model'\nnetwork = { nodes = 2, channels = 1 }";
    Experiment::parse("test.toml", text, &overrides).map_err(|error| error.to_string())
}

fn settings(words: &str) -> Settings {
    parse(words).unwrap().points()[0].settings.clone()
}

fn run(words: &str) -> TrialResult {
    model::run(&settings(words).trial(0), &mut ())
}

/// A slot in which some node acted.
struct Played {
    slot: Slot,
    actions: Vec<Action>,
    frames: Vec<(NodeId, Frame)>,
    jammed: Vec<Channel>,
}

struct Trace(Vec<Played>);

impl Observer for Trace {
    fn wants_slots(&self) -> bool {
        true
    }

    fn slot(&mut self, record: &SlotRecord<'_>) {
        let (actions, frames) = (record.actions.to_vec(), record.frames.to_vec());
        self.0.push(Played { slot: record.slot, actions, frames, jammed: record.jammed.iter().collect() });
    }
}

fn traced(words: &str) -> (TrialResult, Vec<Played>) {
    let mut trace = Trace(Vec::new());
    (model::run(&settings(words).trial(0), &mut trace), trace.0)
}
