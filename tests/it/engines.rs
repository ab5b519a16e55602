//! The `narrowband` engine against `wideband` and the model, and a trial on several threads against one.

use std::num::NonZero;

use hopyard::experiment::Experiment;
use hopyard::observer::{MonitorPlan, MonitorSlot, Observer, SlotRecord};
use hopyard::results::TrialResult;
use hopyard::slot::{Measurement, NodeId};
use hopyard::{loopback, model};
use hopyard_dsp::Iq;
use proptest::prelude::*;

use self::scenes::{FRAME_LOST, ROUGH_AIR, SCENES, compare, crossings};
use crate::support::{STRATEGIES, hopyard, settings, stderr};

#[path = "../../benches/scale/scenes.rs"]
mod scenes;

proptest! {
    #![proptest_config(ProptestConfig::with_cases(40))]
    #[test]
    fn narrowband_gives_the_models_trace_on_clean_air(
        (seed, nodes, channels, lag) in (0..1000u32, 2..40u32, 1..40u32, 0..3u32),
        protocol in "multicast-adp|epidemic", topology in "clique|grid", waveform in "noise|tone",
        strategy in "none|blanket|random|sweep|pulse|follow|reactive",
        phy in prop::sample::select(&["", "phy.channel_spacing=156250", "phy.symbol_rate=38400", "phy.sample_rate=16e6"][..]),
    ) {
        let trial = settings(&format!(
            "air.engine=narrowband seed={seed} network.nodes={nodes} network.channels={channels} network.feedback_lag={lag} \
             network.topology={topology} protocol.name={protocol} jammer.strategy={strategy} jammer.budget=300 \
             jammer.waveform={waveform} max_slots=60 {phy}"
        )).trial(0);
        prop_assert_eq!(loopback::run(&trial, &mut ()).unwrap(), model::run(&trial, &mut ()));
    }
}

#[test]
fn narrowband_gives_the_models_trace_on_the_widest_band() {
    for strategy in STRATEGIES {
        let words =
            "air.engine=narrowband network.nodes=100 network.channels=1024 jammer.budget=3000 max_slots=6";
        let trial = settings(&format!("{words} jammer.strategy={strategy}")).trial(0);
        assert_eq!(loopback::run(&trial, &mut ()).unwrap(), model::run(&trial, &mut ()), "{strategy}");
    }
}

#[test]
fn the_engines_lose_frames_at_the_same_ebn0() {
    let point = |ebn0_db: f64| (ebn0_db, compare(&format!("air.ebn0_db={ebn0_db}"), &FRAME_LOST, 8, 40));
    let curve = [5.0, 6.5, 8.0].map(point);
    for share in [0.5, 0.2] {
        let [wide, narrow] = crossings(&curve, share);
        assert!((wide - narrow).abs() < 0.2, "{share}: {wide} dB against {narrow}");
    }
}

#[test]
fn the_engines_make_the_same_mistakes_as_often() {
    for (name, words, mistake) in &SCENES {
        let rates = compare(words, mistake, 8, 16);
        assert!(
            (0.02..0.98).contains(&rates.wideband) && rates.listens > 100,
            "{name} tells nothing: {rates:?}"
        );
        assert!((rates.wideband - rates.narrowband).abs() <= 3.5 * rates.error, "{name}: {rates:?}");
    }
}

/// All that a trial shows of its samples.
#[derive(Default, PartialEq)]
struct Seen {
    measurements: Vec<(NodeId, Measurement)>,
    monitored: Vec<Iq>,
}

impl Observer for Seen {
    fn wants_slots(&self) -> bool {
        true
    }

    fn monitor_plan(&self) -> MonitorPlan {
        MonitorPlan { slots: 2..9, step: 3 }
    }

    fn slot(&mut self, record: &SlotRecord<'_>) {
        self.measurements.extend(record.measurements);
    }

    fn monitor(&mut self, slot: &MonitorSlot<'_>) {
        self.monitored.extend(slot.samples);
    }
}

