//! The gRPC and HTTP interfaces, as an outside program meets them.

use std::io::{Read, Write};
use std::ops::ControlFlow;
use std::sync::Arc;

use hopyard::coordinator::{Attachment, Config, Coordinator, ExperimentState, Spectator, Submission};
use hopyard::observer::{Observer, Progress};
use hopyard::results::TrialResult;
use hopyard::rpc::pb::coordinator_client::CoordinatorClient;
use hopyard::rpc::{connect, pb};
use tokio::runtime::Runtime;
use tonic::Code;

use super::lab::*;

/// The whole answer to a plain HTTP request.
pub fn http_get(url: &str, path: &str, headers: &str) -> String {
    http_get_as(url, "localhost", path, headers)
}

/// The same, with this `Host` header.
pub fn http_get_as(url: &str, host: &str, path: &str, headers: &str) -> String {
    let mut socket = std::net::TcpStream::connect(url.trim_start_matches("http://")).unwrap();
    write!(socket, "GET {path} HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n{headers}\r\n").unwrap();
    let mut answer = String::new();
    socket.read_to_string(&mut answer).unwrap();
    answer
}

#[test]
fn each_refusal_has_its_status_code() {
    let lab = Lab::new();
    let (coordinator, _) = lab.coordinator("queue_length = 2");
    Runtime::new().unwrap().block_on(async {
        let mut client = CoordinatorClient::new(connect(coordinator.url(), &lab.credentials).unwrap());
        let waiting =
            |overrides: &[&str]| pb::SubmitRequest::from(&tiny(&[&["backend=daemons"], overrides].concat()));
        let named = |overrides| pb::SubmitRequest { request_id: "first".into(), ..waiting(overrides) };
        let far_off = Some(prost_types::Timestamp { seconds: i64::MAX, nanos: 0 });
        let hundreds = format!("{:?}", (1..=200).collect::<Vec<_>>());
        let too_many_points = [format!("sweep.seed={hundreds}"), format!("sweep.jammer.budget={hundreds}")];
        for (request, expected, cause) in [
            (named(&[]), Code::Ok, ""),
            (named(&[]), Code::Ok, ""),
            (named(&["seed=2"]), Code::AlreadyExists, "experiment 1"),
            (waiting(&["network.nodes=1e9"]), Code::InvalidArgument, "from 2 to 256"),
            (waiting(&["air.ebn0_db=nan"]), Code::InvalidArgument, "air.ebn0_db"),
            (waiting(&["jammer.budget=1e30"]), Code::InvalidArgument, "jammer.budget"),
            (waiting(&[&too_many_points[0], &too_many_points[1]]), Code::InvalidArgument, "10000 points"),
            (waiting(&["seed=1"; 1000]), Code::InvalidArgument, "overrides"),
            (pb::SubmitRequest { priority: i32::MIN, ..waiting(&[]) }, Code::InvalidArgument, "priority"),
            (pb::SubmitRequest { start_time: far_off, ..waiting(&[]) }, Code::InvalidArgument, "start_time"),
            (pb::SubmitRequest { medium: "a\nb".into(), ..waiting(&[]) }, Code::InvalidArgument, "medium"),
            (
                pb::SubmitRequest { experiment: "#".repeat(19 << 20), ..waiting(&[]) },
                Code::OutOfRange,
                "18874368",
            ),
            (waiting(&[]), Code::Ok, ""),
            (waiting(&[]), Code::ResourceExhausted, "limit of 2"),
            (named(&[]), Code::Ok, ""),
        ] {
            let status = client.submit(request).await.err().unwrap_or(tonic::Status::ok(""));
            assert!(
                status.code() == expected && status.message().contains(cause),
                "{expected:?}, not {status:?}"
            );
        }

        let unknown = client.cancel(pb::CancelRequest { id: "1 OR 1=1".into() }).await;
        assert_eq!(unknown.unwrap_err().code(), Code::NotFound);
        let bad_page = client
            .list_experiments(pb::ListExperimentsRequest { page_token: "x".into(), ..Default::default() });
        assert_eq!(bad_page.await.unwrap_err().code(), Code::InvalidArgument);
        let early = client.get_result(pb::GetResultRequest { id: "1".into(), partial: false }).await.unwrap();
        assert_eq!(early.into_inner().message().await.unwrap_err().code(), Code::FailedPrecondition);
    });
}

