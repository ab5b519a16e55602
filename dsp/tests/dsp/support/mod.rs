//! Scenes and claims that the tests run briefly and `scripts/bench` runs at length.

pub mod claims;
pub mod scene;
