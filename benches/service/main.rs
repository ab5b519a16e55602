//! The coordinator under load, under faults, and against large inputs.
//!
//! Run with `cargo bench --bench service`, on Linux; name `load`, `limits`, `kills` or `cuts` after `--` for one part.
//! It starts the built binary, and reads its use from /proc.

mod cuts;
mod kills;
mod lab;
mod limits;
mod load;

fn main() -> lab::Result {
    let named: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let parts = [
        ("load", load::run as fn() -> _),
        ("limits", limits::run),
        ("kills", kills::run),
        ("cuts", cuts::run),
    ];
    parts
        .iter()
        .filter(|(name, _)| named.is_empty() || named.iter().any(|it| it == name))
        .try_for_each(|(_, run)| run())
}
