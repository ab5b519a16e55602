use hopyard_dsp::*;
use proptest::prelude::*;

use crate::support::claims::CLAIMS;
use crate::support::scene::{Link, Scene, default_band};
use crate::{bands, burst, message};

/// `scripts/bench` runs these 500 times as long.
#[test]
fn every_claim_holds_over_a_short_run() {
    for claim in CLAIMS {
        let slots = claim.slots / 500;
        assert!(claim.failures(slots) as f64 <= claim.allowed * slots as f64, "{}", claim.name);
    }
}

#[test]
fn under_one_percent_is_lost_at_10_db_with_the_carrier_far_off() {
    let (mut scene, mut lost) = (Scene::new(default_band(), 4, 32.0, 2), [0, 0]);
    for carrier_offset in [-0.6, 0.6].repeat(500) {
        scene.next_slot();
        let (frame, link) = (scene.frame(), Link { carrier_offset, ..scene.link(10.0, 0.0) });
        scene.send(&frame, link);
        lost[0] += u32::from(!scene.decode().iter().any(|found| found.frame == frame));
        lost[1] += u32::from(scene.listen().verdict != Verdict::Frame(frame));
    }
    assert!(lost[0] < 10 && lost[1] < 10, "{lost:?} of 1000");
}

#[test]
fn every_band_tells_silence_frames_and_collisions_apart_and_measures_the_link() {
    for band in bands() {
        let mut scene = Scene::new(band, 4, 16.0, 3);
        let mut sensor = BandSensor::new(&band, scene.window.len()).unwrap();
        for ebn0_db in [15.0, 25.0, 50.0].repeat(4) {
            scene.next_slot();
            assert_eq!(scene.listen().verdict, Verdict::Silence, "{band:?}");
            let (frame, link) = (scene.frame(), scene.link(ebn0_db, 0.3));
            scene.send(&frame, link);
            let heard = scene.listen();
            assert_eq!(heard.verdict, Verdict::Frame(frame), "{band:?} {heard:?}");
            assert!((heard.snr_db - ebn0_db).abs() < 1.0, "{band:?} {heard:?}");
            assert!(
                (heard.carrier_offset_hz.unwrap() / band.symbol_rate() - link.carrier_offset).abs() < 0.005
            );
            assert!(
                (heard.start_sample.unwrap() / band.samples_per_symbol() - link.delay).abs() < 0.1,
                "{band:?} {heard:?}"
            );

            let expected: Vec<bool> = (0..band.channels()).map(|channel| channel == link.channel).collect();
            assert_eq!(sensor.busy(&scene.window, &scene.floor), expected, "{band:?} at {ebn0_db} dB");
            if let Some(beside) = link.channel.checked_sub(1) {
                assert_eq!(
                    scene.receiver.listen(&scene.window, beside, &scene.floor).verdict,
                    Verdict::Silence,
                    "{band:?}"
                );
            }
            let (second, link) = (scene.frame(), scene.link(ebn0_db - 3.0, 0.3));
            scene.send(&second, link);
            assert_eq!(scene.listen().verdict, Verdict::Noise, "{band:?}");
        }
    }
}

#[test]
fn the_widest_band_works() {
    let band = Band::new(1024, 62_500.0, 250e3, None).unwrap();
    let (frame, floor) = (message(1, b""), NoiseFloor::flat(&band, 1.0).unwrap());
    let window = burst(&band, &frame, 1023);
    let mut receiver = SlotReceiver::new(&band, Collisions::Strict, window.len()).unwrap();
    assert_eq!(receiver.listen(&window, 1023, &floor).verdict, Verdict::Frame(frame));
    let mut sensor = BandSensor::new(&band, window.len()).unwrap();
    assert_eq!(sensor.busy(&window, &floor).iter().position(|&busy| busy), Some(1023));
}

#[test]
fn capture_delivers_the_stronger_frame() {
    let mut scene = Scene::new(default_band(), 4, 16.0, 4);
    let mut capture = SlotReceiver::new(&scene.band, Collisions::Capture, scene.window.len()).unwrap();
    for _ in 0..200 {
        scene.next_slot();
        let [_, stronger] = [25.0, 35.0].map(|ebn0_db| {
            let (frame, link) = (scene.frame(), scene.link(ebn0_db, 0.6));
            scene.send(&frame, link);
            frame
        });
        assert_eq!(
            capture.listen(&scene.window, scene.channel, &scene.floor).verdict,
            Verdict::Frame(stronger)
        );
        assert_eq!(scene.listen().verdict, Verdict::Noise);
    }
}

#[test]
fn a_second_burst_that_misses_the_first_still_collides() {
    let mut scene = Scene::new(default_band(), 4, 250.0, 5);
    scene.next_slot();
    for delay in [10.0, 230.0] {
        let (frame, link) = (scene.frame(), Link { delay, ..scene.link(25.0, 0.1) });
        scene.send(&frame, link);
    }
    assert_eq!(scene.listen().verdict, Verdict::Noise);
}

