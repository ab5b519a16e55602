//! What the receiver promises, each as a random slot that either goes right or does not.

use hopyard_dsp::impair::{Echo, FrontEnd};
use hopyard_dsp::{Frame, Iq, Verdict, Waveform};

use super::scene::{Link, Scene, default_band};

pub struct Claim {
    pub name: &'static str,
    payload_len: usize,
    /// The share of slots that may go wrong.
    pub allowed: f64,
    /// Slots in a full run.
    pub slots: u64,
    goes_right: fn(&mut Scene) -> bool,
}

impl Claim {
    /// How many of `slots` go wrong.
    pub fn failures(&self, slots: u64) -> u64 {
        let mut scene = Scene::new(default_band(), self.payload_len, 32.0, 1);
        let wrong = (0..slots).filter(|_| {
            scene.next_slot();
            !(self.goes_right)(&mut scene)
        });
        wrong.count() as u64
    }
}

const fn claim(
    name: &'static str,
    payload_len: usize,
    allowed: f64,
    slots: u64,
    goes_right: fn(&mut Scene) -> bool,
) -> Claim {
    Claim { name, payload_len, allowed, slots, goes_right }
}

pub const CLAIMS: &[Claim] = &[
    claim("noise alone is silence", 4, 0.0, 1_000_000, silent),
    claim("decode finds nothing in noise", 4, 0.0, 1_000_000, |s| s.decode().is_empty()),
    claim("jamming at 25 dB is noise, never a frame", 4, 0.0, 200_000, |s| jammed(s, Waveform::Noise, 25.0)),
    claim("silence between two frames at 50 dB", 4, 1e-4, 100_000, |s| {
        loud_frames_beside(s, 0.0) && silent(s)
    }),
    claim("the same, their carriers up to 0.6 off", 4, 1e-4, 100_000, |s| {
        loud_frames_beside(s, 0.6) && silent(s)
    }),
    claim("silence with all else jammed at 50 dB", 4, 1e-4, 100_000, silent_amid_jamming),
    claim("a frame at 3 dB is not silence", 4, 1e-3, 100_000, |s| {
        let link = s.link(3.0, 0.6);
        send(s, link);
        !silent(s)
    }),
    claim("a noise jammer at 3 dB is not silence", 4, 1e-3, 100_000, |s| jammed(s, Waveform::Noise, 3.0)),
    claim("a tone jammer at 3 dB is not silence", 4, 1e-3, 100_000, |s| jammed(s, Waveform::Tone, 3.0)),
    claim("a frame at 3 dB between two at 50 dB is not silence", 4, 1e-3, 100_000, |s| {
        let link = s.link(3.0, 0.0);
        send(s, link);
        loud_frames_beside(s, 0.0) && !silent(s)
    }),
    claim("a frame at 12.5 dB is heard", 4, 1e-3, 100_000, |s| lone(s, 12.5, 0.0)),
    claim("a frame at 25 dB is heard", 4, 0.0, 300_000, |s| lone(s, 25.0, 0.0)),
    claim("a frame at 30 to 90 dB is heard", 4, 0.0, 100_000, |s| {
        let ebn0_db = s.uniform(30.0, 90.0);
        lone(s, ebn0_db, 100.0)
    }),
    claim("a frame at 20 dB is heard between two at 50 dB", 4, 1e-4, 100_000, |s| {
        loud_frames_beside(s, 0.3) && lone(s, 20.0, 0.0)
    }),
    claim("255 bytes at 15 dB survive 100 ppm", 255, 1e-3, 10_000, |s| lone(s, 15.0, 100.0)),
    claim("255 bytes at 50 dB survive 100 ppm", 255, 0.0, 10_000, |s| lone(s, 50.0, 100.0)),
    claim("a frame with an echo of -10 dB is heard", 4, 1e-4, 100_000, echoed),
    claim("a frame is heard through a poor front end", 4, 1e-4, 100_000, through_poor_front_end),
    claim("two senders within 10 dB are noise", 4, 0.0, 200_000, |s| {
        let stronger = s.uniform(22.0, 32.0);
        pair(s, stronger, 22.0)
    }),
    claim("a sender 20 dB under another is noise", 4, 0.0, 100_000, |s| pair(s, 45.0, 25.0)),
    claim("twin senders at 25 dB are noise", 4, 0.0, 300_000, |s| twins(s, 25.0, 0.5)),
    claim("twin senders of 255 bytes at 22 to 32 dB are noise", 255, 0.0, 20_000, |s| twins(s, 22.0, 10.0)),
    claim("twin senders of 255 bytes at 50 dB are noise", 255, 0.0, 10_000, |s| twins(s, 50.0, 0.5)),
    claim("a frame over a jammer 15 dB weaker is noise", 4, 0.0, 100_000, |s| {
        let (link, waveform) = (s.link(35.0, 0.2), [Waveform::Noise, Waveform::Tone][s.bits() as usize % 2]);
        send(s, link);
        jammed(s, waveform, 20.0)
    }),
];

