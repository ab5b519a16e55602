//! Schedules, and the clock over the air, in virtual time.

use std::f64::consts::TAU;

use hopyard_dsp::impair::Path;
use hopyard_dsp::{Gaussian, Iq, NoiseFloor};
use proptest::prelude::*;

use super::clock::Tracker;
use super::engine::{Phy, SlotJob, Task};
use super::schedule::{ACQUISITION_FRAMES, LEADING_ZEROS, TRAILING_ZEROS};
use super::time::{MICROSECOND, MILLISECOND, Nanos, SECOND, nanos, samples_in, seconds};
use super::*;
use crate::catalogue::Catalogue;
use crate::experiment::{Experiment, Role, Settings};
use crate::input::Document;

pub(super) fn settings(overrides: &[String]) -> Settings {
    let file = "network = { nodes = 2, channels = 2 }\njammer.strategy = 'blanket'";
    Experiment::read(Document::parse("test", file).unwrap(), overrides, &Catalogue::new()).unwrap().points()
        [0]
    .settings
    .clone()
}

pub(super) fn radio(name: &str, clock: Option<ClockSource>) -> Participant {
    let timed = clock.is_some();
    let capabilities = Capabilities {
        model: String::new(),
        timed,
        clock: clock.unwrap_or(ClockSource::Host),
        sample_rate: 10e6,
        mtu: if timed { 2040 } else { 131_072 },
        latency: if timed { 20 } else { 35 } * MILLISECOND,
        may_transmit: true,
    };
    Participant { name: name.into(), capabilities, host_error: 100 * MICROSECOND }
}

#[test]
fn the_slowest_radio_sets_clock_slot_and_lag() {
    use ClockSource::*;
    for (clocks, expected) in [
        ([Some(Pps), Some(Pps)], (Pps, 4, 5)),
        ([Some(Pps), Some(Gpsdo)], (Air, 4, 5)),
        ([Some(Air), Some(Host)], (Host, 16, 2)),
        ([None, None], (Host, 144, 0)),
        ([Some(Pps), None], (Host, 144, 1)),
    ] {
        let radios = clocks.map(|clock| radio("", clock));
        let schedule = Schedule::for_trial(&settings(&[]), &radios).unwrap();
        assert_eq!(
            (schedule.clock, schedule.slot / MILLISECOND, schedule.feedback_lag(&radios, false)),
            expected
        );
    }
}

#[test]
fn a_rough_host_clock_widens_the_guard_until_it_is_refused() {
    let lab = |host_error| [radio("near", None), Participant { host_error, ..radio("far", None) }];
    assert_eq!(Schedule::for_trial(&settings(&[]), &lab(5 * MILLISECOND)).unwrap().guard, 40 * MILLISECOND);
    let refusal = Schedule::for_trial(&settings(&[]), &lab(30 * MILLISECOND)).unwrap_err();
    assert!(refusal.contains("the clock of far does not fit"), "{refusal}");
}

proptest! {
    #[test]
    fn no_slot_overlaps_another_or_a_sync_frame(bytes in 0usize..=255, extra in 0..SECOND, slots in 1u64..300) {
        let settings = settings(&[format!("network.message='{}'", "x".repeat(bytes))]);
        let mut schedule = Schedule::for_trial(&settings, &[radio("", Some(ClockSource::Air))]).unwrap();
        schedule.slot += extra % (1 << (extra % 30));
        let mut starts: Vec<Nanos> = (0..slots).map(|slot| schedule.slot_start(slot)).collect();
        starts.extend((0..ACQUISITION_FRAMES + slots).map(|index| schedule.sync_start(index)));
        starts.sort_unstable();
        let burst = LEADING_ZEROS + schedule.cover().end - schedule.cover().start + TRAILING_ZEROS;
        prop_assert!(starts.windows(2).all(|pair| pair[1] - pair[0] >= burst));
    }
}

/// A follower's crystal against the leader's: a fixed error, and 1 ppm of thermal drift every ten minutes.
fn device_time(ppm: f64, lab: Nanos) -> Nanos {
    let drift = 1e-6 * 600.0 / TAU * (seconds(lab) * TAU / 600.0).sin();
    77 * SECOND + lab + nanos(ppm * 1e-6 * seconds(lab) + drift)
}

