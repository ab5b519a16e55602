//! The search: a race of the built-in jammers, then rounds that each start a new program or change one of the best.

use std::collections::HashSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::rc::Rc;

use super::candidate::{Candidate, Family};
use super::compact::compact;
use super::draw::Draw;
use super::found::Found;
use super::job::{RunBatch, Stage, actions};
use super::mine::Miner;
use super::moves::{changed, guess, mended};
use super::narrow::narrow;
use super::options::{Goal, Options};
use super::race::{gain, race, sort_best_first};
use super::trace::{Trace, mark};
use super::trials::{Halt, Tested, Trials};
use super::trim::trim;
use crate::experiment::limits::MAX_SLOTS;
use crate::experiment::{Backend, Settings};
use crate::input::InputError;
use crate::jammer::JammerEntry;
use crate::jammer::program::{Channels, Rule, Trigger};
use crate::random::Key;
use crate::results::{Estimate, Outcome};

/// The shares of the effort by which the built-in jammers, and then the programs, are done.
const BUILT_IN_END: f64 = 0.3;
const PROGRAMS_END: f64 = 0.85;
/// Narrowing may take this share of the effort so far, and one attempt this share of the whole.
const NARROWING: f64 = 0.2;
const ONE_NARROWING: f64 = 0.08;
/// So many programs are kept to be changed, and so many candidates enter a round.
const LEADERS: usize = 6;
const FIELD: usize = 18;
/// The most seeds that candidates are compared on. Traces and the last choice take seeds after them.
const MOST_SEEDS: u64 = 128;
/// Fewer seeds that all give one harm may hide trials that give another.
const ENOUGH_SEEDS: u64 = 32;
/// Mining takes about this many steps for a unit of work.
const STEPS_PER_WORK: f64 = 25.0;

/// Refuses settings that there is no search for.
pub fn check(settings: &Settings) -> Result<(), InputError> {
    if settings.jammer.budget == 0 {
        return Err(InputError::new("`jammer.budget` is 0, so no jammer can do anything")
            .help("set it to the channel-slots that the jammer may spend"));
    }
    if !settings.jammer.source.0.has_built_in::<JammerEntry>("program") {
        return Err(InputError::new(
            "a jammer of your own is called `program`, and the search needs the built-in one",
        )
        .help("give yours another name"));
    }
    Ok(())
}

/// Searches for the jammer that does the most harm to the nodes of `settings`, with the budget and the reach of theirs.
///
/// Trials go to `run`, on `model` or `loopback`, and none has a seed of the experiment's own.
pub fn search(settings: &Settings, options: &Options, run: &mut RunBatch<'_>) -> Result<Found, InputError> {
    check(settings)?;
    let mut search = Search {
        trials: Trials::new(settings, options, run),
        draw: Draw(Key::for_jammer(settings.seed).at(u64::MAX).rng()),
        seeds: (0..if options.goal == Goal::Failure { 8 } else { 4 }).collect(),
        tried: HashSet::new(),
        built_in: Tested::new(Candidate::BLANKET),
        leaders: Vec::new(),
        leader_traces: Vec::new(),
        unjammed: Rc::default(),
        probes: Vec::new(),
        winner: None,
    };
    let was_stopped = match search.all_stages() {
        Err(Halt::Failed(error)) => return Err(error),
        ended => matches!(ended, Err(Halt::Stopped)),
    };
    let Search { trials, built_in, leaders, winner, seeds, .. } = search;
    let leader = leaders.into_iter().next().filter(|leader| is_better(leader, &built_in, &seeds));
    Ok(Found {
        worst: winner.or(leader).map_or_else(|| built_in.candidate.clone(), |winner| winner.candidate),
        built_in: built_in.candidate,
        trials: trials.status.trials,
        backend: trials.settings.backend,
        was_stopped,
        goal: options.goal,
        usual: trials.usual,
        settings: Settings { max_slots: trials.settings.max_slots, ..settings.clone() },
    })
}

