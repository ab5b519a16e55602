//! The air's gRPC edge.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use hopyard_dsp::FloorMeter;
use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;
use tonic::{Request, Response, Status, Streaming};

use super::AirEngine;
use super::orders::Limits;
use super::session::{Input, Session};
use super::wire::{DEEPEST_JAMMER_QUEUE, LARGEST_MESSAGE};
use crate::catalogue::Catalogue;
use crate::experiment::limits::MAX_SLOT_SAMPLES;
use crate::experiment::{Experiment, Trial};
use crate::input::{Document, InputError};
use crate::memory;
use crate::observer::MonitorPlan;
use crate::rpc::v1::air_event::{Event, Opened};
use crate::rpc::v1::air_server::{Air, AirServer, SERVICE_NAME};
use crate::rpc::v1::{
    AirEvent, IdentifyRequest, IdentifyResponse, OpenAirRequest, TunedOrders, TunedReports,
};
use crate::rpc::{Listener, Reply, random_id};

/// Each takes a thread.
const MOST_TRIALS: usize = 64;

/// Serves simulated air on `listener` until `shutdown`.
pub async fn serve(listener: Listener, shutdown: CancellationToken) {
    let service = Service { instance: random_id(), sessions: Arc::default() };
    let routes = Routes::new(AirServer::new(service.clone()).max_decoding_message_size(LARGEST_MESSAGE));
    let listener = listener.offering(&[SERVICE_NAME]);
    #[cfg(not(without_compat))]
    let (listener, routes) = crate::compat::rpc::air::mount(listener, routes, service);
    listener.serve(routes, shutdown).await;
}

/// The way into an open trial.
type Inputs = (mpsc::Sender<Input>, Limits);

#[derive(Clone)]
pub(crate) struct Service {
    instance: String,
    sessions: Arc<Mutex<HashMap<String, Inputs>>>,
}

impl Service {
    /// Puts a radio on the air of a trial, and passes on its messages.
    pub async fn attach(
        &self,
        mut messages: impl Stream<Item = Result<TunedOrders, Status>> + Send + Unpin + 'static,
    ) -> Result<ReceiverStream<Result<TunedReports, Status>>, Status> {
        let mut first = messages.next().await.transpose()?.unwrap_or_default();
        let hello =
            first.hello.take().ok_or_else(|| Status::invalid_argument("the first message needs a hello"))?;
        let open = self.sessions.lock().get(&hello.trial_id).cloned();
        let (inputs, limits) = open.ok_or_else(|| Status::not_found("that trial is not open on this air"))?;
        // Room for the first reply and for a refusal, besides the orders.
        let (replies, stream) = mpsc::channel(DEEPEST_JAMMER_QUEUE + 2);
        let while_attached = replies.downgrade();
        let _ = inputs.send(Input::Attach { hello: hello.clone(), replies }).await;
        tokio::spawn(async move {
            let mut next = Some(first);
            // Once the session has let go of its replies, this caller no longer speaks for the radio.
            while let Some(message) = next.filter(|_| while_attached.strong_count() > 0) {
                let orders = limits.read(&hello, message);
                if inputs.send(Input::Orders { radio: hello.radio_index, orders }).await.is_err() {
                    break;
                }
                next = messages.next().await.and_then(Result::ok);
            }
        });
        Ok(stream.into())
    }
}

fn read_air(request: &OpenAirRequest) -> Result<(AirEngine, Limits, bool), InputError> {
    let file = Document::parse("the trial's settings", &request.settings_json)?;
    let experiment = Experiment::read(file, &["backend=daemons".into()], &Catalogue::new())?;
    let settings = &experiment.points()[0].settings;
    memory::check(settings, memory::Use::Air)?;
    let trial = Trial::new(settings, request.seed);
    let air = AirEngine::new(&trial)?;
    let quiet = FloorMeter::new(&air.listening().band).samples_wanted();
    if quiet as u64 > MAX_SLOT_SAMPLES {
        return Err(InputError::new(format!("measuring a floor would take {quiet} samples"))
            .help(format!("allowed on daemons: up to {MAX_SLOT_SAMPLES}, so narrow the band")));
    }
    let (layout, payload_bytes) = (*air.air.layout(), trial.settings.payload_bytes());
    let limits = Limits { layout, payload_bytes, jammer: air.jammer() };
    Ok((air, limits, trial.settings.jammer.spendable() > 0))
}

#[tonic::async_trait]
impl Air for Service {
    type OpenStream = ReceiverStream<Result<AirEvent, Status>>;
    type JoinStream = ReceiverStream<Result<TunedReports, Status>>;

    async fn open(&self, request: Request<OpenAirRequest>) -> Reply<Self::OpenStream> {
        let request = request.into_inner();
        let reading = tokio::task::spawn_blocking(move || (read_air(&request), request));
        let (read, request) = reading.await.map_err(|error| Status::internal(error.to_string()))?;
        let (air, limits, has_jammer) = read.map_err(|error| Status::invalid_argument(error.to_string()))?;
        let plan =
            MonitorPlan { slots: request.monitor_start..request.monitor_end, step: request.monitor_step };
        let (events, stream) = mpsc::channel(4);
        let (inputs, inbox) = mpsc::channel(64);
        let _ = events.try_send(Ok(AirEvent { event: Some(Event::Opened(Opened {})) }));

        let mut sessions = self.sessions.lock();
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
            service.sessions.lock().remove(&request.trial_id);
            let _ = inputs.send(Input::Close).await;
        });
        Ok(Response::new(stream.into()))
    }

    async fn join(&self, request: Request<Streaming<TunedOrders>>) -> Reply<Self::JoinStream> {
        self.attach(request.into_inner()).await.map(Response::new)
    }

    async fn identify(&self, _: Request<IdentifyRequest>) -> Reply<IdentifyResponse> {
        Ok(Response::new(IdentifyResponse { instance: self.instance.clone() }))
    }
}
