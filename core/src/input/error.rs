use std::fmt;
use std::ops::Range;
use std::sync::Arc;

/// Longer lines are not quoted: they would bury the message.
const LONGEST_QUOTED_LINE: usize = 200;

/// Bad input: what is wrong, where, and what would be right.
#[derive(Clone, Debug)]
pub struct InputError(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    message: String,
    help: Option<String>,
    place: Option<String>,
    quote: Option<(Arc<String>, Range<usize>)>,
}

impl InputError {
    /// An error that says `message`.
    pub fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Details { message: message.into(), help: None, place: None, quote: None }))
    }

    /// Adds what is allowed, or what to try.
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Names the file or flag that the error is in.
    pub fn at(mut self, place: impl fmt::Display) -> Self {
        self.0.place = Some(place.to_string());
        self
    }

    /// Points at `span` in the file `name`, which holds `text`.
    pub(super) fn in_file(mut self, name: &str, text: &Arc<String>, span: Range<usize>) -> Self {
        let line = text.bytes().take(span.start).filter(|&byte| byte == b'\n').count();
        let short = text.lines().nth(line).is_some_and(|line| line.len() <= LONGEST_QUOTED_LINE);
        if short && span.len() <= LONGEST_QUOTED_LINE && text.get(span.clone()).is_some() {
            self.0.quote = Some((text.clone(), span));
        }
        self.at(format!("{name}, line {}", line + 1))
    }

    /// The line at fault, marked, for a terminal.
    #[cfg(feature = "quote")]
    pub fn quote(&self) -> Option<String> {
        let (text, span) = self.0.quote.clone()?;
        super::quote::draw(text, span)
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(place) = &self.0.place {
            write!(out, "{place}: ")?;
        }
        out.write_str(&self.0.message)?;
        self.0.help.iter().try_for_each(|help| write!(out, "; {help}"))
    }
}

impl std::error::Error for InputError {}
