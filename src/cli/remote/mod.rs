//! The commands that call a coordinator.

pub(super) mod calibrate;
pub(super) mod cancel;
pub(super) mod delete;
pub(super) mod export;
mod export_listens;
mod follow;
pub(super) mod list;
mod notice;
pub(super) mod replay;
pub(super) mod result;
pub(super) mod run;
pub(super) mod status;
pub(super) mod stop_all;
pub(super) mod submit;
pub(super) mod watch;

use std::path::PathBuf;

use super::Failure;
use crate::coordinator::{Client, Error, ExperimentId};
use crate::input::InputError;
use crate::rpc::Credentials;

/// Which coordinator to call.
#[derive(clap::Args)]
struct Remote {
    /// The coordinator, as it printed its URL
    #[arg(long, value_name = "URL", env = "HOPYARD_COORDINATOR")]
    coordinator: String,
    #[command(flatten)]
    keys: Keys,
}

impl Remote {
    fn connect(&self) -> Result<Client, Failure> {
        self.keys.connect(&self.coordinator)
    }
}

/// What a guarded coordinator asks of its callers. A token is never an argument, which other users could see.
#[derive(clap::Args)]
pub(super) struct Keys {
    /// The lab's CA certificate, for an https URL
    #[arg(long, value_name = "FILE", env = "HOPYARD_CA")]
    ca: Option<PathBuf>,
    /// A file that holds your token; or set HOPYARD_TOKEN to the token itself
    #[arg(long, value_name = "FILE", env = "HOPYARD_TOKEN_FILE", hide_env_values = true)]
    token_file: Option<PathBuf>,
}

impl Keys {
    pub(super) fn connect(&self, url: &str) -> Result<Client, Failure> {
        if self.token_file.as_ref().is_some_and(|path| !path.exists()) {
            // Not quoted, since it may be the token itself.
            return Err(InputError::new("names no file").at("--token-file").into());
        }
        let mut credentials = Credentials::load(self.ca.as_deref(), self.token_file.as_deref())?;
        let token = std::env::var("HOPYARD_TOKEN")
            .ok()
            .filter(|token| !token.is_empty() && self.token_file.is_none());
        if let Some(token) = token {
            credentials = credentials.with_token(token.trim()).map_err(|error| error.at("HOPYARD_TOKEN"))?;
        }
        Ok(Client::new(url, &credentials)?)
    }
}

/// One experiment on one coordinator.
#[derive(clap::Args)]
struct Target {
    /// The experiment, as `submit` printed it
    id: String,
    #[command(flatten)]
    remote: Remote,
}

impl Target {
    fn connect(&self) -> Result<(Client, ExperimentId), Failure> {
        Ok((self.remote.connect()?, self.id.parse()?))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::BadInput(error) => Failure::BadInput(error),
            Error::NotFound(message) | Error::Taken(message) => InputError::new(message).into(),
            Error::Denied(message) => {
                Failure::CouldNotRun(format!("{message}; give one with --token-file or HOPYARD_TOKEN"))
            }
            other => Failure::could_not_run(other),
        }
    }
}
