//! Frame loss against Eb/N0, for the slot receiver and the stream decoder on the same samples.

use hopyard_dsp::Verdict;
use serde_json::json;

use crate::support::scene::{Link, Scene, default_band};

pub fn run(frames: u32) {
    let mut scene = Scene::new(default_band(), 4, 32.0, 1);
    for offset in [0.0, 0.3, 0.6] {
        for ebn0_db in (14..=25).map(|half| f64::from(half) / 2.0) {
            let (mut slot, mut decode) = (0, 0);
            for sign in [1.0, -1.0].into_iter().cycle().take(frames as usize) {
                scene.next_slot();
                let (frame, link) =
                    (scene.frame(), Link { carrier_offset: sign * offset, ..scene.link(ebn0_db, 0.0) });
                scene.send(&frame, link);
                decode += u32::from(!scene.decode().iter().any(|found| found.frame == frame));
                slot += u32::from(scene.listen().verdict != Verdict::Frame(frame));
            }
            for (receiver, lost) in [("hopyard slot receiver", slot), ("hopyard decode", decode)] {
                let point = json!({"receiver": receiver, "offset": offset, "ebn0_db": ebn0_db, "frames": frames, "lost": lost});
                println!("{point}");
            }
        }
    }
}
