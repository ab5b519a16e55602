//! The report's tables, as HTML.

use std::fmt::Display;

use itertools::{Itertools, chain};

use super::audit::shares;
use super::comparison::{self, Comparison};
use super::dimension::{PROTOCOL, symbol};
use super::exponents::Exponent;
use super::measure::Measure;
use super::text::{Label, escape, percent};
use super::view::{Case, View, sample};
use crate::results::{Audit, Estimate, Outcome};
use crate::words::{counted, grouped};

/// A browser is slow with longer tables, and nobody reads them.
const MOST_ROWS: usize = 400;

/// A table of `items`, or of an even sample of them. The first `text_columns` hold words, the others numbers.
pub(super) fn table<T>(
    header: &[impl Display],
    text_columns: usize,
    items: &[T],
    cells: impl Fn(&T) -> Vec<String>,
) -> String {
    let body: String = sample(items, MOST_ROWS).map(|item| row("td", &cells(item), text_columns)).collect();
    let (header, all) = (row("th", header, text_columns), grouped(items.len() as u64));
    let note = match items.len() > MOST_ROWS {
        true => format!("<p>{MOST_ROWS} of {all} rows are shown. The CSV files have all.</p>"),
        false => String::new(),
    };
    format!(
        "<div class=\"scroll\"><table>\n<thead>{header}</thead>\n<tbody>\n{body}</tbody></table></div>{note}\n"
    )
}

fn row(tag: &str, cells: &[impl Display], text_columns: usize) -> String {
    let class = |column: usize| if column < text_columns { r#" class="text""# } else { "" };
    let cell = |(column, cell)| format!("<{tag}{}>{cell}</{tag}>", class(column));
    format!("<tr>{}</tr>\n", cells.iter().enumerate().map(cell).join(""))
}

/// A mean with half the width of its confidence interval.
pub(super) fn estimate(estimate: Option<Estimate>) -> String {
    let Some(Estimate { mean, ci95, .. }) = estimate else { return "–".into() };
    let margin = ci95.map(|(_, high)| high - mean).filter(|&margin| margin > 0.0);
    let margin = margin.map(|margin| format!(" <small>± {}</small>", Label::number(margin, 2).html()));
    Label::number(mean, 4).html() + &margin.unwrap_or_default()
}

/// A cost at `case`, marked if trials that were cut off make it too low, or if it includes failed broadcasts.
pub(super) fn cost(case: Case<'_>, cost: Option<Estimate>) -> String {
    let (cut_off, failed) = (if case.is_cut_off() { "≥ " } else { "" }, dagger(case.failed() > 0));
    format!("{cut_off}{}{failed}", estimate(cost))
}

fn dagger(is_marked: bool) -> &'static str {
    if is_marked { " †" } else { "" }
}

pub(super) fn exponents(exponents: &[Exponent<'_>]) -> String {
    let header = ["Cost", "In", "Series", "Rests on", "Exponent", "Factor", "From", "To", "Points"];
    table(&header, 4, exponents, |Exponent { cost, along, series, fit, .. }| {
        let number = |number| Label::number(number, 3).html();
        let small = if fit.is_small_t() { "small " } else { "" };
        let basis = fit.basis().iter().map(Label::html).join("<br>");
        let words = [cost.name().into(), format!("{small}{}", along.html()), series.html(), basis];
        let law = match fit.supported() {
            Ok(law) => [law.describe() + dagger(fit.failed > 0), number(law.factor)],
            Err(lack) => [lack.into(), "–".into()],
        };
        let range = fit.law.map(|law| [law.range.0, law.range.1].map(number));
        let range = range.unwrap_or_else(|| ["–".into(), "–".into()]);
        chain!(words, law, range, [grouped(fit.points as u64)]).collect()
    })
}

pub(super) fn ratios<'a>(view: &View<'a>, comparisons: &[Comparison<'a>]) -> String {
    let keys = || view.keys_except(PROTOCOL);
    let measures = comparison::measures(view, comparisons);
    let names = measures.iter().map(|measure| escape(&measure.name())).chain(["Seeds".into()]);
    let header = chain!(["Protocols".into()], keys().map(|key| symbol(key).html()), names).collect_vec();
    table(&header, 1 + keys().count(), comparisons, |comparison| {
        let (number, seeds) = (|value| Label::number(value, 3).html(), comparison.seeds());
        let cell = |&measure: &Measure<'_>| {
            let ratio = comparison.ratio(measure).copied().unwrap_or_default();
            let Some(value) = ratio.value() else { return "–".into() };
            let interval = ratio
                .factor_interval()
                .map(|(low, high)| format!(" <small>({} to {})</small>", number(low), number(high)));
            let some =
                (ratio.pairs < seeds).then(|| format!(" <small>in {}</small>", counted(ratio.pairs, "seed")));
            let mark = dagger(comparison.is_doubtful(measure));
            format!("{}{}{}{mark}", number(value), interval.unwrap_or_default(), some.unwrap_or_default())
        };
        let values = keys().map(|key| view.value(comparison.case, key).html());
        let cells = measures.iter().map(cell).chain([grouped(seeds)]);
        chain!([escape(&comparison.protocols().join(" / "))], values, cells).collect()
    })
}