/// Whether `program` leads by enough to be chosen over a built-in jammer.
fn is_better(program: &Tested, built_in: &Tested, seeds: &[u64]) -> bool {
    gain(program, built_in, seeds).is_some_and(|gain| gain.mean > gain.sd / (gain.trials as f64).sqrt() / 2.0)
}

/// Lets the search go on to the next stage if this one has only had its share.
fn unless_spent(ended: Result<(), Halt>) -> Result<(), Halt> {
    if matches!(ended, Err(Halt::Spent)) { Ok(()) } else { ended }
}

struct Search<'a, 'b> {
    trials: Trials<'a, 'b>,
    draw: Draw,
    /// Every leader has run these. More are added when chance may be what keeps one ahead.
    seeds: Vec<u64>,
    tried: HashSet<u64>,
    built_in: Tested,
    /// The best programs, best first. A change that does better takes the place of the one that it came from.
    leaders: Vec<Tested>,
    leader_traces: Vec<(Candidate, Rc<[Trace]>)>,
    unjammed: Rc<[Trace]>,
    /// Traces under jammers with no limit to their budget, which show every retry at once.
    probes: Vec<Rc<[Trace]>>,
    winner: Option<Tested>,
}

impl Search<'_, '_> {
    fn all_stages(&mut self) -> Result<(), Halt> {
        self.prepare()?;
        self.trials.stage_end = BUILT_IN_END.max(self.trials.status.share + BUILT_IN_END / 2.0).min(1.0);
        unless_spent(self.race_built_in())?;
        self.trials.stage_end = PROGRAMS_END;
        unless_spent(self.evolve())?;
        (self.trials.stage_end, self.trials.status.stage) = (1.0, Stage::Trimming);
        self.choose_and_trim()
    }

    /// Measures an unjammed trial, and moves to `model` if the samples make no difference.
    fn prepare(&mut self) -> Result<(), Halt> {
        let trials = &mut self.trials;
        let (backend, seed) = (trials.settings.backend, trials.seed(0));
        trials.set_backend(Backend::Model);
        let usual_limit = trials.most_actions;
        trials.most_actions *= 4;
        let mut reason = None;
        let mut usual = None;
        for seed in seed..seed + 4 {
            let mut trial = trials.run_one(Candidate::NONE.against(&trials.settings), seed)?;
            if trial.is_none() {
                trials.most_actions = usual_limit / 8;
                trials.lower_max_slots(&Candidate::NONE, seed)?;
                trial = trials.run_one(Candidate::NONE.against(&trials.settings), seed)?;
            }
            reason = reason.or(trial.as_ref().and_then(|trial| trial.reason.clone()));
            usual = trial.filter(|trial| trial.outcome != Outcome::Aborted);
            if usual.is_some() {
                break;
            }
        }
        let Some(usual) = usual else {
            let reason = reason.unwrap_or("its first slot has too many actions".into());
            return Err(Halt::Failed(InputError::new(format!(
                "the protocol does not run even with no jammer: {reason}"
            ))));
        };
        trials.usual = (usual.slots.max(1), actions(&usual, &trials.settings));
        let needs_samples = backend != Backend::Model && !self.is_air_clean()?;
        self.trials.set_backend(if needs_samples { backend } else { Backend::Model });
        Ok(())
    }

