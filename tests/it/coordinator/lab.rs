//! A lab of processes in a temporary directory.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use hopyard::catalogue::Catalogue;
use hopyard::coordinator::{Client, DaemonState, ExperimentId, ExperimentStatus, Submission};
use hopyard::experiment::Experiment;
use hopyard::input::Document;
use hopyard::results::{ResultDocument, TrialResult};
use hopyard::rpc::Credentials;
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

pub use crate::support::until;
use crate::support::{hopyard, repository, write};

/// A trial of a few hundred actions, on any backend.
pub const TINY: &str = "network = { nodes = 2, channels = 1 }\nmax_slots = 400\n";
/// Makes a trial go on until it is stopped.
pub const ENDLESS: [&str; 3] = ["jammer.strategy=blanket", "jammer.budget=1e17", "max_slots=1e18"];

/// A service, which is killed when this is dropped.
pub struct Service {
    pub child: Child,
    /// The lines that it printed when it was ready.
    pub urls: Vec<String>,
}

impl Service {
    pub fn url(&self) -> &str {
        &self.urls[0]
    }

    pub fn address(&self) -> &str {
        self.url().split_once("://").unwrap().1
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(self.pid(), signal).unwrap();
    }

    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.kill();
    }
}

pub struct Lab {
    directory: TempDir,
    /// Ends every config.
    pub security: String,
    pub credentials: Credentials,
}

impl Lab {
    pub fn new() -> Self {
        Self {
            directory: TempDir::new().unwrap(),
            security: String::new(),
            credentials: Credentials::default(),
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.directory.path().join(name)
    }

    pub fn write(&self, name: &str, contents: &str) -> PathBuf {
        write(self.directory.path(), name, contents)
    }

    /// What all its services have logged.
    pub fn log(&self) -> String {
        std::fs::read_to_string(self.path("log")).unwrap_or_default()
    }

    /// Starts `hopyard KIND` with a config of these `keys`. A port that it had before may be taken for a moment.
    pub fn start(&self, kind: &str, keys: &str) -> Service {
        let config = self.write("service.toml", &format!("{keys}\n{}", self.security));
        let lines = 1 + usize::from(keys.contains("http ="));
        until(&format!("the {kind} listens"), || {
            let log = File::options().create(true).append(true).open(self.path("log")).unwrap();
            let mut command = hopyard();
            command.args([kind, "--exit-with-stdin", "--config"]).arg(&config).env("HOPYARD_LOG", "debug");
            let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(log).spawn().unwrap();
            let printed = BufReader::new(child.stdout.take().unwrap()).lines().take(lines);
            let service = Service { urls: printed.map(Result::unwrap).collect(), child };
            let is_taken = || self.log().lines().last().is_some_and(|line| line.contains("in use"));
            assert!(service.urls.len() == lines || is_taken(), "the {kind} did not start");
            (service.urls.len() == lines).then_some(service)
        })
    }

    pub fn coordinator(&self, keys: &str) -> (Service, Client) {
        let listen = if keys.contains("listen =") { "" } else { "listen = '127.0.0.1:0'" };
        let service = self.start("coordinator", &format!("data = 'data'\nworkers = 2\n{listen}\n{keys}"));
        let client = Client::new(service.url(), &self.credentials).unwrap();
        (service, client)
    }

    /// Makes its store the fixture of this `format`.
    pub fn restore(&self, format: u32) {
        self.restore_from(&repository().join(format!("tests/data/store-format-{format}.sql")));
    }

    pub fn restore_from(&self, dump: &Path) {
        std::fs::create_dir_all(self.path("data")).unwrap();
        let dump = std::fs::read_to_string(dump).unwrap();
        rusqlite::Connection::open(self.path("data/hopyard.sqlite")).unwrap().execute_batch(&dump).unwrap();
    }

    pub fn air(&self, address: &str) -> Service {
        self.start("air", &format!("listen = '{address}'"))
    }

    pub fn daemon(&self, name: &str, coordinator: &Service, air: &Service) -> Service {
        let (coordinator, air) = (coordinator.url(), air.url());
        self.start("daemon", &format!("name = '{name}'\ncoordinator = '{coordinator}'\nradio.air = '{air}'"))
    }

    /// An air, and the daemons `radio-0` and on, once all are registered.
    pub fn bench(&self, count: usize, coordinator: &Service, client: &Client) -> (Service, Vec<Service>) {
        let air = self.air("127.0.0.1:0");
        let daemons =
            (0..count).map(|index| self.daemon(&format!("radio-{index}"), coordinator, &air)).collect();
        (0..count).for_each(|index| until_daemon(client, &format!("radio-{index}"), DaemonState::Ready));
        (air, daemons)
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        }
    }
}

