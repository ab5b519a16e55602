//! A radio on simulated air. It sends and receives samples, as a real one does.

use std::collections::VecDeque;
use std::time::Duration;

use hopyard_dsp::{FloorMeter, Iq, NoiseFloor};
use tokio::runtime::Handle;

use super::{Booking, Device, DeviceInfo, Modem, Order, Radio, RadioError, Report};
use crate::air::{Link, LinkError, SlotLayout};
use crate::rpc::Connection;
use crate::slot::{Channel, Frame, NodeId, Slot};

/// Nothing real is transmitted, so a coordinator that was only suspended may as well find its trial alive.
const LEASE: Duration = Duration::from_secs(60);

/// A radio that the air service at some URL carries.
pub struct SimulatedDevice {
    url: String,
    air: Connection,
    runtime: Handle,
}

impl SimulatedDevice {
    /// A radio on the `air` at `url`, reached through `runtime`.
    pub fn new(url: String, air: Connection, runtime: Handle) -> Self {
        Self { url, air, runtime }
    }
}

impl Device for SimulatedDevice {
    fn info(&self) -> DeviceInfo {
        DeviceInfo {
            kind: "simulated".into(),
            medium: self.url.clone(),
            full_duplex: true,
            sdr: None,
            clock_uncertainty: None,
        }
    }

    fn lease(&self) -> Duration {
        LEASE
    }

    fn prepare(&self, booking: &Booking) -> Result<Box<dyn Radio>, RadioError> {
        let failed = |error: &dyn std::error::Error| RadioError::Failed(error.to_string());
        let Booking { trial_id, radio_index, assignment, stop, .. } = booking;
        let layout = SlotLayout::new(&assignment.phy, assignment.channels, assignment.payload_bytes());
        let layout = layout.map_err(|error| failed(&error))?;
        let mut meter = FloorMeter::new(&layout.band);
        let quiet = meter.samples_wanted();
        let mut link =
            Link::attach(&self.runtime, self.air.clone(), trial_id, *radio_index, quiet, stop.clone());
        let mut samples = Vec::new();
        link.reply(quiet, &mut samples)?;
        meter.push(&samples);
        Ok(Box::new(SimulatedRadio {
            sender: *radio_index,
            modem: Modem::new(assignment, &layout.band, layout.slot).map_err(|error| failed(&error))?,
            floor: meter.finish().map_err(|error| failed(&error))?,
            burst: vec![Iq::ZERO; layout.slot],
            window: samples,
            awaited: VecDeque::new(),
            layout,
            link,
        }))
    }
}

enum Awaited {
    Sent,
    Heard(Slot, Channel),
    Sensed,
}

struct SimulatedRadio {
    sender: NodeId,
    layout: SlotLayout,
    modem: Modem,
    floor: NoiseFloor,
    link: Link,
    burst: Vec<Iq>,
    window: Vec<Iq>,
    awaited: VecDeque<Awaited>,
}

impl Radio for SimulatedRadio {
    fn depth(&self) -> usize {
        Link::depth(&self.layout)
    }

    fn queue(&mut self, slot: Slot, order: Order<'_>) -> Result<(), RadioError> {
        let (length, frame_channel, awaited) = match order {
            Order::Send { channel, content } => (
                self.modem.frame(self.sender, slot, channel, content, &mut self.burst),
                Some(channel),
                Awaited::Sent,
            ),
            Order::Listen { channel } => (0, None, Awaited::Heard(slot, channel)),
            Order::Jam { channels, sense } => {
                let length = if channels.is_empty() { 0 } else { self.burst.len() };
                self.modem.jam(slot, channels, &mut self.burst[..length]);
                (length, None, if sense { Awaited::Sensed } else { Awaited::Sent })
            }
        };
        self.link.queue(slot, &self.burst[..length], frame_channel, !matches!(awaited, Awaited::Sent));
        self.awaited.push_back(awaited);
        Ok(())
    }

    fn set_data(&mut self, data: &[u8]) -> Result<(), RadioError> {
        self.modem.set_data(data);
        Ok(())
    }

    fn received(&self) -> Option<Frame> {
        self.modem.received()
    }

    fn promise(&mut self, horizon: Slot) -> Result<(), RadioError> {
        self.link.promise(horizon);
        Ok(())
    }

    fn next_report(&mut self) -> Result<Report<'_>, RadioError> {
        let awaited =
            self.awaited.pop_front().ok_or_else(|| RadioError::Failed("no order awaits a report".into()))?;
        let expected = if matches!(awaited, Awaited::Sent) { 0 } else { self.layout.slot };
        self.link.reply(expected, &mut self.window)?;
        Ok(match awaited {
            Awaited::Sent => Report::Sent,
            Awaited::Heard(slot, channel) => {
                let (heard, measurement) =
                    self.modem.hear(&self.window, slot, channel, &self.floor, self.layout.lead as f64);
                Report::Heard(heard, measurement)
            }
            Awaited::Sensed => Report::Sensed(self.modem.sense(&self.window, &self.floor)),
        })
    }

    fn report_is_ready(&mut self) -> bool {
        self.link.reply_is_ready()
    }

    fn finish(&mut self) -> Result<(), RadioError> {
        Ok(self.link.leave()?)
    }
}

impl From<LinkError> for RadioError {
    fn from(error: LinkError) -> Self {
        match error {
            LinkError::Stopped => RadioError::Stopped,
            LinkError::Lost(cause) => RadioError::AirLost(cause),
        }
    }
}
