//! What can be wrong with a peer's message.

/// Why a message that protobuf could decode still means nothing.
#[derive(Debug, thiserror::Error)]
pub enum BadMessage {
    #[error("{0} is missing")]
    Missing(&'static str),
    #[error("{0} is out of range")]
    OutOfRange(&'static str),
    #[error("{0} is no node's act")]
    Act(i32),
    #[error("{0} ns is no time")]
    Time(i64),
    #[error("an observation is no listen")]
    Observation,
    #[error("the clock is unknown; {0}")]
    Clock(String),
    #[error("{0}")]
    Schedule(String),
}

impl From<BadMessage> for tonic::Status {
    fn from(flaw: BadMessage) -> Self {
        Self::invalid_argument(flaw.to_string())
    }
}
