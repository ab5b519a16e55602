//! TLS and tokens, on every service.

use std::os::unix::fs::PermissionsExt;

use hopyard::coordinator::Client;
use hopyard::rpc::{Credentials, connect};
use tokio::runtime::Runtime;
use tonic::{Code, Request};
use tonic_prost::ProstCodec;

use super::api::{http_get, http_get_as};
use super::lab::*;
use crate::released::proto::current_files;
use crate::support::{hopyard, json_of, stderr};

/// Any other method of ours changes something. This list is the test's own, so that a slip in the guard's shows.
const LOOKING: [&str; 11] = [
    "GetOwners",
    "StreamFrames",
    "StreamListens",
    "Status",
    "GetExperiment",
    "ListExperiments",
    "Watch",
    "GetResult",
    "ListTrials",
    "StreamTrace",
    "GetStatus",
];

const FOR_USERS: [&str; 6] = ["Submit", "SubmitPart", "Cancel", "Delete", "DeleteExperiments", "StopAll"];

impl Lab {
    /// A lab whose services all have TLS and tokens.
    pub fn guarded() -> Self {
        let mut lab = Self::new();
        let output = hopyard().arg("secrets").arg(lab.path("secrets")).output().unwrap();
        assert!(output.status.success(), "{}", stderr(&output));
        lab.security = String::from_utf8(output.stdout).unwrap();
        lab.credentials = lab.trusting().with_token(&lab.token("operator")).unwrap();
        lab
    }

    fn trusting(&self) -> Credentials {
        Credentials::load(Some(&self.path("secrets/ca.pem")), None).unwrap()
    }

    pub fn client_with(&self, coordinator: &Service, token: &str) -> Client {
        Client::new(coordinator.url(), &self.trusting().with_token(token).unwrap()).unwrap()
    }

    pub fn token(&self, kind: &str) -> String {
        std::fs::read_to_string(self.path(&format!("secrets/{kind}.token"))).unwrap().trim().into()
    }
}

/// How the method at `path` first answers one empty message.
async fn first_answer(url: &str, credentials: &Credentials, path: &str) -> Code {
    let mut client = tonic::client::Grpc::new(connect(url, credentials).unwrap());
    client.ready().await.unwrap();
    let request = Request::new(tokio_stream::once(()));
    let reply = client.streaming(request, path.parse().unwrap(), ProstCodec::<(), ()>::default()).await;
    reply.map_or_else(|status| status.code(), |_| Code::Ok)
}

/// The methods of `service`, from the descriptors, each with whether it only looks.
fn methods(service: &str) -> Vec<(String, bool)> {
    let files = current_files();
    let found = files.iter().flat_map(|file| &file.service).find(|found| found.name() == service).unwrap();
    let ours = found
        .method
        .iter()
        .map(|method| (format!("hopyard.v1.{service}/{}", method.name()), LOOKING.contains(&method.name())));
    let standard = [
        "grpc.health.v1.Health/Check",
        "grpc.health.v1.Health/Watch",
        "grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
        "grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
    ];
    ours.chain(standard.map(|path| (path.into(), true)))
        .map(|(path, looks)| (format!("/{path}"), looks))
        .collect()
}

#[test]
fn every_rpc_checks_its_token_and_no_secret_is_logged_or_stored() {
    let lab = Lab::guarded();
    let (coordinator, client) = lab.coordinator("");
    let (air, daemons) = lab.bench(2, &coordinator, &client);
    assert!([&coordinator, &air, &daemons[0]].iter().all(|service| service.url().starts_with("https://")));
    let submission = tiny(&["backend=daemons"]);
    let id = client.submit(&submission).unwrap().id;
    assert_undisturbed(&client, id, &submission);

    let showing = |token: &str| lab.trusting().with_token(token).unwrap();
    let (wrong, read_only) = (showing("a-token-of-another-lab"), showing(&lab.token("read-only")));
    let is_let_in = |code| {
        !matches!(
            code,
            Code::Unauthenticated | Code::PermissionDenied | Code::Unimplemented | Code::Unavailable
        )
    };
    Runtime::new().unwrap().block_on(async {
        let of_coordinator =
            ["Coordinator", "Experiments", "Recordings"].map(|name| (name, coordinator.url()));
        let of_daemon = ["Daemon", "Frames", "Diagnostics"].map(|name| (name, daemons[0].url()));
        let of_air = ["Air", "TunedAir", "AirIdentity"].map(|name| (name, air.url()));
        for (service, url) in of_coordinator.into_iter().chain(of_daemon).chain(of_air) {
            for (path, only_looks) in methods(service) {
                assert_eq!(first_answer(url, &lab.trusting(), &path).await, Code::Unauthenticated, "{path}");
                assert_eq!(first_answer(url, &wrong, &path).await, Code::Unauthenticated, "{path}");
                let code = first_answer(url, &read_only, &path).await;
                assert!(
                    if only_looks { is_let_in(code) } else { code == Code::PermissionDenied },
                    "{path}: {code}"
                );
                let code = first_answer(url, &showing(&lab.token("user")), &path).await;
                let is_for_users = FOR_USERS.iter().any(|name| path.ends_with(&format!("/{name}")));
                assert!(
                    if only_looks || is_for_users { is_let_in(code) } else { code == Code::PermissionDenied },
                    "{path}: {code}"
                );
                assert!(is_let_in(first_answer(url, &lab.credentials, &path).await), "{path}");
            }
        }
    });

    let key = std::fs::read_to_string(lab.path("secrets/service.key")).unwrap();
    lab.client_with(&coordinator, &lab.token("user")).submit(&tiny(&["name=by-a-user"])).unwrap();
    let files =
        std::fs::read_dir(lab.path("data")).unwrap().map(|file| std::fs::read(file.unwrap().path()).unwrap());
    let stored = String::from_utf8_lossy(&files.flatten().collect::<Vec<_>>()).into_owned();
    assert!(stored.contains("by-a-user") && lab.log().contains("queued"), "these are the files to search");
    let shown =
        format!("{} {:?} {:?} {:?}", lab.log(), result_of(&client, id), client.lab_status(), lab.credentials);
    for secret in
        [&lab.token("operator"), &lab.token("user"), &lab.token("read-only"), key.lines().nth(1).unwrap()]
    {
        assert!(!shown.contains(secret) && !stored.contains(secret));
    }
}

