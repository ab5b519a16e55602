use std::path::Path;

use crate::input::{Document, InputError, choice};
use crate::radio::sdr::config::StationConfig;
use crate::rpc::{Credentials, ListenConfig, connect};

const LONGEST_NAME: usize = 64;
const LONGEST_URL: usize = 2048;

choice! {
    /// The one role that a daemon's config may confine it to.
    OnlyRole {
        /// It never jams.
        Node = "node",
        /// It only jams.
        Jammer = "jammer",
    }
}

choice! {
    /// The kinds of radio.
    RadioKind {
        /// On simulated air.
        Simulated = "simulated",
        /// A HackRF or a USRP, through SoapySDR.
        Soapy = "soapy",
        /// One that the program brings.
        Own = "own",
    }
}

/// The `[radio]` section.
#[derive(Clone, Debug)]
pub(crate) enum RadioSection {
    /// On the simulated air at this URL.
    Simulated(String),
    Soapy(Box<StationConfig>),
    /// One that the program passes to [`Daemon::with_own_radio`](super::Daemon::with_own_radio).
    Own,
}

/// A daemon's config file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// Unique within a lab. Errors and results name the daemon by it.
    pub name: String,
    /// The only role that it plays, if it is confined to one.
    pub role: Option<OnlyRole>,
    /// The coordinator to register with.
    pub coordinator: Option<String>,
    /// Where it listens.
    pub listen: ListenConfig,
    /// What it shows the coordinator and the air.
    pub credentials: Credentials,
    pub(crate) radio: RadioSection,
}

impl Config {
    const KEYS: &[&str] = &["name", "role", "coordinator", "radio.kind", crate::plugins::KEY];

    /// Reads the file at `path`.
    pub fn load(path: &Path) -> Result<Self, InputError> {
        Self::read(&Document::load(path)?, path.parent().unwrap_or(Path::new("")))
    }

    pub(super) fn check_coordinator(&self) -> Result<(), InputError> {
        self.coordinator.iter().try_for_each(|url| connect(url, &self.credentials).map(drop))
    }

    /// Reads a config whose paths start from `directory`.
    pub fn read(file: &Document, directory: &Path) -> Result<Self, InputError> {
        let implied =
            if file.value("radio.device").is_some() { RadioKind::Soapy } else { RadioKind::Simulated };
        let kind = file.choice("radio.kind")?.unwrap_or(implied);
        let radio_keys = match kind {
            RadioKind::Own => Vec::new(),
            RadioKind::Simulated => vec!["radio.air"],
            RadioKind::Soapy => StationConfig::keys(file),
        };
        file.allow_only(&[Self::KEYS, &radio_keys, ListenConfig::KEYS, Credentials::KEYS].concat())?;
        let is_one_line = |name: &String| !name.is_empty() && !name.contains(char::is_control);
        let name = file.text("name", LONGEST_NAME)?.filter(is_one_line);
        let radio = match kind {
            RadioKind::Own => RadioSection::Own,
            RadioKind::Soapy => RadioSection::Soapy(Box::new(StationConfig::read_keys(file)?)),
            RadioKind::Simulated => {
                let missing =
                    || file.refuse("radio.air", "a simulated radio needs the URL that `hopyard air` prints");
                RadioSection::Simulated(file.text("radio.air", LONGEST_URL)?.ok_or_else(missing)?)
            }
        };
        Ok(Self {
            name: name.ok_or_else(|| {
                file.refuse("name", "give the daemon a name of one line, unique in its lab")
            })?,
            role: file.choice("role")?,
            coordinator: file.text("coordinator", LONGEST_URL)?,
            listen: ListenConfig::read(file, directory)?,
            credentials: Credentials::read(file, directory)?,
            radio,
        })
    }
}
