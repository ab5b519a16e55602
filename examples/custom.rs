//! A protocol and a jammer from outside the crate, run on the ideal channel and over samples.
//!
//! `cargo run --release --example custom`

use std::error::Error;

use hopyard::catalogue::Catalogue;
use hopyard::experiment::Experiment;
use hopyard::input::Document;
use hopyard::jammer::{Briefing, Jammer, JammerEntry, Knowledge, PastSlot};
use hopyard::protocol::{Decision, Protocol, ProtocolEntry, Stretch, Tally};
use hopyard::slot::{Act, ChannelSet, Heard, Slot};

/// Doubles the length of its rounds, and halts after a quiet one once it has the message.
struct Patient {
    round: i32,
}

impl Protocol for Patient {
    fn stretch(&self) -> Stretch {
        Stretch::new(200 << self.round, 0.25 * 0.7f64.powi(self.round))
    }

    fn conclude(&mut self, tally: &Tally) -> Decision {
        self.round += 1;
        let quiet = tally[Heard::Silence] > 2 * tally[Heard::Noise];
        if quiet && tally.informed() { Decision::Halt } else { Decision::Continue }
    }
}

/// Jams everything for ten slots whenever the message got through.
#[derive(Default)]
struct Spiteful {
    until: Slot,
}

impl Jammer for Spiteful {
    fn choose(&mut self, slot: Slot, channels: &mut ChannelSet) {
        if slot < self.until {
            channels.fill();
        }
    }

    fn knowledge(&self) -> Knowledge {
        Knowledge::History
    }

    fn observe(&mut self, past: &PastSlot) {
        if past.node_actions().iter().any(|action| action.act == Act::Heard(Heard::Message)) {
            self.until = past.slot() + 11;
        }
    }
}

const EXPERIMENT: &str = r#"
    network = { nodes = 6, channels = 4 }
    protocol.name = "patient"
    jammer = { strategy = "spiteful", budget = 3000 }"#;

fn main() -> Result<(), Box<dyn Error>> {
    let catalogue = Catalogue::new()
        .with_protocol(ProtocolEntry::of_stretches("patient", |_| Ok(|_id| Patient { round: 0 })))
        .with_jammer(JammerEntry::new("spiteful", |_| Ok(|_: &Briefing| Spiteful::default())));
    let experiment = Experiment::read(Document::parse("custom", EXPERIMENT)?, &[], &catalogue)?;
    let trial = experiment.points()[0].settings.trial(0);

    let ideal = hopyard::model::run(&trial, &mut ());
    let sampled = hopyard::loopback::run(&trial, &mut ())?;
    for (backend, result) in [("model", &ideal), ("loopback", &sampled)] {
        println!(
            "{backend:8} {:?} after {} slots, mean energy {:.0}, jammer {}, trace {}",
            result.outcome, result.slots, result.energy_mean, result.jammer_energy, result.trace_hash
        );
    }
    if ideal.trace_hash == sampled.trace_hash { Ok(()) } else { Err("the traces differ".into()) }
}

#[test]
fn the_backends_agree() {
    main().unwrap();
}
