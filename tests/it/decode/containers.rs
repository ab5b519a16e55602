//! Datatypes, WAV files, archives and collections. The `sigmf` Python package wrote those in tests/data/captures.

use std::fs::File;
use std::path::Path;

use serde_json::json;

use super::assert_refused;
use super::scene::{ALL, bytes, decode, expect, expect_saying, scene, sigmf};
use crate::support::{repository, write};

#[test]
fn reads_every_complex_datatype() {
    let (directory, samples) = (tempfile::tempdir().unwrap(), scene(1e6, 0.0, ALL));
    let wide =
        ["cf64", "cf32", "ci32", "ci16", "cu32", "cu16"].map(|it| [format!("{it}_le"), format!("{it}_be")]);
    for name in wide.as_flattened().iter().map(String::as_str).chain(["ci8", "cu8"]) {
        write(directory.path(), "a.sigmf-data", bytes(&samples, name));
        let meta = json!({"global": {"core:datatype": name, "core:sample_rate": 1e6}});
        expect(&mut decode(&write(directory.path(), "a.sigmf-meta", meta.to_string())), 0, ALL);
    }
}

fn chunk(id: &str, body: &[u8]) -> Vec<u8> {
    [id.as_bytes(), &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

/// The `fmt ` chunk for 2.048 Msps.
fn fmt(coding: u16, channels: u16, bits: u16, extensible: bool) -> Vec<u8> {
    let block = channels * bits / 8;
    let rates = [2_048_000, 2_048_000 * u32::from(block)].map(|it| [it as u16, (it >> 16) as u16]);
    let mut words = [[coding, channels], rates[0], rates[1], [block, bits]].concat();
    if extensible {
        words[0] = 0xFFFE;
        words.extend([22, bits, 3, 0, coding, 0, 0, 0x10, 0x80, 0xAA00, 0x3800, 0x719B]);
    }
    chunk("fmt ", &Vec::from_iter(words.into_iter().flat_map(u16::to_le_bytes)))
}

fn riff(chunks: &[&[u8]]) -> Vec<u8> {
    chunk("RIFF", &[b"WAVE", &chunks.concat()[..]].concat())
}

#[test]
fn reads_wav_of_every_width_from_a_file_and_from_a_pipe() {
    let (directory, samples) = (tempfile::tempdir().unwrap(), scene(2.048e6, 0.0, ALL));
    let kinds =
        [("cu8", 1, 8), ("ci16", 1, 16), ("ci24", 1, 24), ("ci32", 1, 32), ("cf32", 3, 32), ("cf64", 3, 64)];
    for (name, coding, bits) in kinds {
        for extensible in [false, true] {
            let (list, data) = (chunk("LIST", b"INFOodd"), chunk("data", &bytes(&samples, name)));
            let path = write(
                directory.path(),
                "a.WAV",
                riff(&[&fmt(coding, 2, bits, extensible), &list, &data, &list]),
            );
            let (_, log) = expect(&mut decode(&path), 0, ALL);
            assert!(!log.contains("WARN"), "{log}");
            expect(decode(Path::new("-")).stdin(File::open(path).unwrap()), 0, ALL);
        }
    }
}

#[test]
fn reads_rf64_unfinished_sizes_and_the_frequency_of_a_wav_file() {
    let directory = tempfile::tempdir().unwrap();
    let (fmt, samples) = (fmt(1, 2, 16, false), bytes(&scene(2.048e6, -250e3, ALL), "ci16"));
    let auxi = chunk("auxi", &[&[0; 32][..], &868_250_000_u32.to_le_bytes(), &[0; 128]].concat());
    let run = |name: &str, bytes: &[u8]| {
        let mut command = decode(&write(directory.path(), name, bytes));
        command.args(["--center", "868 MHz"]);
        command
    };
    for size in [samples.len() as u64, 0] {
        let ds64 = chunk("ds64", &[&[0; 8][..], &size.to_le_bytes(), &[0; 12]].concat());
        let rf64 = [b"RF64\xFF\xFF\xFF\xFFWAVE", &ds64[..], &fmt, &auxi, b"data\xFF\xFF\xFF\xFF", &samples];
        let (_, log) = expect(&mut run("a.wav", &rf64.concat()), 0, ALL);
        assert_eq!(log.contains("did not finish"), size == 0, "{log}");
    }
    for size in [0, 4096, 0x7FFF_FFFF, u32::MAX] {
        let stopped = [b"RIFF\0\0\0\0WAVE", &fmt[..], &auxi, b"data", &size.to_le_bytes(), &samples, &[1]];
        expect_saying(&mut run("a.wav", &stopped.concat()), 0, ALL, "did not finish");
    }
    let data = chunk("data", &samples);
    expect(&mut run("a.wav", &riff(&[&fmt, &data, &auxi])), 0, ALL);
    expect(&mut run("baseband_868250000Hz_12-00-00.wav", &riff(&[&fmt, &data])), 0, ALL);
    let whole = riff(&[&fmt, &auxi, &data]);
    expect_saying(&mut run("a.wav", &whole[..whole.len() / 2 + 500]), 2, &[0, 1], "is truncated");
}

#[test]
fn a_bad_wav_file_is_refused_for_its_true_cause() {
    let directory = tempfile::tempdir().unwrap();
    let data = chunk("data", &[0; 64]);
    for (bytes, cause) in [
        (riff(&[&fmt(1, 1, 16, false), &data]), "has 1 WAV channel, so it is not IQ"),
        (riff(&[&fmt(7, 2, 8, true), &data]), "8 bits in WAV format 7"),
        (riff(&[&data]), "no whole `fmt ` chunk"),
        (riff(&[&fmt(1, 2, 16, false)]), "ends before its `data` chunk"),
        (riff(&[&fmt(1, 2, 16, false), &chunk("data", &[])]), "is empty"),
        (b"RIFF".to_vec(), "is named as a WAV file"),
        (vec![], "is empty"),
    ] {
        assert_refused(&mut decode(&write(directory.path(), "bad.wav", bytes)), cause);
    }
}

#[test]
fn reads_archives_and_refuses_those_that_are_cut_or_changed() {
    let directory = tempfile::tempdir().unwrap();
    for name in ["one.sigmf", "one.sigmf.gz", "one.sigmf.xz", "one.sigmf.zip"] {
        let path = repository().join("tests/data/captures").join(name);
        expect(&mut decode(&path), 0, &[2]);
        assert_refused(decode(Path::new("-")).stdin(File::open(&path).unwrap()), "from a pipe");
        let mut bytes = std::fs::read(path).unwrap();
        let within_samples = if name == "one.sigmf" { 6000 } else { bytes.len() / 2 };
        assert_refused(&mut decode(&write(directory.path(), name, &bytes[..within_samples])), "truncated");
        bytes[within_samples] ^= 1;
        let cause = if name == "one.sigmf" { "core:sha512" } else { "damaged" };
        assert_refused(&mut decode(&write(directory.path(), name, bytes)), cause);
    }
}

#[test]
fn reads_each_recording_of_a_collection_or_an_archive_around_one_centre() {
    let directory = tempfile::tempdir().unwrap();
    sigmf(directory.path(), "near", 2e6, &[(433e6, scene(2e6, 0.0, ALL))]);
    sigmf(directory.path(), "far", 2.4e6, &[(433.25e6, scene(2.4e6, -250e3, &[2]))]);
    let collection = |streams| {
        let text = json!({"collection": {"core:streams": streams}}).to_string();
        decode(&write(directory.path(), "both.sigmf-collection", text))
    };
    let (frames, _) =
        expect(&mut collection(json!([{"name": "near"}, ["/elsewhere/far", ""]])), 0, &[0, 1, 2, 3, 2]);
    assert_eq!(frames.iter().filter(|frame| frame["recording"] == "far").count(), 1);
    expect_saying(&mut collection(json!([{"name": "gone"}, {"name": "near"}])), 2, ALL, "gone.sigmf-meta");
    assert_refused(&mut collection(json!([["near", "00"]])), "does not match its hash");
    assert_refused(&mut collection(json!([])), "lists no recording");
    assert_refused(&mut decode(&directory.path().join("both")), "lists no recording");
    expect(&mut decode(&repository().join("tests/data/captures/one.sigmf-collection")), 0, &[2]);

    let path = directory.path().join("both.tgz");
    let packer = flate2::write::GzEncoder::new(File::create(&path).unwrap(), flate2::Compression::fast());
    let mut archive = tar::Builder::new(packer);
    for name in ["near.sigmf-meta", "far.sigmf-data", "near.sigmf-data", "far.sigmf-meta"] {
        let inside = Path::new(&"long".repeat(30)).join(name);
        archive.append_path_with_name(directory.path().join(name), inside).unwrap();
    }
    archive.append_path_with_name(directory.path().join("far.sigmf-data"), "._far.sigmf-meta").unwrap();
    archive.into_inner().unwrap().finish().unwrap();
    expect(&mut decode(&path), 0, &[0, 1, 2, 3, 2]);
}

#[test]
fn two_real_channels_are_i_and_q() {
    let (directory, samples) = (tempfile::tempdir().unwrap(), scene(1e6, 0.0, ALL));
    for name in ["i16_le", "f32_be", "u8"] {
        write(directory.path(), "a.sigmf-data", bytes(&samples, &format!("c{name}")));
        let global =
            json!({"core:datatype": format!("r{name}"), "core:num_channels": 2, "core:sample_rate": 1e6});
        let path = write(directory.path(), "a.sigmf-meta", json!({"global": global}).to_string());
        expect(&mut decode(&path), 0, ALL);
        expect(decode(&path).arg(format!("--format=c{name}")), 0, ALL);
    }
}

#[test]
fn a_recorders_name_gives_rate_format_and_tuning_unless_a_flag_does() {
    let (directory, samples) = (tempfile::tempdir().unwrap(), bytes(&scene(2e6, -250e3, ALL), "cf32"));
    let path = write(directory.path(), "gqrx_20260101_120000_868250000_2000000_fc.raw", &samples);
    let taken = "name: --rate 2Msps --format cf32_le --tuned 868.25MHz";
    for centre in ["--center=868M", "--center=-250k"] {
        expect_saying(decode(&path).arg(centre), 0, ALL, taken);
    }
    let misnamed = write(directory.path(), "g001_433.92M_250k.cu8", &samples);
    let (_, log) = expect(
        decode(&misnamed).args(["--rate=2M", "--format=cf32", "--tuned=868.25M", "--center=868M"]),
        0,
        ALL,
    );
    assert_eq!(log, "");
}
