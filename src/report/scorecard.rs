//! The page of a scorecard.

use super::attack::prose;
use super::page::frame;
use super::tables::{estimate, table};
use super::text::escape;
use crate::input::Choice;
use crate::scorecard::{Card, Caveat, Row};

pub(crate) fn scorecard_page(card: &Card) -> String {
    let names = card.protocols.iter().map(|protocol| escape(protocol.name()));
    let header: Vec<String> = ["scenario".into(), String::new()].into_iter().chain(names).collect();
    let grid = table(&header, 2, &card.scenarios, |scenario| {
        let name =
            format!("<b>{}</b><br><small>{}</small>", escape(&scenario.name), escape(&scenario.description));
        let cells = card.protocols.iter().map(|&it| card.row(it, &scenario.name).map_or("–".into(), cell));
        [name, "<small>success<br>energy<br>time</small>".into()].into_iter().chain(cells).collect()
    });
    let mut body = format!("<div class=\"scorecard\">\n{grid}</div>\n");
    body.extend(card.notes().iter().map(|note| format!("<small>{}</small><br>\n", prose(note))));

    let marked: Vec<_> = card.rows.iter().filter_map(|row| Some((row, row.cause.as_ref()?))).collect();
    if !marked.is_empty() {
        body += "<h2>Marked cells</h2>\n";
        body += &table(&["protocol", "scenario", "cause"].map(escape), 3, &marked, |(row, cause)| {
            [row.protocol.name(), &row.scenario, cause].map(escape).into()
        });
    }
    let mut heading = "<h2>What the search found</h2>\n";
    for (finding, search) in card.rows.iter().filter_map(|row| row.finding().zip(row.search.as_ref())) {
        let rules: String =
            search.description.iter().map(|rule| format!("<li>{}</li>\n", escape(rule))).collect();
        body += &format!("{}<p>{}</p>\n<ul>\n{rules}</ul>\n", std::mem::take(&mut heading), escape(&finding));
    }
    frame(&card.title(), &body)
}

fn cell(row: &Row) -> String {
    let (summary, (before, after)) = (&row.summary, row.signs());
    let mark = row.mark.zip(row.cause.as_ref());
    let mark = mark.map(|(mark, cause)| format!("<em title=\"{}\">{}</em>", escape(cause), mark.words()));
    let class = match summary.successes {
        0 => "none",
        successes if successes < summary.trials => "some",
        _ => "all",
    };
    let success =
        format!("<b>{}/{}</b> <small>{}</small>", summary.successes, summary.trials, row.success_interval());
    let costs = [summary.energy_max, summary.slots]
        .map(|cost| cost.map_or("–".into(), |_| format!("{before}{}{after}", estimate(cost))));
    let figures = [success].into_iter().chain(costs).filter(|_| row.mark != Some(Caveat::Refused));
    format!("<div class=\"{class}\">{}</div>", figures.chain(mark).collect::<Vec<_>>().join("<br>"))
}
