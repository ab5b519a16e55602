//! A gRPC client in another language: grpcio, with stubs generated from proto/, and from release d9dcd7d's files.

use std::process::Command;

use hopyard::results::ResultDocument;

use super::lab::*;
use crate::support::{json_of, repository, stderr};

#[test]
fn a_grpcio_client_submits_watches_and_fetches_a_result_over_tls() {
    let lab = Lab::guarded();
    let (coordinator, _) = lab.coordinator("http = '127.0.0.1:0'");
    let submission = tiny(&["backend=model", "trials=3"]);
    let file = lab.write("tiny.toml", &format!("backend = 'model'\ntrials = 3\n{TINY}"));
    for proto in ["proto", "src/compat/rpc/proto"] {
        let stubs = lab.path("stubs").join(proto);
        let generated =
            Command::new(repository().join("scripts/python-stubs")).arg(&stubs).arg(proto).output().unwrap();
        assert!(generated.status.success(), "{}", stderr(&generated));
        let mut example = Command::new(repository().join("target/venv/bin/python"));
        example
            .arg(repository().join("tests/it/coordinator/grpc_client.py"))
            .arg(&file)
            .arg(coordinator.address());
        example.arg("--ca").arg(lab.path("secrets/ca.pem"));
        example
            .env("HOPYARD_TOKEN", lab.token("operator"))
            .env("PYTHONPATH", stubs)
            .env("no_grpc_proxy", "127.0.0.1");
        let document: ResultDocument = serde_json::from_value(json_of(&mut example)).unwrap();
        assert_eq!(document, undisturbed(&submission), "{proto}");
    }

    // Python's own client speaks only HTTP/1.1, which TLS must offer beside HTTP/2.
    let fetch = "import http.client, ssl, sys
address, ca, token = sys.argv[1:]
tls = ssl.create_default_context(cafile=ca)
tls.set_alpn_protocols(['http/1.1'])
link = http.client.HTTPSConnection(address, context=tls)
link.request('GET', '/metrics', headers={'Authorization': 'Bearer ' + token})
print(link.getresponse().status)";
    let mut python = Command::new(repository().join("target/venv/bin/python"));
    python.args(["-c", fetch, coordinator.urls[1].trim_start_matches("https://")]);
    assert_eq!(json_of(python.arg(lab.path("secrets/ca.pem")).arg(lab.token("read-only"))), 200);
}