fn silent(scene: &mut Scene) -> bool {
    scene.listen().verdict == Verdict::Silence
}

fn send(scene: &mut Scene, link: Link) -> Frame {
    let frame = scene.frame();
    scene.send(&frame, link);
    frame
}

fn lone(scene: &mut Scene, ebn0_db: f64, ppm: f64) -> bool {
    let link =
        Link { ppm: if scene.bits().is_multiple_of(2) { ppm } else { -ppm }, ..scene.link(ebn0_db, 0.6) };
    let frame = send(scene, link);
    scene.listen().verdict == Verdict::Frame(frame)
}

fn jammed(scene: &mut Scene, waveform: Waveform, ebn0_db: f64) -> bool {
    let link = scene.link(ebn0_db, if ebn0_db < 10.0 { 0.6 } else { 0.2 });
    scene.jam(waveform, &[link.channel], link);
    scene.listen().verdict == Verdict::Noise
}

fn loud_frames_beside(scene: &mut Scene, offset: f64) -> bool {
    let channels = scene.band.channels();
    for side in [1, channels - 1] {
        let link = Link { channel: (scene.channel + side) % channels, ..scene.link(50.0, offset) };
        send(scene, link);
    }
    true
}

fn silent_amid_jamming(scene: &mut Scene) -> bool {
    let others: Vec<u32> = (0..scene.band.channels()).filter(|&channel| channel != scene.channel).collect();
    // Early or late enough that the window cuts the burst off.
    let link = Link { delay: scene.uniform(-30.0, 60.0), ..scene.link(50.0, 0.6) };
    scene.jam(Waveform::Noise, &others, link);
    silent(scene)
}

fn echoed(scene: &mut Scene) -> bool {
    let delay_samples = scene.uniform(0.0, 1.0) * scene.band.samples_per_symbol();
    let echo = Echo { delay_samples, gain: Iq::from_polar(0.316, scene.uniform(0.0, 6.3) as f32) };
    let ebn0_db = scene.uniform(20.0, 60.0);
    let link = Link { echoes: &[echo], ppm: 40.0, ..scene.link(ebn0_db, 0.6) };
    let frame = send(scene, link);
    scene.listen().verdict == Verdict::Frame(frame)
}

fn through_poor_front_end(scene: &mut Scene) -> bool {
    let ebn0_db = scene.uniform(20.0, 45.0);
    let link = scene.link(ebn0_db, 0.6);
    let (frame, seed) = (send(scene, link), scene.bits());
    let front_end = FrontEnd {
        dc: Iq::new(1.0, -0.5),
        iq_gain_db: 0.5,
        iq_phase_deg: 3.0,
        phase_noise_linewidth: 200.0 / scene.band.sample_rate(),
        bits: Some(8),
        full_scale: Some(12.0),
    };
    front_end.apply(&mut scene.window, seed);
    scene.listen().verdict == Verdict::Frame(frame)
}

fn pair(scene: &mut Scene, first_db: f64, second_db: f64) -> bool {
    for ebn0_db in [first_db, second_db] {
        let link = scene.link(ebn0_db, 0.6);
        send(scene, link);
    }
    scene.listen().verdict == Verdict::Noise
}

/// The hardest collision: the same timing, carrier and payload, and ids that differ in one bit.
fn twins(scene: &mut Scene, ebn0_db: f64, spread_db: f64) -> bool {
    let link = scene.link(ebn0_db, 0.6);
    let frame = send(scene, link);
    let twin = Frame { sender: frame.sender ^ (1 << (scene.bits() % 16)), ..frame };
    let ebn0_db = ebn0_db + scene.uniform(0.0, spread_db);
    scene.send(&twin, Link { ebn0_db, ..link });
    scene.listen().verdict == Verdict::Noise
}
