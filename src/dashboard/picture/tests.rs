use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::Value as Json;
use tokio_util::sync::CancellationToken;

use super::grid::{MARKS, Mark};
use super::wire::SPECTRUM_BINS;
use super::*;
use crate::coordinator::store::trace::TracedAction;
use crate::experiment::{Experiment, Trial};
use crate::jammer::{Briefing, Jammer, JammerEntry, Knowledge, PastSlot};
use crate::observer::{MonitorPlan, MonitorSlot, Observer, PlayedSlot};
use crate::results::TrialResult;
use crate::slot::{Act, ChannelSet, Content, Heard};
use crate::{loopback, model};

fn trial(words: &str) -> Trial {
    let text =
        "backend = 'model'\nnetwork = { nodes = 5, channels = 6 }\njammer = { channels = 2, budget = 1500 }";
    let overrides: Vec<String> = words.split_whitespace().map(str::to_owned).collect();
    Experiment::parse("test", text, &overrides).unwrap().points()[0].settings.trial(0)
}

/// A picture, read as the page reads it.
struct Read {
    header: Json,
    cells: Vec<[u8; MARKS]>,
    spectra: Vec<u8>,
}

impl Read {
    fn new(picture: &[u8]) -> Self {
        let (length, rest) = picture.split_first_chunk().unwrap();
        let (header, rest) = rest.split_at(u32::from_le_bytes(*length) as usize);
        let mut read =
            Self { header: serde_json::from_slice(header).unwrap(), cells: vec![], spectra: vec![] };
        let (cells, spectra) = rest.split_at((read.get("columns") * read.get("rows")) as usize * MARKS);
        (read.cells, read.spectra) = (cells.as_chunks().0.to_vec(), spectra.to_vec());
        read
    }

    fn get(&self, key: &str) -> u64 {
        self.header[key].as_u64().unwrap()
    }

    /// The channel-slots with `mark`.
    fn total(&self, mark: Mark) -> f64 {
        let bytes = self.cells.iter().map(|cell| cell[mark as usize]).filter(|&byte| byte > 0);
        let shares: f64 = bytes.map(|byte| ((f64::from(byte) - 255.0) / 12.0).exp2()).sum();
        shares * (self.get("step") * self.get("channels_per_row")) as f64
    }
}

/// Asks the backend itself about every one of `slots`, and also keeps the trace and the monitor's spectra.
#[derive(Default)]
struct Truth {
    slots: Range<Slot>,
    cells: Vec<[u8; MARKS]>,
    trace: Vec<TracedAction>,
    spectra: Vec<u8>,
}

impl Observer for Truth {
    fn wants_slots(&self) -> bool {
        true
    }

    fn monitor_plan(&self) -> MonitorPlan {
        MonitorPlan { slots: self.slots.clone(), step: 1 }
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        self.trace.extend(TracedAction::all_in(played));
        for channel in (0..played.jammed.band_size()).filter(|_| self.slots.contains(&played.slot)) {
            let acts =
                played.actions.iter().filter(|action| action.channel == channel).map(|action| action.act);
            let (sent, heard): (Vec<Act>, Vec<Act>) = acts.partition(|act| matches!(act, Act::Sent(_)));
            let jammed = played.jammed.contains(channel);
            let alone = |content| !jammed && sent == [Act::Sent(content)];
            let on_clique = match sent[..] {
                [] if !jammed => Heard::Silence,
                [Act::Sent(content)] if !jammed => content.into(),
                _ => Heard::Noise,
            };
            let marks = [
                alone(Content::Message),
                alone(Content::Beacon),
                !jammed && sent.len() > 1,
                jammed && !sent.is_empty(),
                !heard.is_empty(),
                jammed,
                heard.iter().any(|&act| act != Act::Heard(on_clique)),
                false,
            ];
            self.cells.push(marks.map(|has| if has { 255 } else { 0 }));
        }
    }

    fn monitor(&mut self, samples: &MonitorSlot<'_>) {
        self.spectra.extend(&*Spectrometer::new().line(samples).powers);
    }
}

fn replay(trial: &Trial, result: &TrialResult, slots: Range<Slot>, source: Source<'_>) -> Read {
    let replay = Replay::new(trial, result, slots, CancellationToken::new()).unwrap();
    Read::new(&replay.paint(result, source).unwrap())
}

struct Painting(PictureBuilder);

impl Observer for Painting {
    fn wants_slots(&self) -> bool {
        true
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        self.0.slot(played);
    }
}

