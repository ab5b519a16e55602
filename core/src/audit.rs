use std::collections::HashMap;
use std::ops::AddAssign;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::slot::Heard;

/// How often each listener heard what, against what it would have heard on the paper's ideal channel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Audit {
    counts: [[u64; 4]; 4],
}

impl Audit {
    #[inline]
    pub(crate) fn record(&mut self, ideal: Heard, heard: Heard, listens: u64) {
        self.counts[ideal as usize][heard as usize] += listens;
    }

    /// The listens that should have given `ideal` and gave `heard`.
    pub fn count(&self, ideal: Heard, heard: Heard) -> u64 {
        self.counts[ideal as usize][heard as usize]
    }

    /// All listens.
    pub fn listens(&self) -> u64 {
        self.counts.as_flattened().iter().sum()
    }

    /// The listens that gave what the ideal channel gives.
    pub fn agreeing(&self) -> u64 {
        Heard::ALL.iter().map(|&heard| self.count(heard, heard)).sum()
    }

    /// The listens that should have given the message or a beacon.
    pub fn frames(&self) -> AuditShare {
        self.share_of(&[Heard::Message, Heard::Beacon])
    }

    /// The listens that should have given silence.
    pub fn silence(&self) -> AuditShare {
        self.share_of(&[Heard::Silence])
    }

    /// The listens that should have given noise.
    pub fn noise(&self) -> AuditShare {
        self.share_of(&[Heard::Noise])
    }

    fn share_of(&self, ideal: &[Heard]) -> AuditShare {
        AuditShare {
            agreeing: ideal.iter().map(|&heard| self.count(heard, heard)).sum(),
            listens: ideal.iter().flat_map(|&heard| self.counts[heard as usize]).sum(),
        }
    }

    /// The share of listens that agree; 1 if there were none. Most listens are silent, so this is high even where no
    /// frame gets through: see [`Audit::frames`].
    pub fn agreement(&self) -> f64 {
        if self.listens() == 0 { 1.0 } else { self.agreeing() as f64 / self.listens() as f64 }
    }
}

/// The listens of one kind, by what the ideal channel gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AuditShare {
    /// Those that gave it.
    pub agreeing: u64,
    /// All of them.
    pub listens: u64,
}

impl AuditShare {
    /// The share that gave it, unless there were none.
    pub fn share(self) -> Option<f64> {
        (self.listens > 0).then(|| self.agreeing as f64 / self.listens as f64)
    }
}

impl AddAssign for Audit {
    fn add_assign(&mut self, other: Self) {
        let cells = self.counts.as_flattened_mut().iter_mut().zip(other.counts.as_flattened());
        cells.for_each(|(cell, other)| *cell = cell.saturating_add(*other));
    }
}

struct ByHeard<T>([T; 4]);

impl<T: Serialize> Serialize for ByHeard<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(Heard::ALL.iter().zip(&self.0))
    }
}

impl Serialize for Audit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        ByHeard(self.counts.map(ByHeard)).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Audit {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut audit = Self::default();
        for (ideal, row) in HashMap::<Heard, HashMap<Heard, u64>>::deserialize(deserializer)? {
            row.into_iter().for_each(|(heard, count)| audit.counts[ideal as usize][heard as usize] = count);
        }
        Ok(audit)
    }
}
