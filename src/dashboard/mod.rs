//! The dashboard: a page in the binary, and the HTTP API that it reads a [`Coordinator`] through.
//!
//! `guard` decides who may ask, `api` answers, and `assets` is the page. `live` watches running trials, `trial` says
//! how one stands, and `gallery` finds or paints the `picture`s of any.

mod api;
mod assets;
mod clocks;
mod files;
mod gallery;
mod guard;
mod live;
mod pace;
mod picture;
mod trial;

use std::sync::{Arc, Mutex};

pub use pace::Pace;

use crate::coordinator::{Config, Coordinator, ExperimentId};
use crate::experiment::Experiment;

/// Adds the dashboard to a coordinator that serves HTTP. One that does not is left as it is, and watches no trial.
pub fn attach(config: Config) -> Config {
    if config.http.is_none() {
        return config;
    }
    let board = Arc::new(live::Board::default());
    let watching = board.clone();
    let site = move |coordinator: &Coordinator| {
        api::router(Arc::new(Dashboard {
            coordinator: coordinator.clone(),
            board: board.clone(),
            gallery: gallery::Gallery::new(),
            last_read: Mutex::default(),
        }))
    };
    Config {
        spectators: Some(Arc::new(move |context| watching.spectator(context))),
        site: Some(Arc::new(site)),
        ..config
    }
}

struct Dashboard {
    coordinator: Coordinator,
    board: Arc<live::Board>,
    gallery: gallery::Gallery,
    /// A page asks about one experiment several times a second, and a large sweep is slow to read.
    last_read: Mutex<Option<(ExperimentId, Arc<Experiment>)>>,
}

/// An experiment, and a trial's number in it.
type TrialKey = (ExperimentId, u64);
