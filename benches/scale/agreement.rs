//! Whether the two engines make the same mistakes as often.

use crate::scenes::{FRAME_LOST, ROUGH_AIR, Rates, SCENES, compare, crossings};

const CHANNELS: u32 = 16;
const SEEDS: u64 = 150;

pub fn print() {
    println!("{CHANNELS} nodes on {CHANNELS} channels, {SEEDS} seeds, {ROUGH_AIR}\n");
    println!("| mistake | listens | wideband | narrowband | difference |\n|---|---|---|---|---|");
    let mut curve = Vec::new();
    for ebn0_db in 5..=11 {
        let rates = compare(&format!("air.ebn0_db={ebn0_db}"), &FRAME_LOST, CHANNELS, 2 * SEEDS);
        print_row(&format!("frame lost at {ebn0_db} dB"), &rates);
        curve.push((f64::from(ebn0_db), rates));
    }
    for (name, words, mistake) in &SCENES {
        print_row(name, &compare(words, mistake, CHANNELS, SEEDS));
    }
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
