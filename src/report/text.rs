//! Numbers and labels, written once for both SVG and HTML.

use std::fmt::Write;

use crate::words::grouped;

/// `text`, safe between tags and inside quotes. XML allows no control characters, not even escaped.
pub(super) fn escape(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => safe.push_str("&amp;"),
            '<' => safe.push_str("&lt;"),
            '>' => safe.push_str("&gt;"),
            '"' => safe.push_str("&quot;"),
            '\'' => safe.push_str("&#39;"),
            '\n' | '\t' => safe.push(' '),
            _ if c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}') => safe.push('\u{FFFD}'),
            _ => safe.push(c),
        }
    }
    safe
}

/// `share` in percent. Nothing is rounded to all or to none.
pub(super) fn percent(share: f64) -> String {
    match share * 100.0 {
        percent if percent > 99.99 && percent < 100.0 => "over 99.99%".into(),
        percent if percent > 0.0 && percent < 0.01 => "under 0.01%".into(),
        percent if (1.0..=99.0).contains(&percent) => format!("{}%", trimmed(format!("{percent:.1}"))),
        percent => format!("{}%", trimmed(format!("{percent:.2}"))),
    }
}

fn trimmed(decimal: String) -> String {
    if decimal.contains('.') { decimal.trim_end_matches('0').trim_end_matches('.').into() } else { decimal }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Style {
    Plain,
    Italic,
    Raised,
}

/// A line of text with variables and exponents in it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Label(Vec<(Style, String)>);

impl Label {
    /// Any text, as it is.
    pub(super) fn plain(text: impl Into<String>) -> Self {
        Self(vec![(Style::Plain, text.into())])
    }

    /// Text of our own, in which `*T*` is a variable.
    pub(super) fn math(text: &str) -> Self {
        let styles = [Style::Plain, Style::Italic].into_iter().cycle();
        Self(styles.zip(text.split('*')).map(|(style, part)| (style, part.into())).collect())
    }

    /// `value` to `digits` significant digits, but in full if it is between those and a million.
    pub(super) fn number(value: f64, digits: usize) -> Self {
        if value != 0.0 && !(1e-3..1e6).contains(&value.abs()) {
            return Self::scientific(value, digits);
        }
        let decimals = (digits as f64 - 1.0 - value.abs().log10().floor()).clamp(0.0, 15.0) as usize;
        let decimal = trimmed(format!("{:.decimals$}", value.abs()));
        let (whole, fraction) = decimal.split_at(decimal.find('.').unwrap_or(decimal.len()));
        let sign = if value < 0.0 { "−" } else { "" };
        Self::plain(format!("{sign}{}{fraction}", grouped(whole.parse().unwrap_or(0))))
    }

    /// `value` as a multiple of a power of ten.
    pub(super) fn scientific(value: f64, digits: usize) -> Self {
        let text = format!("{value:.*e}", digits - 1).replace('-', "−");
        let Some((mantissa, exponent)) = text.split_once('e').filter(|_| value != 0.0) else {
            return Self::plain(value.abs().to_string());
        };
        let base = match trimmed(mantissa.into()).as_str() {
            "1" => "10".into(),
            mantissa => format!("{mantissa}×10"),
        };
        Self(vec![(Style::Plain, base), (Style::Raised, exponent.into())])
    }

    pub(super) fn then(mut self, more: Label) -> Self {
        self.0.extend(more.0);
        self
    }

    /// `labels`, with commas between them.
    pub(super) fn list(labels: impl IntoIterator<Item = Label>) -> Self {
        labels.into_iter().reduce(|all, next| all.then(Self::plain(", ")).then(next)).unwrap_or_default()
    }

    /// At most `most` characters of it.
    pub(super) fn cut(mut self, most: usize) -> Self {
        let mut left = most;
        for (index, (_, text)) in self.0.iter_mut().enumerate() {
            if let Some((end, _)) = text.char_indices().nth(left) {
                text.truncate(end);
                self.0.truncate(index + 1);
                return self.then(Self::plain("…"));
            }
            left -= text.chars().count();
        }
        self
    }

    /// The most that it may be wide, in units of the font's size. That is in DejaVu Sans, which is wider than
    /// Helvetica and takes its place on many Linux machines.
    pub(super) fn width(&self) -> f64 {
        self.chars().map(width_of).sum()
    }

    fn chars(&self) -> impl Iterator<Item = (Style, char)> {
        self.0.iter().flat_map(|(style, text)| text.chars().map(|c| (*style, c)))
    }

    /// The width of its widest part within which a line should not end.
    pub(super) fn widest_word(&self) -> f64 {
        let chars: Vec<_> = self.chars().collect();
        let widths = chars.split_inclusive(ends_word).map(|word| word.iter().copied().map(width_of).sum());
        widths.fold(0.0, f64::max)
    }

    /// Its lines, none wider than `room`. They end after a comma if they can, and else after a word.
    pub(super) fn wrap(&self, room: f64) -> Vec<Label> {
        let (chars, mut lines): (Vec<_>, _) = (self.chars().collect(), Vec::new());
        let mut rest = &chars[..];
        while !rest.is_empty() {
            let mut used = 0.0;
            let fits = |&&c: &&(Style, char)| {
                used += width_of(c);
                used <= room
            };
            let mut end = rest.iter().take_while(fits).count().max(1);
            if end < rest.len() {
                let is_pause = |pair: &[(Style, char)]| matches!(pair, [(_, ',' | ':'), (_, ' ')]);
                let pause =
                    rest[..end].windows(2).rposition(is_pause).map(|at| at + 2).filter(|at| 2 * at > end);
                end = pause.or_else(|| Some(rest[..end].iter().rposition(ends_word)? + 1)).unwrap_or(end);
            }
            let runs = rest[..end].chunk_by(|a, b| a.0 == b.0);
            lines.push(Self(runs.map(|run| (run[0].0, run.iter().map(|c| c.1).collect())).collect()));
            rest = &rest[end..];
        }
        lines
    }

    pub(super) fn text(&self) -> String {
        self.chars().map(|(_, c)| c).collect()
    }

    pub(super) fn html(&self) -> String {
        let span = |(style, text): &(Style, String)| match style {
            Style::Plain => escape(text),
            Style::Italic => format!("<i>{}</i>", escape(text)),
            Style::Raised => format!("<sup>{}</sup>", escape(text)),
        };
        self.0.iter().map(span).collect()
    }

    /// The inside of a `<text>`. It shifts by `dy`, since Firefox ignores `baseline-shift`.
    pub(super) fn svg(&self) -> String {
        let (mut svg, mut was_raised) = (String::new(), false);
        for (style, text) in self.0.iter().filter(|(_, text)| !text.is_empty()) {
            let is_raised = *style == Style::Raised;
            let shift = match (std::mem::replace(&mut was_raised, is_raised), is_raised) {
                (false, true) => r#" dy="-5""#,
                (true, false) => r#" dy="5""#,
                _ => "",
            };
            let _ = match style {
                Style::Plain if shift.is_empty() => write!(svg, "{}", escape(text)),
                Style::Plain => write!(svg, "<tspan{shift}>{}</tspan>", escape(text)),
                Style::Italic => write!(svg, r#"<tspan{shift} font-style="italic">{}</tspan>"#, escape(text)),
                Style::Raised => write!(svg, r#"<tspan{shift} font-size="9">{}</tspan>"#, escape(text)),
            };
        }
        svg
    }
}

fn ends_word(&(_, c): &(Style, char)) -> bool {
    matches!(c, ' ' | '-' | '_' | ']')
}

fn width_of((style, c): (Style, char)) -> f64 {
    let width = match c {
        'i' | 'j' | 'l' | 'I' | 'J' | ' ' | '.' | ',' | '\'' | '’' => 0.32,
        't' | 'f' | 'r' | '-' | '/' | '(' | ')' | '[' | ']' | ':' | ';' | '!' => 0.42,
        'c' | 's' | 'z' | '_' | '"' => 0.55,
        'm' | 'W' | '%' | '@' | '…' => 1.0,
        'w' | 'M' | '=' | '+' | '<' | '>' | '#' | '&' | '^' | '~' | '±' | '×' | '−' => 0.87,
        'A'..='Z' => 0.79,
        ..='\u{7F}' | '√' => 0.64,
        '\u{80}'..='\u{FF}' => 1.0,
        _ => 1.3,
    };
    if style == Style::Raised { 0.75 * width } else { width }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_as_in_print() {
        for (value, html) in [
            (0.0, "0"),
            (-3.0, "−3"),
            (0.012345, "0.0123"),
            (543.06, "543"),
            (101_376.0, "101,376"),
            (1e7, "10<sup>7</sup>"),
            (2_329_600.0, "2.33×10<sup>6</sup>"),
            (9.9999e-5, "10<sup>−4</sup>"),
        ] {
            assert_eq!(Label::number(value, 3).html(), html);
        }
        assert_eq!([1.0, 0.999_999, 0.9987, 0.5].map(percent), ["100%", "over 99.99%", "99.87%", "50%"]);
    }
}
