//! The jammers that the search tries.

use serde_json::{Map, Value as Json, json};

use super::draw::Draw;
use crate::experiment::Settings;
use crate::jammer::Knowledge;
use crate::jammer::program::{Rule, counted, knowledge_of};

/// A built-in jammer with its parameters, or a program.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Candidate(pub(super) Family);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Family {
    None,
    Blanket,
    Random(u32),
    Sweep(u32),
    Follow(u32),
    Pulse { on: u64, off: u64 },
    Veto,
    Park { keep: u64, delay: u64 },
    LowerBound,
    Program(Vec<Rule>),
}

impl Candidate {
    /// No jammer.
    pub const NONE: Self = Self(Family::None);
    pub(super) const BLANKET: Self = Self(Family::Blanket);

    pub(super) fn program(rules: Vec<Rule>) -> Self {
        Self(Family::Program(rules))
    }

    /// Its rules, if it is a program.
    pub(super) fn rules(&self) -> &[Rule] {
        if let Family::Program(rules) = &self.0 { rules } else { &[] }
    }

    /// Its `jammer.strategy`.
    pub fn strategy(&self) -> &'static str {
        match self.0 {
            Family::None => "none",
            Family::Blanket => "blanket",
            Family::Random(_) => "random",
            Family::Sweep(_) => "sweep",
            Family::Follow(_) => "follow",
            Family::Pulse { .. } => "pulse",
            Family::Veto => "veto",
            Family::Park { .. } => "park",
            Family::LowerBound => "lower-bound",
            Family::Program(_) => "program",
        }
    }

    /// What it needs to know.
    pub fn knowledge(&self) -> Knowledge {
        match self.0 {
            Family::Follow(_) => Knowledge::Sensing,
            Family::Veto | Family::Park { .. } | Family::LowerBound => Knowledge::History,
            _ => knowledge_of(self.rules()),
        }
    }

    /// The keys of `[jammer]` that choose it.
    pub fn keys(&self) -> Json {
        let strategy = self.strategy();
        match &self.0 {
            Family::Random(width) | Family::Sweep(width) | Family::Follow(width) => {
                json!({"strategy": strategy, "channels": width})
            }
            Family::Pulse { on, off } => json!({"strategy": strategy, "on": on, "off": off}),
            Family::Park { .. } | Family::Program(_) => {
                json!({"strategy": strategy, "params": self.params()})
            }
            _ => json!({"strategy": strategy}),
        }
    }

    fn params(&self) -> Map<String, Json> {
        match &self.0 {
            Family::Park { keep, delay } => {
                Map::from_iter([("keep".into(), json!(keep)), ("delay".into(), json!(delay))])
            }
            Family::Program(rules) => {
                Map::from_iter([("rules".into(), rules.iter().map(Rule::to_json).collect())])
            }
            _ => Map::new(),
        }
    }

    /// `settings` with this jammer, which keeps the budget, the reach and the power of theirs.
    pub fn against(&self, settings: &Settings) -> Settings {
        let mut settings = settings.clone();
        let jammer = &mut settings.jammer;
        jammer.choose_built_in(self.strategy(), self.params());
        match self.0 {
            Family::Random(width) | Family::Sweep(width) | Family::Follow(width) => jammer.channels = width,
            Family::Pulse { on, off } => (jammer.on, jammer.off) = (on, off),
            _ => {}
        }
        settings
    }

    /// What it does, in plain words: a sentence for each rule.
    pub fn description(&self) -> Vec<String> {
        let channels = |width: &u32| counted((*width).into(), "channel");
        vec![match &self.0 {
            Family::Program(rules) => return rules.iter().map(Rule::to_string).collect(),
            Family::None => "It jams nothing.".into(),
            Family::Blanket => "It jams every channel, from slot 0 until its budget is spent.".into(),
            Family::Random(width) => format!("It jams {}, drawn anew in each slot.", channels(width)),
            Family::Sweep(width) => {
                format!("It jams a block of {} that moves up in each slot.", channels(width))
            }
            Family::Follow(width) => {
                format!("It jams the {} on which it last sensed a sender.", channels(width))
            }
            Family::Pulse { on, off } => {
                format!("It jams every channel for {}, rests for {off}, and repeats.", counted(*on, "slot"))
            }
            Family::Veto => {
                "It jams every channel from when a node is about to halt until that stretch ends.".into()
            }
            Family::Park { keep, delay } => format!(
                "It jams just enough to keep {} from halting, and any from becoming a helper for {}.",
                counted(*keep, "node"),
                counted(*delay, "phase")
            ),
            Family::LowerBound => {
                "It jams each channel on which the source is likely to reach a node.".into()
            }
        }]
    }

    /// The built-in jammers that apply, the likeliest to do harm first. An unjammed trial takes `slots`.
    pub(super) fn built_in(settings: &Settings, knows: Knowledge, slots: u64) -> Vec<Self> {
        let (band, budget) = (settings.network.channels, settings.jammer.budget);
        let mut kinds = vec![Family::Blanket];
        if settings.trial(0).has_stretches() {
            let park = |keep, delay| Family::Park { keep, delay };
            let nodes = u64::from(settings.network.nodes);
            kinds.extend([Family::Veto, park(nodes, 0), park(1, 0), park(nodes, 4), Family::LowerBound]);
        }
        let widths = [band / 2, 1, band * 3 / 4, band / 4, band - 1, 2, band * 5 / 8, band * 3 / 8];
        for (width, on) in widths.into_iter().zip([1, 16, 4, 256, 2, 64, 8, 1024]) {
            if (1..band).contains(&width) {
                kinds.extend([Family::Random(width), Family::Follow(width), Family::Sweep(width)]);
            }
            let lasting = slots.saturating_mul(band.into()).saturating_mul(on) / budget;
            kinds.extend([on, lasting.min(slots).max(1)].map(|off| Family::Pulse { on, off }));
        }
        kinds.push(Family::Follow(band));
        kinds.into_iter().map(Self).filter(|candidate| candidate.knowledge() <= knows).collect()
    }

    /// A built-in jammer like this one, with other parameters.
    pub(super) fn varied(&self, settings: &Settings, draw: &mut Draw) -> Self {
        let (nodes, band) = (u64::from(settings.network.nodes), u64::from(settings.network.channels));
        let width = |draw: &mut Draw, width: u32| draw.near(width.into()).clamp(1, band) as u32;
        Self(match self.0 {
            Family::Random(old) => Family::Random(width(draw, old)),
            Family::Sweep(old) => Family::Sweep(width(draw, old)),
            Family::Follow(old) => Family::Follow(width(draw, old)),
            Family::Pulse { on, off } if draw.chance(0.3) => Family::Pulse { on: draw.near(on).max(1), off },
            Family::Pulse { on, off } => Family::Pulse { on, off: draw.near(off) },
            Family::Park { keep, delay } if draw.chance(0.5) => {
                Family::Park { keep: draw.near(keep).clamp(1, nodes), delay }
            }
            Family::Park { keep, delay } => Family::Park { keep, delay: draw.near(delay).min(1_000_000) },
            _ => Family::Pulse {
                on: draw.size(settings.jammer.budget / band),
                off: draw.size(settings.jammer.budget),
            },
        })
    }
}
