//! A station as a [`Device`], and its run as a [`Radio`].

use super::radio::SdrRadio;
use super::shared::Station;
use crate::radio::device::{Device, DeviceInfo, Order, Radio, Report};
use crate::radio::sdr::engine::{DEPTH, Task};
use crate::radio::sdr::fault::Fault;
use crate::radio::{Booking, RadioError};
use crate::slot::{Frame, Slot};
use std::sync::atomic::Ordering;
use std::time::Duration;

/// With the 250 ms of bursts that a device may have queued, and the longest burst, TX ends within 2 s.
const LEASE: Duration = Duration::from_millis(1200);

impl Device for Station {
    fn info(&self) -> DeviceInfo {
        let capabilities = &self.0.capabilities;
        DeviceInfo {
            kind: self.0.hardware.family.to_string(),
            medium: self.0.config.medium.clone(),
            full_duplex: capabilities.timed,
            sdr: Some(capabilities.clone()),
            clock_uncertainty: Some(self.0.worst_uncertainty.load(Ordering::Relaxed))
                .filter(|&worst| worst >= 0),
        }
    }

    fn lease(&self) -> Duration {
        LEASE
    }

    fn prepare(&self, booking: &Booking) -> Result<Box<dyn Radio>, RadioError> {
        Ok(Box::new(self.begin(booking).map_err(|fault| match fault {
            Fault::Device(cause) => RadioError::Failed(cause),
            Fault::Refused(cause) => RadioError::Refused(cause),
        })?))
    }
}

impl Radio for SdrRadio {
    fn depth(&self) -> usize {
        DEPTH
    }

    fn queue(&mut self, slot: Slot, order: Order<'_>) -> Result<(), RadioError> {
        match order {
            Order::Send { channel, content, data } => {
                self.queue_task(slot, Task::Send(channel, content), |job| {
                    job.data.iter_mut().zip(data).for_each(|(byte, given)| *byte = *given);
                })
            }
            Order::Listen { channel } => self.queue_task(slot, Task::Listen(channel), |_| ()),
            Order::Jam { channels, sense } => {
                self.queue_task(slot, Task::Jam { sense }, |job| job.channels.extend(channels.iter()))
            }
        }
    }

    fn next_report(&mut self) -> Result<Report<'_>, RadioError> {
        let job = self.next_job()?;
        Ok(match (job.task, job.heard) {
            _ if job.missed => Report::Missed,
            (Task::Listen(_), Some((heard, measurement))) => {
                Report::Heard(heard, measurement, job.sender.map(|sender| Frame::new(sender, &job.data)))
            }
            (Task::Listen(_), None) => Report::Missed,
            (Task::Jam { sense: true }, _) => Report::Sensed(&job.busy),
            _ => Report::Sent,
        })
    }

    fn report_is_ready(&mut self) -> bool {
        self.early = self.early.take().or_else(|| self.reports.try_recv().ok());
        self.early.is_some()
    }

    fn as_sdr(&mut self) -> Option<&mut SdrRadio> {
        Some(self)
    }
}
