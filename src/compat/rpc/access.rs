//! Two levels of access, where tokens have three roles.

use axum::http::HeaderMap;

use crate::rpc::{Denied, TokenRole, Tokens};

/// What a token allows. A user's token, which lies between the two, counts as read-only here; see [`TokenRole`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Access {
    /// Looking.
    ReadOnly,
    /// Everything.
    Operator,
}

impl From<Access> for TokenRole {
    fn from(access: Access) -> Self {
        match access {
            Access::ReadOnly => TokenRole::ReadOnly,
            Access::Operator => TokenRole::Operator,
        }
    }
}

impl Access {
    /// What the gRPC method at `path` needs. One that is not known to be harmless needs an operator.
    pub fn needed_for(path: &str) -> Self {
        if TokenRole::needed_for(path) == TokenRole::ReadOnly { Access::ReadOnly } else { Access::Operator }
    }
}

impl Tokens {
    /// Also accepts `token`.
    pub fn with(self, token: &str, access: Access) -> Self {
        self.with_role(token, access.into(), None)
    }

    /// Checks that the `presented` token allows what is `needed`.
    pub fn check(&self, presented: Option<&str>, needed: Access) -> Result<(), Denied> {
        self.holder(presented)?.require(needed.into()).map_err(|_| Denied::ReadOnly)
    }

    /// As [`Tokens::check`], for the token in a request's `authorization: Bearer` header.
    pub fn check_headers(&self, headers: &HeaderMap, needed: Access) -> Result<(), Denied> {
        self.caller(headers)?.require(needed.into()).map_err(|_| Denied::ReadOnly)
    }
}
