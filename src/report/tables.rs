//! The report's tables, as HTML.

use super::audit::shares;
use super::comparison::{COSTS, Comparison};
use super::dimension::{PROTOCOL, symbol};
use super::exponents::Exponent;
use super::ratio::Ratio;
use super::text::{Label, escape, percent};
use super::view::{Case, View, sample};
use crate::experiment::Backend;
use crate::results::{Audit, Estimate, Outcome};
use crate::words::{counted, grouped};

/// A browser is slow with longer tables, and nobody reads them.
const MOST_ROWS: usize = 400;

/// A table of `items`, or of an even sample of them. The first `text_columns` hold words, the others numbers.
pub(super) fn table<T>(
    header: &[String],
    text_columns: usize,
    items: &[T],
    cells: impl Fn(&T) -> Vec<String>,
) -> String {
    let row = |tag: &str, cells: &[String]| {
        let class = |column: usize| if column < text_columns { r#" class="text""# } else { "" };
        let cells =
            cells.iter().enumerate().map(|(column, cell)| format!("<{tag}{}>{cell}</{tag}>", class(column)));
        format!("<tr>{}</tr>\n", cells.collect::<String>())
    };
    let body: String = sample(items, MOST_ROWS).map(|item| row("td", &cells(item))).collect();
    let note = match items.len() > MOST_ROWS {
        true => format!(
            "<p>{MOST_ROWS} of {} rows are shown. The CSV files have all.</p>",
            grouped(items.len() as u64)
        ),
        false => String::new(),
    };
    format!(
        "<div class=\"scroll\"><table>\n<thead>{}</thead>\n<tbody>\n{body}</tbody></table></div>{note}\n",
        row("th", header)
    )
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
    let header =
        ["Cost", "In", "Series", "Rests on", "Exponent", "Factor", "From", "To", "Points"].map(String::from);
    table(&header, 4, exponents, |Exponent { cost, along, series, fit, .. }| {
        let number = |number| Label::number(number, 3).html();
        let small = if fit.is_small_t() { "small " } else { "" };
        let basis: Vec<_> = fit.basis().iter().map(Label::html).collect();
        let words =
            [cost.name().into(), format!("{small}{}", along.html()), series.html(), basis.join("<br>")];
        let law = match fit.supported() {
            Ok(law) => [law.describe() + dagger(fit.failed > 0), number(law.factor)],
            Err(lack) => [lack.into(), "–".into()],
        };
        let range = fit.law.map(|law| [law.range.0, law.range.1].map(number));
        let range = range.unwrap_or_else(|| ["–".into(), "–".into()]);
        words.into_iter().chain(law).chain(range).chain([grouped(fit.points as u64)]).collect()
    })
}

pub(super) fn ratios(view: &View<'_>, comparisons: &[Comparison<'_>]) -> String {
    let keys = || view.keys_except(PROTOCOL);
    let costs = COSTS.map(|cost| cost.name()).into_iter().chain(["Seeds"]).map(String::from);
    let header: Vec<_> =
        ["Protocols".into()].into_iter().chain(keys().map(|key| symbol(key).html())).chain(costs).collect();
    table(&header, 1 + keys().count(), comparisons, |comparison| {
        let (number, seeds) = (|value| Label::number(value, 3).html(), comparison.ratios[0].pairs);
        let cell = |(ratio, cost): (&Ratio, _)| {
            let Some(value) = ratio.value() else { return "–".into() };
            let interval = ratio
                .factor_interval()
                .map(|(low, high)| format!(" <small>({} to {})</small>", number(low), number(high)));
            let some =
                (ratio.pairs < seeds).then(|| format!(" <small>in {}</small>", counted(ratio.pairs, "seed")));
            let mark = dagger(comparison.is_doubtful(cost));
            format!("{}{}{}{mark}", number(value), interval.unwrap_or_default(), some.unwrap_or_default())
        };
        let values = keys().map(|key| view.value(comparison.case, key).html());
        let cells = comparison.ratios.iter().zip(COSTS).map(cell).chain([grouped(seeds)]);
        [escape(&comparison.protocols().join(" / "))].into_iter().chain(values).chain(cells).collect()
    })
}

pub(super) fn points(view: &View<'_>) -> String {
    let has_air = view.cases.iter().any(|case| case.settings.backend != Backend::Model);
    let keys = || view.dimensions.iter().map(|dimension| dimension.key);
    let figures =
        ["Successes", "Mean energy", "Highest energy", "Slots", "Slots to inform all", "Jammer spent"];
    let of_air =
        shares(&Audit::default()).map(|(name, _)| name).into_iter().chain(["Late slots"]).filter(|_| has_air);
    let header: Vec<String> = keys()
        .map(|key| symbol(key).html())
        .chain(figures.into_iter().chain(of_air).map(String::from))
        .collect();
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

/// The aborted trials, if there are any.
pub(super) fn aborted(view: &View<'_>) -> Option<String> {
    let aborted = &view.details.aborted;
    aborted.first()?;
    Some(table(&["Point", "Reason", "Seed", "At slot"].map(String::from), 2, aborted, |(point, trial)| {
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
        &["Daemon", "Radio", "Role", "Trials", "Late slots"].map(String::from),
        3,
        &radios,
        |(words, (trials, late))| {
            words.iter().map(|word| escape(word)).chain([grouped(*trials), grouped(*late)]).collect()
        },
    ))
}
