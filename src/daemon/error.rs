//! Why a daemon ends.

use crate::input::InputError;

/// Why a daemon could not start, or had to stop.
#[derive(Debug, thiserror::Error)]
pub enum DaemonError {
    /// Its config is wrong.
    #[error(transparent)]
    Config(#[from] InputError),
    /// Its port or its radio failed.
    #[error("{0}")]
    Failed(String),
}
