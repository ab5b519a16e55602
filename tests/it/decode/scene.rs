//! Captures of known frames, at any sample rate and tuning.

use std::path::{Path, PathBuf};
use std::process::Command;

use hopyard_dsp::{Frame, FrameKind, Gaussian, Iq};
use serde_json::{Value as Json, json};

use super::parse_frames;
use crate::support::{hopyard, stderr, write};

#[path = "../../../dsp/tests/dsp/sender.rs"]
mod sender;

/// One frame after another on each of `channels`, of a band of 4 whose centre is `centre` hertz above the tuning.
/// A frame's sender is its channel.
pub fn scene(rate: f64, centre: f64, channels: &[i16]) -> Vec<Iq> {
    let mut sender = sender::Sender::new(62_500.0, rate);
    let slot = (0.004 * rate) as usize;
    let mut samples = vec![Iq::ZERO; slot * channels.len()];
    Gaussian::new(1).fill(&mut samples, sender.band.noise_power(25.0));
    for (number, &channel) in channels.iter().enumerate() {
        let frame = Frame::new(FrameKind::Message, 7, channel as u16, number as u16, b"ping").unwrap();
        sender.add(&frame, centre + (f64::from(channel) - 1.5) * 250e3, &mut samples[number * slot + 100..]);
    }
    samples.iter().map(|x| x * 0.25).collect()
}

pub const ALL: &[i16] = &[0, 1, 2, 3];

/// `samples` in the SigMF datatype `name`.
pub fn bytes(samples: &[Iq], name: &str) -> Vec<u8> {
    let bits: usize = name[2..].split('_').next().unwrap().parse().unwrap();
    let encode = |x: f32| {
        let half = 2_f64.powi(bits as i32 - 1);
        let word = match (&name[1..2], bits) {
            ("f", 32) => x.to_bits().into(),
            ("f", _) => f64::from(x).to_bits(),
            ("i", _) => (f64::from(x) * half).round() as i64 as u64,
            _ => (f64::from(x) * half + half).round() as u64,
        };
        let mut bytes = word.to_le_bytes()[..bits / 8].to_vec();
        if name.ends_with("_be") {
            bytes.reverse();
        }
        bytes
    };
    samples.iter().flat_map(|x| [x.re, x.im]).flat_map(encode).collect()
}

/// Writes the recording `name` in `ci16_le`, with a capture for each frequency and its samples.
pub fn sigmf(directory: &Path, name: &str, rate: f64, captures: &[(f64, Vec<Iq>)]) -> PathBuf {
    let (mut data, mut described, mut start) = (Vec::new(), Vec::new(), 0);
    for (frequency, samples) in captures {
        described
            .push(json!({"core:sample_start": start, "core:frequency": frequency, "core:header_bytes": 5}));
        data.extend(b"HEAD:".iter().chain(&bytes(samples, "ci16_le")));
        start += samples.len();
    }
    write(directory, &format!("{name}.sigmf-data"), data);
    let meta =
        json!({"global": {"core:datatype": "ci16_le", "core:sample_rate": rate}, "captures": described});
    write(directory, &format!("{name}.sigmf-meta"), meta.to_string())
}

pub fn decode(path: &Path) -> Command {
    let mut command = hopyard();
    command.arg("decode").arg(path).args(["--channels", "4", "--json"]);
    command
}

/// Asserts the status, and that the frames are those of `channels`, each on its own. Returns them, and the log.
pub fn expect(command: &mut Command, status: i32, channels: &[i16]) -> (Vec<Json>, String) {
    let output = command.output().unwrap();
    let (frames, log) = (parse_frames(&output.stdout), stderr(&output));
    assert_eq!(output.status.code(), Some(status), "{command:?}: {log}");
    let mut found: Vec<_> = frames.iter().map(|it| (it["channel"].as_i64(), it["sender"].as_i64())).collect();
    let mut sent: Vec<_> = channels.iter().map(|&it| (Some(i64::from(it)), Some(i64::from(it)))).collect();
    found.sort();
    sent.sort();
    assert_eq!(found, sent, "{command:?}: {log}");
    (frames, log)
}

/// The same, and that the log has `words`.
pub fn expect_saying(command: &mut Command, status: i32, channels: &[i16], words: &str) {
    let (_, log) = expect(command, status, channels);
    assert!(log.contains(words), "{words}: {log}");
}
