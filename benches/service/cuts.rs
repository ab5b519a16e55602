//! The network between the coordinator and its daemons is cut for a while, by proxies on loopback.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::thread::{sleep, spawn};
use std::time::Duration;

use hopyard::coordinator::ExperimentState;

use crate::lab::{Result, Service, submit, timed, until, until_finished};

/// While this is set nothing passes, and no connection is closed.
static IS_CUT: AtomicBool = AtomicBool::new(false);

struct Proxy {
    url: String,
    /// The URL that it leads to.
    target: Arc<OnceLock<String>>,
}

impl Proxy {
    fn start() -> Result<Self> {
        let (listener, target) = (TcpListener::bind("127.0.0.1:0")?, Arc::new(OnceLock::<String>::new()));
        let proxy = Self { url: format!("http://{}", listener.local_addr()?), target: target.clone() };
        spawn(move || {
            for near in listener.incoming().flatten() {
                let Ok(far) = TcpStream::connect(target.wait().trim_start_matches("http://")) else {
                    continue;
                };
                let ends = [Arc::new(near), Arc::new(far)];
                for [from, to] in [ends.clone(), [ends[1].clone(), ends[0].clone()]] {
                    spawn(move || pass_on(&from, &to));
                }
            }
        });
        Ok(proxy)
    }
}

fn pass_on(mut from: &TcpStream, mut to: &TcpStream) {
    let (mut buffer, _) = ([0; 16_384], to.set_nodelay(true));
    loop {
        let length = from.read(&mut buffer).unwrap_or(0);
        while IS_CUT.load(Ordering::Relaxed) {
            sleep(Duration::from_millis(5));
        }
        if length == 0 || to.write_all(&buffer[..length]).is_err() {
            return drop(to.shutdown(Shutdown::Both));
        }
    }
}

pub fn run() -> Result {
    let (directory, coordinator, client) = Service::coordinator()?;
    let (air, to_coordinator) = (Service::start("air", &directory, "")?, Proxy::start()?);
    to_coordinator.target.get_or_init(|| coordinator.url.clone());
    let daemon = |index| {
        let proxy = Proxy::start()?;
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        proxy.target.get_or_init(|| address.to_string());
        let (there, here, air) = (&to_coordinator.url, &proxy.url, &air.url);
        let keys = format!(
            "listen = '{address}'\nname = 'radio-{index}'\ncoordinator = '{there}'\nadvertise = '{here}'\nradio.air = '{air}'"
        );
        Service::start("daemon", &directory, &keys)
    };
    let _daemons: Vec<Service> = (0..3).map(daemon).collect::<Result<_>>()?;

    println!("the network is cut while 3 daemons run an experiment of 30 trials, with another behind it");
    for seconds in [1, 5, 60] {
        let experiment = "backend = 'daemons'\ntrials = 30\nnetwork = { nodes = 3, channels = 2 }";
        let [id, behind] = [submit(&client, experiment.into())?, submit(&client, experiment.into())?];
        until(|| Ok(client.experiment(id)?.0.trials_done >= 3))?;
        IS_CUT.store(true, Ordering::Relaxed);
        sleep(Duration::from_secs(seconds));
        let before = client.experiment(id)?.0.successes;
        IS_CUT.store(false, Ordering::Relaxed);
        let ((), wait) = timed(|| until(|| Ok(client.experiment(id)?.0.successes > before)))?;
        let [first, second] = [until_finished(&client, id)?, until_finished(&client, behind)?];
        assert!(
            first.state == ExperimentState::Done && second.state == ExperimentState::Done,
            "{first:?} {second:?}"
        );
        println!(
            "  for {seconds} s: a trial succeeds {wait:.1?} after it; both end, with {} aborted",
            first.aborted + second.aborted
        );
    }
    Ok(())
}
