//! Captures by a receiver whose gain was too high.

use hopyard_dsp::{Gaussian, Iq};

use super::scene::{ALL, bytes, decode, expect, scene};
use super::{assert_refused, parse_frames};
use crate::support::{hopyard, repository, stderr, write};

fn limited(samples: &[Iq], limit: impl Fn(f32) -> f32) -> Vec<Iq> {
    samples.iter().map(|x| Iq::new(limit(x.re), limit(x.im))).collect()
}

#[test]
fn a_clipped_capture_gives_each_frame_once_and_a_warning() {
    let captures = repository().join("tests/data/captures");
    let mut command = hopyard();
    command.arg("decode").arg(captures.join("clipped.cu8")).args(["--channels=6", "--rate=2M", "--json"]);
    let output = command.output().unwrap();
    assert!(
        output.status.success() && stderr(&output).contains("the receiver clipped"),
        "{}",
        stderr(&output)
    );
    let frames = |lines: &[u8]| -> Vec<_> {
        parse_frames(lines)
            .iter()
            .map(|it| ["channel", "sender", "payload_hex"].map(|key| it[key].clone()))
            .collect()
    };
    assert_eq!(
        frames(&output.stdout),
        frames(&std::fs::read(captures.join("clipped.frames.jsonl")).unwrap())
    );
}

#[test]
fn clipping_is_noticed_in_any_format_at_any_level_and_only_then() {
    let directory = tempfile::tempdir().unwrap();
    for (format, rate, level) in
        [("ci8", 1e6, 0.99), ("ci16", 2e6, 0.0625), ("cf32", 2.4e6, 700.0), ("cu8", 2e6, 0.6)]
    {
        let clean = scene(rate, 0.0, ALL);
        for gain in [0.5, 5.0, 12.0, 30.0] {
            let samples = limited(&clean, |x| (gain * x).clamp(-1.0, 1.0) * level);
            let path = write(directory.path(), &format!("a.{format}"), bytes(&samples, format));
            let (_, log) = expect(decode(&path).arg(format!("--rate={rate}")), 0, ALL);
            assert_eq!(log.contains("clipped"), gain > 1.0, "{format} at {gain}: {log}");
        }
    }
}

#[test]
fn smoothed_clipping_shows_in_its_harmonics_and_no_clipping_hides_a_wrong_tuning() {
    let directory = tempfile::tempdir().unwrap();
    let clipped = std::fs::read(repository().join("tests/data/captures/clipped.cu8")).unwrap();
    let mut samples = vec![Iq::ZERO; clipped.len() / 2];
    Gaussian::new(1).fill(&mut samples, 1e-2);
    samples.iter_mut().zip(clipped.chunks(2)).for_each(|(x, iq)| *x += Iq::new(iq[0].into(), iq[1].into()));
    let path = write(directory.path(), "smoothed.cf32", bytes(&limited(&samples, |x| x - 127.5), "cf32"));
    let output =
        hopyard().arg("decode").arg(path).args(["--channels=6", "--rate=2M", "--json"]).output().unwrap();
    assert!(stderr(&output).contains("clipped: weaker copies"), "{}", stderr(&output));
    assert_eq!((output.status.code(), parse_frames(&output.stdout).len()), (Some(0), 9));

    let off_centre = limited(&scene(2e6, -250e3, ALL), |x| (12.0 * x).clamp(-0.99, 0.99));
    let path = write(directory.path(), "off.ci8", bytes(&off_centre, "ci8"));
    assert_refused(decode(&path).arg("--rate=2M"), "the channel numbers are wrong");
}
