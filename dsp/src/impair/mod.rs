//! What a real bench does to a signal: the [`Path`] between two radios, and the listener's [`FrontEnd`].

mod front_end;
mod path;

pub use front_end::{FrontEnd, add_narrowband_phase_noise};
pub use path::{Echo, Path, PathSum};
