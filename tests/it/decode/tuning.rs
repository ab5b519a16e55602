//! Captures at any rate, tuned off the centre, or with I and Q swapped.

use std::fs::File;
use std::path::Path;

use hopyard_dsp::Iq;
use serde_json::json;

use super::assert_refused;
use super::scene::{ALL, bytes, decode, expect, expect_saying, scene, sigmf};
use crate::support::write;

#[test]
fn any_rate_that_holds_the_band_will_do_and_samples_are_counted_at_that_rate() {
    let directory = tempfile::tempdir().unwrap();
    for rate in [0.96e6, 1e6, 1.024e6, 1_234_567.8, 1.25e6, 2.4e6, 15.36e6] {
        let path = write(directory.path(), "dongle.cu8", bytes(&scene(rate, 0.0, ALL), "cu8"));
        let (frames, _) = expect(decode(&path).args(["--rate", &rate.to_string()]), 0, ALL);
        let error = frames[3]["start_sample"].as_f64().unwrap() - (3.0 * (0.004 * rate).floor() + 100.0);
        assert!(error.abs() < rate / 62_500.0 / 4.0, "{rate}: {error}");
    }
    let mut too_slow = decode(&directory.path().join("dongle.cu8"));
    assert_refused(too_slow.args(["--rate", "900k"]), "holds 4 channels 250000 Hz apart is 906250");
}

#[test]
fn each_capture_is_shifted_by_its_own_frequency() {
    let directory = tempfile::tempdir().unwrap();
    let captures = [433.25e6, 432.9e6, 433e6].map(|tuned| (tuned, scene(2.4e6, 433e6 - tuned, ALL)));
    let path = sigmf(directory.path(), "moved", 2.4e6, &captures);
    let (_, log) = expect(decode(&path).args(["--center", "433 MHz"]), 0, &ALL.repeat(3));
    assert_eq!(log, "");
    expect_saying(&mut decode(&path), 0, &ALL.repeat(3), "centre is 433 MHz");
    assert_refused(decode(&path).args(["--center", "915e6"]), "holds no channel of a band at 915 MHz");

    // A narrow radio visits one channel after another.
    let visits = [2, 0].map(|it| (f64::from(it) - 1.5) * 250e3).map(|offset| offset + 433e6);
    let captures =
        [(visits[0], scene(3.3e5, 433e6 - visits[0], &[2])), (visits[1], scene(3.3e5, 375e3, &[0]))];
    let path = sigmf(directory.path(), "scan", 3.3e5, &captures);
    expect_saying(decode(&path).args(["--center", "433e6"]), 0, &[2, 0], "only channel 2 of the 4");
}

#[test]
fn the_centre_that_is_assumed_is_said_and_never_contradicts_the_frames() {
    let directory = tempfile::tempdir().unwrap();
    let tuned = |hertz: f64, centre: f64, channels: &[i16]| {
        sigmf(directory.path(), "a", 2e6, &[(hertz, scene(2e6, centre - hertz, channels))])
    };
    for hertz in [915.25e6, 914.9e6] {
        expect_saying(&mut decode(&tuned(hertz, 915e6, ALL)), 0, ALL, "centre is 915 MHz, hopyard's default");
    }
    let at_its_centre = tuned(915.25e6, 915.25e6, ALL);
    expect_saying(&mut decode(&at_its_centre), 0, ALL, "centre is 915.25 MHz, where the radio was tuned");
    let either = tuned(915.25e6, 915.25e6, &[1]);
    expect_saying(&mut decode(&either), 0, &[1], "As many frames decode around 915 MHz");

    let (own, busier) = (scene(5e6, 0.0, &[1]), scene(5e6, -1.5e6, ALL));
    let two_bands = sigmf(directory.path(), "a", 5e6, &[(916.5e6, [own, busier].concat())]);
    expect_saying(&mut decode(&two_bands), 0, &[1], "centre is 916.5 MHz");

    assert_refused(&mut decode(&tuned(2450.25e6, 2450e6, ALL)), "try --center=2450MHz");
    assert_refused(&mut decode(&tuned(2450e6, 2450e6, &[-1, 0, 4])), "give a larger --channels");
    expect(decode(&tuned(2450e6, 2450e6, &[-1, 0, 4])).args(["--center", "2450e6"]), 0, &[0]);
    let partly = tuned(2450.7e6, 2450e6, &[2, 3]);
    expect_saying(decode(&partly).args(["--center", "2450e6"]), 0, &[2, 3], "only channels 1 to 3");
}

