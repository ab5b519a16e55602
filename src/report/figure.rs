use super::plot::Plot;
use super::text::Label;

/// One plot.
#[derive(Clone, Debug)]
pub struct Figure {
    /// A name for its file, such as `energy-vs-budget`.
    pub name: String,
    /// The image, which stands on its own.
    pub svg: String,
    pub(super) title: Label,
    /// HTML.
    pub(super) caption: String,
}

impl Figure {
    /// The figure of `plot`, unless that is empty. `title` is in the notation of [`Label::math`].
    pub(super) fn of(name: &str, title: &str, plot: Plot, caption: String) -> Option<Self> {
        let svg = plot.render(&title.replace('*', ""))?;
        Some(Self { name: name.into(), svg, title: Label::math(title), caption })
    }
}