#[test]
fn sync_over_the_air_holds_a_quarter_symbol_for_an_hour_of_blanket_jamming() {
    let settings = settings(&[]);
    let schedule = Schedule::for_trial(&settings, &[radio("", Some(ClockSource::Air))]).unwrap();
    let band = settings.phy.band(2).unwrap();
    let (rate, cover) = (band.sample_rate(), schedule.cover());
    let phy = |role, floor| {
        let floor = NoiseFloor::flat(&band, floor).unwrap();
        Phy::new(&settings.trial(0).assignment(role), 0, band, schedule, floor).unwrap()
    };
    let mut leader = phy(Role::Node(0), 0.0);
    let mut marker = vec![Iq::ZERO; leader.marker_samples()];
    let mut jamming = vec![Iq::ZERO; samples_in(cover.end - cover.start, rate) as usize];
    let mut blanket = SlotJob { task: Task::Jam { sense: false }, ..SlotJob::new(2, 0) };
    blanket.channels.fill();
    phy(Role::Jammer, 0.0).signal(&blanket, &mut jamming);
    leader.write_marker(0, &mut marker);
    // The weakest link that calibration passes.
    let noise = band.noise_power(15.0) * marker[marker.len() / 2].norm_sqr();

    // The leader is at one end of ±20 ppm, and each follower in turn at the other.
    for ppm in [40.0, -40.0] {
        let mut follower = phy(Role::Node(1), noise);
        let (begin, host_error) = (schedule.sync_start(0), 3 * MILLISECOND);
        let guess = device_time(ppm, begin) - begin + host_error;
        let mut tracker =
            Tracker::new(begin, guess, schedule.widest_sync_search(), follower.arrival_jitter());
        let (mut gaussian, mut window, mut worst) = (Gaussian::new(1), Vec::new(), 0);
        for index in (0..).take_while(|&index| schedule.sync_start(index) < 3600 * SECOND) {
            let lab = schedule.sync_start(index) + schedule.frame_start();
            if index >= ACQUISITION_FRAMES {
                // Just before a sync frame, the clock has coasted longest.
                worst = (tracker.device_time(lab) - device_time(ppm, lab)).abs().max(worst);
                ClockSource::hold_to(&schedule, tracker.uncertainty(lab)).unwrap();
            }
            let search = schedule.sync_search(tracker.uncertainty(lab));
            let start = tracker.device_time(lab - search);
            let arriving = |sent: Nanos| seconds(device_time(ppm, sent) - start) * rate;
            window.resize(marker.len() + samples_in(2 * search, rate) as usize, Iq::ZERO);
            gaussian.fill(&mut window, noise);
            leader.write_marker(index, &mut marker);
            let path = Path {
                frequency_offset: -ppm * 1e-6 * settings.phy.center_frequency / rate,
                delay_samples: arriving(lab),
                rate_error: -ppm,
                centre: Some(band.channel_frequency(0)),
                ..Path::default()
            };
            // One frame in twenty is lost to a late host.
            if index % 20 != 19 {
                path.add_to(&marker, &mut window);
            }
            // The jammer fills the slots on both sides, far louder than the leader.
            for side in [-1, 1].into_iter().filter(|_| index > ACQUISITION_FRAMES) {
                let delay_samples = arriving(schedule.sync_start(index) + side * schedule.slot + cover.start);
                Path { gain: Iq::new(100.0, 0.0), delay_samples, centre: None, ..Path::default() }
                    .add_to(&jamming, &mut window);
            }
            if let Some(arrival) = follower.find_marker(index, &window) {
                tracker.observe(lab, start + arrival);
            }
        }
        // Half of the quarter symbol for each follower, so that it also holds between two of them.
        assert!(seconds(worst) < 0.125 / band.symbol_rate(), "{worst} ns at {ppm} ppm");
        println!("at {ppm} ppm the worst error is {worst} ns");
    }
}
