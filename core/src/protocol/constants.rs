/// The constants of `multicast-adv-adp`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AdvConstants {
    /// Scales each step's length, `a·2^i·i³`.
    pub a: f64,
    /// Super-epoch `i` has `b·i` phases.
    pub b: f64,
    /// The first super-epoch is `ceil(2·lg C)` plus this.
    pub first_epoch_offset: u32,
    /// How far a helper's probability must rise before it halts.
    pub halt_factor: f64,
}

impl AdvConstants {
    /// The constants that the paper proves its theorems for. Only the model is fast enough for them.
    pub const PAPER: Self = Self { a: 1.0, b: 20.0, first_epoch_offset: 20, halt_factor: 64.0 };
    /// Constants small enough for real radios. They carry no proof.
    pub const LAB: Self = Self { a: 0.05, b: 3.0, first_epoch_offset: 4, halt_factor: 3.0 };
}
