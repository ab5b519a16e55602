//! Whether the two engines make the same mistakes as often.

use crate::scenes::{FRAME_LOST, ROUGH_AIR, Rates, SCENES, compare, crossings};

const CHANNELS: u32 = 16;
const SEEDS: u64 = 150;

pub fn print() {
    println!("{CHANNELS} nodes on {CHANNELS} channels, {SEEDS} seeds, {ROUGH_AIR}\n");
    println!("| mistake | listens | wideband | narrowband | difference |\n|---|---|---|---|---|");
    let (curve, scenes) = std::thread::scope(|scope| {
        let loss = |ebn0_db| compare(&format!("air.ebn0_db={ebn0_db}"), &FRAME_LOST, CHANNELS, 2 * SEEDS);
        let curve =
            [5.0, 6.0, 8.0, 9.0, 10.0, 11.0].map(|ebn0_db| scope.spawn(move || (ebn0_db, loss(ebn0_db))));
        let scenes = SCENES
            .each_ref()
            .map(|(_, words, mistake)| scope.spawn(|| compare(words, mistake, CHANNELS, SEEDS)));
        (
            curve.map(|thread| thread.join().expect("no panic")),
            scenes.map(|thread| thread.join().expect("no panic")),
        )
    });
    curve.iter().for_each(|(ebn0_db, rates)| print_row(&format!("frame lost at {ebn0_db} dB"), rates));
    SCENES.iter().zip(&scenes).for_each(|(scene, rates)| print_row(scene.0, rates));
    println!("\n| frames lost | wideband | narrowband | difference |\n|---|---|---|---|");
    for share in [0.5, 0.1, 0.01] {
        let [wide, narrow] = crossings(&curve, share);
        println!("| {}% | {wide:.2} dB | {narrow:.2} dB | {:+.2} dB |", 100.0 * share, narrow - wide);
    }
}

fn print_row(name: &str, rates: &Rates) {
    let [wide, narrow, error] = [rates.wideband, rates.narrowband, rates.error].map(|share| 100.0 * share);
    println!(
        "| {name} | {} | {wide:.2}% | {narrow:.2}% | {:+.2} ± {error:.2} |",
        rates.listens,
        narrow - wide
    );
}
