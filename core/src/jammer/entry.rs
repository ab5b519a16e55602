//! A jammer as the catalogue holds it.

use std::sync::Arc;

use super::checked;
use super::strategy::{Briefing, Jammer, JammerFactory};
use crate::input::{InputError, Params};
use crate::protocol::Stretch;
use crate::slot::Slot;

/// A jammer under its name, for a [`Catalogue`](crate::catalogue::Catalogue).
///
/// Its constructor reads the parameters, checks them, and returns the function that makes the jammer. It is called
/// when an experiment is read, and again for each trial.
#[derive(Clone)]
pub struct JammerEntry {
    pub(crate) name: String,
    pub(crate) version: Option<String>,
    pub(crate) needs_stretches: bool,
    pub(crate) is_reactive: bool,
    pub(crate) checks_cost: bool,
    /// Its parameters that are also keys of `[jammer]` itself.
    pub(crate) section_keys: &'static [&'static str],
    pub(crate) construct: Arc<Constructor>,
}

type Constructor = dyn Fn(&mut JammerSetup<'_>) -> Result<JammerFactory, InputError> + Send + Sync;

impl JammerEntry {
    /// The jammer called `name`.
    pub fn new<J, F>(
        name: &str,
        construct: impl Fn(&mut JammerSetup<'_>) -> Result<F, InputError> + Send + Sync + 'static,
    ) -> Self
    where
        J: Jammer + 'static,
        F: Fn(&Briefing) -> J + Send + Sync + 'static,
    {
        let construct = move |setup: &mut JammerSetup<'_>| {
            let (make, checks_cost) = (construct(setup)?, setup.checks_cost);
            Ok(Arc::new(move |briefing: &Briefing| match checks_cost {
                true => checked(&make, briefing),
                false => Box::new(make(briefing)),
            }) as JammerFactory)
        };
        let construct = Arc::new(construct);
        Self {
            name: name.into(),
            version: None,
            needs_stretches: false,
            is_reactive: false,
            checks_cost: true,
            section_keys: &[],
            construct,
        }
    }

    /// Says that it runs copies of [`Briefing::protocol`]. An experiment with any other kind of protocol is then refused.
    pub fn needs_stretches(self) -> Self {
        Self { needs_stretches: true, ..self }
    }

    /// Says that it jams [`JammerSetup::width`] channels at a time, so that `jammer.channels` is checked and shown.
    pub fn uses_width(self) -> Self {
        self.section_keys(&["channels"])
    }

    /// Lets it [see the sends](Jammer::react) of the slot that it jams. That is outside the paper's model, and daemons
    /// refuse it.
    pub fn reactive(self) -> Self {
        Self { is_reactive: true, ..self }
    }

    /// Makes no second copy to check [`Jammer::cost`]. For hopyard's own jammers, whose tests check it in every slot.
    #[doc(hidden)]
    pub fn without_cost_check(self) -> Self {
        Self { checks_cost: false, ..self }
    }

    /// Names this version of the code. Results record it, and a daemon that has another is refused.
    pub fn version(self, version: &str) -> Self {
        Self { version: Some(version.into()), ..self }
    }

    pub(crate) fn section_keys(self, section_keys: &'static [&'static str]) -> Self {
        Self { section_keys, ..self }
    }
}

/// What a jammer's constructor is told.
#[non_exhaustive]
pub struct JammerSetup<'a> {
    /// `[jammer.params]`.
    pub params: Params<'a>,
    /// n, the number of nodes.
    pub nodes: u32,
    /// C, the number of channels.
    pub channels: u32,
    /// T, the channel-slots that it may spend.
    pub budget: u64,
    /// `jammer.channels`.
    pub width: u32,
    /// `jammer.on` and `jammer.off`.
    pub(crate) pulse: (u64, u64),
    pub(crate) checks_cost: bool,
    pub(crate) forecast: Option<JammedShare>,
}

/// It is also given the stretch's first slot.
pub(crate) type JammedShare = Box<dyn Fn(Slot, &Stretch, f64) -> f64>;

impl JammerSetup<'_> {
    /// Says what share of a stretch's channel-slots it would jam, given the count of silent slots that a node would
    /// otherwise hear there. Without this, trials against it have no forecast.
    pub fn forecast(&mut self, share: impl Fn(&Stretch, f64) -> f64 + 'static) {
        self.forecast = Some(Box::new(move |_, stretch, silence| share(stretch, silence)));
    }

    /// The forecast of a jammer that always jams `width` channels, which it returns.
    pub fn forecast_width(&mut self) -> u32 {
        let share = f64::from(self.width) / f64::from(self.channels);
        self.forecast(move |_, _| share);
        self.width
    }
}

/// The entry of a jammer that always jams `jammer.channels` channels, which is what `new` is given.
pub(super) fn of_width<J: Jammer + 'static>(name: &str, new: fn(&Briefing, u32) -> J) -> JammerEntry {
    let entry = JammerEntry::new(name, move |setup| {
        let width = setup.forecast_width();
        Ok(move |briefing: &Briefing| new(briefing, width))
    });
    entry.uses_width()
}

/// Puts a jammer of this crate into every catalogue: `inventory::submit!(BuiltIn(entry))`.
pub(crate) struct BuiltIn(pub fn() -> JammerEntry);

inventory::collect!(BuiltIn);