#[test]
fn commands_take_a_ca_and_a_token_and_trust_no_other_lab() {
    let (lab, other) = (Lab::guarded(), Lab::guarded());
    let (coordinator, _) = lab.coordinator("");
    let file = lab.write("tiny.toml", TINY);
    let as_user = |words: &str, file, trusted: &Lab, kind: &str| {
        let mut command = call(&coordinator, words, file);
        command.arg("--ca").arg(trusted.path("secrets/ca.pem")).env("HOPYARD_TOKEN", lab.token(kind));
        command
    };
    assert_eq!(json_of(&mut as_user("submit --json", Some(&file), &lab, "operator"))["id"], "1");
    assert_eq!(json_of(&mut as_user("status 1 --json", None, &lab, "read-only"))["id"], "1");
    for (mut command, status, cause) in [
        (as_user("cancel 1", None, &lab, "read-only"), 1, "read-only"),
        (as_user("list", None, &other, "operator"), 1, "certificate"),
        (
            as_user(&format!("list --token-file {}", lab.token("operator")), None, &lab, "operator"),
            2,
            "names no file",
        ),
        (call(&coordinator, "list", None), 2, "--ca"),
    ] {
        let output = command.output().unwrap();
        assert!(
            output.status.code() == Some(status) && stderr(&output).contains(cause),
            "{}",
            stderr(&output)
        );
        assert!(!stderr(&output).contains(&lab.token("operator")));
    }

    let before = lab.token("operator");
    assert_eq!(hopyard().arg("secrets").arg(lab.path("secrets")).output().unwrap().status.code(), Some(2));
    assert_eq!(lab.token("operator"), before);
    assert_eq!(lab.path("secrets/service.key").metadata().unwrap().permissions().mode() & 0o077, 0);
}

#[test]
fn metrics_need_a_token_where_there_are_tokens() {
    let mut lab = Lab::guarded();
    lab.security = "security.read_only_tokens = 'secrets/read-only.token'".into();
    let (coordinator, _) = lab.coordinator("http = '127.0.0.1:0'");
    let status = |token: &str| {
        http_get(&coordinator.urls[1], "/metrics", &format!("Authorization: Bearer {token}\r\n"))
    };
    assert!(http_get(&coordinator.urls[1], "/metrics", "").starts_with("HTTP/1.1 401"));
    assert!(status(&lab.token("operator")).starts_with("HTTP/1.1 401"));
    assert!(status(&lab.token("read-only")).starts_with("HTTP/1.1 200"));
}

#[test]
fn metrics_without_tokens_answer_only_to_a_loopback_name() {
    let lab = Lab::new();
    let (coordinator, _) = lab.coordinator("http = '127.0.0.1:0'");
    for (host, status) in [("localhost", "HTTP/1.1 200"), ("rebound.example", "HTTP/1.1 403")] {
        assert!(http_get_as(&coordinator.urls[1], host, "/metrics", "").starts_with(status), "{host}");
    }
}

/// These read configs and make lazy connections; nothing is bound or dialled.
#[tokio::test]
async fn nothing_is_open_to_the_network_or_sent_across_it_unguarded() {
    let lab = Lab::guarded();
    let read = |keys: &str| {
        let file = hopyard::input::Document::parse("config", keys).unwrap();
        hopyard::coordinator::Config::read(&file, &lab.path("secrets")).map_err(|error| error.to_string())
    };
    let tls = "security.certificate = 'service.pem'\nsecurity.key = 'service.key'";
    let tokens = "security.operator_tokens = 'operator.token'";
    assert!(read("").unwrap().listen.address.ip().is_loopback());
    for open in ["listen = '0.0.0.0:0'", "listen = '[::]:0'", "http = '0.0.0.0:0'"] {
        for guard in ["", tls, tokens] {
            assert!(read(&format!("{open}\n{guard}")).err().unwrap().contains("not a loopback address"));
        }
        assert!(read(&format!("{open}\n{tls}\n{tokens}")).is_ok());
    }
    assert!(read(&tls.replace("service.pem", "ca.pem")).err().unwrap().contains("cannot be used"));
    let pasted = read(&format!("security.token = '{}'", lab.token("operator"))).err().unwrap();
    assert!(pasted.contains("names no file") && !pasted.contains(&lab.token("operator")));
    assert!(connect("http://0.0.0.0:0", &lab.credentials).unwrap_err().to_string().contains("unencrypted"));
}
