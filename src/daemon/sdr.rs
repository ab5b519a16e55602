//! Opens a real radio, and sees that the process ends if the radio is lost.

use std::time::Duration;

use tokio::sync::mpsc;

use super::DaemonError;
use crate::radio::sdr::Station;
use crate::radio::sdr::config::{Arguments, StationConfig};

/// Time for the cause to reach the coordinator, in the trial's log.
const TIME_TO_REPORT: Duration = Duration::from_millis(300);
/// A thread that is stuck in a driver can keep an orderly exit from ever finishing.
const TIME_TO_EXIT: Duration = Duration::from_secs(5);

/// Gives the cause if a radio has hung, or failed and cannot be opened again.
pub(super) type Loss = mpsc::UnboundedReceiver<String>;

pub(super) async fn open(name: &str, config: StationConfig) -> Result<(Station, Loss), DaemonError> {
    if Arguments(&config.device).searches_the_network() {
        tracing::warn!("UHD will look for radio `{name}` with broadcasts; add its `addr=` to `radio.device`");
    }
    let (sender, causes) = mpsc::unbounded_channel();
    let prefix = format!("radio `{name}`");
    let on_loss = move |cause| {
        tracing::error!("{prefix} is lost: {cause}");
        let (sender, cause) = (sender.clone(), format!("{prefix} is lost: {cause}"));
        std::thread::spawn(move || {
            std::thread::sleep(TIME_TO_REPORT);
            let _ = sender.send(cause);
            std::thread::sleep(TIME_TO_EXIT - TIME_TO_REPORT);
            std::process::abort();
        });
    };
    let failed = |cause: String| DaemonError::Failed(format!("radio `{name}`: {cause}"));
    let opened = tokio::task::spawn_blocking(move || Station::new(config, on_loss)).await;
    let station =
        opened.map_err(|error| failed(error.to_string()))?.map_err(|fault| failed(fault.to_string()))?;
    Ok((station, causes))
}
