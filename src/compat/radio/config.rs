//! The configs that have no room for a radio's reference and its highest gain.

use std::ops::RangeInclusive;
use std::path::Path;

use crate::daemon::{Config, OnlyRole, RadioSection};
use crate::input::{Document, InputError};
use crate::radio::sdr::config::{Reference, StationConfig};
use crate::radio::sdr::driver::Fault;
use crate::radio::sdr::time::Nanos;
use crate::radio::sdr::{ClockSource, Gains, Permit, Station};
use crate::rpc::{Credentials, ListenConfig};

/// An SDR, and what it may transmit.
#[derive(Clone, Debug, PartialEq)]
pub struct SdrConfig {
    /// SoapySDR's arguments for the device, with `driver=`.
    pub device: String,
    /// Radios with the same medium hear each other, and so take part in one trial at a time.
    pub medium: String,
    /// Samples a second, unless an experiment says otherwise.
    pub sample_rate: f64,
    /// Unset, a timed radio takes sync frames and an untimed one host time.
    pub clock: Option<ClockSource>,
    /// How late the host and its USB may be. Unset, it follows the kind of radio.
    pub latency: Option<Nanos>,
    /// The crystal's known error, which tuning makes up for.
    pub ppm: f64,
    /// Elements that are not named get their least gain.
    pub rx_gain: Gains,
    /// Elements that are not named get their least gain.
    pub tx_gain: Gains,
    /// Unset, the driver's default.
    pub rx_antenna: Option<String>,
    /// Unset, the driver's default.
    pub tx_antenna: Option<String>,
    /// Unset, the radio only listens.
    pub permit: Option<Permit>,
}

impl SdrConfig {
    /// The keys that [`SdrConfig::read`] knows. Any gain in `file` is one: only the device can tell.
    pub fn keys(file: &Document) -> Vec<&str> {
        StationConfig::keys(file).into_iter().filter(|key| *key != "radio.reference").collect()
    }

    /// Reads `[radio]` and `[transmit]`.
    pub fn read(file: &Document) -> Result<Self, InputError> {
        Ok(Self::split(StationConfig::read_keys(file)?).0)
    }

    fn split(config: StationConfig) -> (Self, SdrOptions) {
        let StationConfig {
            device,
            medium,
            sample_rate,
            clock,
            latency,
            ppm,
            rx_gain,
            tx_gain,
            rx_antenna,
            tx_antenna,
            permit,
            reference,
            max_gain,
        } = config;
        (
            Self {
                device,
                medium,
                sample_rate,
                clock,
                latency,
                ppm,
                rx_gain,
                tx_gain,
                rx_antenna,
                tx_antenna,
                permit,
            },
            SdrOptions { reference, max_gain },
        )
    }

    fn join(self, SdrOptions { reference, max_gain }: SdrOptions) -> StationConfig {
        let Self {
            device,
            medium,
            sample_rate,
            clock,
            latency,
            ppm,
            rx_gain,
            tx_gain,
            rx_antenna,
            tx_antenna,
            permit,
        } = self;
        StationConfig {
            device,
            medium,
            sample_rate,
            clock,
            latency,
            ppm,
            rx_gain,
            tx_gain,
            rx_antenna,
            tx_antenna,
            permit,
            reference,
            max_gain,
        }
    }
}

/// What a [`SdrConfig`] lacks.
#[derive(Clone, Copy, Debug, Default)]
struct SdrOptions {
    reference: Option<Reference>,
    max_gain: Option<f64>,
}

impl Station {
    /// Opens the device. `on_loss` is told if it hangs or cannot be opened again; the process should then exit.
    pub fn open(config: SdrConfig, on_loss: impl Fn(String) + Send + Sync + 'static) -> Result<Self, Fault> {
        Self::new(config.join(SdrOptions::default()), on_loss)
    }
}

impl Permit {
    /// Refuses to occupy `frequencies` unless `permit` covers all of them.
    pub fn check(permit: Option<&Self>, frequencies: &RangeInclusive<f64>) -> Result<(), String> {
        Self::require(permit, frequencies).map_err(|fault| fault.to_string())
    }
}

/// The `[radio]` section.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum RadioConfig {
    /// A radio on simulated air.
    Simulated {
        /// The air service's URL.
        air: String,
    },
    /// A real radio.
    Soapy(Box<SdrConfig>),
    /// One that the program passes to [`Daemon::with_device`](crate::daemon::Daemon::with_device).
    Own,
}

/// A daemon's config file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DaemonConfig {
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
    /// Its radio.
    pub radio: RadioConfig,
    sdr_options: SdrOptions,
}

impl DaemonConfig {
    /// Reads the file at `path`.
    pub fn load(path: &Path) -> Result<Self, InputError> {
        Config::load(path).map(Self::of)
    }

    /// Reads a config whose paths start from `directory`.
    pub fn read(file: &Document, directory: &Path) -> Result<Self, InputError> {
        Config::read(file, directory).map(Self::of)
    }

    fn of(Config { name, role, coordinator, listen, credentials, radio }: Config) -> Self {
        let (radio, sdr_options) = match radio {
            RadioSection::Simulated(air) => (RadioConfig::Simulated { air }, SdrOptions::default()),
            RadioSection::Soapy(station) => {
                let (config, options) = SdrConfig::split(*station);
                (RadioConfig::Soapy(Box::new(config)), options)
            }
            RadioSection::Own => (RadioConfig::Own, SdrOptions::default()),
        };
        Self { name, role, coordinator, listen, credentials, radio, sdr_options }
    }
}

impl From<DaemonConfig> for Config {
    fn from(config: DaemonConfig) -> Self {
        let DaemonConfig { name, role, coordinator, listen, credentials, radio, sdr_options } = config;
        let radio = match radio {
            RadioConfig::Simulated { air } => RadioSection::Simulated(air),
            RadioConfig::Soapy(config) => RadioSection::Soapy(Box::new(config.join(sdr_options))),
            RadioConfig::Own => RadioSection::Own,
        };
        Self { name, role, coordinator, listen, credentials, radio }
    }
}
