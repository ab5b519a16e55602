use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::local_lab::LocalLab;
use super::{Failure, interrupt, service};
use crate::catalogue::Catalogue;
use crate::coordinator::{Config, Submission};
use crate::dashboard::{self, Pace};
use crate::input::InputError;
use crate::rpc::{Caller, ListenConfig};

const NODES: u32 = 8;
/// The jammer holds the message up for some seconds, and runs dry about halfway through.
const EXPERIMENT: &str = r#"name = "8 radios vs a jammer"
backend = "daemons"
network = { nodes = 8, channels = 8, message = "hello" }
protocol = { name = "multicast-adp", a = 2 }
jammer = { strategy = "random", channels = 6, budget = 1e4 }
"#;

/// Start a simulated lab with a trial to watch, and print the address of its dashboard
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard demo --http 127.0.0.1:8080 --pace 20 --data lab")]
pub(super) struct Args {
    /// Where to serve the dashboard, on a loopback address; port 0 takes a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0", value_parser = ListenConfig::parse_address)]
    http: SocketAddr,
    /// The slots a second at which the trial is shown
    #[arg(long, value_name = "SLOTS", default_value_t = 40.0)]
    pace: f64,
    /// Keeps experiments and results in this directory, and takes up those that it has
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
}

pub(super) fn run(args: Args, catalogue: &Catalogue) -> Result<(), Failure> {
    if !args.http.ip().is_loopback() {
        let error = InputError::new("the demo has no tokens, so it listens only on a loopback address");
        return Err(error.help("a shared lab runs `hopyard coordinator`").at("--http").into());
    }
    let submission = Submission { experiment: EXPERIMENT.into(), ..Submission::default() };
    let submission = Pace::new(args.pace)?.apply(submission)?;
    let stop = interrupt::watch()?;
    let config =
        dashboard::attach(Config { http: Some(args.http), data: args.data.clone(), ..Config::default() });
    let lab = LocalLab::start(config, catalogue.clone(), NODES, true)?;
    let coordinator = &lab.coordinator;
    if coordinator.lab_status().stored_experiments == 0 {
        let queued = coordinator.queue.submit(&Caller::anyone(), &submission, &[], &Default::default());
        queued.map_err(Failure::could_not_run)?;
    }

    tracing::info!("the lab also takes `hopyard submit FILE --coordinator {}`", coordinator.url());
    let kept = match &args.data {
        Some(data) => format!("the results stay in {}", data.display()),
        None => "without --data nothing is kept".into(),
    };
    tracing::info!("open this address in a browser; Ctrl-C stops the lab, and {kept}");
    service::announce(coordinator.http_url().unwrap_or_default())?;
    while !stop.load(Ordering::Relaxed) {
        std::thread::sleep(Duration::from_millis(50));
    }
    Ok(())
}
