//! How energy and time grow with the budget and with the other swept keys.

use super::Figure;
use super::fit::PowerLaw;
use super::plot::{Axis, Layer, MOST_SERIES, Mark, Pen, Plot, Scale};
use super::text::{Label, grouped};
use super::view::{BUDGET, CHANNELS, Case, Dimension, NODES, Series, View, notation, sample};
use crate::experiment::limits::MAX_SLOTS;
use crate::experiment::{Forecast, ProtocolName, Settings};
use crate::protocol::MultiCastAdp;
use crate::results::Estimate;

/// Without a swept budget, more points than this would only pile up in one column.
const MOST_POINTS_AT_ONE_BUDGET: usize = 4;
/// The forecasts around a single budget reach this factor to either side.
const FORECAST_REACH: f64 = 30.0;
const FORECAST_STEPS: u32 = 96;

/// What a broadcast costs.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cost {
    Energy,
    Time,
}

impl Cost {
    pub(super) fn name(self) -> &'static str {
        if self == Cost::Energy { "Energy" } else { "Time" }
    }

    /// Its name in the result document.
    pub(super) fn field(self) -> &'static str {
        if self == Cost::Energy { "energy_mean" } else { "slots" }
    }

    fn of(self, case: Case<'_>) -> Option<Estimate> {
        if self == Cost::Energy { case.result.summary.energy_mean } else { case.result.summary.slots }
    }

    fn axis(self, scale: Scale) -> Axis {
        let title = if self == Cost::Energy {
            "Mean energy per node (slots awake)"
        } else {
            "Slots until the last node halts"
        };
        Axis(Label::plain(title), scale)
    }

    fn mark(self, case: Case<'_>, x: f64) -> Option<Mark> {
        self.of(case).map(|cost| Mark { x, y: cost.mean, range: cost.ci95, hollow: case.is_cut_off() })
    }

    /// How much budget one unit of this cost's x axis stands for: it is T for energy, and T/C for time.
    fn budget_unit(self, settings: &Settings) -> f64 {
        if self == Cost::Energy { 1.0 } else { settings.network.channels.into() }
    }

    /// The forecast of this cost between two places on its x axis, if there is one.
    fn forecast(self, settings: &Settings, [low, high]: [f64; 2]) -> Option<Vec<(f64, f64)>> {
        let mut settings = settings.clone();
        settings.max_slots = MAX_SLOTS;
        let at = |step: u32| {
            let x = low * (high / low).powf(f64::from(step) / f64::from(FORECAST_STEPS));
            let expected = forecast(&settings, x * self.budget_unit(&settings));
            expected
                .is_known
                .then_some((x, if self == Cost::Energy { expected.energy } else { expected.slots as f64 }))
        };
        (0..=FORECAST_STEPS).map(at).collect()
    }

    /// The power law of this cost in `key` along `series`, if the paper speaks of one.
    pub(super) fn fit(self, key: &str, series: &Series<'_>) -> Option<PowerLaw> {
        let whole = || series.cases.iter().copied().filter(|case| !case.is_cut_off());
        let point = |case: Case<'_>| Some((case.swept(key).as_f64()?, self.of(case)?.mean));
        match key {
            NODES | CHANNELS => PowerLaw::fit(whole().filter_map(point)),
            BUDGET => {
                // The theorems are about large T: enough to jam all of an undisturbed run.
                let settings = series.cases[0].settings;
                let least = forecast(settings, 0.0).slots as f64 * f64::from(settings.network.channels);
                let from = |least: f64| {
                    PowerLaw::fit(whole().filter(|case| case.budget() >= least).filter_map(point))
                };
                from(least).filter(|law| law.points >= 3).or_else(|| from(1.0))
            }
            _ => None,
        }
    }
}

fn forecast(settings: &Settings, budget: f64) -> Forecast {
    let mut settings = settings.clone();
    settings.jammer.budget = (budget as u64).min(MAX_SLOTS);
    Forecast::of(&settings)
}

