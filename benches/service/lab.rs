//! The services that a benchmark starts, and calls to them.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use hopyard::coordinator::{Client, ExperimentId, ExperimentStatus, Submission};
use hopyard::rpc::Credentials;
use tempfile::TempDir;

pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Linux reports a process's time in these.
const TICKS_A_SECOND: f64 = 100.0;

pub struct Service {
    child: Child,
    pub url: String,
    kind: &'static str,
    keys: String,
}

impl Service {
    pub fn start(kind: &'static str, directory: &TempDir, keys: &str) -> Result<Self> {
        let config = directory.path().join("config.toml");
        let listen = if keys.contains("listen =") { "" } else { "listen = '127.0.0.1:0'" };
        std::fs::write(&config, format!("{listen}\n{keys}"))?;
        let mut command = Command::new(env!("CARGO_BIN_EXE_hopyard"));
        command.args([kind, "--exit-with-stdin", "--config"]).arg(config).env("HOPYARD_LOG", "error");
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let printed = BufReader::new(child.stdout.take().ok_or("no output")?).lines().next();
        Ok(Self { child, url: printed.ok_or("it did not start")??, kind, keys: keys.into() })
    }

    pub fn coordinator() -> Result<(TempDir, Self, Client)> {
        // On the disk that the build is on, since the system's temporary directory may be in memory.
        let directory = TempDir::new_in(env!("CARGO_TARGET_TMPDIR"))?;
        let service = Self::start("coordinator", &directory, "data = 'data'")?;
        let client = service.client()?;
        Ok((directory, service, client))
    }

    pub fn client(&self) -> Result<Client> {
        Ok(Client::new(&self.url, &Credentials::default())?)
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn kill(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }

    /// On the same port, which an outgoing connection may hold for a moment.
    pub fn restart(&mut self, directory: &TempDir) -> Result {
        let listen = format!("listen = '{}'\n", self.url.trim_start_matches("http://"));
        let keys = listen.clone() + self.keys.trim_start_matches(&listen);
        until(|| Ok(Self::start(self.kind, directory, &keys).map(|again| *self = again).is_ok()))
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        // Waiting closes its standard input, which stops it.
        let _ = self.child.wait();
    }
}

pub fn peak_mib(process: u32) -> Result<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status"))?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).ok_or("no VmHWM")?;
    Ok(line.trim_end_matches("kB").trim().parse::<f64>()? / 1024.0)
}

pub fn cpu_seconds(process: u32) -> Result<f64> {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat"))?;
    let user_and_system = stat.rsplit(") ").next().unwrap_or_default().split(' ').skip(11).take(2);
    Ok(user_and_system.map(str::parse::<f64>).sum::<std::result::Result<f64, _>>()? / TICKS_A_SECOND)
}

pub fn submit(client: &Client, experiment: String) -> Result<ExperimentId> {
    Ok(client.submit(&Submission { experiment, ..Submission::default() })?.id)
}

pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, Duration)> {
    let began = Instant::now();
    Ok((work()?, began.elapsed()))
}

pub fn until(mut is_so: impl FnMut() -> Result<bool>) -> Result {
    let began = Instant::now();
    while !is_so()? {
        if began.elapsed() > Duration::from_secs(90) {
            return Err("nothing has moved for 90 s".into());
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    Ok(())
}

pub fn until_finished(client: &Client, id: ExperimentId) -> Result<ExperimentStatus> {
    let waited = until(|| Ok(client.experiment(id)?.0.state.is_finished()));
    let status = client.experiment(id)?.0;
    waited.map_err(|error| format!("{error}: {status:?} {:?}", client.lab_status()))?;
    Ok(status)
}
