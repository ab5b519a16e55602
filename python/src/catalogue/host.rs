//! Where a plugin's generators run.

use pyo3::prelude::*;

use crate::errors::Fault;
use crate::role::{Call, Role};

pub trait Host: 'static {
    type Player<R: Role>: Send;

    fn start<R: Role>(call: &Call, start: R::Start) -> Result<Self::Player<R>, Fault>;

    fn step<R: Role>(player: &mut Self::Player<R>, input: R::Input) -> Result<R::Output, Fault>;
}

/// In this process.
pub struct Here;

impl Host for Here {
    type Player<R: Role> = R;

    fn start<R: Role>(call: &Call, start: R::Start) -> Result<R, Fault> {
        Python::attach(|py| R::start(py, call, start))
    }

    #[inline]
    fn step<R: Role>(player: &mut R, input: R::Input) -> Result<R::Output, Fault> {
        Python::attach(|py| player.step(py, input))
    }
}
