//! The daemon: one radio, which plays whichever role a trial gives it.

mod config;
mod diagnostics;
mod error;
mod job;
pub(crate) mod log;
mod play_jammer;
mod play_node;
#[doc(hidden)]
pub mod registration;
mod sdr;
mod service;
pub(crate) mod wire;
mod wire_sdr;

use crate::catalogue::Catalogue;
use crate::input::InputError;
use crate::rpc::pb::frames_server::{self, FramesServer};
use std::sync::Arc;

pub(crate) use config::RadioSection;
pub use config::{Config, OnlyRole};
pub use error::DaemonError;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;
pub(crate) use wire_sdr::read_time;

#[cfg(not(without_compat))]
#[doc(hidden)]
pub use crate::compat::radio::{DaemonConfig, RadioConfig};
use crate::radio::SimulatedDevice;
use crate::radio::device::Device;
use crate::radio::sdr::Station;
use crate::rpc::pb::daemon_server::{DaemonServer, SERVICE_NAME};
use crate::rpc::pb::diagnostics_server::{self, DiagnosticsServer};
use crate::rpc::{Listener, connect};

/// A piece of a jammer's history can be long.
const LARGEST_REQUEST: usize = 64 << 20;
const SERVICES: [&str; 3] = [SERVICE_NAME, frames_server::SERVICE_NAME, diagnostics_server::SERVICE_NAME];

/// A daemon with its radio open and its port bound.
pub struct Daemon {
    config: Config,
    device: Arc<dyn Device>,
    /// The same device, if it is a real radio.
    station: Option<Station>,
    listener: Listener,
    loss: sdr::Loss,
    catalogue: Catalogue,
}

impl Daemon {
    /// Opens the radio and binds the port.
    pub async fn open(config: impl Into<Config>) -> Result<Self, DaemonError> {
        let config = config.into();
        config.check_coordinator()?;
        let (device, station, loss): (Arc<dyn Device>, _, _) = match &config.radio {
            RadioSection::Simulated(air) => {
                let device =
                    SimulatedDevice::new(air.clone(), connect(air, &config.credentials)?, Handle::current());
                (Arc::new(device), None, sdr::Loss::never())
            }
            RadioSection::Soapy(radio) => {
                let (station, loss) = sdr::open(&config.name, (**radio).clone()).await?;
                (Arc::new(station.clone()), Some(station), loss)
            }
            RadioSection::Own => {
                let error =
                    InputError::new("`radio.kind` is `own`, and this program has no radio of its own");
                return Err(error
                    .help("that kind is for a program that calls `Daemon::with_own_radio`")
                    .into());
            }
        };
        Self::bind(config, device, station, loss).await
    }

    /// Serves a `device` of your own in place of the config's radio, and binds the port.
    /// It is for the device to see that it transmits only where it may.
    pub async fn with_own_radio(config: Config, device: Arc<dyn Device>) -> Result<Self, DaemonError> {
        config.check_coordinator()?;
        Self::bind(config, device, None, sdr::Loss::never()).await
    }

    async fn bind(
        config: Config,
        device: Arc<dyn Device>,
        station: Option<Station>,
        loss: sdr::Loss,
    ) -> Result<Self, DaemonError> {
        let listener =
            Listener::bind(&config.listen).await.map_err(|error| DaemonError::Failed(error.to_string()))?;
        Ok(Self { config, device, station, listener, loss, catalogue: Catalogue::new() })
    }

    /// Lets it play the protocols and jammers of `catalogue`.
    pub fn with_catalogue(self, catalogue: Catalogue) -> Self {
        Self { catalogue, ..self }
    }

    /// Where it listens.
    pub fn url(&self) -> String {
        self.listener.url()
    }

    /// Serves until `shutdown`, and then stops the radio. Fails if the radio is lost.
    pub async fn serve(mut self, shutdown: CancellationToken) -> Result<(), DaemonError> {
        let service = service::Service::new(
            self.config.name,
            self.config.role,
            self.device,
            self.catalogue,
            shutdown.clone(),
        );
        let routes =
            Routes::new(DaemonServer::new(service.clone()).max_decoding_message_size(LARGEST_REQUEST))
                .add_service(FramesServer::new(service.clone()).max_decoding_message_size(LARGEST_REQUEST))
                .add_service(DiagnosticsServer::new(diagnostics::Diagnostics(self.station)));
        if let Some(coordinator) = self.config.coordinator {
            let (url, service, shutdown) = (self.listener.url(), service.clone(), shutdown.clone());
            tokio::spawn(async move {
                let status = move || service.describe();
                registration::keep_registered(&coordinator, &self.config.credentials, url, status, shutdown)
                    .await
            });
        }
        tokio::select! {
            () = self.listener.offering(&SERVICES).serve(routes, shutdown.clone()) => {}
            cause = self.loss.cause() => {
                shutdown.cancel();
                return Err(DaemonError::Failed(cause));
            }
        }
        service.stop_job(|_| true).await.map_err(|status| DaemonError::Failed(status.message().into()))
    }
}
