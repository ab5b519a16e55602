//! Released ways to open a recording.

use std::path::Path;

use hopyard_dsp::samples::{Datatype, Format};

use crate::input::InputError;
use crate::recording::{Meta, Overrides, Recording, SampleReader, parse_datatype};

/// What [`parse_datatype`] gives, if that is a [`Format`]. The error says what is allowed.
pub fn parse_format(name: &str) -> Result<Format, String> {
    let format = parse_datatype(name).ok().and_then(Datatype::format);
    format.ok_or_else(|| format!("allowed: {}", Format::ALL.map(Format::name).join(", ")))
}

#[doc(hidden)]
impl Meta {
    /// [`Meta::read`] with no overrides.
    pub fn parse(text: &str) -> Result<Self, InputError> {
        Self::read(text, &Overrides::default())
    }
}

#[doc(hidden)]
impl Recording {
    /// The one recording that [`Self::find_all`] finds at `path`.
    pub fn find(path: &Path) -> Result<Self, InputError> {
        match <[_; 1]>::try_from(Self::find_all(path, &Overrides::default())?) {
            Ok([only]) => only,
            Err(all) => Err(InputError::new(format!("holds {} recordings", all.len())).at(path.display())),
        }
    }

    /// See [`Self::open`].
    pub fn samples(&self, format: Format) -> Result<SampleReader, InputError> {
        self.open(format.into())
    }

    /// See [`Self::open`].
    pub fn samples_as(&self, datatype: Datatype) -> Result<SampleReader, InputError> {
        self.open(datatype)
    }
}
