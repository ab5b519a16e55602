//! Tests of the library's public face and of the built binary. One program, since each takes long to link.

mod air;
mod air_service;
mod allocation;
mod attack;
mod backends;
mod coordinator;
mod dashboard;
mod decode;
mod engines;
mod invariants;
mod limits;
mod manual;
mod misleading;
mod own_code;
#[cfg(feature = "soapy")]
mod radios;
mod record;
mod reference;
mod released;
mod run;
mod scorecard;
mod support;
mod sweeps;
mod world_output;
mod worlds;
