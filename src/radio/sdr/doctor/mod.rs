//! Checks what a real radio needs of its `host`, and the `device` itself. Nothing here transmits.

mod checks;
mod device;
mod finding;
mod host;

pub use checks::examine;
pub use finding::{Check, Outcome};
