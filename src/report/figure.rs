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
    /// Whether it is a further panel of the figure before it.
    pub(super) is_further_panel: bool,
}

impl Figure {
    /// The figure of `plot`, unless that is empty. `title` is in the notation of [`Label::math`].
    pub(super) fn of(name: &str, title: &str, plot: Plot, caption: String) -> Option<Self> {
        Self::panels(name, title, vec![plot], caption).pop()
    }

    /// A figure for each of `plots` that is not empty, all with the same axes. The first has the name and the caption.
    pub(super) fn panels(name: &str, title: &str, mut plots: Vec<Plot>, mut caption: String) -> Vec<Self> {
        Plot::share_axes(&mut plots);
        let images: Vec<_> =
            plots.into_iter().filter_map(|plot| plot.render(&title.replace('*', ""))).collect();
        let count = images.len();
        let panel = |(svg, number): (String, usize)| Self {
            name: if number == 1 { name.into() } else { format!("{name}-{number}") },
            svg,
            title: Label::math(&if count > 1 {
                format!("{title}, panel {number} of {count}")
            } else {
                title.into()
            }),
            caption: std::mem::take(&mut caption),
            is_further_panel: number > 1,
        };
        images.into_iter().zip(1..).map(panel).collect()
    }
}
