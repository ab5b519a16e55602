//! A result, for people.

use super::{Failure, output};
use crate::results::ResultDocument;

pub(super) fn print(document: &ResultDocument) -> Result<(), Failure> {
    output::print_json(document)
}
