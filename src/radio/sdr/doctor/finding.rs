//! How a check came out.

use serde::Serialize;

/// How a check came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Ok,
    /// It works, but may cost slots.
    Warning,
    Failed,
    /// It does not apply, or an earlier failure is in the way.
    Skipped,
}

/// A check's result, before it has its name.
pub(super) struct Finding(pub Outcome, pub String, pub Option<String>);

impl Finding {
    pub fn ok(found: impl Into<String>) -> Self {
        Self(Outcome::Ok, found.into(), None)
    }

    pub fn skipped(why: impl Into<String>) -> Self {
        Self(Outcome::Skipped, why.into(), None)
    }

    pub fn warning(found: impl Into<String>, cure: impl Into<String>) -> Self {
        Self(Outcome::Warning, found.into(), Some(cure.into()))
    }

    pub fn failed(found: impl Into<String>, cure: impl Into<String>) -> Self {
        Self(Outcome::Failed, found.into(), Some(cure.into()))
    }

    /// For an error of the form "cause; cure". One that names no cure gets `otherwise`.
    pub fn from_error(error: &str, otherwise: &str) -> Self {
        let (found, cure) = error
            .rsplit_once("; ")
            .filter(|(_, rest)| !rest.starts_with("it "))
            .unwrap_or((error, otherwise));
        Self::failed(found, cure)
    }
}
