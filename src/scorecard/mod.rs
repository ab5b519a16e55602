//! Protocols scored on a fixed suite of scenarios. docs/scorecard.md describes it.

mod card;
mod runner;
mod searched;
mod suite;

pub(crate) use card::{Card, Caveat, Row};
pub(crate) use runner::RowRunner;
pub(crate) use suite::Suite;
