//! Simulated air: each fault takes effect, and the paper's channel holds on rough air.

use std::f32::consts::TAU;

use hopyard::air::{Air, Burst};
use hopyard::loopback;
use hopyard::observer::{Observer, SlotRecord};
use hopyard::results::TrialResult;
use hopyard::slot::{Act, Heard, Measurement};
use hopyard_dsp::Iq;

use crate::support::settings;

const LEN: usize = 4096;
/// Channel 5 of 8 lies this many cycles from the centre in `LEN` samples.
const TONE: i32 = 768;
const RATE: f32 = 2e6;

fn tone(cycles: i32) -> impl Iterator<Item = Iq> {
    (0..LEN as i32).map(move |n| Iq::cis(TAU * (n * cycles % LEN as i32) as f32 / LEN as f32))
}

/// Four nodes, a jammer and next to no noise, with these settings on top.
fn air(words: &str, seed: u64) -> Air {
    let words = format!("network.nodes=4 network.channels=8 air.ebn0_db=100 seed={seed} {words}");
    Air::new(&settings(&words).trial(0)).unwrap()
}

fn received(air: &mut Air, (radio, listener): (u32, u32), samples: &[Iq]) -> Vec<Iq> {
    let mut out = vec![Iq::ZERO; LEN + air.layout().lead];
    air.receive(listener, 7, [Burst { radio, samples, frame_channel: Some(5) }].into_iter(), &mut out);
    out.split_off(air.layout().lead)
}

fn received_tone(air: &mut Air, link: (u32, u32)) -> Vec<Iq> {
    received(air, link, &tone(TONE).collect::<Vec<_>>())
}

fn line_db(samples: &[Iq], cycles: i32) -> f32 {
    20.0 * (samples.iter().zip(tone(-cycles)).map(|(x, turn)| x * turn).sum::<Iq>().norm() / LEN as f32)
        .log10()
}

fn gain_db(air: &mut Air, link: (u32, u32)) -> f32 {
    line_db(&received_tone(air, link), TONE)
}

/// The least and the greatest of `measure` over 60 seeds.
fn extent(words: &str, measure: impl Fn(&mut Air) -> f32) -> (f32, f32) {
    let values = (0..60).map(|seed| measure(&mut air(words, seed)));
    values.fold((f32::MAX, f32::MIN), |(low, high), value| (low.min(value), high.max(value)))
}

#[track_caller]
fn assert_near(actual: f32, expected: f32, tolerance: f32) {
    assert!((actual - expected).abs() <= tolerance, "{actual} is not within {tolerance} of {expected}");
}

#[test]
fn link_gains_follow_the_spread_the_matrix_the_positions_and_the_jammers_power() {
    assert_near(gain_db(&mut air("", 1), (0, 1)), 0.0, 0.01);
    let (low, high) = extent("air.power_spread_db=10", |air| gain_db(air, (0, 1)));
    assert!((0.0..1.0).contains(&low) && (9.0..10.0).contains(&high), "{low} to {high}");
    let mut spread = air("air.power_spread_db=10", 1);
    assert_near(gain_db(&mut spread, (2, 3)), gain_db(&mut spread, (3, 2)), 0.01);

    let mut tabled = air("air.link_gain_db=[[0,-7,0,0],[3,0,0,0],[0,0,0,0],[0,0,0,0]]", 1);
    assert_near(gain_db(&mut tabled, (0, 1)), -7.0, 0.01);
    assert_near(gain_db(&mut tabled, (1, 0)), 3.0, 0.01);
    let mut placed = air("air.positions=[[0,0],[6,8],[0,1],[1,1]] air.path_loss_exponent=3", 1);
    assert_near(gain_db(&mut placed, (0, 1)), -30.0, 0.05);
    assert_near(gain_db(&mut placed, (0, 2)), 0.0, 0.01);
    assert_near(gain_db(&mut air("jammer.power_db=12", 1), (4, 0)), 12.0, 0.01);
}

#[test]
fn a_clock_error_moves_carrier_and_sample_clock_by_the_same_share() {
    const FAR: usize = 4000;
    let mut pulse = vec![Iq::ZERO; LEN];
    for (n, turn) in tone(TONE).enumerate() {
        pulse[n] = turn * (-((n as f32 - FAR as f32) / 10.0).powi(2)).exp();
    }
    let (low, high) = extent("air.clock_ppm=20", |air| {
        let samples = received_tone(air, (0, 1));
        let turn =
            samples.windows(2).map(|pair| pair[1] * pair[0].conj()).skip(50).take(3900).sum::<Iq>().arg();
        let carrier_ppm = (turn / TAU - TONE as f32 / LEN as f32) * RATE / 915.0;
        let powers: Vec<f32> =
            received(air, (0, 1), &pulse)[FAR - 40..FAR + 41].iter().map(Iq::norm_sqr).collect();
        let late =
            (-40..).zip(&powers).map(|(n, power)| n as f32 * power).sum::<f32>() / powers.iter().sum::<f32>();
        assert_near(-late / FAR as f32 * 1e6, carrier_ppm, 0.5 + 0.04 * carrier_ppm.abs());
        carrier_ppm
    });
    assert!((-40.1..-20.0).contains(&low) && (20.0..40.1).contains(&high), "{low} to {high}");
}

