//! Buffers that start on a cache line.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

const LINE: usize = 64;

/// A fixed-length buffer from which no whole vector straddles two cache lines, which would halve the
/// rate of loads.
pub(crate) struct Aligned<T> {
    storage: Vec<T>,
    start: usize,
}

impl<T: Pod> Aligned<T> {
    pub fn zeros(len: usize) -> Self {
        let spare = LINE / size_of::<T>();
        let mut storage = vec![T::zeroed(); len + spare];
        let start = storage.as_ptr().align_offset(LINE).min(spare);
        storage.truncate(start + len);
        Self { storage, start }
    }
}

impl<T: Pod> From<Vec<T>> for Aligned<T> {
    fn from(values: Vec<T>) -> Self {
        let mut buffer = Self::zeros(values.len());
        buffer.copy_from_slice(&values);
        buffer
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.storage[self.start..]
    }
}

impl<T> DerefMut for Aligned<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..]
    }
}
