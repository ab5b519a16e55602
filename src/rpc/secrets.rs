//! Makes a lab's certificates and tokens.

use std::fs::{DirBuilder, OpenOptions};
use std::io::{self, Write};
use std::net::IpAddr;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;
use std::time::{Duration, SystemTime};

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa, KeyPair,
    KeyUsagePurpose,
};

use crate::input::InputError;

const CA: &str = "ca.pem";
const CERTIFICATE: &str = "service.pem";
const KEY: &str = "service.key";
const OPERATOR_TOKEN: &str = "operator.token";
const USER_TOKEN: &str = "user.token";
const READ_ONLY_TOKEN: &str = "read-only.token";
const DAY: Duration = Duration::from_secs(24 * 3600);
/// Every certificate also holds these, so that each service can be called from its own machine.
const LOCAL_HOSTS: [&str; 3] = ["localhost", "127.0.0.1", "::1"];

/// 128 bits from the system's generator, in hex: enough for a token, and never the same twice.
pub fn random_id() -> String {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).expect("the system has a random generator");
    format!("{:032x}", u128::from_be_bytes(bytes))
}

/// A lab's certificates and tokens. The CA's own key is not kept, so nothing else can ever be signed with it.
pub struct Secrets {
    /// Each file's name and content, and whether all may read it.
    files: [(&'static str, String, bool); 6],
}

impl Secrets {
    /// Each key of a config's `[security]` section, with the file that it is to name.
    pub const KEYS: [(&str, &str); 6] = [
        ("certificate", CERTIFICATE),
        ("key", KEY),
        ("operator_tokens", OPERATOR_TOKEN),
        ("read_only_tokens", READ_ONLY_TOKEN),
        ("ca", CA),
        ("token", OPERATOR_TOKEN),
    ];

    /// One more, whose file an earlier release did not make.
    pub const USER_KEY: (&str, &str) = ("user_tokens", USER_TOKEN);

    /// New ones, for services on `hosts` (names or IP addresses), and good for so many `days`.
    pub fn new(hosts: &[String], days: u32) -> Result<Self, InputError> {
        let is_name = |host: &str| {
            let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
            let is_label = |label: &str| (1..=63).contains(&label.len()) && label.bytes().all(is_allowed);
            host.len() <= 253 && host.strip_prefix("*.").unwrap_or(host).split('.').all(is_label)
        };
        if let Some(bad) = hosts.iter().find(|host| !is_name(host) && host.parse::<IpAddr>().is_err()) {
            let help = "give a host's name or IP address, with no scheme or port";
            return Err(InputError::new(format!("{bad:?} is no host")).help(help));
        }
        let hosts = hosts.iter().map(String::as_str).chain(LOCAL_HOSTS).map(str::to_owned).collect();
        let [ca, certificate, key] =
            certify(hosts, days).map_err(|error| InputError::new(error.to_string()))?;
        let token = || format!("{}\n", random_id());
        Ok(Self {
            files: [
                (CA, ca, true),
                (CERTIFICATE, certificate, true),
                (KEY, key, false),
                (OPERATOR_TOKEN, token(), false),
                (USER_TOKEN, token(), false),
                (READ_ONLY_TOKEN, token(), false),
            ],
        })
    }

    /// Writes them into `directory`. If it has any of the files, the error is `AlreadyExists` and nothing is written.
    pub fn save(&self, directory: &Path) -> io::Result<()> {
        if let Some((name, ..)) = self.files.iter().find(|(name, ..)| directory.join(name).exists()) {
            return Err(io::Error::new(io::ErrorKind::AlreadyExists, format!("it has a {name} already")));
        }
        DirBuilder::new().recursive(true).mode(0o700).create(directory)?;
        self.files.iter().try_for_each(|(name, content, is_public)| {
            let mode = if *is_public { 0o644 } else { 0o600 };
            let mut file =
                OpenOptions::new().write(true).create_new(true).mode(mode).open(directory.join(name))?;
            file.write_all(content.as_bytes())
        })
    }
}

/// A CA's certificate, and a certificate for `hosts` from it with its key.
fn certify(hosts: Vec<String>, days: u32) -> Result<[String; 3], rcgen::Error> {
    let named = |hosts, name: &str| {
        let mut params = CertificateParams::new(hosts)?;
        params.distinguished_name.push(DnType::CommonName, name);
        // From yesterday, since a lab's clocks may not agree.
        params.not_before = (SystemTime::now() - DAY).into();
        params.not_after = (SystemTime::now() + DAY * days).into();
        Ok::<_, rcgen::Error>(params)
    };
    let mut ca = named(Vec::new(), &format!("hopyard lab {:.8}", random_id()))?;
    ca.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    ca.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let ca = CertifiedIssuer::self_signed(ca, KeyPair::generate()?)?;

    let mut service = named(hosts, "hopyard service")?;
    service.key_usages = vec![KeyUsagePurpose::DigitalSignature];
    service.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    service.use_authority_key_identifier_extension = true;
    let key = KeyPair::generate()?;
    Ok([ca.pem(), service.signed_by(&key, &ca)?.pem(), key.serialize_pem()])
}