    /// Whether the start of a trial has one trace on `model` and `loopback`, with jamming and without.
    fn is_air_clean(&mut self) -> Result<bool, Halt> {
        let (slots, actions) = self.trials.usual;
        let max_slots = (slots as f64 * (10_000.0 / actions as f64).min(1.0)).ceil() as u64;
        for candidate in [Candidate::NONE, Candidate(Family::Sweep(1)), Candidate::BLANKET] {
            let mut settings = Settings { max_slots, ..candidate.against(&self.trials.settings) };
            settings.jammer.budget = MAX_SLOTS;
            let mut hash_on = |backend| {
                let trial =
                    self.trials.run_one(Settings { backend, ..settings.clone() }, self.trials.seed(0))?;
                Ok(trial.map(|trial| trial.trace_hash))
            };
            if hash_on(Backend::Model)? != hash_on(Backend::Loopback)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// About how many trials like those of the best jammer the whole effort would buy.
    fn affordable(&self) -> u64 {
        self.trials.affordable(self.best().mean(&self.seeds, |sample| sample.work))
    }

    fn best(&self) -> &Tested {
        let leader =
            self.leaders.first().filter(|it| it.grade(&self.seeds) > self.built_in.grade(&self.seeds));
        leader.unwrap_or(&self.built_in)
    }

    /// Those of `candidates` that were not tried before.
    fn untried(&mut self, candidates: impl IntoIterator<Item = Candidate>) -> Vec<Tested> {
        let hasher = BuildHasherDefault::<DefaultHasher>::new();
        candidates.into_iter().filter(|it| self.tried.insert(hasher.hash_one(it))).map(Tested::new).collect()
    }

    fn race_built_in(&mut self) -> Result<(), Halt> {
        self.trials.test(std::slice::from_mut(&mut self.built_in), &[0])?;
        let affordable = self.affordable();
        self.seeds.truncate((affordable / 40).max(2) as usize);
        let all = Candidate::built_in(&self.trials.settings, self.trials.options.knows, self.trials.usual.0);
        let mut field = self.untried(all);
        field.truncate((affordable / 12).max(3) as usize);
        field[0] = self.built_in.clone();
        let raced = race(&mut self.trials, &mut field, &self.seeds, 1);
        self.built_in = field.swap_remove(0);
        raced
    }

    fn vary_built_in(&mut self) -> Result<(), Halt> {
        let varied = |_| self.built_in.candidate.varied(&self.trials.settings, &mut self.draw);
        let varied: Vec<Candidate> = (0..FIELD / 2).map(varied).collect();
        let mut field = self.untried(varied);
        race(&mut self.trials, &mut field, &self.seeds, 1)?;
        if let Some(better) =
            field.pop().filter(|it| it.grade(&self.seeds) > self.built_in.grade(&self.seeds))
        {
            self.built_in = better;
        }
        Ok(())
    }

    fn evolve(&mut self) -> Result<(), Halt> {
        self.unjammed = self.trials.traces(&Candidate::NONE, 0, MOST_SEEDS)?.into();
        self.probe(&Candidate::BLANKET)?;
        // Rounds since the best last gained, and since any trial was run.
        let (mut stalled, mut idle) = (0, 0);
        let mut narrowing = 0.0;
        for round in 0u64.. {
            self.trials.check_effort()?;
            let harm = self.best().mean(&self.seeds, |sample| sample.harm);
            self.trials.status.harm = Some(harm);
            let is_total = self.trials.options.goal == Goal::Failure && harm == 1.0;
            if is_total || stalled >= 5 && (self.seeds.len() < ENOUGH_SEEDS as usize || self.is_noisy()) {
                stalled = 0;
                match self.add_seeds()? {
                    false if is_total => break,
                    true => continue,
                    false => {}
                }
            }
            let (grade, trials) = (self.best().grade(&self.seeds), self.trials.status.trials);
            match self.draw.below(20) {
                _ if round < 2 || self.leaders.is_empty() => self.start_programs()?,
                _ if stalled >= 2
                    && narrowing < NARROWING * self.trials.status.share
                    && self.draw.chance(0.4) =>
                {
                    narrowing += self.narrow()?
                }
                0 => self.vary_built_in()?,
                1 => self.add_probe()?,
                2..=6 => self.start_programs()?,
                7..=11 => {
                    let leader = self.draw.index(self.leaders.len());
                    self.change_leader(leader)?;
                }
                _ => self.change_leader(0)?,
            }
            // What has just gained is likely to gain again.
            while self.best().grade(&self.seeds) > 1.01 * grade && self.gains_again()? {}
            stalled = if self.best().grade(&self.seeds) > 1.001 * grade { 0 } else { stalled + 1 };
            idle = if self.trials.status.trials > trials { 0 } else { idle + 1 };
            if idle > 100 {
                break;
            }
        }
        Ok(())
    }

    fn gains_again(&mut self) -> Result<bool, Halt> {
        let Some(grade) = self.leaders.first().map(|leader| leader.grade(&self.seeds)) else {
            return Ok(false);
        };
        self.change_leader(0)?;
        Ok(self.leaders[0].grade(&self.seeds) > 1.01 * grade)
    }

    /// Whether the best jammer's mean is uncertain by more than a little.
    fn is_noisy(&self) -> bool {
        let best = self.best();
        let grades = Estimate::of(best.samples.values().map(|sample| sample.grade));
        grades.is_some_and(|it| it.sd / (it.trials as f64).sqrt() > 0.02 * it.mean)
    }

    /// Doubles the seeds, if the effort allows it.
    fn add_seeds(&mut self) -> Result<bool, Halt> {
        let count = 2 * self.seeds.len() as u64;
        let is_total = self.best().mean(&self.seeds, |sample| sample.harm) == 1.0;
        // More seeds make rounds dearer, so they come later in the search.
        let share = if is_total { 0.05 } else { 0.008 + 0.016 * self.trials.status.share };
        if count > MOST_SEEDS || count as f64 > (self.affordable() as f64 * share).max(8.0) {
            return Ok(false);
        }
        let seeds: Vec<u64> = (0..count).collect();
        self.trials.test(&mut self.leaders, &seeds)?;
        self.trials.test(std::slice::from_mut(&mut self.built_in), &seeds)?;
        sort_best_first(&mut self.leaders, &seeds);
        self.seeds = seeds;
        Ok(true)
    }

    fn traces(&mut self, candidate: &Candidate, budget: u64) -> Result<Rc<[Trace]>, Halt> {
        let first_seed = MOST_SEEDS + u64::from(self.draw.below(10_000));
        Ok(self.trials.traces(candidate, budget, first_seed)?.into())
    }

    fn probe(&mut self, candidate: &Candidate) -> Result<(), Halt> {
        let traces = self.traces(candidate, MAX_SLOTS)?;
        if self.probes.len() == 4 {
            self.probes.remove(1);
        }
        self.probes.push(traces);
        Ok(())
    }

    /// Probes with the best program, or with steady jamming from some listen on.
    fn add_probe(&mut self) -> Result<(), Halt> {
        let (unjammed, budget) = (self.unjammed.clone(), self.trials.settings.jammer.budget);
        let (start, channel) = self.mine(&unjammed, 0, budget, |miner| miner.target()).unwrap_or((0, 0));
        let steady = |channels| Candidate::program(vec![Rule::once(None, start, MAX_SLOTS, channels)]);
        let candidate = match self.draw.below(3) {
            0 => self.leaders[0].candidate.clone(),
            1 => steady(Channels::All),
            _ => steady(Channels::Fixed(vec![channel])),
        };
        self.probe(&candidate)
    }

    fn mine<T>(
        &mut self,
        traces: &[Trace],
        marks: u16,
        budget: u64,
        with: impl FnOnce(&mut Miner<'_>) -> T,
    ) -> T {
        let (&Options { goal, knows, .. }, network) = (self.trials.options, &self.trials.settings.network);
        let (band, lag) = (network.channels, network.feedback_lag);
        let mut miner =
            Miner { traces, marks, goal, knows, band, lag, budget, draw: &mut self.draw, steps: 100 };
        let mined = with(&mut miner);
        self.trials.add_work(miner.steps as f64 / STEPS_PER_WORK);
        mined
    }

    /// Up to a round's worth of untried programs from `propose`.
    fn field(&mut self, mut propose: impl FnMut(&mut Self) -> Option<Vec<Rule>>) -> Vec<Tested> {
        let (band, mut field) = (self.trials.settings.network.channels, Vec::new());
        let size = FIELD.min((self.affordable() / 20).max(4) as usize);
        for _ in 0..4 * size {
            let program = propose(self).and_then(|rules| mended(rules, band)).map(Candidate::program);
            field.extend(self.untried(program));
            if field.len() == size {
                break;
            }
        }
        field
    }

    /// The seeds in an order for one race, which starts with a different one each time.
    fn shuffled_seeds(&mut self) -> Vec<u64> {
        let mut seeds = self.seeds.clone();
        self.draw.shuffle(&mut seeds);
        seeds
    }

    fn start_programs(&mut self) -> Result<(), Halt> {
        let (budget, slots) = (self.trials.settings.jammer.budget, self.trials.usual.0);
        let mut field = self.field(|search| {
            let (traces, marks) = match search.draw.below(5) {
                0 | 1 => (search.unjammed.clone(), 0),
                2 => (search.probes[0].clone(), 0),
                _ => (search.draw.among(&search.probes)?.clone(), mark::JAMMED),
            };
            search.mine(&traces, marks, budget, |miner| match miner.draw.chance(0.7) {
                true => miner.propose(),
                false => Some(vec![guess(miner, slots)]),
            })
        });
        let seeds = self.shuffled_seeds();
        race(&mut self.trials, &mut field, &seeds, 2)?;
        self.leaders.append(&mut field);
        self.rank_leaders();
        Ok(())
    }

    /// Starts a program from a long window, with no limit to the budget at first. Returns the share of the effort it took.
    fn narrow(&mut self) -> Result<f64, Halt> {
        let (unjammed, Settings { jammer, network, .. }) = (self.unjammed.clone(), &self.trials.settings);
        let (budget, soonest, share) = (jammer.budget, 1 + network.feedback_lag, self.trials.status.share);
        let slots = self.trials.usual.0.min(1 << 40);
        let whole = self.mine(&unjammed, 0, budget, |miner| {
            let trigger = if miner.draw.chance(0.4) { miner.trigger() } else { None };
            let start = match trigger {
                Some(_) => soonest,
                None if miner.draw.chance(0.6) => miner.target().map_or(0, |(slot, _)| slot.min(slots)),
                None => 0,
            };
            let trigger = trigger.map(|trigger| Trigger { limit: Some(1), ..trigger });
            Rule::once(trigger, start, (slots + soonest - start).max(1), Channels::All)
        });
        let mut seeds = self.shuffled_seeds();
        seeds.truncate(self.draw.one_of([1, 2, 3]));
        (self.trials.settings.jammer.budget, self.trials.stage_end) =
            (MAX_SLOTS, PROGRAMS_END.min(share + ONE_NARROWING));
        let narrowed = narrow(&mut self.trials, &mut self.draw, whole, &seeds, budget);
        (self.trials.settings.jammer.budget, self.trials.stage_end) = (budget, PROGRAMS_END);
        match narrowed {
            Ok(rules) => {
                let mut field = self.untried(rules.map(Candidate::program));
                self.trials.test(&mut field, &self.seeds)?;
                self.leaders.append(&mut field);
                self.rank_leaders();
            }
            halted => unless_spent(halted.map(drop))?,
        }
        Ok(self.trials.status.share - share)
    }

    fn change_leader(&mut self, index: usize) -> Result<(), Halt> {
        let leader = self.leaders[index].clone();
        let (budget, band) = (self.trials.settings.jammer.budget, self.trials.settings.network.channels);
        let traces = match self.leader_traces.iter().find(|(candidate, _)| *candidate == leader.candidate) {
            Some((_, traces)) => traces.clone(),
            None => {
                let traces = self.traces(&leader.candidate, budget)?;
                self.leader_traces.push((leader.candidate.clone(), traces.clone()));
                traces
            }
        };
        let left = (budget.saturating_sub(leader.mean(&self.seeds, |sample| sample.spent) as u64))
            .max(budget / 8)
            .max(1);
        let slots =
            traces.iter().filter_map(|trace| trace.actions.last()).map(|last| last.slot).max().unwrap_or(1);
        let rules = leader.candidate.rules();
        let with = |more: Vec<Rule>| compact([rules, &more].concat(), band);
        let mut field = self.field(|search| match search.draw.below(20) {
            0..=4 => search.mine(&traces, mark::CLEAR, left, |miner| miner.propose()).map(with),
            5 => Some(with(vec![search.mine(&traces, mark::CLEAR, left, |miner| guess(miner, slots))])),
            6 => search.mine(&traces, 0, budget, |miner| miner.propose()),
            7 => search.mine(&traces, mark::JAMMED, budget, |miner| miner.propose()),
            8 => Some(with(search.draw.among(&search.leaders)?.candidate.rules().to_vec())),
            kind => search.mine(&traces, 0, budget, |miner| {
                let once = mended(changed(rules, miner, slots), band)?;
                Some(if kind < 12 { changed(&once, miner, slots) } else { once })
            }),
        });
        // A trial that the leader does worst in is the likeliest to show a gain.
        let mut seeds = self.shuffled_seeds();
        let grade = |place: &usize| leader.grade(&seeds[*place..=*place]);
        let worst = (0..seeds.len().min(4 + seeds.len() / 2)).min_by(|a, b| grade(a).total_cmp(&grade(b)));
        seeds.swap(0, worst.unwrap_or(0));
        race(&mut self.trials, &mut field, &seeds, if self.seeds.len() > 4 { 2 } else { 1 })?;
        if let Some(better) = field.into_iter().next().filter(|it| it.grade(&seeds) > leader.grade(&seeds)) {
            self.leaders[index] = better;
        }
        self.rank_leaders();
        Ok(())
    }

    fn rank_leaders(&mut self) {
        let Self { leaders, seeds, .. } = self;
        sort_best_first(leaders, seeds);
        // Programs that do just the same would crowd out all others.
        leaders.dedup_by(|a, b| {
            (a.grade(seeds) - b.grade(seeds)).abs() <= 2e-4 * b.grade(seeds)
                && a.candidate.rules()[0].trigger == b.candidate.rules()[0].trigger
        });
        leaders.truncate(LEADERS);
        self.leader_traces
            .retain(|(candidate, _)| leaders.iter().any(|leader| leader.candidate == *candidate));
    }

    /// Chooses among the best on seeds that none was fitted to.
    fn choose_and_trim(&mut self) -> Result<(), Halt> {
        let count = (self.affordable() / 150).clamp(2, MOST_SEEDS);
        let count = if self.is_noisy() || self.trials.options.goal == Goal::Failure {
            count
        } else {
            count.min(ENOUGH_SEEDS)
        };
        let further = |count| -> Vec<u64> { (0..count).map(|index| MOST_SEEDS + 20_000 + index).collect() };
        let seeds = further(count);
        let mut field: Vec<Tested> = self.leaders.iter().take(3).cloned().collect();
        self.trials.test(&mut field, &seeds)?;
        self.trials.test(std::slice::from_mut(&mut self.built_in), &seeds)?;
        let all = [&seeds[..], &self.seeds].concat();
        sort_best_first(&mut field, &all);
        match field.into_iter().next().filter(|program| is_better(program, &self.built_in, &all)) {
            Some(program) => {
                // A cut that few seeds allow may lose harm on others.
                let seeds =
                    [further(count.max(ENOUGH_SEEDS.min(self.affordable() / 40))), self.seeds.clone()]
                        .concat();
                let winner = self.winner.insert(program);
                self.trials.test(std::slice::from_mut(winner), &seeds)?;
                trim(&mut self.trials, winner, &seeds)
            }
            None => {
                self.winner = Some(self.built_in.clone());
                Ok(())
            }
        }
    }
}
