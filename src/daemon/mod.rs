//! The daemon: one radio, which plays whichever role a trial gives it.

mod config;
mod diagnostics;
mod job;
pub(crate) mod log;
mod play_jammer;
mod play_node;
pub mod registration;
mod sdr;
mod service;
pub(crate) mod wire;
mod wire_sdr;

use std::sync::Arc;

pub use config::{DaemonConfig, OnlyRole, RadioConfig};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;
pub(crate) use wire_sdr::read_time;

use crate::input::InputError;
use crate::radio::sdr::Station;
use crate::radio::{Device, SimulatedDevice};
use crate::rpc::pb::daemon_server::{DaemonServer, SERVICE_NAME};
use crate::rpc::pb::diagnostics_server::{self, DiagnosticsServer};
use crate::rpc::{Listener, connect};

/// Why a daemon could not start, or had to stop.
#[derive(Debug, thiserror::Error)]
pub enum DaemonError {
    /// Its config is wrong.
    #[error(transparent)]
    Config(#[from] InputError),
    /// Its port or its radio failed.
    #[error("{0}")]
    Failed(String),
}

/// A daemon with its radio open and its port bound.
pub struct Daemon {
    config: DaemonConfig,
    device: Arc<dyn Device>,
    /// The same device, if it is a real radio.
    station: Option<Station>,
    listener: Listener,
    loss: sdr::Loss,
}

impl Daemon {
    /// Opens the radio and binds the port.
    pub async fn open(config: DaemonConfig) -> Result<Self, DaemonError> {
        config.coordinator.iter().try_for_each(|url| connect(url, &config.credentials).map(drop))?;
        let (device, station, loss): (Arc<dyn Device>, _, _) = match &config.radio {
            RadioConfig::Simulated { air } => {
                let device =
                    SimulatedDevice::new(air.clone(), connect(air, &config.credentials)?, Handle::current());
                (Arc::new(device), None, sdr::Loss::never())
            }
            RadioConfig::Soapy(radio) => {
                let (station, loss) = sdr::open(&config.name, (**radio).clone(), config.sdr_options).await?;
                (Arc::new(station.clone()), Some(station), loss)
            }
        };
        let listener =
            Listener::bind(&config.listen).await.map_err(|error| DaemonError::Failed(error.to_string()))?;
        Ok(Self { config, device, station, listener, loss })
    }

    /// Where it listens.
    pub fn url(&self) -> String {
        self.listener.url()
    }

    /// Serves until `shutdown`, and then stops the radio. Fails if the radio is lost.
    pub async fn serve(mut self, shutdown: CancellationToken) -> Result<(), DaemonError> {
        let service =
            service::Service::new(self.config.name, self.config.role, self.device, shutdown.clone());
        let routes = Routes::new(DaemonServer::new(service.clone()).max_decoding_message_size(64 << 20))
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
            () = self.listener.offering(&[SERVICE_NAME, diagnostics_server::SERVICE_NAME]).serve(routes, shutdown.clone()) => {}
            cause = self.loss.cause() => {
                shutdown.cancel();
                return Err(DaemonError::Failed(cause));
            }
        }
        service.stop_job(|_| true).await.map_err(|status| DaemonError::Failed(status.message().into()))
    }
}
