//! The traits in which a frame's data travels beside its order and its report.

use std::sync::Arc;
use std::time::Duration;

use super::config::DaemonConfig;
use crate::daemon::{Daemon, DaemonError};
use crate::radio::{Booking, DeviceInfo, RadioError, SimulatedDevice, device, sdr};
use crate::slot::{Channel, ChannelSet, Content, Frame, Heard, Measurement, Slot};

/// What to do in one slot.
#[derive(Clone, Copy, Debug)]
pub enum Order<'a> {
    /// Send a frame.
    Send {
        /// Where.
        channel: Channel,
        /// What.
        content: Content,
    },
    /// Listen on one channel.
    Listen {
        /// Where.
        channel: Channel,
    },
    /// Jam some channels, maybe none.
    Jam {
        /// Which.
        channels: &'a ChannelSet,
        /// Whether to listen to the whole band meanwhile.
        sense: bool,
    },
}

/// How an [`Order`] went.
#[derive(Clone, Copy, Debug)]
pub enum Report<'a> {
    /// The frame or the jamming went out in its slot.
    Sent,
    /// The verdict of a listen.
    Heard(Heard, Measurement),
    /// The jamming went out, and these channels were busy.
    Sensed(&'a [bool]),
    /// The radio was late, or lost the samples.
    Missed,
}

/// What a daemon owns between trials.
pub trait Device: Send + Sync {
    /// What the coordinator is told of it.
    fn info(&self) -> DeviceInfo;

    /// How long a trial goes on without word from the coordinator.
    fn lease(&self) -> Duration;

    /// Readies the radio for a trial, and measures its noise floor. Blocks.
    fn prepare(&self, booking: &Booking) -> Result<Box<dyn Radio>, RadioError>;
}

/// One radio in one trial. Its calls block, so it lives on a thread of its own.
pub trait Radio: Send {
    /// How many orders may await their reports.
    fn depth(&self) -> usize;

    /// Takes the order for `slot`, which is later than that of any order before.
    fn queue(&mut self, slot: Slot, order: Order<'_>) -> Result<(), RadioError>;

    /// Sets the data field of the frames that are queued from now on. Stretch protocols have none.
    fn set_data(&mut self, data: &[u8]) -> Result<(), RadioError> {
        data.is_empty().then_some(()).ok_or_else(|| RadioError::Refused("this radio cannot send data".into()))
    }

    /// The frame of the latest report, if that was the message or a beacon. Stretch protocols do not ask.
    fn received(&self) -> Option<Frame> {
        None
    }

    /// Promises that no further order is for a slot before `horizon`. Virtual time waits for this.
    fn promise(&mut self, _horizon: Slot) -> Result<(), RadioError> {
        Ok(())
    }

    /// Waits for the report on the oldest order that has had none.
    fn next_report(&mut self) -> Result<Report<'_>, RadioError>;

    /// Whether [`Radio::next_report`] would return at once. If not, the caller passes on its log first.
    fn report_is_ready(&mut self) -> bool {
        false
    }

    /// Ends the radio's part, once every order has had its report.
    fn finish(&mut self) -> Result<(), RadioError> {
        Ok(())
    }

    /// The radio as a real one, which must be told when to start, and can calibrate.
    #[doc(hidden)]
    fn as_sdr(&mut self) -> Option<&mut sdr::SdrRadio> {
        None
    }
}

impl Daemon {
    /// As [`Daemon::with_own_radio`].
    #[doc(hidden)]
    pub async fn with_device(config: DaemonConfig, device: Arc<dyn Device>) -> Result<Self, DaemonError> {
        Self::with_own_radio(config.into(), Arc::new(ReleasedDevice(device))).await
    }
}

/// A user's device, for the daemon.
struct ReleasedDevice(Arc<dyn Device>);

impl device::Device for ReleasedDevice {
    fn info(&self) -> DeviceInfo {
        self.0.info()
    }

    fn lease(&self) -> Duration {
        self.0.lease()
    }

    fn prepare(&self, booking: &Booking) -> Result<Box<dyn device::Radio>, RadioError> {
        Ok(Box::new(ReleasedRadio { radio: self.0.prepare(booking)?, busy: Vec::new() }))
    }
}

struct ReleasedRadio {
    radio: Box<dyn Radio>,
    busy: Vec<bool>,
}

impl device::Radio for ReleasedRadio {
    fn depth(&self) -> usize {
        self.radio.depth()
    }