#[test]
fn repetitions_are_one_frame_until_a_second_sender_joins() {
    let mut scene = Scene::new(default_band(), 4, 200.0, 6);
    for round in 0..400 {
        scene.next_slot();
        let (first, ebn0_db) = (scene.frame(), scene.uniform(20.0, 50.0));
        let link = Link { delay: scene.uniform(-196.0, 0.0), ..scene.link(ebn0_db, 0.6) };
        // Every other second sender has the first one's timing and carrier.
        let other = Link { delay: scene.uniform(-196.0, 0.0), ..scene.link(ebn0_db - 5.0, 0.6) };
        let second =
            (Frame { sender: !first.sender, ..first.clone() }, if round % 2 == 0 { link } else { other });
        for ((frame, link), expected) in
            [((first.clone(), link), Verdict::Frame(first)), (second, Verdict::Noise)]
        {
            (0..4)
                .for_each(|k| scene.send(&frame, Link { delay: link.delay + f64::from(k) * 196.0, ..link }));
            assert_eq!(
                scene.receiver.listen_repeated(&scene.window, scene.channel, &scene.floor).verdict,
                expected,
                "{}",
                link.delay
            );
        }
    }
}

#[test]
fn the_floor_is_the_noise_power_and_needs_enough_finite_samples() {
    for band in bands().take(11) {
        let mut meter = FloorMeter::new(&band);
        let mut quiet = vec![Iq::new(0.1, 0.0); meter.samples_wanted()];
        Gaussian::new(1).add_to(&mut quiet, 0.02);
        meter.push(&quiet[1..]);
        assert!(meter.finish().unwrap_err().to_string().contains("only"));
        quiet.chunks(999).for_each(|chunk| meter.push(chunk));
        let floor = meter.finish().unwrap();
        assert!(floor.levels().iter().all(|level| (level / 0.02 - 1.0).abs() < 0.06), "{band:?} {floor:?}");
        quiet[500].re = f32::NAN;
        meter.push(&quiet);
        assert!(meter.finish().unwrap_err().to_string().contains("not finite"));
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(100))]

    #[test]
    fn no_samples_cause_a_panic_or_a_wrong_frame(
        band in prop::sample::select(bands().filter(|band| band.samples_per_symbol() < 80.0).collect::<Vec<_>>()),
        cut in prop_oneof![0.0..0.05, 0.0..1.0, Just(1.0)],
        scale in prop_oneof![Just(1.0), prop::num::f32::ANY],
        spikes in prop::collection::vec((any::<prop::sample::Index>(), prop::num::f32::ANY), 0..4),
        channel in prop_oneof![Just(0), any::<u32>()],
    ) {
        let frame = message(1, b"ping");
        let mut window: Vec<Iq> = burst(&band, &frame, 0).iter().map(|x| x * scale).collect();
        for (at, value) in spikes {
            at.get_mut(&mut window).re = value;
        }
        let (window, floor) = (&window[..(cut * window.len() as f64) as usize], NoiseFloor::new(vec![0.01]).unwrap());
        let mut receiver = SlotReceiver::new(&band, Collisions::Strict, 9_000).unwrap();
        for heard in [receiver.listen(window, channel, &floor), receiver.listen_repeated(window, channel, &floor)] {
            prop_assert!((heard.power_db + heard.snr_db + heard.start_sample.unwrap_or(0.0)).is_finite());
            prop_assert!(!matches!(heard.verdict, Verdict::Frame(other) if other != frame));
        }
        prop_assert!(crate::stream::decode(&band, window, 777).iter().all(|found| found.frame == frame));
        prop_assert_eq!(BandSensor::new(&band, 9_000).unwrap().busy(window, &floor).len(), band.channels() as usize);
        prop_assert!(Spectrum::new(64).unwrap().measure_db(window).iter().all(|db| db.is_finite()));
    }
}

#[test]
fn a_listen_in_two_halves_and_a_look_at_the_energy_agree_with_a_whole_listen() {
    let mut scene = Scene::new(default_band(), 4, 32.0, 1);
    let mut far_end = SlotReceiver::new(&scene.band, Collisions::Strict, scene.window.len()).unwrap();
    let mut verdicts = [0; 3];
    for _ in 0..1500 {
        scene.next_slot();
        for (step, loudest) in [(0, 30.0), (0, 10.0), (1, 80.0), (7, 80.0)] {
            let (frame, ebn0_db) = (scene.frame(), scene.uniform(-60.0, loudest));
            let link = scene.link(ebn0_db, 0.6);
            scene.send(&frame, Link { channel: (scene.channel + step) % 8, ..link });
        }
        let whole = scene.listen();
        let Scene { receiver, window, channel, floor, .. } = &mut scene;
        assert_eq!(far_end.listen_tuned(receiver.down_convert(window, *channel, floor)), whole);
        assert_eq!(receiver.is_busy(window, *channel, floor), whole.verdict != Verdict::Silence);
        verdicts[usize::from(whole.verdict != Verdict::Silence)
            + usize::from(whole.verdict == Verdict::Noise)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 100), "{verdicts:?}");
}
