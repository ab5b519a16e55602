//! A daemon's end of the `Air` service.

use hopyard_dsp::Iq;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use super::stream::{LinkError, Stream};
use super::wire::{LARGEST_MESSAGE, unpack};
use crate::rpc::Connection;
use crate::rpc::v1::air_client::AirClient;
use crate::rpc::v1::tuned_orders::{Hello, Order, order};
use crate::rpc::v1::tuned_reports::{Report, Setup};
use crate::rpc::v1::{TunedOrders, TunedReports};
use crate::slot::Slot;

/// One radio's connection to the air service for one trial. Its calls block.
pub(crate) struct AirLink {
    stream: Stream<TunedOrders, TunedReports>,
    unsent: Vec<Order>,
    horizon: Slot,
    /// The reports with `may_inform` that are taken, and whether the air may be waiting to hear of the last.
    judged: u64,
    owes_verdict: bool,
    relays_from: Option<Slot>,
    /// What is left of the latest message.
    reports: std::vec::IntoIter<Report>,
}

impl AirLink {
    /// Attaches a radio to a trial, and waits until it has measured its floor. Every wait ends once `stop` is cancelled.
    pub fn attach(
        runtime: &Handle,
        air: Connection,
        hello: Hello,
        stop: CancellationToken,
    ) -> Result<(Self, Setup), LinkError> {
        let hello = TunedOrders { hello: Some(hello), ..Default::default() };
        let mut stream = Stream::open(runtime, stop, hello, |messages| async {
            AirClient::new(air).max_decoding_message_size(LARGEST_MESSAGE).join(messages).await
        });
        let setup = stream.reply()?.setup.ok_or_else(|| LinkError::Lost("it sent no setup".into()))?;
        let (unsent, judged, owes_verdict, relays_from, reports) = Default::default();
        Ok((Self { stream, unsent, horizon: 0, judged, owes_verdict, relays_from, reports }, setup))
    }

    /// Adds an order, which goes out with the next promise.
    pub fn queue(&mut self, slot: Slot, kind: order::Kind) {
        self.unsent.push(Order { slot, kind: Some(kind) });
    }

    /// Says from which slot the node relays the message, by all the reports that are taken. Do so before each promise.
    pub fn relay_from(&mut self, slot: Option<Slot>) {
        self.relays_from = slot;
    }

    /// Tells the air that no further order is for a slot before `horizon`.
    pub fn promise(&mut self, horizon: Slot) {
        if horizon > self.horizon || !self.unsent.is_empty() || self.owes_verdict {
            self.horizon = horizon;
            self.send(false);
        }
    }

    fn send(&mut self, leaving: bool) {
        let orders = std::mem::take(&mut self.unsent);
        let Self { horizon, judged, relays_from, .. } = *self;
        self.owes_verdict = false;
        self.stream.send(TunedOrders { hello: None, orders, horizon, leaving, judged, relays_from });
    }

    /// Whether [`AirLink::report`] would return at once.
    pub fn report_is_ready(&self) -> bool {
        self.reports.len() > 0 || self.stream.is_ready()
    }

    /// Waits for the next report, and puts its samples in `samples`: none, or else as many as a listen `has`.
    pub fn report(&mut self, has: usize, samples: &mut Vec<Iq>) -> Result<Report, LinkError> {
        let report = loop {
            if let Some(report) = self.reports.next() {
                break report;
            }
            self.reports = self.stream.reply()?.reports.into_iter();
        };
        self.judged += u64::from(report.may_inform);
        self.owes_verdict |= report.may_inform && self.relays_from.is_none();
        unpack(&report.samples, samples);
        if ![0, has].contains(&samples.len()) {
            return Err(LinkError::Lost(format!("it sent {} samples in place of {has}", samples.len())));
        }
        Ok(report)
    }

    /// Leaves the trial, and waits until the air has heard that.
    pub fn leave(&mut self) -> Result<(), LinkError> {
        self.send(true);
        self.stream.reply_or_end().map(drop)
    }
}