fn live(trial: &Trial, extent: Extent) -> (Read, TrialResult) {
    let mut painting = Painting(PictureBuilder::new(trial, extent, COLUMNS));
    let result = model::run(trial, &mut painting);
    painting.0.advance(result.slots);
    (Read::new(&painting.0.picture(ALL)), result)
}

#[test]
fn single_slots_are_exact_under_every_jammer_from_every_source() {
    for strategy in
        ["none", "blanket", "random", "sweep", "pulse", "follow", "veto", "lower-bound", "park", "reactive"]
    {
        let trial = trial(&format!("jammer.strategy={strategy} network.feedback_lag=2 protocol.a=1"));
        let (latest, result) = live(&trial, Extent::Latest);
        let slots = result.slots.saturating_sub(COLUMNS)..result.slots;
        let mut truth = Truth { slots: slots.clone(), ..Truth::default() };
        model::run(&trial, &mut truth);
        assert!(
            truth.cells.iter().any(|cell| cell[Mark::Jammed as usize] > 0) || strategy == "none",
            "{strategy}"
        );

        let simulated = replay(&trial, &result, slots.clone(), Source::Simulation);
        let retraced = replay(&trial, &result, slots.clone(), Source::Trace(&|take| take(&truth.trace)));
        for read in [latest, simulated, retraced] {
            assert_eq!((read.get("from")..read.get("to"), read.get("step")), (slots.clone(), 1));
            assert!(read.cells == truth.cells && read.spectra.is_empty(), "{strategy}");
        }
    }
}

/// Jams the channel whose number is that of the latest frame's sender.
struct BySender(Option<u32>);

impl Jammer for BySender {
    fn choose(&mut self, _: Slot, channels: &mut ChannelSet) {
        channels.extend(self.0);
    }

    fn knowledge(&self) -> Knowledge {
        Knowledge::History
    }

    fn observe(&mut self, past: &PastSlot) {
        self.0 =
            past.node_actions().iter().find_map(|action| Some(action.frame.as_ref()?.sender())).or(self.0);
    }
}

#[test]
fn a_retraced_jammer_is_told_the_frames() {
    let entry = JammerEntry::new("by-sender", |_| Ok(|_: &Briefing| BySender(None)));
    let text = "backend = 'model'\nmax_slots = 200\nnetwork = { nodes = 5, channels = 6 }\n\
        protocol.name = 'epidemic'\njammer = { strategy = 'by-sender', budget = 1500 }";
    let file = crate::input::Document::parse("test", text).unwrap();
    let experiment =
        Experiment::read(file, &[], &crate::catalogue::Catalogue::new().with_jammer(entry)).unwrap();
    let (trial, mut truth) =
        (experiment.points()[0].settings.trial(0), Truth { slots: 0..200, ..Truth::default() });
    let result = model::run(&trial, &mut truth);
    let is_exact = |trace: &[TracedAction]| {
        replay(&trial, &result, 0..200, Source::Trace(&|take| take(trace))).cells == truth.cells
    };
    assert!(is_exact(&truth.trace));
    let mut without_frames = truth.trace.clone();
    without_frames.iter_mut().for_each(|traced| traced.action.frame = None);
    assert!(!is_exact(&without_frames));
}

#[test]
fn a_replay_has_the_monitors_samples_and_the_trace_of_noisy_air() {
    for ebn0 in [25, 3] {
        let trial =
            trial(&format!("backend=loopback jammer.strategy=random max_slots=160 air.ebn0_db={ebn0}"));
        let mut truth = Truth { slots: 100..160, ..Truth::default() };
        let result = loopback::run(&trial, &mut truth).unwrap();
        assert_eq!(result.audit.agreement() == 1.0, ebn0 == 25);
        let read = replay(&trial, &result, 100..999, Source::CheckedSimulation);
        assert_eq!(read.spectra.len(), 60 * SPECTRUM_BINS);
        assert!(read.cells == truth.cells && read.spectra == truth.spectra, "{ebn0} dB");
    }
}

#[test]
fn a_long_trial_keeps_its_totals_in_few_columns() {
    // The pulse's period divides the columns' widths, so evenly spaced probes would miss its share.
    let trial = trial("jammer.strategy=pulse jammer.on=7 jammer.off=1 jammer.budget=1e7");
    let (whole, result) = live(&trial, Extent::Whole);
    assert!(result.slots > 1_000_000);
    for read in [whole, replay(&trial, &result, ALL, Source::CheckedSimulation)] {
        assert!((COLUMNS / 2..=COLUMNS).contains(&read.get("columns")) && read.get("to") == result.slots);
        let last = |key: &str| read.header[key].as_array().unwrap().last().unwrap().as_f64().unwrap();
        let sends: f64 =
            [Mark::Message, Mark::Beacon, Mark::Collision, Mark::Lost].map(|it| read.total(it)).iter().sum();
        let figures = BTreeMap::from([
            ("jammed", (read.total(Mark::Jammed), result.jammer_energy as f64, 0.04)),
            ("sent", (sends, result.nodes.iter().map(|node| node.sent as f64).sum(), 0.04)),
            ("node energy", (last("node_energy"), result.energy_mean, 1e-6)),
            ("jammer energy", (last("jammer_energy"), result.jammer_energy as f64, 0.0)),
        ]);
        for (name, (pictured, real, tolerance)) in figures {
            assert!((pictured / real - 1.0).abs() <= tolerance, "{name}: {pictured} against {real}");
        }
    }
}

