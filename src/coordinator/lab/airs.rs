//! Keeps asking each simulated air who it is, so that no trial is sent to one that is gone.

use std::time::{Duration, Instant};

use super::conduct::identify;
use crate::coordinator::Coordinator;
use crate::rpc::connect;

const ASK_EVERY: Duration = Duration::from_millis(500);

impl Coordinator {
    /// On a new connection, since one that a cut network left half open would hide that the air is back.
    pub(super) async fn ask_air(&self, url: &str) -> Result<Option<String>, String> {
        identify(connect(url, &self.0.credentials).map_err(|error| error.to_string())?).await
    }

    /// Goes on until no daemon names `url` any more.
    pub(super) fn watch_air(&self, url: String) {
        let (coordinator, stopping) = (self.clone(), self.stopping());
        let watching = async move {
            loop {
                tokio::time::sleep(ASK_EVERY).await;
                let Some(is_needed) = coordinator.state().registry.is_air_needed(&url, Instant::now()) else {
                    return;
                };
                if is_needed {
                    let identity = coordinator.ask_air(&url).await;
                    coordinator.state().registry.note_air(&url, Some(identity));
                }
            }
        };
        self.0.runtime.spawn(stopping.run_until_cancelled_owned(watching));
    }
}
