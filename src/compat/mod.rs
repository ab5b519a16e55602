//! Thin adapters that keep released names working. No working code uses them.

pub(crate) mod air_link;
pub(crate) mod coordinator;
pub(crate) mod radio;
pub(crate) mod recording;
pub(crate) mod rpc;
pub(crate) mod stored;
