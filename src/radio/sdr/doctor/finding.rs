//! How a check came out.

use serde::Serialize;

use crate::input::choice;
use crate::radio::sdr::fault::Fault;

choice! {
    /// How a check came out.
    Outcome {
        Ok = "ok",
        /// It works, but may cost slots.
        Warning = "warning",
        Failed = "failed",
        /// It does not apply, or an earlier failure is in the way.
        Skipped = "skipped",
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Check {
    pub name: &'static str,
    pub outcome: Outcome,
    pub found: String,
    /// Set for a warning or a failure.
    pub cure: Option<String>,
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

    /// For a fault of the form "cause; cure". One that names no cure gets `otherwise`.
    pub fn from_fault(fault: &Fault, otherwise: &str) -> Self {
        let error = &*fault.to_string();
        let (found, cure) = error
            .rsplit_once("; ")
            .filter(|(_, rest)| !rest.starts_with("it "))
            .unwrap_or((error, otherwise));
        Self::failed(found, cure)
    }
}
