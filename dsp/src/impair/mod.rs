//! What a real bench does to a signal: the [`Path`] between two radios, and the listener's [`FrontEnd`].

mod front_end;
mod path;

pub use front_end::FrontEnd;
pub use path::{Echo, Path};
