//! A simulated lab on this machine: a coordinator in this process, and a process each for the air and every radio.

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use tokio::runtime::Runtime;

use super::Failure;
use crate::catalogue::Catalogue;
use crate::coordinator::{self, Coordinator};
use crate::sweep::cannot_write;

/// Ample for 256 daemons on a busy laptop.
const START_TIMEOUT: Duration = Duration::from_secs(60);

/// Dropping it ends every process. They also end if this one is killed, since their standard input then closes.
pub(super) struct LocalLab {
    children: Vec<(String, Child)>,
    pub coordinator: Coordinator,
    runtime: Runtime,
}

impl LocalLab {
    /// Starts the lab, and returns once `nodes` daemons and maybe a `jammer` have registered.
    pub(super) fn start(
        config: coordinator::Config,
        catalogue: Catalogue,
        nodes: u32,
        jammer: bool,
    ) -> Result<Self, Failure> {
        let runtime = Runtime::new().map_err(Failure::could_not_run)?;
        let coordinator =
            runtime.block_on(Coordinator::start_with(config, catalogue)).map_err(Failure::could_not_run)?;
        let mut lab = Self { children: Vec::new(), coordinator, runtime };
        let air = lab.start_air()?;

        let configs =
            tempfile::tempdir().map_err(Failure::because("no temporary directory for the daemons"))?;
        // Padded, so that the order of the names is that of the nodes.
        let digits = nodes.saturating_sub(1).to_string().len();
        let radios = (0..nodes).map(|id| (format!("node-{id:0digits$}"), "node"));
        for (name, role) in radios.chain(jammer.then(|| ("jammer".into(), "jammer"))) {
            let path = configs.path().join(format!("{name}.toml"));
            let url = lab.coordinator.url();
            let config =
                format!("name = '{name}'\nrole = '{role}'\ncoordinator = '{url}'\nradio.air = '{air}'\n");
            std::fs::write(&path, config).map_err(cannot_write(&path))?;
            let arguments = ["daemon".as_ref(), "--config".as_ref(), path.as_path()];
            lab.spawn(format!("daemon `{name}`"), &arguments, Stdio::null())?;
        }
        lab.await_daemons(nodes as usize + usize::from(jammer))?;
        Ok(lab)
    }

    fn spawn(&mut self, name: String, arguments: &[&Path], output: Stdio) -> Result<(), Failure> {
        let started = crate::plugins::own_command(arguments[0] != "air").and_then(|mut command| {
            command.args(arguments).arg("--exit-with-stdin").stdin(Stdio::piped()).stdout(output);
            // The result says what went wrong in a trial; ten processes need not each say so too.
            command.env("HOPYARD_LOG", std::env::var_os("HOPYARD_LOG").unwrap_or("error".into()));
            // Out of Ctrl-C's reach, so that an interrupted trial does not look like a dead daemon.
            command.process_group(0).spawn()
        });
        let child = started.map_err(Failure::because(format!("cannot start {name}")))?;
        self.children.push((name, child));
        Ok(())
    }

    /// Returns its URL.
    fn start_air(&mut self) -> Result<String, Failure> {
        use std::io::{BufRead, BufReader};
        self.spawn("the simulated air".into(), &["air".as_ref()], Stdio::piped())?;
        let output = self.children.last_mut().and_then(|(_, air)| air.stdout.take());
        let url = output.and_then(|output| BufReader::new(output).lines().next()?.ok());
        url.ok_or_else(|| Failure::could_not_run("the simulated air ended as it started"))
    }

    fn await_daemons(&mut self, count: usize) -> Result<(), Failure> {
        let began = Instant::now();
        while self.coordinator.lab.registry.lock().usable(Instant::now()).len() < count {
            std::thread::sleep(Duration::from_millis(5));
            for (name, child) in &mut self.children {
                if let Ok(Some(status)) = child.try_wait() {
                    return Err(Failure::CouldNotRun(format!("{name} ended as it started, with {status}")));
                }
            }
            if super::interrupt::has_come() {
                return Err(Failure::CouldNotRun("interrupted while the daemons started".into()));
            }
            if began.elapsed() > START_TIMEOUT {
                return Err(Failure::CouldNotRun(format!(
                    "the daemons have not all registered within {START_TIMEOUT:?}"
                )));
            }
        }
        Ok(())
    }
}

impl Drop for LocalLab {
    fn drop(&mut self) {
        // First, so that no trial is stored as spoiled by the end of its daemons.
        self.coordinator.begin_to_stop();
        // They hold nothing worth saving, and a frozen one would heed nothing milder.
        self.children.iter_mut().for_each(|(_, child)| drop(child.kill()));
        self.children.iter_mut().for_each(|(_, child)| drop(child.wait()));
        self.runtime.block_on(self.coordinator.stop());
    }
}
