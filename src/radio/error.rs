//! Why a radio stops.

/// Why a radio cannot go on with the trial.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub enum RadioError {
    /// It was told to stop.
    #[error("stopped")]
    Stopped,
    /// It failed.
    Failed(String),
    /// It cannot or may not do what the trial asks, and is sound otherwise.
    Refused(String),
    /// The simulated air failed, which is no fault of the radio's.
    #[error("lost the simulated air: {0}")]
    AirLost(String),
}
