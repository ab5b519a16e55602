//! A node's observation and its action. An environment's agent and a protocol have the same, so one policy serves both.

use hopyard::protocol::Planner;
use hopyard::slot::{Channel, Heard, Slot};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyByteArray};
use serde::{Deserialize, Serialize};

/// What a node does in one slot.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Order {
    Sleep,
    Listen(Channel),
    Send(Channel),
}

impl Order {
    /// The member of `Discrete(1 + 2C)` with this `number`.
    #[inline]
    pub fn numbered(number: i64, channels: u32) -> Option<Self> {
        match u32::try_from(number).ok()? {
            0 => Some(Self::Sleep),
            number if number <= channels => Some(Self::Listen(number - 1)),
            number if number <= 2 * channels => Some(Self::Send(number - 1 - channels)),
            _ => None,
        }
    }

    pub fn number(self, channels: u32) -> u32 {
        match self {
            Self::Sleep => 0,
            Self::Listen(channel) => 1 + channel,
            Self::Send(channel) => 1 + channels + channel,
        }
    }

    #[inline]
    pub fn read(action: &Bound<'_, PyAny>, channels: u32) -> PyResult<Self> {
        let number = action.extract().ok().filter(|_| !action.is_exact_instance_of::<PyBool>());
        number
            .and_then(|number| Self::numbered(number, channels))
            .ok_or_else(|| Self::refuse(action, channels))
    }

    #[cold]
    pub fn refuse(action: impl std::fmt::Debug, channels: u32) -> PyErr {
        PyValueError::new_err(format!(
            "a node's action cannot be {action:?}; allowed: a whole number, which is 0 to sleep, 1 to {channels} to \
             listen, or {} to {} to send",
            channels + 1,
            2 * channels
        ))
    }

    #[inline]
    pub fn plan(self, node: &mut Planner) {
        match self {
            Self::Sleep => node.sleep(1),
            Self::Listen(channel) => node.listen(channel),
            Self::Send(channel) => node.send(channel, &[]),
        }
    }
}

pub const NO_CELL: u32 = u32::MAX;

/// What a node observes.
pub struct Sight {
    pub slot: Slot,
    pub informed: bool,
    pub is_running: bool,
    pub cell: u32,
}

impl Sight {
    /// The row of the slot's place in a cycle of C. A row for each kind of [`Heard`] comes before it.
    const CYCLE_ROW: usize = Heard::ALL.len();

    /// The numbers in an observation.
    pub fn size(channels: u32) -> usize {
        (Self::CYCLE_ROW + 1) * channels as usize + 3
    }

    /// The place in an observation that tells of `listen`.
    #[inline]
    pub fn cell(listen: Option<(Channel, Heard)>, channels: u32) -> u32 {
        listen.map_or(NO_CELL, |(channel, heard)| heard as u32 * channels + channel)
    }

    /// Writes it as float32 into `zeros`.
    #[inline]
    pub fn write(&self, channels: u32, zeros: &mut [u8]) {
        let numbers = zeros.as_chunks_mut().0;
        let (rows, own) = numbers.split_at_mut(Self::size(channels) - 3);
        let cycle = Self::CYCLE_ROW * channels as usize + (self.slot % u64::from(channels)) as usize;
        rows[cycle] = 1f32.to_ne_bytes();
        if self.cell != NO_CELL {
            rows[self.cell as usize] = 1f32.to_ne_bytes();
        }
        let values = [self.informed.into(), self.is_running.into(), (self.slot as f32 + 1.0).log2()];
        own.copy_from_slice(&values.map(f32::to_ne_bytes));
    }

    pub fn to_array<'py>(&self, py: Python<'py>, channels: u32) -> PyResult<Bound<'py, PyAny>> {
        static FROM_BUFFER: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        let bytes = floats(py, Self::size(channels), |zeros| self.write(channels, zeros))?;
        FROM_BUFFER.import(py, "numpy", "frombuffer")?.call1((bytes, pyo3::intern!(py, "float32")))
    }
}

/// The bytes of `count` float32 numbers, which are 0 until `write` sets them.
#[inline]
pub fn floats(
    py: Python<'_>,
    count: usize,
    write: impl FnOnce(&mut [u8]),
) -> PyResult<Bound<'_, PyByteArray>> {
    PyByteArray::new_with(py, size_of::<f32>() * count, |zeros| {
        write(zeros);
        Ok(())
    })
}