fn watch(words: &str, threads: usize) -> (TrialResult, Seen) {
    let (trial, mut seen) = (settings(words).trial(0), Seen::default());
    (loopback::run_on(&trial, NonZero::new(threads).unwrap(), &mut seen).unwrap(), seen)
}

#[test]
fn any_number_of_threads_gives_the_same_samples_and_trace() {
    for engine in ["wideband network.nodes=24", "narrowband network.nodes=120"] {
        for protocol in ["epidemic", "multicast-adp"] {
            let words = format!(
                "{ROUGH_AIR} air.ebn0_db=7 air.engine={engine} network.channels=48 protocol.name={protocol} max_slots=12 \
                 jammer.strategy=follow jammer.channels=3 jammer.budget=1e3"
            );
            let alone = watch(&words, 1);
            assert!(alone.1.measurements.len() > 40, "{words}");
            assert!(watch(&words, 3) == alone, "{words}");
        }
    }
}

#[test]
fn a_seed_gives_both_engines_the_same_links_and_the_same_recording() {
    let words = format!(
        "{ROUGH_AIR} air.power_spread_db=10 air.ebn0_db=20 air.echoes=[{{delay='3us',gain_db=-8}}] network.nodes=24 \
         network.channels=24 max_slots=40 jammer.strategy=random jammer.channels=2 jammer.budget=1e3"
    );
    let [wide, narrow] =
        ["wideband", "narrowband"].map(|engine| watch(&format!("{words} air.engine={engine}"), 1));
    assert!(wide.0 == narrow.0 && wide.1.monitored == narrow.1.monitored && !wide.1.monitored.is_empty());
    let pairs =
        wide.1.measurements.iter().zip(&narrow.1.measurements).map(|(wide, narrow)| (wide.1, narrow.1));
    let mut frames = 0;
    for (wide, narrow) in pairs.filter(|(wide, narrow)| wide.timing_error.and(narrow.timing_error).is_some())
    {
        let apart =
            |field: fn(&Measurement) -> Option<f32>| (field(&wide).unwrap() - field(&narrow).unwrap()).abs();
        assert!(apart(|it| Some(it.snr_db)) < 0.6, "{wide:?} {narrow:?}");
        assert!(
            apart(|it| it.carrier_offset_hz) < 1500.0 && apart(|it| it.timing_error) < 1.5e-6,
            "{wide:?} {narrow:?}"
        );
        frames += 1;
    }
    assert!(frames > 10, "{frames}");
}

#[test]
fn narrowband_refuses_by_name_what_it_cannot_simulate() {
    for key in ["air.dc_db", "air.iq_gain_db", "air.iq_phase_deg", "air.bits", "air.headroom_db"] {
        let text = format!("network = {{ nodes = 4, channels = 16 }}\nair.engine = 'narrowband'\n{key} = 4");
        let refusal = Experiment::parse("test", &text, &[]).unwrap_err().to_string();
        assert!(refusal.contains(&format!("cannot simulate `{key}`")), "{refusal}");
        let for_the_model = Experiment::parse("test", &text, &["backend=model".into()]).unwrap();
        assert!(loopback::run(&for_the_model.points()[0].settings.trial(0), &mut ()).is_err());
    }
}

#[test]
fn check_and_run_hint_at_narrowband_only_where_it_would_do_and_be_much_quicker() {
    for (words, is_hinted) in [
        ("network.channels=64", true),
        ("network.channels=8", false),
        ("network.channels=64 air.bits=8", false),
        ("network.channels=64 backend=model", false),
        ("network.channels=64 air.engine=narrowband", false),
    ] {
        for command in ["check", "run"] {
            let sets = words.split(' ').chain(["max_slots=3"]).flat_map(|word| ["--set", word]);
            let output = hopyard().args([command, "configs/quickstart.toml"]).args(sets).output().unwrap();
            let said = stderr(&output) + &String::from_utf8_lossy(&output.stdout);
            assert!(
                output.status.success() && said.contains("would be much quicker") == is_hinted,
                "{words}: {said}"
            );
        }
    }
}
