//! Keeps track of one daemon's clock against the coordinator's, which is lab time.

use std::sync::Arc;

use parking_lot::Mutex;
use tonic::Status;

use crate::daemon::read_time;
use crate::radio::sdr::Offset;
use crate::radio::sdr::time::host_now;
use crate::rpc::v1::daemon_client::DaemonClient;
use crate::rpc::{Connection, v1};

/// The best measurement so far. Clones share it.
#[derive(Clone, Default)]
pub(super) struct DaemonClock(Arc<Mutex<Option<Offset>>>);

impl DaemonClock {
    /// Reads the daemon's clock `times` times, and keeps whichever reading now bounds it best.
    pub(super) async fn measure(
        &self,
        client: &mut DaemonClient<Connection>,
        times: usize,
    ) -> Result<(), Status> {
        for _ in 0..times {
            let asked = host_now();
            let reading = client.read_clock(v1::ReadClockRequest {}).await?.into_inner().host_nanos;
            let reading = read_time(reading).map_err(|flaw| Status::out_of_range(flaw.to_string()))?;
            let newer = Offset::measure(asked, reading, host_now());
            self.0.lock().get_or_insert(newer).improve(newer);
        }
        Ok(())
    }

    /// What turns lab time into the daemon's host time, if it has been measured.
    pub(super) fn best(&self) -> Option<Offset> {
        *self.0.lock()
    }

    /// What the daemon needs to turn its host time into lab time.
    pub(super) fn for_daemon(&self) -> Option<v1::ClockOffset> {
        self.best().map(|offset| offset.reversed().into())
    }
}
