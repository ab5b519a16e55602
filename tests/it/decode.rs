//! `hopyard decode` on recordings that GNU Radio modulated, saved in the many ways that people save them.

mod clipping;
mod containers;
mod scene;
mod tuning;

use std::path::{Path, PathBuf};
use std::process::Command;

use hopyard_dsp::Iq;
use hopyard_dsp::samples::Format;
use serde_json::{Value as Json, json};

use crate::support::{hopyard, repository, stderr, write};

fn fixture(name: &str) -> PathBuf {
    repository().join("dsp/tests/data").join(name)
}

fn clean_data() -> Vec<u8> {
    std::fs::read(fixture("clean.sigmf-data")).unwrap()
}

fn clean_meta() -> Json {
    serde_json::from_slice(&std::fs::read(fixture("clean.sigmf-meta")).unwrap()).unwrap()
}

fn decode(path: &Path) -> Command {
    let mut command = hopyard();
    command.arg("decode").arg(path).args(["--channels", "8", "--json"]);
    command
}

fn parse_frames(lines: &[u8]) -> Vec<Json> {
    let mut frames: Vec<Json> =
        serde_json::Deserializer::from_slice(lines).into_iter().map(Result::unwrap).collect();
    frames.sort_by_key(|frame| (frame["slot"].as_u64(), frame["channel"].as_u64()));
    frames
}

/// The frames that `command` prints, by slot and channel.
pub fn frames_of(command: &mut Command) -> Vec<Json> {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", stderr(&output));
    parse_frames(&output.stdout)
}

fn assert_frames(command: &mut Command, recording: &str, samples_per_symbol: f64) {
    let expected = parse_frames(&std::fs::read(fixture(&format!("{recording}.frames.jsonl"))).unwrap());
    let found = frames_of(command);
    assert_eq!(found.len(), expected.len(), "{command:?}");
    for (mut found, expected) in found.into_iter().zip(expected) {
        for (key, tolerance) in [("start_sample", samples_per_symbol / 2.0), ("carrier_offset_hz", 2000.0)] {
            let error = found[key].as_f64().unwrap() - expected[key].as_f64().unwrap();
            assert!(error.abs() <= tolerance, "{key}: {found} against {expected}");
            found[key] = expected[key].clone();
        }
        assert_eq!(found, expected);
    }
}

fn assert_clean(command: &mut Command) {
    assert_frames(command, "clean", 64.0);
}

fn assert_refused(command: &mut Command, cause: &str) {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(2), "{cause}: {}", stderr(&output));
    assert!(stderr(&output).contains(cause), "{cause}: {}", stderr(&output));
}

#[test]
fn finds_every_frame_and_no_other_by_any_of_the_names() {
    for name in ["clean.sigmf-meta", "clean.sigmf-data", "clean", "clean.sigmf-"] {
        assert_clean(&mut decode(&fixture(name)));
    }
    assert_frames(&mut decode(&fixture("rough.sigmf-meta")), "rough", 160.0);
}

#[test]
fn reads_a_utf16_meta_with_a_float_rate_and_captures_behind_headers() {
    let directory = tempfile::tempdir().unwrap();
    // The second capture begins inside the first frames.
    let starts = [0, 15_000, 90_001];
    let mut data = clean_data();
    for start in starts.iter().rev() {
        data.splice(start * 4..start * 4, [0x7F; 13]);
    }
    data.extend(b"end");
    let mut meta = clean_meta();
    meta["global"]["core:sample_rate"] = 4.0e6.into();
    meta["global"]["core:trailing_bytes"] = 3.into();
    meta["global"]["core:dataset"] = "take 2.dat".into();
    meta["captures"] =
        starts.map(|start| json!({"core:sample_start": start, "core:header_bytes": 13})).into();
    let text = format!("\u{FEFF}{meta:#}").replace('\n', "\r\n");
    write(directory.path(), "take 2.dat", data);
    write(
        directory.path(),
        "v1.2.sigmf-meta",
        Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)),
    );
    assert_clean(&mut decode(&directory.path().join("v1.2")));
}

#[test]
fn reads_raw_files_in_every_format_and_from_standard_input() {
    let directory = tempfile::tempdir().unwrap();
    let data = clean_data();
    let mut samples = vec![Iq::ZERO; data.len() / 4];
    Format::Ci16.decode(&data, &mut samples);
    for (format, name) in [(Format::Cf32, "gnuradio"), (Format::Ci8, "HackRF"), (Format::Cu8, "cu8")] {
        let mut bytes = vec![0; samples.len() * format.bytes_per_sample()];
        format.encode(&samples, &mut bytes);
        let path = write(directory.path(), "capture.iq", bytes);
        assert_clean(decode(&path).args(["--rate", "4 MHz", "--format", name]));
    }
    // The same samples, declared twice as fast, are a band twice as wide.
    let doubled = ["--rate", "8e6", "--symbol-rate", "125 kbaud", "--spacing", "500k"];
    assert_clean(decode(&write(directory.path(), "capture.cs16", &data)).args(doubled));
    let piped = std::fs::File::open(fixture("clean.sigmf-data")).unwrap();
    assert_clean(decode(Path::new("-")).args(["--rate", "4M", "--format", "ci16_le"]).stdin(piped));
}

#[test]
fn a_bad_recording_gets_status_2_and_its_cause() {
    let directory = tempfile::tempdir().unwrap();
    let (data, meta) = (clean_data(), clean_meta().to_string());
    let with = |pointer: &str, key: &str, value: Json| {
        let mut meta = clean_meta();
        meta.pointer_mut(pointer).unwrap()[key] = value;
        meta.to_string()
    };
    let annotated =
        with("", "annotations", json!([{"core:sample_start": 147_000, "core:sample_count": 448}]));
    for (meta, data, cause) in [
        (&meta[..], &data[..data.len() - 1], "not a whole number of 4-byte samples"),
        (&meta, &[], "is empty"),
        (&meta[..60], &data, "is cut short"),
        (&annotated, &data[..4000], "it has 1000 samples, and its meta file describes 147448"),
        (&with("/global", "core:sha512", "00".repeat(64).into()), &data, "does not match `core:sha512`"),
        (
            &with("/global", "core:datatype", "ri16_le".into()),
            &data,
            "real samples, and decoding needs I and Q; allowed: cf32_le",
        ),
        (&with("/global", "core:sample_rate", 0.into()), &data, "sample rate is 0"),
        (&with("/global", "core:sample_rate", Json::Null), &data, "give --rate"),
        (&with("/global", "core:dataset", "gone.dat".into()), &data, "gone.dat: cannot be read"),
    ] {
        write(directory.path(), "bad.sigmf-data", data);
        assert_refused(&mut decode(&write(directory.path(), "bad.sigmf-meta", meta)), cause);
    }
    assert_refused(&mut decode(&write(directory.path(), "raw.iq", &data)), "give --rate and --format");
    assert_refused(&mut decode(&directory.path().join("missing")), "cannot be read");
    assert_refused(&mut decode(directory.path()), "is a directory");
    assert_refused(hopyard().arg("decode").arg(fixture("clean")), "give --channels");
    assert_refused(hopyard().arg("decode").arg(fixture("clean")).args(["--channels", "64"]), "holds 64");
}