#[test]
fn a_timing_offset_and_an_echo_arrive_when_they_should() {
    let mut pulse = vec![Iq::ZERO; LEN];
    pulse[1000] = Iq::ONE;
    let (low, high) = extent("air.timing_offset=25us", |air| {
        let samples = received(air, (0, 1), &pulse);
        (0..LEN).max_by(|&a, &b| samples[a].norm().total_cmp(&samples[b].norm())).unwrap() as f32 - 1000.0
    });
    assert!((-100.0..-50.0).contains(&low) && (50.0..=100.0).contains(&high), "{low} to {high}");

    let samples = received(&mut air("air.echoes=[{delay='4us',gain_db=-20}]", 1), (0, 1), &pulse);
    assert_near(samples[1000].norm(), 1.0, 1e-3);
    assert_near(samples[1008].norm(), 0.1, 1e-3);
}

#[test]
fn the_front_end_adds_a_spike_an_image_and_phase_noise() {
    let heard = |words| received_tone(&mut air(words, 1), (0, 1));
    assert!(line_db(&heard(""), 0) < -90.0 && line_db(&heard(""), -TONE) < -90.0);
    assert_near(line_db(&heard("air.dc_db=-10"), 0), -10.0, 0.01);
    // Either imbalance, at its largest, leaves an image of −24.8 dB.
    for words in ["air.iq_gain_db=1", "air.iq_phase_deg=6.6"] {
        assert_near(extent(words, |air| line_db(&received_tone(air, (0, 1)), -TONE)).1, -24.8, 1.0);
    }
    let wandering = heard("air.phase_noise_hz=1000");
    let steps =
        wandering.windows(2).map(|pair| (pair[1] * pair[0].conj()).arg() - TAU * TONE as f32 / LEN as f32);
    assert_near(steps.map(|step| step * step).sum::<f32>() / LEN as f32 * RATE / TAU, 1000.0, 80.0);
}

#[test]
fn the_converter_quantises_and_clips() {
    let parts = |words| received_tone(&mut air(words, 1), (0, 1)).into_iter().flat_map(|x| [x.re, x.im]);
    assert!(parts("air.bits=8").all(|part| (part * 12.8 - (part * 12.8).round()).abs() < 1e-4));
    assert_near(parts("air.bits=8").fold(0.0, f32::max), 1.0, 0.06);
    assert_near(parts("air.headroom_db=-6").fold(0.0, f32::max), 0.501, 1e-3);
}

/// Every listen's verdict and measurement.
#[derive(Default)]
struct Listens(Vec<(Heard, Measurement)>);

impl Observer for Listens {
    fn wants_slots(&self) -> bool {
        true
    }

    fn slot(&mut self, record: &SlotRecord<'_>) {
        for &(node, measurement) in record.measurements {
            if let Some(Act::Heard(heard)) =
                record.actions.iter().find(|action| action.node == node).map(|action| action.act)
            {
                self.0.push((heard, measurement));
            }
        }
    }
}

fn run(words: &str) -> (TrialResult, Vec<(Heard, Measurement)>) {
    let mut listens = Listens::default();
    let result = loopback::run(&settings(words).trial(0), &mut listens).unwrap();
    assert_eq!(result.audit.listens(), listens.0.len() as u64);
    (result, listens.0)
}

#[test]
fn the_audit_agrees_on_a_rough_bench_with_a_jammer() {
    let (mut listens, mut agreeing) = (0, 0);
    for (seed, waveform) in [(1, "noise"), (2, "tone")] {
        let (result, heard) = run(&format!(
            "seed={seed} network.nodes=16 network.channels=8 max_slots=3000 air.ebn0_db=22 air.power_spread_db=10 \
             air.clock_ppm=20 jammer.strategy=random jammer.channels=3 jammer.waveform={waveform}"
        ));
        (listens, agreeing) = (listens + result.audit.listens(), agreeing + result.audit.agreeing());
        let frames: Vec<_> =
            heard.iter().filter(|(heard, _)| *heard == Heard::Message).map(|listen| listen.1).collect();
        assert!(frames.len() > 100);
        assert!(frames.iter().all(|frame| (21.0..33.0).contains(&frame.snr_db) && frame.timing_error.unwrap().abs() < 2e-6));
        assert!(frames.iter().any(|frame| frame.carrier_offset_hz.unwrap().abs() > 20e3));
    }
    assert!(listens > 5000 && agreeing * 1000 >= listens * 999, "{agreeing} of {listens}");
}

#[test]
fn a_weak_blanket_jammer_from_slot_0_is_never_learned_as_the_floor() {
    for waveform in ["noise", "tone"] {
        let (_, heard) = run(&format!(
            "network.nodes=8 network.channels=4 max_slots=3000 jammer.strategy=blanket jammer.power_db=-20 jammer.waveform={waveform}"
        ));
        assert!(heard.len() > 1000 && heard.iter().all(|(heard, _)| *heard != Heard::Silence));
    }
}

#[test]
fn capture_lets_frames_through_a_weak_jammer_and_strict_does_not() {
    let messages = |collisions| {
        let words =
            "network.nodes=8 network.channels=4 max_slots=600 jammer.strategy=blanket jammer.power_db=-14";
        run(&format!("{words} phy.collisions={collisions}")).0.audit.count(Heard::Noise, Heard::Message)
    };
    assert!(messages("strict") == 0 && messages("capture") > 10);
}
