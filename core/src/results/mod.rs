//! What trials come to, and the result document that holds it.

mod closing;
pub mod csv;
mod document;
mod ledger;
mod metrics;
mod realism;
mod shard;
mod summary;
mod trace_csv;
mod trial;

pub use document::{FORMAT, PointResult, ResultDocument};
pub use ledger::Ledger;
pub use metrics::{MAX_METRICS_IN_RESULT, TrialMetric};
pub use realism::Realism;
pub use shard::Shard;
pub use summary::{Estimate, MetricSummary, Summary, metric_names, student_t_975, wilson};
pub use trace_csv::TraceCsv;
pub use trial::{MAX_LISTED_NODES, NodeResult, Outcome, RadioReport, TrialResult};

pub use crate::audit::{Audit, AuditShare};
