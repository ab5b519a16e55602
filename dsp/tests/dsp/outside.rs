//! Against signals and a decoder that others wrote.

use std::path::Path;
use std::process::Command;

use hopyard_dsp::samples::Format;
use hopyard_dsp::*;
use serde_json::Value;

use crate::{burst, message};

/// Every listed frame of a recording that GNU Radio modulated, and no other.
fn decodes_exactly(name: &str, format: Format, sample_rate: f64, ebn0_db: f64) {
    let read = |suffix| {
        std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/data/{name}.{suffix}")))
            .unwrap()
    };
    let bytes = read("sigmf-data");
    let mut samples = vec![Iq::ZERO; bytes.len() / format.bytes_per_sample()];
    format.decode(&bytes, &mut samples);
    let band = Band::new(8, 62_500.0, 250e3, Some(sample_rate)).unwrap();
    let found = crate::stream::decode(&band, &samples, 10_000);

    let listed = String::from_utf8(read("frames.jsonl")).unwrap();
    assert_eq!(found.len(), listed.lines().count());
    for line in listed.lines() {
        let entry: Value = serde_json::from_str(line).unwrap();
        let number = |key: &str| entry[key].as_f64().unwrap();
        let hex = entry["payload_hex"].as_str().unwrap();
        let payload: Vec<u8> =
            (0..hex.len()).step_by(2).map(|i| u8::from_str_radix(&hex[i..i + 2], 16).unwrap()).collect();
        let [trial, sender, slot] = ["trial", "sender", "slot"].map(|key| number(key) as u16);
        let frame =
            Frame::new(u8::from(entry["kind"] == "message").into(), trial, sender, slot, &payload).unwrap();
        let decoded = found.iter().find(|decoded| decoded.frame == frame).expect(line);
        assert_eq!(f64::from(decoded.channel), number("channel"));
        assert!(
            (decoded.start_sample as f64 - number("start_sample")).abs() < band.samples_per_symbol() / 2.0,
            "{decoded:?} {line}"
        );
        assert!(
            (decoded.carrier_offset_hz - number("carrier_offset_hz")).abs() < 200.0,
            "{decoded:?} {line}"
        );
        assert!((decoded.snr_db - ebn0_db).abs() < 4.0, "{decoded:?}");
    }
}

#[test]
fn the_clean_recording() {
    decodes_exactly("clean", Format::Ci16, 4e6, 25.0);
}

#[test]
fn the_rough_recording() {
    decodes_exactly("rough", Format::Ci8, 10e6, 18.0);
}

#[test]
fn rtl_433_reads_our_frame() {
    // Channel 0 of a one-channel band lies at a quarter of 500 ksps: bring it to DC at 250 ksps.
    let band = Band::new(1, 62_500.0, 250e3, None).unwrap();
    let sent = burst(&band, &message(5, b"ping"), 0);
    let mut samples = vec![Iq::ZERO; 1500];
    samples.extend(sent.iter().step_by(2).zip([0.5, -0.5].into_iter().cycle()).map(|(x, sign)| x * sign));
    samples.extend([Iq::ZERO; 5000]);
    Gaussian::new(1).add_to(&mut samples, 1e-3);
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("burst_250k.cf32");
    std::fs::write(&path, bytemuck::cast_slice(&samples)).unwrap();

    let decoder = "n=hop,m=FSK_PCM,s=16,l=16,r=5000,preamble={32}930b51de";
    let options = ["-c", "0", "-R", "0", "-F", "json", "-Y", "minmax,magest", "-X", decoder, "-r"];
    match Command::new("rtl_433").args(options).arg(&path).output() {
        Ok(output) => assert!(
            String::from_utf8_lossy(&output.stdout).contains("fbe00faeed8032269a13bc5e7e79f852"),
            "{output:?}"
        ),
        Err(error) if std::env::var_os("CI").is_none() => eprintln!("skipped: cannot run rtl_433 ({error})"),
        Err(error) => panic!("cannot run rtl_433: {error}"),
    }
}
