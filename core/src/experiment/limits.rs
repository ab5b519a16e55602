//! The largest experiment that is accepted. docs/experiment.md lists these for users.

/// Nodes on the `model` backend.
pub const MAX_NODES: u32 = 1 << 20;
/// Channels on the `model` backend.
pub const MAX_CHANNELS: u32 = 65_536;
/// Nodes on `loopback`. The frame has 16 bits for the sender.
pub const MAX_LOOPBACK_NODES: u32 = 4_096;
/// Nodes on `daemons`, where each is a process.
pub const MAX_DAEMON_NODES: u32 = 256;
/// Channels on the backends that have samples.
pub const MAX_SAMPLED_CHANNELS: u32 = 1_024;
/// Samples in a simulated slot, which every listener holds in memory.
pub const MAX_SLOT_SAMPLES: u64 = 1 << 24;
/// Bytes in the message, with the protocol's data field: the frame has 8 bits for the length.
pub const MAX_MESSAGE_BYTES: usize = 255;
/// Bytes in the experiment's name.
pub const MAX_NAME_BYTES: usize = 200;
/// Slots in a trial, and channel-slots in a budget. Sums of a few of them still fit 63 bits.
pub const MAX_SLOTS: u64 = 1_000_000_000_000_000_000;
/// The seed. With the trial's number added it still fits a signed 64-bit integer, as in SQLite and TOML.
pub const MAX_SEED: u64 = i64::MAX as u64 - MAX_TRIALS;
/// Slots of feedback lag.
pub const MAX_FEEDBACK_LAG: u64 = 100_000;
/// Points in a sweep.
pub const MAX_POINTS: usize = 10_000;
/// Trials over all points.
pub const MAX_TRIALS: u64 = 10_000_000;
/// Numbers in one table such as `network.links`, or in all parameters, times the points, each of which holds a copy.
pub const MAX_TABLE_CELLS: usize = 4_000_000;
/// Readings of a noise trace in one slot.
pub const MAX_READINGS_PER_SLOT: u64 = 10_000;
