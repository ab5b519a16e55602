//! Release d9dcd7d's gRPC stubs against today's services, and today's commands against that release's coordinator.

use std::future::{Ready, ready};

use hopyard::experiment::Role;
use hopyard::observer::{Observer, PlayedSlot};
use hopyard::results::ResultDocument;
use hopyard::rpc::pb::air_client::AirClient;
use hopyard::rpc::pb::air_identity_client::AirIdentityClient;
use hopyard::rpc::pb::coordinator_client::CoordinatorClient;
use hopyard::rpc::pb::daemon_client::DaemonClient;
use hopyard::rpc::pb::diagnostics_client::DiagnosticsClient;
use hopyard::rpc::pb::experiments_client::ExperimentsClient;
use hopyard::rpc::pb::frames_client::FramesClient;
use hopyard::rpc::pb::recordings_client::RecordingsClient;
use hopyard::rpc::{Connection, Credentials, ListenConfig, Listener, connect, pb};
use tokio::runtime::Runtime;
use tokio_stream::StreamExt;
use tokio_util::sync::CancellationToken;
use tonic::{Code, Request, Response, Status, Streaming};
use tonic_reflection::pb::v1 as reflection;

use crate::coordinator::lab::{Lab, Service, TINY, call, tiny, trials, undisturbed};
use crate::support::{hopyard, settings, stderr};

fn reach(service: &Service) -> Connection {
    connect(service.url(), &Credentials::default()).unwrap()
}

async fn all<T>(reply: Result<Response<Streaming<T>>, Status>) -> Result<Vec<T>, Code> {
    let messages: Result<_, Status> = async { reply?.into_inner().collect().await }.await;
    messages.map_err(|status| status.code())
}

#[test]
fn a_part_is_submitted_watched_fetched_and_deleted() {
    let lab = Lab::new();
    let (coordinator, _) = lab.coordinator("");
    let submission = tiny(&["backend=model", "trials=5"]);
    Runtime::new().unwrap().block_on(async {
        let mut client = CoordinatorClient::new(reach(&coordinator));
        let mut experiments = ExperimentsClient::new(reach(&coordinator));
        let skipped = vec![pb::TrialRange { start: 1, end: 4 }];
        let part = pb::SubmitPartRequest { submission: Some((&submission).into()), skipped };
        let id = experiments.submit_part(part).await.unwrap().into_inner().id;
        let last = all(client.watch(pb::WatchRequest { id: id.clone() }).await).await.unwrap().pop().unwrap();
        assert_eq!((last.state(), last.trials, last.trials_done), (pb::ExperimentState::Done, 2, 2));

        let chunks =
            all(client.get_result(pb::GetResultRequest { id: id.clone(), partial: false }).await).await;
        let json: Vec<u8> = chunks.unwrap().into_iter().flat_map(|chunk| chunk.json).collect();
        let whole = trials(undisturbed(&submission));
        assert_eq!(
            trials(serde_json::from_slice::<ResultDocument>(&json).unwrap()),
            [whole[0].clone(), whole[4].clone()]
        );

        let request = pb::DeleteRequest { id };
        assert_eq!(experiments.delete(request.clone()).await.unwrap().into_inner().trials, 2);
        assert_eq!(experiments.delete(request).await.unwrap_err().code(), Code::NotFound);
    });
}

/// The fixture has a stretch protocol's trial as experiment 1, and one of `epidemic` on daemons as 2.
#[test]
fn owners_frames_and_listens_are_given_apart() {
    let lab = Lab::new();
    lab.restore(2);
    let sql = "SELECT * FROM attachments WHERE name = 'frames'";
    let store = rusqlite::Connection::open(lab.path("data/hopyard.sqlite")).unwrap();
    let stored: Vec<u8> = store.query_row(sql, [], |row| row.get(4)).unwrap();
    drop(store);
    let (coordinator, client) = lab.coordinator("");
    let nameless = client.submit(&tiny(&["backend=model"])).unwrap().id.to_string();
    Runtime::new().unwrap().block_on(async {
        let mut experiments = ExperimentsClient::new(reach(&coordinator));
        let ids = vec!["2".into(), "3".into(), "none".into(), nameless];
        let owners = experiments.get_owners(pb::GetOwnersRequest { ids }).await.unwrap().into_inner().owners;
        assert_eq!(Vec::from_iter(owners), [("2".into(), "group-a".into())]);
        let too_many = experiments.get_owners(pb::GetOwnersRequest { ids: vec!["1".into(); 1001] }).await;
        assert_eq!(too_many.unwrap_err().code(), Code::InvalidArgument);

        let mut recordings = RecordingsClient::new(reach(&coordinator));
        // The release sent a stored part of the frames as it was.
        let chunk = prost::Message::decode(&stored[..]).unwrap();
        for (id, frames) in [("1", Ok(vec![])), ("2", Ok(vec![chunk])), ("3", Err(Code::NotFound))] {
            let request = pb::StreamTraceRequest { id: id.into(), trial: 0 };
            assert_eq!(all(experiments.stream_frames(request).await).await, frames);
            let request = pb::StreamListensRequest { id: id.into(), trial: 0 };
            assert_eq!(all(recordings.stream_listens(request).await).await, frames.map(|_| vec![]));
        }
    });
}

