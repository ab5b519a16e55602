//! What the commands that serve until they are stopped have in common.

use tokio::runtime::Builder;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use super::{Failure, output};

/// How a service ends, besides on Ctrl-C and SIGTERM.
#[derive(clap::Args)]
pub(super) struct Lifetime {
    /// Also stops when standard input closes, as it does when the process that started this one ends
    #[arg(long)]
    exit_with_stdin: bool,
}

impl Lifetime {
    /// Runs `serve` on a runtime of one thread, with a token that is cancelled when it is time to stop.
    pub(super) fn run(
        &self,
        serve: impl AsyncFnOnce(CancellationToken) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        self.run_on(Builder::new_current_thread(), serve)
    }

    /// As [`Lifetime::run`], for a service with many callers.
    pub(super) fn run_on_all_cores(
        &self,
        serve: impl AsyncFnOnce(CancellationToken) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        self.run_on(Builder::new_multi_thread(), serve)
    }

    fn run_on(
        &self,
        mut runtime: Builder,
        serve: impl AsyncFnOnce(CancellationToken) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let runtime = runtime.enable_all().build().map_err(Failure::could_not_run)?;
        let shutdown = CancellationToken::new();
        if self.exit_with_stdin {
            let on_close = shutdown.clone().drop_guard();
            std::thread::spawn(move || {
                let _on_close = on_close;
                std::io::copy(&mut std::io::stdin(), &mut std::io::sink())
            });
        }
        let served = runtime.block_on(async {
            let hangup = (!ignores_hangup()).then(SignalKind::hangup);
            for kind in [SignalKind::interrupt(), SignalKind::terminate()].into_iter().chain(hangup) {
                let (mut signals, shutdown) =
                    (signal(kind).map_err(Failure::could_not_run)?, shutdown.clone());
                tokio::spawn(async move { signals.recv().await.inspect(|()| shutdown.cancel()) });
            }
            serve(shutdown).await
        });
        // A driver call that never returns must not keep the process alive.
        runtime.shutdown_background();
        served
    }
}

/// Whether `nohup` started this process, as far as Linux tells. Catching the signal would undo that.
pub(super) fn ignores_hangup() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored =
        status.lines().find_map(|line| u128::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored.is_some_and(|signals| signals & (1 << (SignalKind::hangup().as_raw_value() - 1)) != 0)
}

/// Prints a service's URL, which tells whoever started it that it is ready.
pub(super) fn announce(url: &str) -> Result<(), Failure> {
    output::print(|out| writeln!(out, "{url}"))
}
