//! The daemon: one radio, which plays whichever role a trial gives it.

mod config;
mod error;
pub(crate) mod log;
mod play_jammer;
mod play_node;
#[doc(hidden)]
pub mod registration;
mod sdr;
pub(crate) mod service;
mod trial;
pub(crate) mod wire;
mod wire_sdr;

use std::sync::Arc;

pub(crate) use config::RadioSection;
pub use config::{Config, OnlyRole};
pub use error::DaemonError;
use service::Service;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;
pub(crate) use wire_sdr::read_time;

use crate::catalogue::Catalogue;
#[cfg(not(without_compat))]
#[doc(hidden)]
pub use crate::compat::radio::{DaemonConfig, RadioConfig};
use crate::input::InputError;
use crate::radio::SimulatedDevice;
use crate::radio::device::Device;
use crate::rpc::v1::daemon_server::{DaemonServer, SERVICE_NAME};
use crate::rpc::{Credentials, Listener, connect};

/// A piece of a jammer's history can be long.
pub(crate) const LARGEST_REQUEST: usize = 64 << 20;

/// A daemon with its radio open and its port bound.
pub struct Daemon {
    service: Service,
    listener: Listener,
    coordinator: Option<String>,
    credentials: Credentials,
    loss: sdr::Loss,
}

impl Daemon {
    /// Opens the radio and binds the port.
    pub async fn open(config: impl Into<Config>) -> Result<Self, DaemonError> {
        let config = config.into();
        config.check_coordinator()?;
        match &config.radio {
            RadioSection::Simulated(air) => {
                let connection = connect(air, &config.credentials)?;
                let device = SimulatedDevice::new(air.clone(), connection, Handle::current());
                Self::with_own_radio(config, Arc::new(device)).await
            }
            RadioSection::Soapy(radio) => {
                let (station, loss) = sdr::open(&config.name, (**radio).clone()).await?;
                let mut daemon = Self::with_own_radio(config, Arc::new(station.clone())).await?;
                (daemon.service.station, daemon.loss) = (Some(station), loss);
                Ok(daemon)
            }
            RadioSection::Own => {
                let message = "`radio.kind` is `own`, and this program has no radio of its own";
                let help = "that kind is for a program that calls `Daemon::with_own_radio`";
                Err(InputError::new(message).help(help).into())
            }
        }
    }

    /// Serves a `device` of your own in place of the config's radio, and binds the port.
    /// It is for the device to see that it transmits only where it may.
    pub async fn with_own_radio(config: Config, device: Arc<dyn Device>) -> Result<Self, DaemonError> {
        config.check_coordinator()?;
        let listener =
            Listener::bind(&config.listen).await.map_err(|error| DaemonError::Failed(error.to_string()))?;
        let Config { name, role: only_role, coordinator, credentials, .. } = config;
        let (station, catalogue, trial, shutdown) = Default::default();
        let service = Service { name, only_role, device, station, catalogue, trial, shutdown };
        // Only a real radio can be lost.
        let (_, loss) = tokio::sync::mpsc::unbounded_channel();
        Ok(Self { service, listener, coordinator, credentials, loss })
    }

    /// Lets it play the protocols and jammers of `catalogue`.
    pub fn with_catalogue(self, catalogue: Catalogue) -> Self {
        Self { service: Service { catalogue, ..self.service }, ..self }
    }

    /// Where it listens.
    pub fn url(&self) -> String {
        self.listener.url()
    }

    /// Serves until `shutdown`, and then stops the radio. Fails if the radio is lost.
    pub async fn serve(mut self, shutdown: CancellationToken) -> Result<(), DaemonError> {
        let service = Service { shutdown: shutdown.clone(), ..self.service };
        let routes =
            Routes::new(DaemonServer::new(service.clone()).max_decoding_message_size(LARGEST_REQUEST));
        let listener = self.listener.offering(&[SERVICE_NAME]);
        #[cfg(not(without_compat))]
        let (listener, routes) = crate::compat::rpc::daemon::mount(listener, routes, service.clone());
        if let Some(coordinator) = self.coordinator {
            let (url, service, shutdown) = (listener.url(), service.clone(), shutdown.clone());
            tokio::spawn(async move {
                let status = move || service.describe();
                registration::send_heartbeats(&coordinator, &self.credentials, url, status, shutdown).await
            });
        }
        tokio::select! {
            () = listener.serve(routes, shutdown.clone()) => {}
            Some(cause) = self.loss.recv() => {
                shutdown.cancel();
                return Err(DaemonError::Failed(cause));
            }
        }
        service.stop_trial(|_| true).await.map_err(|status| DaemonError::Failed(status.message().into()))
    }
}
