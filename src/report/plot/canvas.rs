use std::fmt::{Arguments, Write};

use crate::report::text::{Label, escape};

/// The width of every figure. At 9 cm, a journal's column, the text is 7 pt.
pub(in crate::report) const WIDTH: f64 = 440.0;
pub(in crate::report) const FONT: f64 = 12.0;

type Pixel = (f64, f64);

/// An SVG image in the making. It has no ids and no style sheet, so that any number can share a page.
#[derive(Default)]
pub(in crate::report) struct Canvas(String);

impl Canvas {
    pub(in crate::report) fn put(&mut self, markup: Arguments<'_>) {
        let _ = writeln!(self.0, "{markup}");
    }

    /// Writes `label` with its `anchor` (`start`, `middle` or `end`) at `(x, y)`, turned left by `degrees`.
    pub(in crate::report) fn text(&mut self, (x, y): (f64, f64), anchor: &str, degrees: i32, label: &Label) {
        let turn = (degrees != 0).then(|| format!(r#" transform="rotate(-{degrees} {x:.1} {y:.1})""#));
        let (turn, text) = (turn.unwrap_or_default(), label.svg());
        self.put(format_args!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}"{turn}>{text}</text>"#));
    }

    /// Draws each of `lines` through its points, with the presentation attributes `style`.
    pub(in crate::report) fn lines(
        &mut self,
        lines: impl IntoIterator<Item: IntoIterator<Item = Pixel>>,
        style: &str,
    ) {
        let mut path = String::new();
        for (index, (x, y)) in lines.into_iter().flat_map(|line| line.into_iter().enumerate()) {
            let _ = write!(path, "{}{x:.1} {y:.1}", if index == 0 { 'M' } else { 'L' });
        }
        if !path.is_empty() {
            self.put(format_args!(r#"<path d="{path}" {style}/>"#));
        }
    }

    pub(in crate::report) fn finish(self, title: &str, height: f64) -> String {
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {WIDTH} {height:.0}\" role=\"img\" font-size=\"{FONT}\" fill=\"#111\" \
             font-family=\"Helvetica, Arial, 'Liberation Sans', sans-serif\">\n<title>{}</title>\n\
             <rect width=\"{WIDTH}\" height=\"{height:.0}\" fill=\"#fff\"/>\n{}</svg>\n",
            escape(title),
            self.0
        )
    }
}
