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
    /// Whether it is another figure under a second name. The page leaves it out.
    pub(super) is_copy: bool,
}

impl Figure {
    pub(super) fn drawn(name: &str, title: &str, svg: String, caption: String) -> Self {
        let title = Label::math(title);
        Self { name: name.into(), svg, title, caption, is_further_panel: false, is_copy: false }
    }

    /// As figure `number` of its kind, which is about `subject`.
    pub(super) fn numbered(self, number: usize, subject: &str) -> Self {
        let title = self.title.then(Label::plain(format!(": {subject}")));
        Self { name: panel_name(&self.name, number), title, ..self }
    }

    /// The `panels` of a figure under a second `name`.
    pub(super) fn copies(panels: &[Self], name: &str) -> Vec<Self> {
        let copy =
            |panel: &Self, number| Self { name: panel_name(name, number), is_copy: true, ..panel.clone() };
        panels.iter().zip(1..).map(|(panel, number)| copy(panel, number)).collect()
    }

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
        let panel = |(svg, number): (String, usize)| {
            let title = if count > 1 { format!("{title}, panel {number} of {count}") } else { title.into() };
            let figure = Self::drawn(&panel_name(name, number), &title, svg, std::mem::take(&mut caption));
            Self { is_further_panel: number > 1, ..figure }
        };
        images.into_iter().zip(1..).map(panel).collect()
    }
}

fn panel_name(name: &str, number: usize) -> String {
    if number == 1 { name.into() } else { format!("{name}-{number}") }
}
