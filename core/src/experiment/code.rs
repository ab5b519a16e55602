//! Finds the code that an experiment names, in the version that it names.

use std::sync::Arc;

use crate::catalogue::{Catalogue, Code, reserved};
use crate::input::{Document, InputError, is_plain_name, pick, shorten};

/// What an experiment is read for.
#[derive(Clone, Copy)]
pub(crate) enum Purpose<'a> {
    /// To be run, so the catalogue must have its protocol and its jammer.
    Run(&'a Catalogue),
    /// To be sent to another program, which may have code that the catalogue lacks.
    Send(&'a Catalogue),
    /// To show its results. No code of a user's is asked, so they open in every program, and in the same way.
    Show,
}

impl Purpose<'_> {
    pub(super) fn source(self) -> Source {
        match self {
            Self::Run(catalogue) | Self::Send(catalogue) => Source(catalogue.clone()),
            Self::Show => Source(Catalogue::new()),
        }
    }

    /// The name that is meant by `typed`, however it is spelled. The error says what is allowed.
    pub(super) fn name<E: Code>(self, typed: &str, first: &[&str]) -> Result<String, String> {
        let entries = self.source().0.all::<E>();
        let others = entries.iter().map(|entry| entry.name()).filter(|name| !first.contains(name));
        let names: Vec<_> = first.iter().copied().chain(others).collect();
        match (self, pick(typed, &names)) {
            (Self::Show, _) | (Self::Send(_), Err(_)) if is_plain_name(typed) => Ok(typed.into()),
            (_, Ok(index)) => Ok(names[index].into()),
            (_, Err(help)) => Err(format!("{help}. To use your own, load it with `--plugin FILE`")),
        }
    }

    /// The code that is to check the parameters, if any. A file may leave the `version` out.
    pub(super) fn code<E: Code>(
        self,
        file: &Document,
        name: &str,
        version: Option<&str>,
    ) -> Result<Option<Arc<E>>, InputError> {
        let found = match self {
            Self::Run(catalogue) | Self::Send(catalogue) => catalogue.get::<E>(name).ok(),
            Self::Show => reserved(name),
        };
        match found
            .as_ref()
            .filter(|_| version.is_some())
            .map(|it| check_version(name, version, it.code_version()))
        {
            Some(Err(error)) if matches!(self, Self::Run(_)) => {
                Err(file.locate(&format!("{}.version", E::KIND), error))
            }
            Some(Err(_)) => Ok(None),
            _ => Ok(found),
        }
    }
}

/// The catalogue that settings were read with. It plays no part in whether they are equal.
#[derive(Clone, Debug)]
pub(crate) struct Source(pub Catalogue);

impl PartialEq for Source {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Source {
    /// The code with exactly this `name` and `version`.
    pub(super) fn find<E: Code>(&self, name: &str, version: Option<&str>) -> Result<Arc<E>, InputError> {
        let needed = version.map(|it| format!(" in version {:?}", shorten(it))).unwrap_or_default();
        let entry = self.0.get::<E>(name).map_err(|lack| InputError::new(format!("{lack}{needed}")))?;
        check_version(name, version, entry.code_version()).map(|()| entry)
    }
}

/// Refuses to run the `wanted` version of the protocol or jammer `name` with the one that is `found` in this program.
pub(super) fn check_version(name: &str, wanted: Option<&str>, found: Option<&str>) -> Result<(), InputError> {
    let show = |version: Option<&str>| {
        version.map_or("no version".into(), |it| format!("version {:?}", shorten(it)))
    };
    match wanted == found {
        true => Ok(()),
        false => Err(InputError::new(format!(
            "`{name}` has {} in this program, and {} in the experiment",
            show(found),
            show(wanted)
        ))),
    }
}
