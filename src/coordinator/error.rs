use crate::input::InputError;

/// Why the coordinator did not do what it was asked.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
#[error("{0}")]
pub enum Error {
    /// The request is wrong in itself.
    #[error(transparent)]
    BadInput(#[from] InputError),
    /// There is no such experiment or trial.
    NotFound(String),
    /// The request id, or the daemon's name, belongs to another.
    Taken(String),
    /// The experiment's state does not allow it.
    WrongState(String),
    /// A limit is reached for now.
    Full(String),
    /// The token does not allow it. Only a [`Client`](super::Client) sees this.
    Denied(String),
    /// The store or the network fails. The same request may work later.
    Unavailable(String),
    /// What is stored cannot be given back.
    Lost(String),
    /// A fault in hopyard.
    Internal(String),
}

impl Error {
    pub(super) fn panicked() -> Self {
        Self::Internal("hopyard panicked; the coordinator's log says where".into())
    }
}

/// Why a trial could not start, or go on. Each message names whoever failed.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) enum TrialError {
    /// No daemon is to blame, and it may work later.
    Interrupted(String),
    /// This daemon failed.
    #[error("{message}")]
    Daemon { name: String, message: String },
    /// A daemon lacks the protocol or the jammer, has another version of it, or does not know a key.
    LacksCode(String),
    /// It cannot or may not be run here, so trying again is pointless.
    Refused(String),
}

impl TrialError {
    /// The daemon to blame, if one is.
    pub fn at_fault(&self) -> Option<&str> {
        if let Self::Daemon { name, .. } = self { Some(name) } else { None }
    }

    pub fn is_refusal(&self) -> bool {
        matches!(self, Self::LacksCode(_) | Self::Refused(_))
    }
}

impl<E: Into<Error>> From<E> for TrialError {
    fn from(error: E) -> Self {
        Self::Refused(error.into().to_string())
    }
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        Error::Unavailable(format!("the store fails: {error}"))
    }
}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        Error::Lost(format!("a stored record is damaged: {error}"))
    }
}