#[test]
fn lists_come_in_pages_and_a_large_result_in_chunks() {
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("http = '127.0.0.1:0'");
    let large = tiny(&["backend=model", "network.nodes=1000", "max_slots=10", "trials=50"]);
    let id = client.submit(&large).unwrap().id;
    let mut ids = vec![id];
    ids.extend((0..4).map(|_| client.submit(&tiny(&["backend=model"])).unwrap().id));
    assert_eq!(result_of(&client, id), undisturbed(&large));

    let chunks: Vec<usize> = client.result(id, false).unwrap().map(|chunk| chunk.unwrap().len()).collect();
    assert!(chunks.iter().sum::<usize>() > 4 << 20 && chunks.iter().all(|&bytes| bytes < 1 << 20));
    assert!(client.trials(id, 7).map(|trial| trial.unwrap().number).eq(7..50));
    let first = client.list(None, 3, false).unwrap();
    let second = client.list(first.next, 3, false).unwrap();
    assert!(first.items.iter().chain(&second.items).map(|status| status.id).eq(ids.iter().rev().copied()));
    assert_eq!((first.items.len(), second.next), (3, None));

    ids.iter().for_each(|&id| drop(result_of(&client, id)));
    let metrics = http_get(&coordinator.urls[1], "/metrics", "");
    for line in [
        "hopyard_stored_trials 54",
        "hopyard_trial_seconds_count{backend=\"model\"} 54",
        "hopyard_store_writable 1",
    ] {
        assert!(metrics.lines().any(|found| found == line), "{line} is not in {metrics}");
    }
}

/// In the same process, since a connection would buffer all that a watcher fails to read.
#[test]
fn a_stalled_watcher_holds_up_nothing_and_then_skips_to_the_end() {
    let runtime = Runtime::new().unwrap();
    let coordinator =
        runtime.block_on(Coordinator::start(Config { workers: 1, ..Config::default() })).unwrap();
    let ahead = coordinator.submit(&endless("model")).unwrap().id;
    let id = coordinator.submit(&tiny(&["backend=model", "trials=3"])).unwrap().id;
    let mut stalled = coordinator.watch(id).into_inner();
    until("the watcher's buffer is full", || (stalled.capacity() == 0 && !stalled.is_empty()).then_some(()));
    runtime.block_on(coordinator.cancel(ahead)).unwrap();
    until("it is finished", || coordinator.status(id).ok().filter(|status| status.state.is_finished()));
    let states: Vec<_> =
        std::iter::from_fn(|| stalled.blocking_recv()).map(|status| status.unwrap().state).collect();
    assert_eq!(states, [ExperimentState::Queued, ExperimentState::Done]);
    runtime.block_on(coordinator.stop());
}

struct Counter(u8);

impl Observer for Counter {
    fn progress(&mut self, _: &Progress<'_>) -> ControlFlow<String> {
        self.0 = self.0.saturating_add(1);
        ControlFlow::Continue(())
    }
}

impl Spectator for Counter {
    fn finish(self: Box<Self>, _: &TrialResult) -> Option<Attachment> {
        Some(Attachment { name: "calls", bytes: vec![self.0] })
    }
}

#[test]
fn an_embedder_watches_trials_and_a_panic_in_one_fails_only_its_experiment() {
    let runtime = Runtime::new().unwrap();
    let config = Config {
        workers: 1,
        spectators: Some(Arc::new(|context| Some(Box::new(Counter(context.note.parse().unwrap()))))),
        ..Config::default()
    };
    let coordinator = runtime.block_on(Coordinator::start(config)).unwrap();
    let run = |note: &str| {
        let id =
            coordinator.submit(&Submission { note: note.into(), ..tiny(&["backend=model"]) }).unwrap().id;
        until("it is finished", || coordinator.status(id).ok().filter(|status| status.state.is_finished()))
    };
    assert_eq!(run("no number").state, ExperimentState::Failed);
    let watched = run("100");
    assert!(coordinator.attachment(watched.id, 0, "calls").unwrap().unwrap()[0] > 100);
    runtime.block_on(coordinator.stop());
}