#[test]
fn a_raw_capture_is_placed_by_flags() {
    let directory = tempfile::tempdir().unwrap();
    let path = write(directory.path(), "high.ci8", bytes(&scene(2e6, -250e3, ALL), "ci8"));
    for flags in [&["--tuned", "868.25M", "--center", "868M"][..], &["--center", "-250k"]] {
        expect(decode(&path).args(["--rate", "2M"]).args(flags), 0, ALL);
    }
    assert_refused(decode(&path).args(["--rate", "2M"]), "the channel numbers are wrong");
    assert_refused(decode(&path).args(["--rate", "2M", "--center", "868M"]), "--tuned");
}

#[test]
fn swapped_samples_get_a_hint_and_decode_with_the_flag() {
    let directory = tempfile::tempdir().unwrap();
    let swapped: Vec<Iq> = scene(2.4e6, -250e3, ALL).iter().map(|x| Iq::new(x.im, x.re)).collect();
    let path = sigmf(directory.path(), "swapped", 2.4e6, &[(915.25e6, swapped.clone())]);
    expect_saying(&mut decode(&path), 0, &[], "give --swap-iq");
    expect(decode(&path).args(["--swap-iq", "--center", "915e6"]), 0, ALL);
    let between: Vec<Iq> = scene(2e6, -110e3, ALL).iter().map(Iq::conj).collect();
    let path = sigmf(directory.path(), "between", 2e6, &[(915.11e6, between)]);
    expect_saying(&mut decode(&path), 0, &[], "give --swap-iq");
    let piped = File::open(write(directory.path(), "raw", bytes(&swapped, "ci8"))).unwrap();
    let mut command = decode(Path::new("-"));
    expect_saying(command.args(["--rate", "2.4M", "--format", "ci8"]).stdin(piped), 0, &[], "give --swap-iq");

    let path = sigmf(directory.path(), "straight", 2e6, &[(915e6, scene(2e6, 0.0, ALL))]);
    expect_saying(decode(&path).arg("--swap-iq"), 0, &[], "leave out --swap-iq");
    let (_, log) = expect(decode(&path).args(["--rate", "3M"]), 0, &[]);
    assert!(log.contains("no frame") && !log.contains("swap"), "{log}");
}

#[test]
fn a_flag_beats_a_wrong_meta_file() {
    let directory = tempfile::tempdir().unwrap();
    write(directory.path(), "wrong.sigmf-data", bytes(&scene(2.4e6, -1e5, ALL), "ci16_be"));
    let flags =
        "--format ci16_be --rate 2.4M --tuned 868.1M --center 868M --spacing 250k --symbol-rate 62.5k";
    for (datatype, number) in [("cf32_le", json!(3)), ("ri16_le", json!("unknown")), ("short", json!([-1]))] {
        let global = json!({
            "core:datatype": datatype, "core:sample_rate": number, "hopyard:channels": number,
            "hopyard:channel_spacing": number, "hopyard:symbol_rate": number,
        });
        let meta = json!({"global": global, "captures": [{"core:frequency": number}]});
        expect(
            decode(&write(directory.path(), "wrong.sigmf-meta", meta.to_string())).args(flags.split(' ')),
            0,
            ALL,
        );
    }
}

#[test]
fn each_capture_is_decoded_at_its_own_rate() {
    let directory = tempfile::tempdir().unwrap();
    let recording = |captures: &[(f64, f64, &[i16])]| {
        let (mut data, mut described) = (Vec::new(), Vec::new());
        for &(rate, tuned, channels) in captures {
            described.push(json!({"core:sample_start": data.len() / 4, "core:frequency": tuned, "sdrangel:sample_rate": rate}));
            data.extend(bytes(&scene(rate, 433e6 - tuned, channels), "ci16"));
        }
        write(directory.path(), "a.sigmf-data", data);
        let global = json!({"core:datatype": "ci16_le", "core:sample_rate": captures[0].0});
        decode(&write(
            directory.path(),
            "a.sigmf-meta",
            json!({"global": global, "captures": described}).to_string(),
        ))
    };
    let captures = [(1e6, 433e6, &[0][..]), (2.4e6, 433e6, &[1]), (2.4e6, 433.3e6, &[2]), (1e6, 433e6, &[3])];
    let (frames, _) = expect(&mut recording(&captures), 0, ALL);
    for (frame, start) in frames.iter().zip([100, 4100, 13_700, 23_300]) {
        assert!(frame["start_sample"].as_u64().unwrap().abs_diff(start) < 10, "{frame}");
    }
    expect(recording(&captures).args(["--rate=2.4M", "--center=433M"]), 0, &[1, 2]);
    let mut narrower = recording(&[(2e6, 433e6, ALL), (5e5, 433e6, &[1])]);
    expect_saying(&mut narrower, 0, &[0, 1, 2, 3, 1], "from sample 32000, where the sample rate is 500000");
}