#[test]
fn a_trial_that_is_not_repeated_or_not_wanted_is_not_drawn() {
    let trial = trial("");
    let result = model::run(&trial, &mut ());
    let paint = |result: &TrialResult, unwanted| {
        Replay::new(&trial, result, 0..10, unwanted).unwrap().paint(result, Source::CheckedSimulation)
    };
    let mut other = result.clone();
    other.trace_hash = "0".into();
    assert!(paint(&other, CancellationToken::new()).unwrap_err().to_string().contains("does not repeat"));
    let unwanted = CancellationToken::new();
    unwanted.cancel();
    assert!(paint(&result, unwanted).unwrap_err().to_string().contains("given up"));
}

#[test]
fn the_marked_listens_are_those_that_the_audit_disagrees_with() {
    const WORLD: &str = "network.delivery=0.7 jammer.reach=[1,2] interference.busy=0.2 interference.nodes=[0,1] \
                         faults.crashes=[[3,100]]";
    let weak_world = format!("air.ebn0_db=6 {WORLD}");
    for words in [
        "air.ebn0_db=6",
        "air.ebn0_db=6 network.topology=line",
        "network.topology=line backend=model",
        WORLD,
        &weak_world,
    ] {
        let trial = trial(&format!(
            "backend=loopback network.channels=2 jammer.strategy=random jammer.channels=1 max_slots=300 {words}"
        ));
        let mut truth = Truth::default();
        let result = crate::backend::simulate(&trial, &mut truth).unwrap();
        assert_eq!(result.audit.agreeing() < result.audit.listens(), words.contains("ebn0"));
        let mut unsampled = trial.clone();
        unsampled.settings.backend = crate::experiment::Backend::Model;
        let picture = replay(&unsampled, &result, ALL, Source::Trace(&|take| take(&truth.trace)));

        let listens: Vec<(usize, grid::Misheard)> =
            serde_json::from_value(picture.header["misheard"].clone()).unwrap();
        for (ideal, heard) in Heard::ALL.into_iter().flat_map(|ideal| Heard::ALL.map(|heard| (ideal, heard)))
        {
            let listed = listens.iter().filter(|(_, listen)| (listen.2, listen.3) == (ideal, heard)).count();
            assert_eq!(
                listed as u64,
                if ideal == heard { 0 } else { result.audit.count(ideal, heard) },
                "{words}"
            );
        }
        for (cell, marks) in picture.cells.iter().enumerate() {
            let is_listed = listens.iter().any(|(column, listen)| column * 2 + listen.0 as usize == cell);
            assert_eq!(marks[Mark::Misheard as usize] > 0, is_listed, "{words}");
        }
    }
}

#[test]
fn interference_has_its_own_mark_and_a_replayed_jammer_senses_only_its_reach() {
    let trial = trial(
        "jammer.strategy=follow jammer.reach=[1] interference.busy=0.3 interference.channels=[2,3] max_slots=500",
    );
    let mut truth = Truth { slots: 0..500, ..Truth::default() };
    let result = model::run(&trial, &mut truth);
    let world = trial.world();
    let from_trace = replay(&trial, &result, ALL, Source::Trace(&|take| take(&truth.trace)));
    for picture in [from_trace, live(&trial, Extent::Whole).0] {
        assert_eq!(picture.cells.len(), truth.cells.len());
        for (cell, (drawn, real)) in (0..).zip(picture.cells.iter().zip(&truth.cells)) {
            assert_eq!(drawn[Mark::Jammed as usize], real[Mark::Jammed as usize], "cell {cell}");
            assert_eq!(
                drawn[Mark::Interfered as usize] > 0,
                world.is_interfered(cell / 6, cell as u32 % 6, 0)
            );
        }
        assert!(picture.total(Mark::Interfered) > 200.0 && picture.total(Mark::Misheard) == 0.0);
        assert_eq!(picture.total(Mark::Jammed), result.jammer_energy as f64);
    }
}
