//! Where a service listens, and how it is guarded.

use super::files::{LARGEST_PEM_FILE, LONGEST_PATH, read_path};
use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;

use itertools::Itertools;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::connection::parse_url;
use super::token_file::read_tokens;
use super::{TokenRole, Tokens};
use crate::input::{Document, InputError, Value, read_text};

/// A listener's certificate chain and private key, as PEM.
#[derive(Clone)]
pub struct Tls {
    /// The chain, the listener's own certificate first.
    pub certificate: String,
    /// The key of that certificate.
    pub key: String,
}

impl Tls {
    /// Answers handshakes, offering these `protocols`. tonic's own would turn away HTTP/1.1.
    pub(super) fn acceptor(&self, protocols: &[&str]) -> Result<TlsAcceptor, InputError> {
        let unusable = |cause: &dyn fmt::Display| {
            InputError::new(format!("the certificate and its key cannot be used: {cause}"))
        };
        // The PEM reader's errors may quote the key.
        let chain = CertificateDer::pem_slice_iter(self.certificate.as_bytes()).try_collect().ok();
        let chain = chain.filter(|chain: &Vec<_>| !chain.is_empty());
        let chain = chain.ok_or_else(|| unusable(&"there is no certificate in PEM"))?;
        let key = PrivateKeyDer::from_pem_slice(self.key.as_bytes())
            .map_err(|_| unusable(&"there is no unencrypted key in PEM"))?;
        // It lacks post-quantum key exchange. It is also what tonic's `tls-ring` calls with, and needs only a C compiler.
        #[allow(deprecated)]
        let provider = ring::default_provider();
        let mut config = ServerConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|error| unusable(&error))?;
        config.alpn_protocols = protocols.iter().map(|&protocol| protocol.into()).collect();
        Ok(Arc::new(config).into())
    }
}

impl fmt::Debug for Tls {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Tls").finish_non_exhaustive()
    }
}

/// Where a service listens, and how it is guarded.
#[derive(Clone, Debug)]
pub struct ListenConfig {
    /// Port 0 takes a free one.
    pub address: SocketAddr,
    /// Needed on any address but loopback.
    pub tls: Option<Tls>,
    /// Needed on any address but loopback.
    pub tokens: Tokens,
    /// The URL at which others reach the service, if that is not its address.
    pub advertise: Option<String>,
}

impl ListenConfig {
    /// The keys that [`ListenConfig::read`] knows.
    pub const KEYS: &[&str] = &[
        "listen",
        "advertise",
        "security.certificate",
        "security.key",
        "security.operator_tokens",
        "security.user_tokens",
        "security.read_only_tokens",
    ];

    /// A free port of 127.0.0.1, open to every local caller.
    pub fn loopback() -> Self {
        Self {
            address: (Ipv4Addr::LOCALHOST, 0).into(),
            tls: None,
            tokens: Tokens::default(),
            advertise: None,
        }
    }

    /// Reads a service's config, whose paths start from `config_dir`.
    pub fn read(document: &Document, config_dir: &Path) -> Result<Self, InputError> {
        let path = |key| read_path(document, key, config_dir);
        let tls = match (path("security.certificate")?, path("security.key")?) {
            (None, None) => None,
            (None, _) => return Err(document.refuse("security.certificate", "a key needs its certificate")),
            (_, None) => return Err(document.refuse("security.key", "a certificate needs its key")),
            (Some(certificate), Some(key)) => {
                let certificate = read_text(&certificate, LARGEST_PEM_FILE)?;
                let tls = Tls { certificate, key: read_text(&key, LARGEST_PEM_FILE)? };
                tls.acceptor(&[]).map_err(|error| document.locate("security.certificate", error))?;
                Some(tls)
            }
        };
        let mut tokens = Tokens::default();
        for (key, role) in [
            ("security.operator_tokens", TokenRole::Operator),
            ("security.user_tokens", TokenRole::User),
            ("security.read_only_tokens", TokenRole::ReadOnly),
        ] {
            for (token, name) in path(key)?.map(|path| read_tokens(&path)).transpose()?.unwrap_or_default() {
                tokens = tokens.with_role(&token, role, name.as_deref());
            }
        }
        let advertise = document
            .text("advertise", LONGEST_PATH)?
            .map(|url| parse_url(&url, tls.is_some()).map_err(|error| document.locate("advertise", error)));
        let advertise = advertise.transpose()?.map(|url| url.to_string().trim_end_matches('/').to_owned());
        let address = Self::read_address(document, "listen")?.unwrap_or(Self::loopback().address);
        let config = Self { address, tls, tokens, advertise };
        config.check().map_err(|error| document.locate("listen", error))?;
        Ok(config)
    }

    /// Reads an address at `key`.
    pub fn read_address(document: &Document, key: &str) -> Result<Option<SocketAddr>, InputError> {
        document.get(key, |value| match value {
            Value::Text(text) => Self::parse_address(text),
            other => Self::parse_address(&other.to_string()),
        })
    }

    /// Reads `ADDRESS:PORT`. A port alone, or with `localhost`, is on 127.0.0.1. The error says what is allowed.
    pub fn parse_address(text: &str) -> Result<SocketAddr, String> {
        let text = text.trim();
        let port = text.strip_prefix("localhost:").or(text.strip_prefix(':')).unwrap_or(text);
        let local = port.parse().map(|port: u16| (Ipv4Addr::LOCALHOST, port).into());
        local
            .or_else(|_| text.parse())
            .map_err(|_| "allowed: an IP address and a port, as in 127.0.0.1:7400".into())
    }

    /// Refuses to be open to the network without TLS and tokens.
    pub fn check(&self) -> Result<(), InputError> {
        let lacking = match (self.tls.is_none(), self.tokens.is_empty()) {
            _ if self.address.ip().to_canonical().is_loopback() => return Ok(()),
            (false, false) => return Ok(()),
            (true, true) => "TLS and a token",
            (true, false) => "TLS as well as a token",
            (false, true) => "a token as well as TLS",
        };
        Err(InputError::new(format!("{} is not a loopback address, so it needs {lacking}", self.address))
            .help("`hopyard secrets` makes the files, and the config's [security] section names them"))
    }
}