/// `hopyard WORDS --coordinator URL`, with no credentials from the environment.
pub fn call(coordinator: &Service, words: &str, file: Option<&Path>) -> Command {
    let mut command = hopyard();
    command.args(words.split_whitespace()).args(file).args(["--coordinator", coordinator.url()]);
    command.env_remove("HOPYARD_TOKEN").env_remove("HOPYARD_TOKEN_FILE").env_remove("HOPYARD_CA");
    command
}

/// [`TINY`] with these overrides.
pub fn tiny(overrides: &[&str]) -> Submission {
    let overrides = overrides.iter().map(|&word| word.into()).collect();
    Submission { experiment: TINY.into(), overrides, ..Submission::default() }
}

pub fn endless(backend: &str) -> Submission {
    tiny(&[&ENDLESS[..], &[&format!("backend={backend}")]].concat())
}

#[track_caller]
pub fn until_status(
    client: &Client,
    id: ExperimentId,
    is_so: impl Fn(&ExperimentStatus) -> bool,
) -> ExperimentStatus {
    until("the experiment's status", || client.experiment(id).ok().map(|(status, _)| status).filter(&is_so))
}

#[track_caller]
pub fn until_daemon(client: &Client, name: &str, state: DaemonState) {
    until(&format!("{name} is {state:?}"), || {
        client
            .lab_status()
            .ok()?
            .daemons
            .iter()
            .any(|daemon| daemon.name == name && daemon.state == state)
            .then_some(())
    })
}

/// The result, once there is one.
#[track_caller]
pub fn result_of(client: &Client, id: ExperimentId) -> ResultDocument {
    until_status(client, id, |status| status.state.is_finished());
    let chunks: Vec<_> = client.result(id, false).unwrap().map(Result::unwrap).collect();
    serde_json::from_slice(&chunks.concat()).unwrap()
}

pub fn trials(document: ResultDocument) -> Vec<TrialResult> {
    document.points.into_iter().flat_map(|point| point.trials).collect()
}

/// What `submission` comes to on the model, in this process.
pub fn undisturbed(submission: &Submission) -> ResultDocument {
    undisturbed_with(submission, &Catalogue::new())
}

fn undisturbed_with(submission: &Submission, catalogue: &Catalogue) -> ResultDocument {
    let file = Document::parse("test", &submission.experiment).unwrap();
    let experiment = Experiment::read(file, &submission.overrides, catalogue).unwrap();
    let trials = experiment.points().iter().map(|point| {
        (0..point.settings.trials)
            .map(|index| hopyard::model::run(&point.settings.trial(index), &mut ()))
            .collect()
    });
    ResultDocument::new(&experiment, trials)
}

/// Checks that experiment `id` ends with the traces that `submission` has on the model.
#[track_caller]
pub fn assert_undisturbed(client: &Client, id: ExperimentId, submission: &Submission) {
    assert_undisturbed_with(client, id, submission, &Catalogue::new());
}

#[track_caller]
pub fn assert_undisturbed_with(
    client: &Client,
    id: ExperimentId,
    submission: &Submission,
    catalogue: &Catalogue,
) {
    let traces = |document| {
        trials(document).into_iter().map(|it| (it.seed, it.reason, it.trace_hash)).collect::<Vec<_>>()
    };
    assert_eq!(traces(result_of(client, id)), traces(undisturbed_with(submission, catalogue)));
}
