//! Threads for work that blocks.

use std::thread::JoinHandle;

use super::Error;

pub(super) fn spawn(name: &str, body: impl FnOnce() + Send + 'static) -> Result<JoinHandle<()>, Error> {
    let thread = std::thread::Builder::new().name(name.into()).spawn(body);
    thread.map_err(|error| Error::Unavailable(format!("cannot start a thread: {error}")))
}

pub(super) async fn off_thread<T: Send + 'static>(
    call: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    tokio::task::spawn_blocking(call).await.map_err(|error| Error::Internal(error.to_string()))?
}

/// Makes this thread give way to a radio's, and to the answering of calls. It cannot be undone.
pub(super) fn lower_priority() {
    // Elsewhere this would slow the whole process.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(5);
}
