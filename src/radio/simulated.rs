//! A radio on simulated air. The air modulates its frames and filters its listens down to one channel, as the FPGA of
//! an SDR does. The verdict is its own, from that channel's samples.

use std::collections::VecDeque;
use std::time::Duration;

use bytes::Bytes;
use hopyard_dsp::{Iq, MAX_FRAME_BYTES, Tuned, Waveform};
use tokio::runtime::Handle;

use super::device::{Device, DeviceInfo, Order, Radio, Report};
use super::{Booking, JamSource, Modem, RadioError};
use crate::air::{AirLink, LinkError, SlotLayout};
use crate::jammer::Knowledge;
use crate::rpc::Connection;
use crate::rpc::v1::tuned_orders::{self, Hello, order::Kind};
use crate::slot::{Content, Heard, NodeId, Slot};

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
        let (kind, medium) = ("simulated".into(), self.url.clone());
        DeviceInfo { kind, medium, full_duplex: true, sdr: None, clock_uncertainty: None }
    }

    fn lease(&self) -> Duration {
        LEASE
    }

    fn prepare(&self, booking: &Booking) -> Result<Box<dyn Radio>, RadioError> {
        let failed = |error: &dyn std::error::Error| RadioError::Failed(error.to_string());
        let Booking { assignment, stop, .. } = booking;
        let needs_history =
            assignment.adversary().is_some_and(|jammer| jammer.knowledge() == Knowledge::History);
        let (trial_id, radio_index) = (booking.trial_id.clone(), booking.radio_index);
        let hello = Hello { trial_id, radio_index, needs_history, quiet_samples: None };
        let (link, setup) = AirLink::attach(&self.runtime, self.air.clone(), hello, stop.clone())?;

        // Its modem neither tunes nor jams, so one channel will do.
        let mut listener = assignment.clone();
        listener.phy.sample_rate = Some(setup.sample_rate);
        let jam_source = listener.jammer.take().map(|jammer| JamSource::new(assignment.key, jammer.waveform));
        let layout =
            SlotLayout::new(&listener.phy, 1, assignment.payload_bytes()).map_err(|error| failed(&error))?;
        Ok(Box::new(SimulatedRadio {
            sender: radio_index,
            depth: (setup.depth as usize).max(1),
            lead: layout.lead as f64,
            modem: Modem::new(&listener, &layout.band, layout.slot).map_err(|error| failed(&error))?,
            jam_source,
            link,
            samples: Vec::new(),
            busy: vec![false; assignment.channels as usize],
            awaited: VecDeque::new(),
            idle_before: 0,
        }))
    }
}

enum Awaited {
    Sent,
    Heard(Slot),
    Sensed,
}

struct SimulatedRadio {
    sender: NodeId,
    depth: usize,
    /// Where a frame that is on time begins.
    lead: f64,
    modem: Modem,
    jam_source: Option<JamSource>,
    link: AirLink,
    samples: Vec<Iq>,
    busy: Vec<bool>,
    awaited: VecDeque<Awaited>,
    idle_before: Slot,
}

impl Radio for SimulatedRadio {
    fn depth(&self) -> usize {
        self.depth
    }

    fn queue(&mut self, slot: Slot, order: Order<'_>) -> Result<(), RadioError> {
        let (kind, awaited) = match order {
            Order::Send { channel, content, data } => {
                let encode = |content| {
                    let frame = self.modem.compose(self.sender, slot, content, data);
                    frame.encode(&mut [0; MAX_FRAME_BYTES]).to_vec().into()
                };
                let informed_frame =
                    if content == Content::Beacon { encode(Content::Message) } else { Bytes::new() };
                (
                    Kind::Send(tuned_orders::Send { channel, frame: encode(content), informed_frame }),
                    Awaited::Sent,
                )
            }
            Order::Listen { channel } => (Kind::Listen(channel), Awaited::Heard(slot)),
            Order::Jam { channels, sense } => {
                let source = self.jam_source.ok_or_else(|| RadioError::Failed("a node cannot jam".into()))?;
                let (channels, tone) = (channels.iter().collect(), source.waveform == Waveform::Tone);
                let jam = tuned_orders::Jam { channels, tone, seed: source.seed(slot), sense };
                (Kind::Jam(jam), if sense { Awaited::Sensed } else { Awaited::Sent })
            }
        };
        self.link.queue(slot, kind);
        self.awaited.push_back(awaited);
        Ok(())
    }

    fn relay_from(&mut self, slot: Option<Slot>) -> bool {
        self.link.relay_from(slot);
        true
    }

    fn promise(&mut self, horizon: Slot) -> Result<(), RadioError> {
        self.link.promise(horizon);
        Ok(())
    }

    fn next_report(&mut self) -> Result<Report<'_>, RadioError> {
        let awaited =
            self.awaited.pop_front().ok_or_else(|| RadioError::Failed("no order awaits a report".into()))?;
        let report = self.link.report(self.modem.tuned_len(), &mut self.samples)?;
        self.idle_before = report.idle_before;
        Ok(match awaited {
            Awaited::Sent => Report::Sent,
            Awaited::Heard(slot) => {
                let tuned = Tuned::new(&self.samples, report.power, report.noise, report.leakage);
                let (heard, measurement) = self.modem.hear_tuned(tuned, slot, self.lead);
                if heard == Heard::Message && !report.may_inform {
                    return Err(RadioError::Failed(format!(
                        "it heard the message in slot {slot}, where none was sent"
                    )));
                }
                Report::Heard(heard, measurement, self.modem.received())
            }
            Awaited::Sensed => {
                self.busy.fill(false);
                for channel in report.busy {
                    self.busy.get_mut(channel as usize).into_iter().for_each(|busy| *busy = true);
                }
                Report::Sensed(&self.busy)
            }
        })
    }

    fn report_is_ready(&mut self) -> bool {
        self.link.report_is_ready()
    }

    fn idle_before(&self) -> Slot {
        self.idle_before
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
