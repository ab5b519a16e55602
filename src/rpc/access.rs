//! Who may call what.

use std::fmt;
use std::path::Path;

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::input::{InputError, read_text};

/// Shorter tokens could be guessed.
const SHORTEST_TOKEN: usize = 16;
const LARGEST_TOKEN_FILE: u64 = 1 << 20;

/// What a read-only token may call: a method, or with a closing `/` a whole service.
const READ_ONLY: &[&str] = &[
    "/grpc.health.v1.Health/",
    "/grpc.reflection.v1.ServerReflection/",
    "/grpc.reflection.v1alpha.ServerReflection/",
    "/hopyard.v1.Daemon/Status",
    "/hopyard.v1.Coordinator/GetExperiment",
    "/hopyard.v1.Coordinator/GetResult",
    "/hopyard.v1.Coordinator/GetStatus",
    "/hopyard.v1.Coordinator/ListExperiments",
    "/hopyard.v1.Coordinator/ListTrials",
    "/hopyard.v1.Coordinator/StreamTrace",
    "/hopyard.v1.Coordinator/Watch",
    "/hopyard.v1.Recordings/StreamListens",
];

/// What a token allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    /// Looking.
    ReadOnly,
    /// Everything.
    Operator,
}

impl Access {
    /// What the gRPC method at `path` needs. One that is not known to be harmless needs an operator.
    pub fn needed_for(path: &str) -> Self {
        let covers = |entry: &&str| path == *entry || entry.ends_with('/') && path.starts_with(entry);
        if READ_ONLY.iter().any(covers) { Access::ReadOnly } else { Access::Operator }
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
pub struct Tokens(Vec<([u8; 32], Access)>);

impl Tokens {
    /// Also accepts `token`.
    pub fn with(mut self, token: &str, access: Access) -> Self {
        self.0.push((Sha256::digest(token).into(), access));
        self
    }

    /// Whether no token is asked for.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Checks that the `presented` token allows what is `needed`.
    pub fn check(&self, presented: Option<&str>, needed: Access) -> Result<(), Denied> {
        if self.is_empty() {
            return Ok(());
        }
        let digest: [u8; 32] = Sha256::digest(presented.ok_or(Denied::Missing)?).into();
        let matches = self.0.iter().filter(|(known, _)| known[..].ct_eq(&digest[..]).into());
        let granted = matches.map(|(_, access)| *access).max().ok_or(Denied::Wrong)?;
        if granted >= needed { Ok(()) } else { Err(Denied::ReadOnly) }
    }

    /// As [`Tokens::check`], for the token in a request's `authorization: Bearer` header.
    pub fn check_headers(&self, headers: &axum::http::HeaderMap, needed: Access) -> Result<(), Denied> {
        let header = headers.get(axum::http::header::AUTHORIZATION).and_then(|value| value.to_str().ok());
        let bearer = header.and_then(|header| header.split_once(' '));
        let token = bearer.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        self.check(token.map(|(_, token)| token.trim()), needed)
    }
}

impl fmt::Debug for Tokens {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Tokens({})", self.0.len())
    }
}

/// The tokens in a file, one a line, of which there is at least one. Lines that begin with `#` are comments.
pub(super) fn read_tokens(path: &Path) -> Result<Vec<String>, InputError> {
    let text = read_text(path, LARGEST_TOKEN_FILE)?;
    let lines = text.lines().map(str::trim).zip(1..);
    let tokens =
        lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#')).map(|(line, number)| {
            check_token(line).map_err(|error| error.at(format!("{}, line {number}", path.display())))?;
            Ok(line.to_owned())
        });
    let tokens = tokens.collect::<Result<Vec<_>, InputError>>()?;
    if tokens.is_empty() {
        return Err(InputError::new("holds no token").at(path.display()));
    }
    Ok(tokens)
}

/// The error does not quote `token`.
pub(super) fn check_token(token: &str) -> Result<(), InputError> {
    if token.len() >= SHORTEST_TOKEN && token.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Ok(());
    }
    Err(InputError::new("is not a token")
        .help(format!("a token is {SHORTEST_TOKEN} or more ASCII characters, with no space")))
}
