//! Looks inside the nodes of `multicast-adv-adp`, for two of the paper's lemmas that a result cannot show.
//! Runs an experiment file on `model`, and prints a line of JSON for each trial. scripts/reproduce-paper uses it.
//!
//!     cargo run --release -p hopyard-core --example lemmas -- configs/paper/adv-lemmas.toml

use std::error::Error;
use std::sync::{Arc, Mutex};

use hopyard_core::catalogue::Catalogue;
use hopyard_core::experiment::{Experiment, Settings};
use hopyard_core::input::{Choice, Document, InputError};
use hopyard_core::model;
use hopyard_core::protocol::{
    AdvConstants, Decision, MultiCastAdvAdp, Protocol, ProtocolEntry, Stretch, Tally,
};
use serde_json::json;

/// What all nodes that were still running had in one step.
#[derive(Clone, Copy)]
struct Step {
    lowest_p: f64,
    highest_p: f64,
    /// As the step ended.
    any_halted: bool,
    all_helpers: bool,
}

struct Watched {
    node: MultiCastAdvAdp,
    step: usize,
    steps: Arc<Mutex<Vec<Step>>>,
}

impl Protocol for Watched {
    fn stretch(&self) -> Stretch {
        self.node.stretch()
    }

    /// A jammer's copy of the node enters the same values again, which changes nothing.
    fn conclude(&mut self, tally: &Tally) -> Decision {
        let p = self.node.stretch().listen;
        let decision = self.node.conclude(tally);
        let mut steps = self.steps.lock().expect("no node panics");
        if steps.len() == self.step {
            steps.push(Step { lowest_p: p, highest_p: p, any_halted: false, all_helpers: true });
        }
        let step = &mut steps[self.step];
        (step.lowest_p, step.highest_p) = (step.lowest_p.min(p), step.highest_p.max(p));
        step.any_halted |= decision == Decision::Halt;
        step.all_helpers &= self.node.estimate_n().is_some();
        self.step += 1;
        decision
    }
}

fn steps_of(settings: &Settings, index: u64) -> Result<Vec<Step>, InputError> {
    let protocol = &settings.protocol;
    let constants = AdvConstants {
        a: protocol.a,
        b: protocol.b,
        first_epoch_offset: protocol.first_epoch_offset,
        halt_factor: protocol.halt_factor,
    };
    let node = MultiCastAdvAdp::new(settings.network.channels, constants);
    let steps = Arc::new(Mutex::new(Vec::new()));
    let shared = steps.clone();
    let watched = ProtocolEntry::of_stretches("watched", move |_| {
        let (node, steps) = (node.clone(), shared.clone());
        Ok(move |_| Watched { node: node.clone(), step: 0, steps: steps.clone() })
    });
    let mut json = settings.to_json();
    json["protocol"] = json!({"name": "watched"});
    let experiment = Experiment::to_run(&json, &Catalogue::new().with_protocol(watched.without_n()))?;
    model::run(&experiment.points()[0].settings.trial(index), &mut ());
    Ok(steps.lock().expect("no node panics").clone())
}

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("usage: lemmas EXPERIMENT.toml")?;
    for point in Experiment::read(Document::load(path.as_ref())?, &[], &Catalogue::new())?.points() {
        let settings = &point.settings;
        if settings.protocol.name.name() != "multicast-adv-adp" {
            return Err("the lemmas are about multicast-adv-adp".into());
        }
        for index in 0..settings.trials {
            let steps = steps_of(settings, index)?;
            let line = json!({
                "settings": point.swept,
                "seed": settings.seed + index,
                "p_ratio": steps.iter().map(|step| step.highest_p / step.lowest_p).fold(1.0, f64::max),
                "halted_before_all_were_helpers": steps.iter().any(|step| step.any_halted && !step.all_helpers),
            });
            println!("{line}");
        }
    }
    Ok(())
}
