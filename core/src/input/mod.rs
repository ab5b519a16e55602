//! Reads settings as people really save them, and says what is wrong in their terms.
//!
//! Every file of settings goes through [`Document`]: it is decoded, flattened to dotted keys, and read
//! with getters that check type, unit and range, and that point at the line when they refuse.

mod beside;
mod document;
mod error;
mod getters;
mod names;
mod number;
mod params;
mod pasted;
#[cfg(feature = "quote")]
mod quote;
mod section;
mod text;
mod value;

pub(crate) use beside::Beside;
pub use document::Document;
pub(crate) use document::is_within;
pub use error::InputError;
pub use names::{Choice, did_you_mean};
pub(crate) use names::{PLAIN_NAMES, allowed_help, is_plain_name, pick, same_name};
pub use number::{Unit, parse_count, parse_quantity};
pub use params::Params;
pub use text::{decode_text, read_text};
pub use value::Value;
pub(crate) use value::{shorten, write_whole_numbers_plainly};

#[doc(hidden)]
pub use crate::{choice, section};
