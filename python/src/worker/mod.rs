//! Workers: child processes that run the plugins' code.
//!
//! The command itself runs none of it. So a plugin cannot stall or crash a daemon or a coordinator, has no way to the
//! radio but its plan, and each core can have a Python of its own. A simulated trial runs in a worker as a whole
//! (`trial`). On daemons each step of a generator is a request (`session`).

mod dependencies;
mod link;
mod pool;
mod runtime;
mod server;
mod session;
mod trial;

pub use pool::{adopt, shut_down};
pub use runtime::install_runtime;
pub use server::serve;
