//! hopyard's side of `scripts/bench`. Prints one JSON object a line.
//!
//!     measure speed DIR       times each job; writes the peers' input into DIR
//!     measure loss FRAMES     frame loss against Eb/N0
//!     measure lengths FRAMES  the same, by the length of the message
//!     measure claims SHARE    the receiver's claims, over this share of their full runs

mod lengths;
mod loss;
mod speed;
#[path = "../../tests/dsp/support/mod.rs"]
mod support;

use std::error::Error;

use serde_json::json;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["speed", directory] => speed::run(directory.as_ref())?,
        ["loss", frames] => loss::run(frames.parse()?),
        ["lengths", frames] => lengths::run(frames.parse()?),
        ["claims", share] => {
            for claim in support::claims::CLAIMS {
                let slots = (claim.slots as f64 * share.parse::<f64>()?).ceil() as u64;
                let failures = claim.failures(slots);
                println!(
                    "{}",
                    json!({"claim": claim.name, "slots": slots, "failures": failures, "allowed": claim.allowed})
                );
            }
        }
        _ => return Err("usage: measure speed DIR | loss FRAMES | lengths FRAMES | claims SHARE".into()),
    }
    Ok(())
}
