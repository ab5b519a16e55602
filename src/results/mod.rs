//! What trials come to, and the result document that holds it.

mod audit;
pub mod csv;
mod document;
mod ledger;
mod shard;
mod summary;
mod trace_csv;
mod trial;

pub use audit::Audit;
pub use document::{FORMAT, PointResult, ResultDocument};
pub(crate) use ledger::{Ending, Ledger};
pub use shard::Shard;
pub(crate) use summary::Sums;
pub use summary::{Estimate, Summary, student_t_975};
pub use trace_csv::TraceCsv;
pub use trial::{MAX_LISTED_NODES, NodeResult, Outcome, RadioReport, TrialResult};
