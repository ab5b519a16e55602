//! The calling side.

use std::error::Error;
use std::fmt;
use std::net::IpAddr;
use std::path::Path;

use axum::http::Uri;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Code, Request, Status};

use super::files::LARGEST_PEM_FILE;
use super::token_file::{check_token, read_tokens};
use super::{read_path, tuning};
use crate::input::{Document, InputError, read_text};

/// What the generated clients take. Clones share one TCP connection, which is made anew when it breaks.
pub type Connection = InterceptedService<Channel, Credentials>;

/// Whom a caller trusts, and the token that it shows.
#[derive(Clone, Default)]
pub struct Credentials {
    ca: Option<Certificate>,
    authorization: Option<AsciiMetadataValue>,
}

impl Credentials {
    /// The keys that [`Credentials::read`] knows.
    pub const KEYS: &[&str] = &["security.ca", "security.token"];

    /// Reads a service's config, whose paths start from `config_dir`.
    pub fn read(document: &Document, config_dir: &Path) -> Result<Self, InputError> {
        let ca = read_path(document, "security.ca", config_dir)?;
        Self::load(ca.as_deref(), read_path(document, "security.token", config_dir)?.as_deref())
    }

    /// Reads the lab's CA certificate, and the first token in a file of tokens.
    pub fn load(ca: Option<&Path>, token: Option<&Path>) -> Result<Self, InputError> {
        let mut credentials = Self::default();
        if let Some(path) = ca {
            let pem = read_text(path, LARGEST_PEM_FILE)?;
            if !pem.contains("-----BEGIN CERTIFICATE-----") {
                return Err(InputError::new("holds no certificate in PEM").at(path.display()));
            }
            credentials.ca = Some(Certificate::from_pem(pem));
        }
        match token {
            Some(path) => credentials.with_token(&read_tokens(path)?[0].0),
            None => Ok(credentials),
        }
    }

    /// Shows `token` with every call.
    pub fn with_token(self, token: &str) -> Result<Self, InputError> {
        check_token(token)?;
        let mut authorization: AsciiMetadataValue =
            format!("Bearer {token}").parse().map_err(|_| InputError::new("is not a token"))?;
        authorization.set_sensitive(true);
        Ok(Self { authorization: Some(authorization), ..self })
    }
}

impl Interceptor for Credentials {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(authorization) = &self.authorization {
            request.metadata_mut().insert("authorization", authorization.clone());
        }
        Ok(request)
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Credentials {{ ca: {}, token: {} }}", self.ca.is_some(), self.authorization.is_some())
    }
}

/// A connection to `url`, which is opened by the first call. Needs a tokio runtime.
///
/// A URL without a scheme is `https` if there is a CA to trust, and else `http`.
pub fn connect(url: &str, credentials: &Credentials) -> Result<Connection, InputError> {
    let uri = parse_url(url, credentials.ca.is_some())?;
    let refuse = |message: &str, help: &str| InputError::new(message).help(help).at(&uri);
    let host = uri.host().unwrap_or_default().trim_matches(['[', ']']);
    let mut endpoint = Endpoint::from(uri.clone())
        .tcp_nodelay(true)
        .connect_timeout(tuning::CONNECT_TIMEOUT)
        .initial_stream_window_size(tuning::STREAM_WINDOW)
        .initial_connection_window_size(tuning::CONNECTION_WINDOW)
        .max_frame_size(tuning::FRAME_BYTES)
        .http2_keep_alive_interval(tuning::PING_EVERY)
        .keep_alive_timeout(tuning::PING_TIMEOUT);
    if uri.scheme_str() == Some("https") {
        let help = "give it with --ca, or in a config as `security.ca`";
        let ca =
            credentials.ca.clone().ok_or_else(|| refuse("https needs the lab's CA certificate", help))?;
        let tls =
            ClientTlsConfig::new().ca_certificate(ca).domain_name(host).timeout(tuning::CONNECT_TIMEOUT);
        endpoint = endpoint
            .tls_config(tls)
            .map_err(|error| refuse(&root_cause(&error), "check the host's name and the CA certificate"))?;
    } else if credentials.authorization.is_some() && !is_loopback(host) {
        return Err(refuse("the token would cross the network unencrypted", "use https"));
    }
    Ok(InterceptedService::new(endpoint.connect_lazy(), credentials.clone()))
}

pub(super) fn is_loopback(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost")
        || host.parse().is_ok_and(|ip: IpAddr| ip.to_canonical().is_loopback())
}

pub(super) fn parse_url(url: &str, tls: bool) -> Result<Uri, InputError> {
    let url = url.trim();
    let help = "write it as http://HOST:PORT or https://HOST:PORT";
    // Not quoted, since what stands before the @ may be a secret.
    if url.contains('@') {
        return Err(InputError::new("a URL cannot hold a user or a token").help(help));
    }
    let (scheme, rest) = url.split_once("://").unwrap_or((if tls { "https" } else { "http" }, url));
    let uri = format!("{}://{rest}", scheme.to_ascii_lowercase()).parse::<Uri>().ok().filter(|uri| {
        let has_good_port = uri.port().is_some() || uri.authority().map(|all| all.as_str()) == uri.host();
        matches!(uri.scheme_str(), Some("http" | "https"))
            && uri.host().is_some_and(|host| !host.is_empty())
            && has_good_port
            && uri.path() == "/"
            && uri.query().is_none()
    });
    uri.ok_or_else(|| InputError::new(format!("{url:.100?} is not a service's URL")).help(help))
}

/// Why a call failed, in one line for people.
pub fn describe(status: &Status) -> String {
    let text = match status.source() {
        _ if status.code() == Code::DeadlineExceeded || status.message() == "Timeout expired" => {
            "no answer in time".to_owned()
        }
        Some(source) if status.code() == Code::Unavailable => {
            format!("cannot be reached: {}", root_cause(source))
        }
        Some(source) => format!("the connection broke: {}", root_cause(source)),
        None if status.message().is_empty() => status.code().description().to_lowercase(),
        None => status.message().to_owned(),
    };
    text.replace(char::is_control, " ")
}

/// The innermost cause. The outer ones say no more than "transport error".
pub(super) fn root_cause(error: &(dyn Error + 'static)) -> String {
    std::iter::successors(Some(error), |&error| error.source()).last().unwrap_or(error).to_string()
}
