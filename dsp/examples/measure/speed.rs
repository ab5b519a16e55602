//! Million samples per CPU-second for each job that a peer also does.

use std::hint::black_box;
use std::io;
use std::path::Path;

use hopyard_dsp::samples::Format;
use hopyard_dsp::*;
use rustix::time::{ClockId, clock_gettime};
use serde_json::json;

use crate::support::scene::{Link, Scene};

/// Samples in each input, which is read from memory over and over, by the peers too.
const INPUT_SAMPLES: usize = 1 << 20;

fn cpu_seconds() -> f64 {
    let now = clock_gettime(ClockId::ProcessCPUTime);
    now.tv_sec as f64 + now.tv_nsec as f64 * 1e-9
}

/// Repeats `pass`, which returns how many samples it handled.
fn time(job: &str, mut pass: impl FnMut() -> usize) {
    pass();
    let (start, mut samples) = (cpu_seconds(), 0);
    while cpu_seconds() - start < 0.4 {
        samples += pass();
    }
    println!("{}", json!({"job": job, "msps": samples as f64 / (cpu_seconds() - start) / 1e6}));
}

/// Slot after slot at Eb/N0 = 20 dB, each with one frame on the channel that `channel` picks.
fn slots(scene: &mut Scene, mut channel: impl FnMut(&Scene) -> u32) -> Vec<Iq> {
    let mut samples = Vec::new();
    while samples.len() < INPUT_SAMPLES {
        scene.next_slot();
        let (frame, link) = (scene.frame(), Link { channel: channel(scene), ..scene.link(20.0, 0.3) });
        scene.send(&frame, link);
        samples.extend(&scene.window);
    }
    samples
}

fn save(path: &Path, format: Format, samples: &[Iq]) -> io::Result<()> {
    let mut bytes = vec![0; samples.len() * format.bytes_per_sample()];
    format.encode(samples, &mut bytes);
    std::fs::write(path, bytes)
}

pub fn run(directory: &Path) -> io::Result<()> {
    let band =
        |channels, bins: u32| Band::new(channels, 62_500.0, 250e3, Some(f64::from(bins) * 250e3)).unwrap();
    for bins in [8, 64] {
        let mut scene = Scene::new(band(8, bins), 4, 16.0, 1);
        // Channel 4 is 125 kHz above the centre, where the peers tune.
        let input = slots(&mut scene, |_| 4);
        save(&directory.join(format!("receive{bins}.cf32")), Format::Cf32, &input)?;
        time(&format!("receive{bins}"), || {
            for window in input.chunks(scene.window.len()) {
                assert!(matches!(scene.receiver.listen(window, 4, &scene.floor).verdict, Verdict::Frame(_)));
            }
            input.len()
        });
    }

    let mut scene = Scene::new(band(48, 64), 4, 16.0, 1);
    let input = slots(&mut scene, |scene| scene.channel);
    save(&directory.join("band.cf32"), Format::Cf32, &input)?;
    let mut channelizer = Channelizer::with_depth(&band(64, 64), 8).unwrap();
    time("channelize", || {
        channelizer.push(&input, |rows| _ = black_box(rows));
        input.len()
    });

    let (mut noise, mut out) = (Gaussian::new(1), vec![Iq::ZERO; 8192]);
    time("noise", || {
        (0..100).for_each(|_| noise.fill(black_box(&mut out), 1.0));
        100 * out.len()
    });
    let (mut modulator, frames) = (Modulator::new(&band(8, 8)), [(); 100].map(|()| scene.frame()));
    time("modulate", || frames.iter().map(|frame| modulator.modulate(frame, 4, black_box(&mut out))).sum());
    println!("{}", json!({"simd": simd_level(), "band_frames": input.len() / scene.window.len()}));
    Ok(())
}