    fn queue(&mut self, slot: Slot, order: device::Order<'_>) -> Result<(), RadioError> {
        let order = match order {
            device::Order::Send { channel, content, data } => {
                self.radio.set_data(data)?;
                Order::Send { channel, content }
            }
            device::Order::Listen { channel } => Order::Listen { channel },
            device::Order::Jam { channels, sense } => Order::Jam { channels, sense },
        };
        self.radio.queue(slot, order)
    }

    fn promise(&mut self, horizon: Slot) -> Result<(), RadioError> {
        self.radio.promise(horizon)
    }

    fn next_report(&mut self) -> Result<device::Report<'_>, RadioError> {
        Ok(match self.radio.next_report()? {
            Report::Sent => device::Report::Sent,
            Report::Heard(heard, measurement) => device::Report::Heard(
                heard,
                measurement,
                heard.is_frame().then(|| self.radio.received()).flatten(),
            ),
            Report::Sensed(busy) => {
                busy.clone_into(&mut self.busy);
                device::Report::Sensed(&self.busy)
            }
            Report::Missed => device::Report::Missed,
        })
    }

    fn report_is_ready(&mut self) -> bool {
        self.radio.report_is_ready()
    }

    fn finish(&mut self) -> Result<(), RadioError> {
        self.radio.finish()
    }

    fn as_sdr(&mut self) -> Option<&mut sdr::SdrRadio> {
        self.radio.as_sdr()
    }
}

macro_rules! released_device {
    ($($built_in:ty),*) => {$(
        impl Device for $built_in {
            fn info(&self) -> DeviceInfo {
                device::Device::info(self)
            }

            fn lease(&self) -> Duration {
                device::Device::lease(self)
            }

            fn prepare(&self, booking: &Booking) -> Result<Box<dyn Radio>, RadioError> {
                let radio = device::Device::prepare(self, booking)?;
                Ok(Box::new(BuiltInRadio { radio, data: Vec::new(), received: None }))
            }
        }
    )*};
}

released_device!(SimulatedDevice, sdr::Station);

impl<'a> Order<'a> {
    fn with(self, data: &'a [u8]) -> device::Order<'a> {
        match self {
            Self::Send { channel, content } => device::Order::Send { channel, content, data },
            Self::Listen { channel } => device::Order::Listen { channel },
            Self::Jam { channels, sense } => device::Order::Jam { channels, sense },
        }
    }
}

fn without_frame(report: device::Report<'_>) -> (Report<'_>, Option<Frame>) {
    match report {
        device::Report::Sent => (Report::Sent, None),
        device::Report::Heard(heard, measurement, frame) => (Report::Heard(heard, measurement), frame),
        device::Report::Sensed(busy) => (Report::Sensed(busy), None),
        device::Report::Missed => (Report::Missed, None),
    }
}

/// One of hopyard's radios, for a user's program.
struct BuiltInRadio {
    radio: Box<dyn device::Radio>,
    data: Vec<u8>,
    received: Option<Frame>,
}

impl Radio for BuiltInRadio {
    fn depth(&self) -> usize {
        self.radio.depth()
    }

    fn queue(&mut self, slot: Slot, order: Order<'_>) -> Result<(), RadioError> {
        self.radio.queue(slot, order.with(&self.data))
    }

    fn set_data(&mut self, data: &[u8]) -> Result<(), RadioError> {
        data.clone_into(&mut self.data);
        Ok(())
    }

    fn received(&self) -> Option<Frame> {
        self.received.clone()
    }

    fn promise(&mut self, horizon: Slot) -> Result<(), RadioError> {
        self.radio.promise(horizon)
    }

    fn next_report(&mut self) -> Result<Report<'_>, RadioError> {
        let report;
        (report, self.received) = without_frame(self.radio.next_report()?);
        Ok(report)
    }

    fn report_is_ready(&mut self) -> bool {
        self.radio.report_is_ready()
    }

    fn finish(&mut self) -> Result<(), RadioError> {
        self.radio.finish()
    }

    fn as_sdr(&mut self) -> Option<&mut sdr::SdrRadio> {
        self.radio.as_sdr()
    }
}

/// It has nowhere to keep data, so frames with data go through the radio that [`Device::prepare`] returns.
impl Radio for sdr::SdrRadio {
    fn depth(&self) -> usize {
        device::Radio::depth(self)
    }

    fn queue(&mut self, slot: Slot, order: Order<'_>) -> Result<(), RadioError> {
        device::Radio::queue(self, slot, order.with(&[]))
    }

    fn next_report(&mut self) -> Result<Report<'_>, RadioError> {
        Ok(without_frame(device::Radio::next_report(self)?).0)
    }

    fn report_is_ready(&mut self) -> bool {
        device::Radio::report_is_ready(self)
    }

    fn as_sdr(&mut self) -> Option<&mut Self> {
        Some(self)
    }
}