/// Energy and time against the budget, then against each other swept key.
pub(super) fn figures(view: &View<'_>) -> Vec<Figure> {
    let mut series = view.series(BUDGET);
    series.retain(|series| {
        series.cases.iter().any(|case| case.budget() > 0.0 && case.trials().next().is_some())
    });
    let mut figures = Vec::new();
    if view.dimension(BUDGET).is_some() || view.cases.len() <= MOST_POINTS_AT_ONE_BUDGET {
        figures.extend(
            [Cost::Energy, Cost::Time].into_iter().filter_map(|cost| against_budget(view, &series, cost)),
        );
    }
    let has_numbers = view.dimensions.iter().any(Dimension::is_numeric);
    // Names show as the series of the plots against numbers, unless there are too many.
    let is_wanted = |along: &&Dimension<'_>| match along.key {
        BUDGET => series.is_empty(),
        _ => !has_numbers || !matches!(&along.scale, Scale::Names(names) if names.len() <= MOST_SERIES),
    };
    for along in view.dimensions.iter().filter(is_wanted) {
        figures.extend([Cost::Energy, Cost::Time].into_iter().filter_map(|cost| against(view, along, cost)));
    }
    figures
}

/// The marks of up to [`MOST_SERIES`] of `series`, each placed by `x`, with their fits in `key`.
/// Returns the caption's sentences on them.
fn measurements(
    plot: &mut Plot,
    series: &[Series<'_>],
    (cost, key): (Cost, &str),
    x: impl Fn(Case<'_>) -> f64,
    pen: fn(usize) -> Pen,
) -> String {
    let mut has_fit = false;
    for (index, series) in sample(series, MOST_SERIES).enumerate() {
        let mut label = series.label.clone();
        if let Some(law) = cost.fit(key, series) {
            let end = |value: f64| {
                let case = series.cases.iter().find(|case| case.swept(key).as_f64() == Some(value))?;
                Some((x(*case), law.at(value)))
            };
            plot.layers
                .push(Layer::new(Pen::Dashed(index), [law.range.0, law.range.1].into_iter().filter_map(end)));
            label = label.cut(46).then(Label::plain(format!(": slope {}", law.describe())));
            has_fit = true;
        }
        let marks = series.cases.iter().filter_map(|&case| cost.mark(case, x(case)));
        plot.layers.push(Layer::new(pen(index), marks).labelled(label));
    }

    let shown = || sample(series, MOST_SERIES).flat_map(|series| &series.cases);
    let mut notes = String::from(match shown().any(|case| case.trials().nth(1).is_some()) {
        true => " Bars are 95% confidence intervals, hidden where smaller than the marker.",
        false => " Each marker is one trial, so there are no confidence intervals.",
    });
    if has_fit {
        notes += " Dashed lines in colour are fitted power laws.";
    }
    if shown().any(|case| case.is_cut_off()) {
        notes += " Hollow markers include trials cut off at the slot limit: they are too low, and no fit uses them.";
    }
    notes + &sampling_note(series.len())
}

pub(super) fn sampling_note(series: usize) -> String {
    match series > MOST_SERIES {
        true => format!(" {MOST_SERIES} of {} series are shown.", grouped(series as u64)),
        false => String::new(),
    }
}

fn against_budget(view: &View<'_>, series: &[Series<'_>], cost: Cost) -> Option<Figure> {
    let shown =
        || sample(series, MOST_SERIES).flat_map(|series| &series.cases).filter(|case| case.budget() > 0.0);
    let x = |case: Case<'_>| case.budget() / cost.budget_unit(case.settings);
    let xs = || shown().map(|&case| x(case));
    let (low, high) = xs().reduce(f64::min).zip(xs().reduce(f64::max))?;
    let reach = if view.dimension(BUDGET).is_some() && low < high { 1.0 } else { FORECAST_REACH };
    let (ends, first) = ([low / reach, high * reach], *shown().next()?);

    let (name, title, x_title) = match cost {
        Cost::Energy => ("energy-vs-budget", "Energy against *T*", "Jammer’s budget *T* (channel-slots)"),
        Cost::Time => {
            ("time-vs-budget", "Time against *T*/*C*", "*T*/*C* (slots of jamming on every channel)")
        }
    };
    let mut plot = Plot::new(Axis(Label::math(x_title), Scale::Log), cost.axis(Scale::Log));
    let mut caption = String::new();
    if cost == Cost::Time {
        plot.layers
            .push(Layer::new(Pen::Guide("1.5 2.5"), ends.map(|x| (x, x))).labelled(Label::math("*T*/*C*")));
        caption += "A jammer can silence every channel for <i>T</i>/<i>C</i> slots, so no protocol is sure to be faster.";
    } else {
        let sizes = || shown().map(|case| case.settings.network.nodes);
        let mut sizes = vec![sizes().min()?, sizes().max()?];
        sizes.dedup();
        for (nodes, dashes) in sizes.into_iter().zip(["1.5 2.5", "1.5 5"]) {
            let line = ends.map(|budget| (budget, (budget / f64::from(nodes)).sqrt()));
            let label = Label::math(&format!("√(*T*/*n*), *n* = {}", grouped(nodes.into())));
            plot.layers.push(Layer::new(Pen::Guide(dashes), line).labelled(label));
        }
        caption += match shown().all(|case| case.is_the_papers()) {
            true => {
                "The paper’s lower bound is a multiple of √(<i>T</i>/<i>n</i>); the baseline’s energy grows as <i>T</i>."
            }
            false => {
                "The paper’s lower bound, a multiple of √(<i>T</i>/<i>n</i>), is for protocols that succeed on a clique."
            }
        };
        let wants_baseline =
            shown().all(|case| case.is_the_papers()) && !shown().any(|case| case.is_baseline());
        if wants_baseline && let Some(line) = cost.forecast(&baseline(first.settings), ends) {
            let label = Label::plain("fixed-rate (forecast)");
            plot.layers.push(Layer::new(Pen::Guide("7 3"), line).labelled(label));
            caption += " The baseline was not run: its line is worked out from the schedule";
            caption += if series.len() > 1 { ", with the first series’ settings." } else { "." };
        }
    }
    if reach > 1.0
        && series.len() == 1
        && let Some(line) = cost.forecast(first.settings, ends)
    {
        let label = series[0].label.clone().then(Label::plain(" (forecast)"));
        plot.layers.push(Layer::new(Pen::Faint(0), line).labelled(label));
    }
    caption += &measurements(&mut plot, series, (cost, BUDGET), x, Pen::Joined);
    let is_thrifty = |case: &Case<'_>| {
        case.result.summary.jammer_energy.is_some_and(|spent| spent.mean < 0.5 * case.budget())
    };
    if shown().any(is_thrifty) {
        caption += " At some points the jammer spent under half of its budget.";
    }
    if view.cases.iter().any(|case| case.budget() == 0.0) {
        caption += " Points without jamming are in the table only.";
    }
    Figure::of(name, title, plot, caption)
}

