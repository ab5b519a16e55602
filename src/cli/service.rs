//! What the commands that serve until they are stopped have in common.

use tokio::runtime::Builder;
use tokio_util::sync::CancellationToken;

use super::{Failure, interrupt, output};

/// How a service ends, besides on Ctrl-C and SIGTERM.
#[derive(clap::Args)]
pub(super) struct Lifetime {
    /// Also stops when standard input closes, as it does when the process that started this one ends
    #[arg(long)]
    exit_with_stdin: bool,
}

impl Lifetime {
    /// Runs `serve` on `runtime`, with a token that is cancelled when it is time to stop.
    pub(super) fn run(
        &self,
        mut runtime: Builder,
        serve: impl AsyncFnOnce(CancellationToken) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let runtime = runtime.enable_all().build().map_err(Failure::could_not_run)?;
        let shutdown = CancellationToken::new();
        let token = shutdown.clone();
        interrupt::on_signal(move || token.cancel())?;
        if self.exit_with_stdin {
            interrupt::stop_with_stdin(drop);
        }
        let served = runtime.block_on(serve(shutdown));
        // A driver call that never returns must not keep the process alive.
        runtime.shutdown_background();
        served
    }
}

/// Prints a service's URL, which tells whoever started it that it is ready.
pub(super) fn announce(url: &str) -> Result<(), Failure> {
    output::print(|out| writeln!(out, "{url}"))
}
