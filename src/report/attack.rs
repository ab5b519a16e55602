//! The page of an attack.

use super::page::frame;
use super::tables::{estimate, table};
use super::text::{Label, escape, percent};
use super::timeline::Timeline;
use crate::attack::{Candidate, Findings, Goal, Score};
use crate::backend;
use crate::experiment::{Backend, Settings};
use crate::input::InputError;

/// The close view has so many slots, and so many of them before the first listen that is jammed.
const CLOSE_SLOTS: u64 = 100;
const SLOTS_BEFORE: u64 = 15;
/// A longer line of the winner's file is a data file.
const LONGEST_LINE: usize = 2_000;

/// The page on `findings`. `file` is the winner's experiment. It simulates one of the trials to draw it.
pub(crate) fn attack_page(findings: &Findings<'_>, file: &str) -> Result<String, InputError> {
    let mut body = format!("<p class=\"lede\">{}</p>\n", prose(&findings.verdict()));
    let header = ["jammer", findings.measure(), "95% interval", "successes", "jammer spent"].map(escape);
    let harm = |harm: f64| match findings.found.goal {
        Goal::Failure => percent(harm),
        _ => Label::number(harm.max(0.0), 4).html(),
    };
    body += &table(&header, 1, &findings.rows(), |(label, Score { harm: mean, ci95, summary, .. })| {
        let interval = ci95.map_or("–".into(), |(low, high)| format!("{} to {}", harm(low), harm(high)));
        let successes = format!("{} of {}", summary.successes, summary.trials);
        vec![escape(label), harm(*mean), interval, successes, estimate(summary.jammer_energy)]
    });
    body += &format!("<p><small>{}</small></p>\n", prose(&findings.notes().join(" ")));
    body += &format!("<h2>What it does</h2>\n<p>{}</p>\n<ul>\n", prose(&findings.introduction()));
    body.extend(findings.found.worst.description().iter().map(|line| format!("<li>{}</li>\n", escape(line))));
    body += &format!("</ul>\n<div class=\"figures\">\n{}</div>\n", figures(findings)?);
    let shown = |line: &str| if line.len() > LONGEST_LINE { "# (a data file)".into() } else { escape(line) };
    body += &format!(
        "<h2>Experiment</h2>\n<p>This is <code>worst.toml</code>, which <code>hopyard run</code> \
         takes.</p>\n<pre style=\"columns: auto\">{}</pre>\n",
        file.lines().map(shown).collect::<Vec<_>>().join("\n")
    );
    Ok(frame(&findings.title(), &body))
}

/// `text` as HTML, with what is in backticks as code.
pub(super) fn prose(text: &str) -> String {
    let part =
        |(index, part)| if index % 2 == 1 { format!("<code>{}</code>", escape(part)) } else { escape(part) };
    text.split('`').enumerate().map(part).collect()
}

fn figures(findings: &Findings<'_>) -> Result<String, InputError> {
    let mut jammed = findings.scores.settings.clone();
    jammed.backend = findings.found.backend;
    let unjammed = Candidate::NONE.against(&jammed);
    let length =
        |settings: &Settings| backend::simulate(&settings.trial(0), &mut ()).map(|trial| trial.slots.max(1));
    let (slots, unjammed_slots) = (length(&jammed)?, length(&unjammed)?);
    let whole = Timeline::of(&jammed, 0..slots)?;
    let start = whole.first_jammed_listen.unwrap_or(0).saturating_sub(SLOTS_BEFORE);
    let close = start..slots.min(start + CLOSE_SLOTS);
    let ideal = if jammed.backend == Backend::Model { ", on the ideal channel" } else { "" };
    let cells = format!("Seed {}{ideal}. A cell has each mark that any of its slots has.", jammed.seed);
    let figures = [
        ("One trial under the worst jammer", whole, cells.as_str()),
        (
            "The same seed with no jammer",
            Timeline::of(&unjammed, 0..unjammed_slots)?,
            "The slots have their own scale.",
        ),
        (
            "Close up, under the worst jammer",
            Timeline::of(&jammed, close.clone())?,
            "It starts just before the first jammed listen, if there is one.",
        ),
        ("The same slots with no jammer", Timeline::of(&unjammed, close)?, ""),
    ];
    let figure = |((title, timeline, caption), number): (&(&str, Timeline, &str), u32)| {
        let svg = timeline.svg(title);
        format!(
            "<figure>\n{svg}<figcaption><b>Figure {number}. {title}.</b> {caption}</figcaption>\n</figure>\n"
        )
    };
    Ok(figures.iter().zip(1..).map(figure).collect())
}