pub(super) fn points(view: &View<'_>) -> String {
    let has_air = view.has_air();
    let keys = || view.dimensions.iter().map(|dimension| dimension.key);
    let figures =
        ["Successes", "Mean energy", "Highest energy", "Slots", "Slots to inform all", "Jammer spent"];
    let of_air = chain(shares(&Audit::default()).map(|(name, _)| name), ["Late slots"]).filter(|_| has_air);
    let header = chain(keys().map(|key| symbol(key).html()), chain(figures, of_air).map_into()).collect_vec();
    table(&header, view.dimensions.len(), &view.cases, |&case: &Case<'_>| {
        let summary = &case.result.summary;
        let mut cells: Vec<String> = keys().map(|key| view.value(case, key).html()).collect();
        let ran = case.ran();
        let others = [(case.failed(), "failed"), (summary.count(Outcome::SlotLimit), "cut off")];
        let others = others.into_iter().filter(|(count, _)| *count > 0);
        let others: String =
            others.map(|(count, how)| format!(" <small>({} {how})</small>", grouped(count))).collect();
        cells.push(format!("{}/{}{others}", grouped(summary.successes), grouped(ran)));
        cells.extend([summary.energy_mean, summary.energy_max, summary.slots].map(|mean| cost(case, mean)));
        let some = summary.slots_to_inform_all.filter(|informed| informed.trials < ran);
        let some = some.map(|it| format!(" <small>(in {} of {})</small>", grouped(it.trials), grouped(ran)));
        cells.push(estimate(summary.slots_to_inform_all) + &some.unwrap_or_default());
        cells.push(cost(case, summary.jammer_energy));
        if has_air {
            cells.extend(shares(&summary.audit).map(|(_, kind)| kind.share().map_or("–".into(), percent)));
            cells.push(grouped(summary.late_slots));
        }
        cells
    })
}

/// Each metric at each point that has it, if there are any.
pub(super) fn metrics(view: &View<'_>) -> Option<String> {
    view.metrics.first()?;
    let keys = || view.dimensions.iter().map(|dimension| dimension.key);
    let figures = ["Mean", "Highest", "Nodes", "Trials"].map(String::from);
    let header = chain!(["Metric".into()], keys().map(|key| symbol(key).html()), figures).collect_vec();
    let all = view.metrics.iter().cartesian_product(&view.cases);
    let rows = all.filter_map(|(&name, &case)| Some((name, case, case.result.summary.metrics.get(name)?)));
    Some(table(&header, 1 + view.dimensions.len(), &rows.collect_vec(), |&(name, case, metric)| {
        let mark = dagger(case.failed() > 0 || case.is_cut_off());
        let means = [metric.mean, metric.max].map(|mean| estimate(Some(mean)) + mark);
        let all_nodes = grouped(case.settings.network.nodes.into());
        let nodes = format!("{}/{all_nodes}", Label::number(metric.nodes, 3).html());
        let trials = format!("{}/{}", grouped(metric.mean.trials), grouped(case.ran()));
        chain!([escape(name)], keys().map(|key| view.value(case, key).html()), means, [nodes, trials])
            .collect()
    }))
}

/// The aborted trials, if there are any.
pub(super) fn aborted(view: &View<'_>) -> Option<String> {
    let aborted = &view.details.aborted;
    aborted.first()?;
    Some(table(&["Point", "Reason", "Seed", "At slot"], 2, aborted, |(point, trial)| {
        let case = view.cases[*point];
        let reason = escape(trial.reason.as_deref().unwrap_or("–"));
        vec![view.label(case, "").html(), reason, trial.seed.to_string(), grouped(trial.slots)]
    }))
}

/// The daemons that took part, if there are any.
pub(super) fn radios(view: &View<'_>) -> Option<String> {
    let radios: Vec<_> = view.details.radios.iter().collect();
    radios.first()?;
    Some(table(
        &["Daemon", "Radio", "Role", "Trials", "Late slots"],
        3,
        &radios,
        |(words, (trials, late))| {
            words.iter().map(|word| escape(word)).chain([grouped(*trials), grouped(*late)]).collect()
        },
    ))
}
