//! The coordinator as a lab uses it: the built binary, its daemons and its clients, on loopback.

mod access;
mod api;
mod commands;
mod crashes;
mod data_files;
mod faults;
#[cfg(target_os = "linux")]
mod full_disk;
pub mod lab;
mod other_code;
mod python;
mod resuming;
mod sharing;
mod stopping;
mod store;
