use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use hopyard_dsp::FloorMeter;
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};

use super::AirEngine;
use super::orders::{Limits, Orders};
use super::session::{Caller, Input, Sender, Session};
use super::wire::{DEEPEST_JAMMER_QUEUE, LARGEST_MESSAGE};
use crate::catalogue::Catalogue;
use crate::experiment::Experiment;
use crate::experiment::limits::MAX_SLOT_SAMPLES;
use crate::input::{Document, InputError};
use crate::memory;
use crate::observer::MonitorPlan;
use crate::rpc::pb::air_event::{Event, Opened};
use crate::rpc::pb::air_identity_server::{self, AirIdentityServer};
use crate::rpc::pb::air_server::{self, AirServer};
use crate::rpc::pb::tuned_air_server::{self, TunedAirServer};
use crate::rpc::pb::{
    AirEvent, AirReply, IdentifyRequest, IdentifyResponse, OpenAirRequest, RadioMessage, TunedOrders,
    TunedReports,
};
use crate::rpc::{Listener, random_id};

/// Each takes a thread.
const MOST_TRIALS: usize = 64;

/// Serves simulated air on `listener` until `shutdown`.
pub async fn serve(listener: Listener, shutdown: CancellationToken) {
    let service = Service::default();
    let routes = Routes::new(AirServer::new(service.clone()).max_decoding_message_size(LARGEST_MESSAGE))
        .add_service(TunedAirServer::new(service))
        .add_service(AirIdentityServer::new(Identity(random_id())));
    listener
        .offering(&[
            air_server::SERVICE_NAME,
            tuned_air_server::SERVICE_NAME,
            air_identity_server::SERVICE_NAME,
        ])
        .serve(routes, shutdown)
        .await;
}

struct Identity(String);

#[tonic::async_trait]
impl air_identity_server::AirIdentity for Identity {
    async fn identify(&self, _: Request<IdentifyRequest>) -> Result<Response<IdentifyResponse>, Status> {
        Ok(Response::new(IdentifyResponse { instance: self.0.clone() }))
    }
}

/// The way into an open trial.
type Inputs = (mpsc::Sender<Input>, Limits);

#[derive(Clone, Default)]
struct Service {
    sessions: Arc<Mutex<HashMap<String, Inputs>>>,
}

impl Service {
    fn sessions(&self) -> MutexGuard<'_, HashMap<String, Inputs>> {
        self.sessions.lock()
    }

    /// Puts `radio` on the air of a trial, and passes on its messages from the `first` on.
    async fn attach_radio<In: Send + 'static, Out: Send + 'static>(
        &self,
        (trial_id, radio): (&str, u32),
        (first, mut messages): (In, Streaming<In>),
        caller: impl FnOnce(Sender<Out>) -> Caller,
        read: impl Fn(&Limits, In) -> Orders + Send + 'static,
    ) -> Result<Response<ReceiverStream<Result<Out, Status>>>, Status> {
        let open = self.sessions().get(trial_id).cloned();
        let (inputs, limits) = open.ok_or_else(|| Status::not_found("that trial is not open on this air"))?;
        // Room for the first reply and for a refusal, besides the orders.
        let (replies, stream) = mpsc::channel(limits.most + 2);
        let while_attached = replies.downgrade();
        let _ = inputs.send(Input::Attach { radio, caller: caller(replies) }).await;
        tokio::spawn(async move {
            let mut next = Some(first);
            // Once the session has let go of its replies, this caller no longer speaks for the radio.
            while let Some(message) = next.filter(|_| while_attached.strong_count() > 0) {
                if inputs.send(Input::Orders { radio, orders: read(&limits, message) }).await.is_err() {
                    break;
                }
                next = messages.message().await.ok().flatten();
            }
        });
        Ok(Response::new(stream.into()))
    }
}

fn no_hello() -> Status {
    Status::invalid_argument("the first message needs a hello")
}