/// Each frame as its slot, the node that sent or received it, and its sender.
struct Frames(Vec<(u64, u32, u32)>);

impl Observer for Frames {
    fn wants_slots(&self) -> bool {
        true
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        self.0.extend(
            played.actions.iter().filter_map(|it| Some((it.slot, it.node, it.frame.as_ref()?.sender()))),
        );
    }
}

/// An air and two daemons, each prepared for its role in a trial with these `words`.
fn prepared(
    lab: &Lab,
    runtime: &Runtime,
    words: &str,
    roles: [Role; 2],
) -> (Vec<Service>, Streaming<pb::AirEvent>) {
    let (air, trial) = (lab.air("127.0.0.1:0"), settings(words).trial(0));
    let daemon = |name| lab.start("daemon", &format!("name = '{name}'\nradio.air = '{}'", air.url()));
    let services = vec![daemon("first"), daemon("second"), air];
    let events = runtime.block_on(async {
        let (trial_id, settings_json) = (String::from("trial"), trial.settings.to_json().to_string());
        let request = pb::OpenAirRequest {
            trial_id: trial_id.clone(),
            settings_json,
            seed: trial.seed,
            ..Default::default()
        };
        let events = AirClient::new(reach(&services[2])).open(request).await.unwrap().into_inner();
        for (daemon, role) in services.iter().zip(roles) {
            let assignment = trial.assignment(role);
            let (role, radio_index) = match role {
                Role::Node(id) => (pb::prepare_request::Role::Node(pb::NodeRole { id }), id),
                Role::Jammer => (pb::prepare_request::Role::Jammer(pb::JammerRole {}), 2),
            };
            let request = pb::PrepareRequest {
                trial_id: trial_id.clone(),
                role: Some(role),
                key: assignment.key.0,
                tag: assignment.tag.into(),
                settings_json: assignment.settings_json(),
                radio_index,
                timing: None,
            };
            DaemonClient::new(reach(daemon)).prepare(request).await.unwrap();
        }
        events
    });
    (services, events)
}

const EPIDEMIC: &str = "network.nodes=2 network.channels=1 max_slots=60 protocol.name=epidemic";

#[test]
fn a_log_has_its_frames_beside_its_entries() {
    let (lab, runtime, words) =
        (Lab::new(), Runtime::new().unwrap(), format!("{EPIDEMIC} jammer.strategy=none"));
    let (services, _events) = prepared(&lab, &runtime, &words, [Role::Node(0), Role::Node(1)]);
    let mut logged = Vec::new();
    runtime.block_on(async {
        for daemon in &services[..2] {
            let request = pb::StartRequest { trial_id: "trial".into(), ..Default::default() };
            DaemonClient::new(reach(daemon)).start(request).await.unwrap();
        }
        for (node, daemon) in (0..2).zip(&services) {
            let log = FramesClient::new(reach(daemon))
                .stream_log(pb::StreamLogRequest { trial_id: "trial".into() })
                .await;
            for pb::FramedLogChunk { chunk, frames } in all(log).await.unwrap() {
                let entries = chunk.unwrap().entries;
                logged.extend(
                    frames.iter().map(|frame| (entries[frame.index as usize].slot, node, frame.sender)),
                );
            }
        }
    });
    let mut modelled = Frames(Vec::new());
    hopyard::model::run(&settings(&words).trial(0), &mut modelled);
    assert!(modelled.0.iter().any(|(_, node, sender)| node != sender));
    logged.sort();
    modelled.0.sort();
    assert_eq!(logged, modelled.0);
}

#[test]
fn a_history_with_frames_beside_it_is_for_a_jammer_and_diagnostics_are_for_real_radios() {
    let (lab, runtime) = (Lab::new(), Runtime::new().unwrap());
    let words = format!("{EPIDEMIC} jammer.strategy=blanket jammer.budget=10");
    let (services, _events) = prepared(&lab, &runtime, &words, [Role::Node(0), Role::Jammer]);
    runtime.block_on(async {
        let trial_id = String::from("trial");
        for (daemon, index, code) in
            [(0, 0, Code::FailedPrecondition), (1, 0, Code::Ok), (1, 1, Code::InvalidArgument)]
        {
            let sent = pb::PastAction { act: pb::Act::SentMessage.into(), ..Default::default() };
            let history =
                Some(pb::History { trial_id: trial_id.clone(), actions: vec![sent], complete_before: 1 });
            let framed =
                pb::FramedHistory { history, frames: vec![pb::FrameOf { index, ..Default::default() }] };
            let told =
                FramesClient::new(reach(&services[daemon])).tell_history(tokio_stream::once(framed)).await;
            assert_eq!(told.map_or_else(|status| status.code(), |_| Code::Ok), code);
        }
        let mut diagnostics = DiagnosticsClient::new(reach(&services[0]));
        let front_end =
            diagnostics.get_front_end(pb::GetFrontEndRequest { trial_id: trial_id.clone() }).await;
        assert_eq!(front_end.unwrap_err().code(), Code::NotFound);
        let samples = diagnostics.get_listen_samples(pb::GetListenSamplesRequest { trial_id, slot: 0 }).await;
        assert_eq!(samples.unwrap_err().code(), Code::NotFound);
    });
}

