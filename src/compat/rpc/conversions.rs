//! The released conversions between hopyard's own types and the released messages.

use super::{pb, recode};
use crate::compat::coordinator::trace::Traced;
use crate::coordinator::api::grpc::convert::write_action;
use crate::coordinator::{Error, ExperimentStatus, FinishedTrial, LabStatus, Submission, TracedAction};
use crate::radio::sdr::calibration::Findings;
use crate::radio::sdr::{Capabilities, Offset, Schedule, Survey};
use crate::rpc::{BadMessage, v1};
use crate::slot::Measurement;

macro_rules! to_message {
    ($($ours:ty => $message:ident),*) => {$(
        impl From<$ours> for pb::$message {
            fn from(ours: $ours) -> Self {
                recode(v1::$message::from(ours))
            }
        }
    )*};
}

macro_rules! from_message {
    ($($message:ident => $ours:ty),*) => {$(
        impl From<pb::$message> for $ours {
            fn from(message: pb::$message) -> Self {
                recode::<_, v1::$message>(message).into()
            }
        }
    )*};
}

macro_rules! try_from_message {
    ($error:ty, $convert:expr; $($message:ident => $ours:ty),*) => {$(
        impl TryFrom<pb::$message> for $ours {
            type Error = $error;

            fn try_from(message: pb::$message) -> Result<Self, $error> {
                recode::<_, v1::$message>(message).try_into().map_err($convert)
            }
        }
    )*};
}

to_message! {
    &Submission => SubmitRequest, ExperimentStatus => ExperimentStatus, FinishedTrial => FinishedTrial,
    Measurement => Measurement, Capabilities => SdrInfo, Schedule => Schedule, Offset => ClockOffset,
    Survey => Survey, Findings => Findings
}
from_message! { FinishedTrial => FinishedTrial, Measurement => Measurement, Survey => Survey }
try_from_message! {
    Error, std::convert::identity;
    SubmitRequest => Submission, ExperimentStatus => ExperimentStatus, LabStatus => LabStatus
}
try_from_message! {
    String, |flaw: BadMessage| flaw.to_string();
    SdrInfo => Capabilities, Schedule => Schedule, ClockOffset => Offset, Findings => Findings
}

impl From<Traced> for pb::TracedAction {
    fn from(traced: Traced) -> Self {
        recode(write_action(&traced.working(), false))
    }
}

impl TryFrom<pb::TracedAction> for Traced {
    type Error = Error;

    fn try_from(message: pb::TracedAction) -> Result<Self, Error> {
        Ok(Self::of(&TracedAction::try_from(recode::<_, v1::TracedAction>(message))?))
    }
}
