//! Frame loss against Eb/N0 for messages of several lengths, with the carrier 0.6 symbol rates off.

use hopyard_dsp::Verdict;
use serde_json::json;

use crate::support::scene::{Link, Scene, default_band};

pub fn run(frames: u32) {
    for bytes in [4, 32, 200] {
        let mut scene = Scene::new(default_band(), bytes, 32.0, 1);
        for ebn0_db in [8.5, 9.0, 9.2, 9.5, 10.0, 10.5, 11.0, 11.5, 12.0] {
            let mut lost = 0;
            for sign in [1.0, -1.0].into_iter().cycle().take(frames as usize) {
                scene.next_slot();
                let (frame, link) =
                    (scene.frame(), Link { carrier_offset: sign * 0.6, ..scene.link(ebn0_db, 0.0) });
                scene.send(&frame, link);
                lost += u32::from(scene.listen().verdict != Verdict::Frame(frame));
            }
            println!("{}", json!({"bytes": bytes, "ebn0_db": ebn0_db, "frames": frames, "lost": lost}));
        }
    }
}