fn read_air(request: &OpenAirRequest) -> Result<(AirEngine, Limits, bool), InputError> {
    let file = Document::parse("the trial's settings", &request.settings_json)?;
    let experiment = Experiment::read(file, &["backend=daemons".into()], &Catalogue::new())?;
    let mut trial = experiment.points()[0].settings.trial(0);
    trial.seed = request.seed;
    memory::check(&trial.settings, memory::Use::Air)?;
    let mut air = AirEngine::new(&trial)?;
    let quiet = FloorMeter::new(&air.listening().band).samples_wanted();
    if quiet as u64 > MAX_SLOT_SAMPLES {
        return Err(InputError::new(format!("measuring a floor would take {quiet} samples"))
            .help(format!("allowed on daemons: up to {MAX_SLOT_SAMPLES}, so narrow the band")));
    }
    let (layout, payload_bytes) = (*air.whole_band().layout(), trial.settings.payload_bytes());
    let limits = Limits { layout, payload_bytes, jammer: air.jammer(), most: DEEPEST_JAMMER_QUEUE };
    Ok((air, limits, trial.settings.jammer.spendable() > 0))
}

#[tonic::async_trait]
impl air_server::Air for Service {
    type OpenStream = ReceiverStream<Result<AirEvent, Status>>;
    type AttachStream = ReceiverStream<Result<AirReply, Status>>;

    async fn open(&self, request: Request<OpenAirRequest>) -> Result<Response<Self::OpenStream>, Status> {
        let request = request.into_inner();
        let (air, limits, has_jammer) =
            read_air(&request).map_err(|error| Status::invalid_argument(error.to_string()))?;
        let plan =
            MonitorPlan { slots: request.monitor_start..request.monitor_end, step: request.monitor_step };
        let (events, stream) = mpsc::channel(4);
        let (inputs, inbox) = mpsc::channel(64);
        let _ = events.try_send(Ok(AirEvent { event: Some(Event::Opened(Opened {})) }));

        let mut sessions = self.sessions();
        if sessions.len() >= MOST_TRIALS {
            return Err(Status::resource_exhausted(format!(
                "the air carries up to {MOST_TRIALS} trials at once"
            )));
        }
        let Entry::Vacant(place) = sessions.entry(request.trial_id.clone()) else {
            return Err(Status::already_exists("that trial is open already"));
        };
        let session = Session::new(air, has_jammer, plan, events.clone());
        let thread = std::thread::Builder::new().name("air".into()).spawn(move || session.run(inbox));
        thread.map_err(|error| Status::resource_exhausted(format!("no thread for the trial: {error}")))?;
        place.insert((inputs.clone(), limits));

        let service = self.clone();
        tokio::spawn(async move {
            events.closed().await;
            service.sessions().remove(&request.trial_id);
            let _ = inputs.send(Input::Close).await;
        });
        Ok(Response::new(stream.into()))
    }

    async fn attach(
        &self,
        request: Request<Streaming<RadioMessage>>,
    ) -> Result<Response<Self::AttachStream>, Status> {
        let mut messages = request.into_inner();
        let mut first = messages.message().await?.unwrap_or_default();
        let hello = first.hello.take().ok_or_else(no_hello)?;
        let caller = |replies| Caller::Samples { replies, quiet_samples: hello.quiet_samples };
        self.attach_radio(
            (&hello.trial_id, hello.radio_index),
            (first, messages),
            caller,
            Limits::read_samples,
        )
        .await
    }
}

#[tonic::async_trait]
impl tuned_air_server::TunedAir for Service {
    type AttachStream = ReceiverStream<Result<TunedReports, Status>>;

    async fn attach(
        &self,
        request: Request<Streaming<TunedOrders>>,
    ) -> Result<Response<Self::AttachStream>, Status> {
        let mut messages = request.into_inner();
        let mut first = messages.message().await?.unwrap_or_default();
        let hello = first.hello.take().ok_or_else(no_hello)?;
        let caller = |replies| Caller::Tuned { replies, needs_history: hello.needs_history };
        let read = move |limits: &Limits, message| limits.read_tuned(hello.radio_index, message);
        self.attach_radio((&hello.trial_id, hello.radio_index), (first, messages), caller, read).await
    }
}
