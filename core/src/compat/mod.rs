//! What releases 92eeeee and d9dcd7d made public, as adapters over the working code.

pub(crate) mod action;
pub(crate) mod catalogue;
pub(crate) mod params;
pub(crate) mod progress;
mod roles;

/// The observer whose working method made a released record. Each method's default calls the other, so that an
/// observer of either kind can be put in front of one of the other kind. This ends the circle for one that has neither.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct MadeFor(usize, &'static str);

impl MadeFor {
    fn observer<O: ?Sized>(observer: &O) -> Self {
        Self(std::ptr::from_ref(observer).addr(), std::any::type_name::<O>())
    }
}
