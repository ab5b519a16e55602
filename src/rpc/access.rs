//! Who may call what.

use std::fmt;

use axum::http::header::WWW_AUTHENTICATE;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

/// What the holder of a token is. Each may do all that those before it may.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum TokenRole {
    /// Looks.
    ReadOnly,
    /// Submits, cancels and deletes their own experiments, and may stop all radios.
    User,
    /// Does everything, registering a daemon included.
    Operator,
}

impl TokenRole {
    /// The least that may call the gRPC method at `path`.
    /// One that is not known to be harmless needs an operator.
    pub(crate) fn needed_for(path: &str) -> Self {
        match path.strip_prefix('/').and_then(|path| path.split_once('/')).unwrap_or_default() {
            ("grpc.health.v1.Health", _)
            | ("grpc.reflection.v1.ServerReflection" | "grpc.reflection.v1alpha.ServerReflection", _)
            | ("hopyard.v1.Daemon", "Status")
            | ("hopyard.v1.Coordinator", "GetExperiment" | "GetResult" | "GetStatus" | "Watch")
            | (
                "hopyard.v1.Coordinator",
                "ListExperiments" | "ListTrials" | "StreamListens" | "StreamTrace",
            )
            | ("hopyard.v1.Experiments", "GetOwners" | "StreamFrames")
            | ("hopyard.v1.Recordings", "StreamListens") => TokenRole::ReadOnly,
            // The coordinator checks whose experiment it is.
            ("hopyard.v1.Coordinator", "Cancel" | "DeleteExperiments" | "StopAll" | "Submit")
            | ("hopyard.v1.Experiments", "Delete" | "SubmitPart") => TokenRole::User,
            _ => TokenRole::Operator,
        }
    }
}

/// Who a request comes from.
#[derive(Clone, Debug)]
pub(crate) struct Caller {
    pub role: TokenRole,
    /// The name that the token carries.
    pub name: Option<String>,
    /// Tells the token from others. It is a hash of the token's digest, and opens nothing.
    pub fingerprint: Option<String>,
    /// The same for all calls that share one user's turns and limits.
    pub user: String,
}

impl Caller {
    /// Whoever calls where no token is asked for, or from within the process.
    pub(crate) fn anyone() -> Self {
        Self::new(TokenRole::Operator, None, None)
    }

    pub(crate) fn new(role: TokenRole, name: Option<String>, fingerprint: Option<String>) -> Self {
        let named = name.as_ref().map(|name| format!("name {name}"));
        Self { role, user: named.or(fingerprint.clone()).unwrap_or_default(), name, fingerprint }
    }

    /// Whether `other` has the same token, or one of the same name.
    pub(crate) fn is(&self, other: &Self) -> bool {
        self.name.is_some() && self.name == other.name
            || self.fingerprint.is_some() && self.fingerprint == other.fingerprint
    }

    /// The error says what is lacking.
    pub(crate) fn require(&self, needed: TokenRole) -> Result<(), &'static str> {
        match (self.role, needed) {
            (role, needed) if role >= needed => Ok(()),
            (TokenRole::User, _) => Err("this needs an operator token, and the token is a user's"),
            (_, TokenRole::User) => Err("this needs a user or operator token, and the token is read-only"),
            _ => Err("this needs an operator token, and the token is read-only"),
        }
    }
}

/// Why a request is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Denied {
    /// No token came with it.
    #[error("a token is needed")]
    Missing,
    /// Its token is not one of ours.
    #[error("the token is not valid here")]
    Wrong,
    /// Its token may only look.
    #[error("this needs an operator token, and the token is read-only")]
    ReadOnly,
}

impl Denied {
    pub(crate) fn http_response(self) -> Response {
        (StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, "Bearer")], self.to_string()).into_response()
    }
}

impl From<Denied> for tonic::Status {
    fn from(denied: Denied) -> Self {
        match denied {
            Denied::Missing | Denied::Wrong => Self::unauthenticated(denied.to_string()),
            Denied::ReadOnly => Self::permission_denied(denied.to_string()),
        }
    }
}

/// The tokens that a listener accepts, kept as digests. With none, it lets everyone in.
#[derive(Clone, Default)]
pub struct Tokens(Vec<([u8; 32], Caller)>);

impl Tokens {
    /// Also accepts `token`, whose experiments are listed under `name`. Tokens of one name are one user's.
    pub fn with_role(mut self, token: &str, role: TokenRole, name: Option<&str>) -> Self {
        let digest: [u8; 32] = Sha256::digest(token).into();
        let hash = Sha256::new().chain_update("hopyard owner").chain_update(digest).finalize();
        let fingerprint = hash[..16].iter().map(|byte| format!("{byte:02x}")).collect();
        self.0.push((digest, Caller::new(role, name.map(Into::into), Some(fingerprint))));
        self
    }

    /// Whether no token is asked for.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Who sent a request with these `headers`.
    pub(crate) fn caller(&self, headers: &HeaderMap) -> Result<Caller, Denied> {
        self.holder(bearer(headers))
    }

    pub(crate) fn holder(&self, presented: Option<&str>) -> Result<Caller, Denied> {
        if self.is_empty() {
            return Ok(Caller::anyone());
        }
        let digest: [u8; 32] = Sha256::digest(presented.ok_or(Denied::Missing)?).into();
        let matches = self.0.iter().filter(|(known, _)| known[..].ct_eq(&digest[..]).into());
        matches.map(|(_, caller)| caller).max_by_key(|caller| caller.role).cloned().ok_or(Denied::Wrong)
    }
}

fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(axum::http::header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

impl fmt::Debug for Tokens {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Tokens({})", self.0.len())
    }
}
