//! The released names of radios, of their configs and of calibrations.

mod calibration;
mod config;
mod device;

use hopyard_dsp::Iq;

pub use calibration::{Calibration, calibrate};
pub use config::{DaemonConfig, RadioConfig, SdrConfig};
pub use device::{Device, Order, Radio, Report};

use crate::radio::Modem;
pub use crate::radio::sdr::Script;
use crate::radio::sdr::driver::{Fault, find_devices};
use crate::radio::sdr::time::Nanos;
use crate::radio::sdr::{ClockSource, Schedule};
use crate::slot::{Channel, Content, NodeId, Slot};

/// The arguments of each device that `args` matches.
pub fn enumerate(args: &str) -> Result<Vec<Vec<(String, String)>>, String> {
    find_devices(args).map_err(|fault| fault.to_string())
}

impl ClockSource {
    /// Ends a run whose clock is no longer sure to be within its half of the guard.
    #[doc(hidden)]
    pub fn hold_to(schedule: &Schedule, uncertainty: Nanos) -> Result<(), Fault> {
        schedule.require_guard_for(uncertainty)
    }
}

impl Modem {
    /// Sets the data field of the frames that [`Modem::frame`] makes.
    #[doc(hidden)]
    pub fn set_data(&mut self, data: &[u8]) {
        self.message = self.compose(0, 0, Content::Message, data);
        self.beacon = self.compose(0, 0, Content::Beacon, data);
    }

    /// Writes the burst that `sender` sends in `slot`, at unit amplitude, and returns its length.
    pub fn frame(
        &mut self,
        sender: NodeId,
        slot: Slot,
        channel: Channel,
        content: Content,
        out: &mut [Iq],
    ) -> usize {
        let frame = self.compose(sender, slot, content, &self.message.payload[self.data_start..]);
        self.modulator.modulate(&frame, channel, out)
    }
}
