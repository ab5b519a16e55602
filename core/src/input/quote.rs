//! Draws the line that an error points at.

use std::ops::Range;
use std::sync::Arc;

use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme};

pub(super) fn draw(text: Arc<String>, span: Range<usize>) -> Option<String> {
    let handler = GraphicalReportHandler::new_themed(GraphicalTheme::unicode_nocolor()).with_context_lines(1);
    let mut drawn = String::new();
    handler.render_report(&mut drawn, &Quote { text, span }).ok()?;
    // The first lines would repeat the message, which is left empty.
    Some(drawn.lines().skip_while(|line| !line.contains('╭')).collect::<Vec<_>>().join("\n"))
}

#[derive(Debug, thiserror::Error, Diagnostic)]
#[error("")]
struct Quote {
    #[source_code]
    text: Arc<String>,
    #[label]
    span: Range<usize>,
}
