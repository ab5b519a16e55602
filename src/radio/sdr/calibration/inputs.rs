//! What the advice is worked out from.

use super::front_end::FrontEnd;
use crate::radio::sdr::engine::Survey;

/// A radio, as the advice needs it.
pub(super) struct MeasuredRadio<'a> {
    pub has_eight_bits: bool,
    pub is_jammer: bool,
    pub samples_per_symbol: f32,
    pub survey: &'a Survey,
    pub front_end: Option<&'a FrontEnd>,
}

/// A link between two radios' places, with the best estimates that there are.
pub(super) struct LinkEstimate {
    pub from: usize,
    pub to: usize,
    /// Unset if nothing was heard.
    pub ebn0_db: Option<f32>,
    pub offset_hz: Option<f32>,
    pub clips: bool,
}
