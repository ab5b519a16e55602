//! What listeners heard, against what the paper's ideal channel would have given them.

use super::Figure;
use super::plot::{Canvas, WIDTH};
use super::text::{Label, percent};
use super::view::View;
use crate::results::{Audit, AuditShare};
use crate::slot::Heard;
use crate::words::{counted, grouped};
use crate::world_words::audit_note;

const CELL: (f64, f64) = (84.0, 58.0);
const CORNER: (f64, f64) = (WIDTH - 8.0 - 4.0 * CELL.0, 48.0);

/// Each kind of listen has a share of its own, since the many silent ones would hide lost frames.
pub(super) fn shares(audit: &Audit) -> [(&'static str, AuditShare); 3] {
    [("Frames received", audit.frames()), ("Silence kept", audit.silence()), ("Noise kept", audit.noise())]
}

/// The audits of all points, added up.
pub(super) fn total(view: &View<'_>) -> Audit {
    let mut audit = Audit::default();
    view.cases.iter().for_each(|case| audit += case.result.summary.audit);
    audit
}

pub(super) fn figure(view: &View<'_>) -> Option<Figure> {
    let audit = total(view);
    let mut caption = format!(
        "The {} of all trials, with {} misheard. Each row adds up to 100%.",
        counted(audit.listens(), "listen"),
        grouped(audit.listens() - audit.agreeing())
    );
    if !view.has_air() {
        caption += " The model is the ideal channel, so it cannot disagree with it.";
    }
    caption.extend(audit_note(view.cases.iter().map(|case| case.settings)).map(|note| format!(" {note}")));
    (audit.listens() > 0).then(|| Figure::drawn("audit", "The audit", matrix(&audit), caption))
}

fn matrix(audit: &Audit) -> String {
    let mut canvas = Canvas::default();
    let place = |column: f64, row: f64| (CORNER.0 + column * CELL.0, CORNER.1 + row * CELL.1);
    canvas.text((place(2.0, 0.0).0, 18.0), "middle", 0, &Label::plain("Heard"));
    canvas.text((14.0, place(0.0, 2.0).1), "middle", 90, &Label::plain("On the ideal channel"));
    for (ideal, row) in Heard::ALL.into_iter().zip((0..).map(f64::from)) {
        let (x, y) = place(row + 0.5, row + 0.5);
        canvas.text((x, CORNER.1 - 8.0), "middle", 0, &Label::plain(ideal.name()));
        canvas.text((CORNER.0 - 8.0, y + 4.0), "end", 0, &Label::plain(ideal.name()));
        let listens: f64 = Heard::ALL.iter().map(|&heard| audit.count(ideal, heard) as f64).sum();
        for (heard, column) in Heard::ALL.into_iter().zip((0..).map(f64::from)) {
            let ((x, y), (width, height), count) = (place(column, row), CELL, audit.count(ideal, heard));
            let share = count as f64 / listens.max(1.0);
            // Even one wrong verdict in a million should catch the eye.
            let depth = if count == 0 { 0.0 } else { 0.1 + 0.3 * share.sqrt() };
            let colour = if heard == ideal { "#0072b2" } else { "#d55e00" };
            canvas.put(format_args!(
                r##"<rect x="{x}" y="{y}" width="{width}" height="{height}" fill="{colour}" fill-opacity="{depth:.2}" stroke="#999" stroke-width="0.6"/>"##
            ));
            let (x, y) = place(column + 0.5, row + 0.5);
            let is_long = count >= 1_000_000_000;
            let number = if is_long { Label::number(count as f64, 4) } else { Label::plain(grouped(count)) };
            canvas.text((x, if count == 0 { y + 4.0 } else { y - 3.0 }), "middle", 0, &number);
            if count > 0 {
                canvas.text((x, y + 12.0), "middle", 0, &Label::plain(percent(share)));
            }
        }
    }
    canvas.finish("The audit", place(0.0, 4.0).1 + 10.0)
}
