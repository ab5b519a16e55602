//! `Air.Attach`, `TunedAir` and `AirIdentity`.

use tokio_stream::StreamExt;
use tonic::service::Routes;
use tonic::{Request, Streaming};

use super::pb::air_identity_server::{self, AirIdentity, AirIdentityServer};
use super::pb::air_server::{self, AirServer};
use super::pb::tuned_air_server::{self, TunedAir, TunedAirServer};
use super::{convert_each, pb, recode};
use crate::air::LARGEST_MESSAGE;
use crate::air::service::Service;
use crate::rpc::v1::air_server::Air;
use crate::rpc::v1::tuned_orders::{Band, Hello, Order, order::Kind};
use crate::rpc::{Listener, Replies, Reply, v1};

const SERVICES: [&str; 3] =
    [air_server::SERVICE_NAME, tuned_air_server::SERVICE_NAME, air_identity_server::SERVICE_NAME];

pub(crate) fn mount(listener: Listener, routes: Routes, current: Service) -> (Listener, Routes) {
    let superseded = Superseded(current);
    let mut routes = routes
        .add_service(TunedAirServer::new(superseded.clone()))
        .add_service(AirIdentityServer::new(superseded.clone()));
    // The service's other methods stay with the working server.
    let attach = AirServer::new(superseded).max_decoding_message_size(LARGEST_MESSAGE);
    let router = routes.axum_router_mut();
    *router = std::mem::take(router).route_service("/hopyard.v1.Air/Attach", attach);
    (listener.offering(&SERVICES), routes)
}

#[derive(Clone)]
struct Superseded(Service);

fn as_orders(pb::RadioMessage { hello, operations, horizon, leaving }: pb::RadioMessage) -> v1::TunedOrders {
    // Such a radio does not say whether it waits for the others' logs, so it may.
    let hello = hello.map(|pb::radio_message::Hello { trial_id, radio_index, quiet_samples }| Hello {
        trial_id,
        radio_index,
        needs_history: true,
        quiet_samples: Some(quiet_samples),
    });
    let order = |pb::radio_message::Operation { slot, transmit, receive, frame_channel }| Order {
        slot,
        kind: Some(Kind::Band(Band { transmit, receive, frame_channel })),
    };
    v1::TunedOrders {
        hello,
        orders: operations.into_iter().map(order).collect(),
        horizon,
        leaving,
        ..Default::default()
    }
}

/// A radio that takes the whole band gets its setup, and each report, in a message of its own.
fn as_reply(v1::TunedReports { setup, mut reports }: v1::TunedReports) -> pb::AirReply {
    pb::AirReply {
        samples: setup.map_or_else(|| reports.pop().unwrap_or_default().samples, |setup| setup.quiet),
    }
}

#[tonic::async_trait]
impl air_server::Air for Superseded {
    type OpenStream = Replies<pb::AirEvent>;
    type AttachStream = Replies<pb::AirReply>;

    async fn open(&self, request: Request<pb::OpenAirRequest>) -> Reply<Self::OpenStream> {
        convert_each(self.0.open(request.map(recode)).await?.into_inner(), recode)
    }

    async fn attach(&self, request: Request<Streaming<pb::RadioMessage>>) -> Reply<Self::AttachStream> {
        convert_each(
            self.0.attach(request.into_inner().map(|message| message.map(as_orders))).await?,
            as_reply,
        )
    }
}

#[tonic::async_trait]
impl TunedAir for Superseded {
    type AttachStream = Replies<pb::TunedReports>;

    async fn attach(&self, request: Request<Streaming<pb::TunedOrders>>) -> Reply<Self::AttachStream> {
        convert_each(self.0.attach(request.into_inner().map(|message| message.map(recode))).await?, recode)
    }
}

#[tonic::async_trait]
impl AirIdentity for Superseded {
    async fn identify(&self, request: Request<pb::IdentifyRequest>) -> Reply<pb::IdentifyResponse> {
        Ok(self.0.identify(request.map(recode)).await?.map(recode))
    }
}
