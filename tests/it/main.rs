//! Tests of the library's public face and of the built binary. One program, since each takes long to link.

mod invariants;
mod reference;
mod support;
mod sweeps;
