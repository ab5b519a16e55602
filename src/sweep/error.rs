use crate::input::InputError;

/// Why a sweep gave no result.
#[derive(Debug, thiserror::Error)]
pub enum SweepError {
    /// A directory or file is not what it should be.
    #[error(transparent)]
    BadInput(#[from] InputError),
    /// A trial could not be run, or could not be saved.
    #[error("{0}")]
    CouldNotRun(String),
    /// [`Runner::stop`](super::Runner::stop) was set.
    #[error("the sweep was stopped")]
    Stopped,
}