#[test]
fn an_air_has_one_identity_of_its_own() {
    let lab = Lab::new();
    let (one, other) = (lab.air("127.0.0.1:0"), lab.air("127.0.0.1:0"));
    Runtime::new().unwrap().block_on(async {
        let identity = async |air| {
            AirIdentityClient::new(reach(air))
                .identify(pb::IdentifyRequest {})
                .await
                .unwrap()
                .into_inner()
                .instance
        };
        assert_eq!(identity(&one).await, identity(&one).await);
        assert_ne!(identity(&one).await, identity(&other).await);
    });
}

#[test]
fn reflection_lists_and_describes_the_superseded_services() {
    use reflection::server_reflection_request::MessageRequest;
    use reflection::server_reflection_response::MessageResponse;

    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    let (air, daemons) = lab.bench(1, &coordinator, &client);
    Runtime::new().unwrap().block_on(async {
        for (service, names) in [
            (&coordinator, ["Coordinator", "Experiments", "Recordings"]),
            (&daemons[0], ["Daemon", "Frames", "Diagnostics"]),
            (&air, ["Air", "TunedAir", "AirIdentity"]),
        ] {
            let names = names.map(|name| format!("hopyard.v1.{name}"));
            let described = names.clone().map(MessageRequest::FileContainingSymbol);
            let requests = [MessageRequest::ListServices(String::new())].into_iter().chain(described);
            let requests = requests.map(|request| reflection::ServerReflectionRequest {
                host: String::new(),
                message_request: Some(request),
            });
            let mut client =
                reflection::server_reflection_client::ServerReflectionClient::new(reach(service));
            let replies =
                all(client.server_reflection_info(tokio_stream::iter(requests)).await).await.unwrap();
            let replies: Vec<_> = replies.into_iter().filter_map(|reply| reply.message_response).collect();
            let [MessageResponse::ListServicesResponse(listed), files @ ..] = &replies[..] else {
                panic!("{replies:?}")
            };
            assert!(names.iter().all(|name| listed.service.iter().any(|it| it.name == *name)), "{listed:?}");
            assert_eq!(
                files.iter().filter(|it| matches!(it, MessageResponse::FileDescriptorResponse(_))).count(),
                3
            );
        }
    });
}

/// A method that always gives the same answer.
struct Always<T>(T);

impl<T: Clone> tonic::server::UnaryService<()> for Always<T> {
    type Response = T;
    type Future = Ready<Result<Response<T>, Status>>;

    fn call(&mut self, _: Request<()>) -> Self::Future {
        ready(Ok(Response::new(self.0.clone())))
    }
}

fn always<T: prost::Message + Clone + Sync + 'static>(reply: T) -> axum::routing::MethodRouter {
    axum::routing::any(|request: axum::extract::Request| async move {
        tonic::server::Grpc::new(tonic_prost::ProstCodec::<T, ()>::default())
            .unary(Always(reply), request)
            .await
    })
}

#[test]
fn commands_say_when_the_coordinator_is_too_old() {
    let (lab, runtime) = (Lab::new(), Runtime::new().unwrap());
    let status = pb::ExperimentStatus {
        id: "1".into(),
        state: pb::ExperimentState::Done.into(),
        ..Default::default()
    };
    let experiment_json = settings(EPIDEMIC).to_json().to_string();
    let old = axum::Router::new()
        .route("/hopyard.v1.Coordinator/GetStatus", always(pb::LabStatus::default()))
        .route(
            "/hopyard.v1.Coordinator/GetExperiment",
            always(pb::GetExperimentResponse { status: Some(status), experiment_json }),
        );
    let listener = runtime.block_on(Listener::bind(&ListenConfig::loopback())).unwrap();
    let url = listener.url();
    runtime.spawn(listener.serve_http(old, CancellationToken::new()));

    // A directory that has the first of two trials.
    let (current, _) = lab.coordinator("");
    let file = lab.write("tiny.toml", &format!("backend = 'model'\n{TINY}"));
    let saved = call(&current, "run --set trials=1", Some(&file))
        .arg("--out")
        .arg(lab.path("saved"))
        .output()
        .unwrap();
    assert!(saved.status.success(), "{}", stderr(&saved));

    for (words, status, cannot) in [
        ("export 1 --rows frames", 1, "give a trial's frames"),
        ("delete 1", 1, "delete experiments"),
        ("run tiny.toml --set trials=2 --out saved", 1, "leave out the trials"),
        ("status 1", 0, "name the owners"),
    ] {
        let output = hopyard()
            .current_dir(lab.path(""))
            .args(words.split(' '))
            .args(["--coordinator", &url])
            .output()
            .unwrap();
        let said = stderr(&output);
        assert!(
            output.status.code() == Some(status) && said.contains(&format!("too old to {cannot}")),
            "{words}: {said}"
        );
    }
}
