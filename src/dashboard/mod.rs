//! The dashboard: a page in the binary, and the HTTP API that it reads a [`Coordinator`] through.
//!
//! `guard` decides who may ask, `api` answers, and `assets` is the page. `live` watches running trials, `trial` says
//! how one stands, `sweep` sums up many, and `find_picture` finds or draws the `picture`s of any. `source` takes an
//! experiment from the page's editor, and gives it back.

mod api;
mod assets;
mod clocks;
mod files;
mod find_picture;
mod guard;
mod handler;
mod live;
mod pace;
mod picture;
mod picture_cache;
mod source;
mod state;
mod sweep;
mod trial;

use std::sync::Arc;

use live::TrialKey;
pub use pace::Pace;
use parking_lot::Mutex;
use state::Dashboard;

use crate::coordinator::{Config, Coordinator};

/// However many pages are open, the queue keeps the other cores.
const REPLAYS_AT_A_TIME: usize = 2;

/// Adds the dashboard to a coordinator that serves HTTP. One that does not is left as it is, and watches no trial.
pub fn attach(config: Config) -> Config {
    if config.http.is_none() {
        return config;
    }
    let watched = Arc::new(live::WatchedTrials::default());
    let watching = watched.clone();
    let site = move |coordinator: &Coordinator| {
        api::router(Arc::new(Dashboard {
            coordinator: coordinator.clone(),
            watched: watched.clone(),
            pictures: picture_cache::PictureCache::default(),
            replays: Arc::new(tokio::sync::Semaphore::new(REPLAYS_AT_A_TIME)),
            last_read: Mutex::default(),
            sweeps: sweep::Sweeps::default(),
        }))
    };
    Config {
        spectators: Some(Arc::new(move |context| watching.spectator(context))),
        site: Some(Arc::new(site)),
        ..config
    }
}