/// `settings` with the baseline in place of the protocol.
fn baseline(settings: &Settings) -> Settings {
    let mut settings = settings.clone();
    if settings.protocol.name == ProtocolName::MulticastAdvAdp {
        settings.protocol.a = MultiCastAdp::default_a(settings.network.nodes);
    }
    settings.protocol.name = ProtocolName::FixedRate;
    settings
}

fn against(view: &View<'_>, along: &Dimension<'_>, cost: Cost) -> Option<Figure> {
    let means = || view.cases.iter().filter_map(|&case| Some(cost.of(case)?.mean));
    let (low, high) = means().reduce(f64::min).zip(means().reduce(f64::max))?;
    let is_log = low > 0.0 && (along.scale.is_log() || high > 20.0 * low);
    let mut plot = Plot::new(along.axis(), cost.axis(if is_log { Scale::Log } else { Scale::FromZero }));
    plot.dodges = !along.is_numeric();
    let pen = if along.is_numeric() { Pen::Joined } else { Pen::Dots };
    let notes =
        measurements(&mut plot, &view.series(along.key), (cost, along.key), |case| along.place(case), pen);

    let claim = match (cost, along.key) {
        _ if !view.cases.iter().all(|case| case.is_the_papers()) => "",
        (Cost::Energy, NODES) => "For large <i>T</i> the paper claims a slope of −½, times logarithms.",
        (Cost::Time, CHANNELS) => "For large <i>T</i> the paper claims a slope of −1.",
        _ => "",
    };
    let short = along.key.strip_prefix("network.").unwrap_or(along.key).replace(['.', '_'], "-");
    let name = format!("{}-vs-{short}", cost.name().to_lowercase());
    let title = format!("{} against {}", cost.name(), notation(along.key));
    Figure::of(&name, &title, plot, format!("{claim}{notes}"))
}
