//! The scenes in which the two engines are compared. The tests run small versions of them.
//!
//! Every node sends or listens in every slot, on a random channel. A seed gives both engines the same actions, gains,
//! clocks and echoes, so only the noise and the phases differ, and errors are taken from the differences seed by seed.

use std::num::NonZero;

use hopyard::experiment::Experiment;
use hopyard::protocol::{Decision, Protocol, Stretch, Tally};
use hopyard::results::Audit;
use hopyard::slot::Heard::{self, Beacon, Message, Noise, Silence};

/// Every scene has these, unless it sets one again.
pub const ROUGH_AIR: &str = "air.clock_ppm=15 air.timing_offset=20us air.phase_noise_hz=200 air.power_spread_db=2 \
                             air.echoes=[{delay='2us',gain_db=-12}]";
const SLOTS: u64 = 40;

/// What the ideal channel gives, and the verdicts that count as this mistake.
pub struct Mistake(&'static [Heard], &'static [Heard]);

pub const FRAME_LOST: Mistake = Mistake(&[Message, Beacon], &[Silence, Noise]);
const FALSE_FRAME: Mistake = Mistake(&[Noise], &[Message, Beacon]);
const FALSE_SILENCE: Mistake = Mistake(&[Noise], &[Silence]);
const FALSE_SIGNAL: Mistake = Mistake(&[Silence], &[Message, Beacon, Noise]);

/// A name, the settings on top of [`ROUGH_AIR`], and what is counted. Each is set so that the mistake is frequent.
pub const SCENES: [(&str, &str, Mistake); 12] = [
    (
        "collision heard as a frame, strict, links 50 dB apart",
        "air.ebn0_db=-5 air.power_spread_db=50",
        FALSE_FRAME,
    ),
    (
        "the same with capture, links 15 dB apart",
        "air.power_spread_db=15 phy.collisions=capture",
        FALSE_FRAME,
    ),
    ("collision at -3 dB heard as silence", "air.ebn0_db=-3", FALSE_SILENCE),
    (
        "frame lost beside neighbours up to 90 dB louder",
        "air.ebn0_db=10 air.power_spread_db=90 air.phase_noise_hz=0",
        FRAME_LOST,
    ),
    (
        "the same at a spacing of 2.5 symbol rates, up to 60 dB",
        "air.ebn0_db=10 air.power_spread_db=60 air.phase_noise_hz=0 phy.channel_spacing=156250",
        FRAME_LOST,
    ),
    (
        "silence lost to loud neighbours and phase noise",
        "air.ebn0_db=15 air.power_spread_db=30",
        FALSE_SIGNAL,
    ),
    (
        "silence lost to loud jamming nearby and phase noise",
        "jammer.strategy=random jammer.channels=2 jammer.power_db=16",
        FALSE_SIGNAL,
    ),
    ("silence lost to carriers up to 2 channels off", "air.clock_ppm=270", FALSE_SIGNAL),
    ("noise jamming at -2 dB heard as silence", "jammer.strategy=blanket jammer.power_db=-27", FALSE_SILENCE),
    (
        "tone jamming at -2 dB heard as silence",
        "jammer.strategy=blanket jammer.power_db=-27 jammer.waveform=tone",
        FALSE_SILENCE,
    ),
    (
        "frame heard over noise jamming 23 dB weaker",
        "jammer.strategy=blanket jammer.power_db=-23",
        FALSE_FRAME,
    ),
    (
        "frame heard over tone jamming 23 dB weaker",
        "jammer.strategy=blanket jammer.power_db=-23 jammer.waveform=tone",
        FALSE_FRAME,
    ),
];

struct AlwaysOn;

impl Protocol for AlwaysOn {
    fn stretch(&self) -> Stretch {
        Stretch::new(SLOTS, 0.5).informing(false)
    }

    fn conclude(&mut self, _: &Tally) -> Decision {
        Decision::Halt
    }
}

/// How often each engine makes a mistake.
#[derive(Debug)]
pub struct Rates {
    /// The listens in which it could be made.
    pub listens: u64,
    pub wideband: f64,
    pub narrowband: f64,
    /// The standard error of the difference.
    pub error: f64,
}

/// Runs `seeds` trials on each engine, with as many nodes as `channels`.
pub fn compare(words: &str, Mistake(ideal, wrong): &Mistake, channels: u32, seeds: u64) -> Rates {
    let sum = |audit: &Audit, heard: &[Heard]| -> u64 {
        ideal.iter().flat_map(|&ideal| heard.iter().map(move |&heard| audit.count(ideal, heard))).sum()
    };
    let [wide, narrow] = ["wideband", "narrowband"].map(|engine| {
        let words = format!(
            "network.nodes={channels} network.channels={channels} jammer.budget=1e9 air.engine={engine} {ROUGH_AIR} {words}"
        );
        let overrides: Vec<String> = words.split_whitespace().map(str::to_owned).collect();
        let experiment = Experiment::parse("scene", "", &overrides).expect("valid settings");
        let run = |index| {
            let trial = experiment.points()[0].settings.trial(index).with_protocol(|_| AlwaysOn);
            hopyard::loopback::run_on(&trial, NonZero::<usize>::MIN, &mut ()).expect("room for the trial").audit
        };
        (0..seeds).map(run).collect::<Vec<_>>()
    });
    let listens: u64 = wide.iter().map(|audit| sum(audit, &Heard::ALL)).sum();
    let [wide, narrow] =
        [wide, narrow].map(|audits| audits.iter().map(|audit| sum(audit, wrong) as f64).collect::<Vec<_>>());
    let [wideband, narrowband] = [&wide, &narrow].map(|counts| counts.iter().sum::<f64>() / listens as f64);
    let mean = (narrowband - wideband) * listens as f64 / seeds as f64;
    let squares: f64 = wide.iter().zip(&narrow).map(|(wide, narrow)| (narrow - wide - mean).powi(2)).sum();
    let error = (squares / (seeds - 1) as f64 * seeds as f64).sqrt() / listens as f64;
    Rates { listens, wideband, narrowband, error }
}

/// The Eb/N0 at which each engine loses this `share` of the frames, between the points of a `curve`.
pub fn crossings(curve: &[(f64, Rates)], share: f64) -> [f64; 2] {
    let odds = |share: f64| (share / (1.0 - share)).ln();
    [|rates: &Rates| rates.wideband, |rates: &Rates| rates.narrowband].map(|loss| {
        let pair = curve.windows(2).find(|pair| loss(&pair[1].1) <= share).expect("the curve falls that far");
        let [before, after] = [0, 1].map(|end| odds(loss(&pair[end].1)));
        pair[0].0 + (pair[1].0 - pair[0].0) * (before - odds(share)) / (before - after)
    })
}
