//! Plots of the protocols' own metrics.

use std::io;

use super::Figure;
use super::dimension::Dimension;
use super::measure::{HOLLOW_METRIC, Measure};
use super::plot::{Axis, Layer, Mark, Pen, Plot, Scale};
use super::ratio::Ratio;
use super::text::Label;
use super::view::{Series, View};
use crate::results::MAX_LISTED_NODES;

const BARS: &str = " Bars are 95% confidence intervals, hidden where smaller than the marker.";
const HOLLOW: &str = " A marker is hollow where a trial failed, was cut off, or did not record the metric.";

/// Each metric against the swept key `along`, whose `series` these are.
pub(super) fn figures(view: &View<'_>, along: &Dimension<'_>, series: &[Series<'_>]) -> Vec<Figure> {
    let measures = view.metrics.iter().flat_map(|name| Measure::of_metric(name));
    measures.flat_map(|measure| against(view, along, series, measure)).collect()
}

fn against(
    view: &View<'_>,
    along: &Dimension<'_>,
    series: &[Series<'_>],
    measure: Measure<'_>,
) -> Vec<Figure> {
    let having = || view.cases.iter().filter_map(|&case| Some((case, measure.of(case)?)));
    let means = || having().map(|(_, estimate)| estimate.mean);
    let (low, high) = (means().fold(f64::INFINITY, f64::min), means().fold(0.0, f64::max));
    let scale = if low > 0.0 && high > 20.0 * low { Scale::Log } else { linear_scale(low) };
    let panel = |series: &[Series<'_>]| {
        let mut plot = Plot::new(along.axis(), Axis(Label::plain(measure.name()).cut(36), scale.clone()));
        plot.swept = series[0].cases.iter().map(|case| along.place(case.index)).collect();
        plot.hollow_means = Some(HOLLOW_METRIC);
        for (index, one) in series.iter().enumerate() {
            let marks = one.cases.iter().filter_map(|&case| {
                let (estimate, hollow) = (measure.of(case)?, measure.is_doubtful(case));
                Some(Mark { x: along.place(case.index), y: estimate.mean, range: estimate.ci95, hollow })
            });
            plot.add_series(index, one.label.clone(), marks);
        }
        plot
    };
    let mut caption =
        String::from("Of the last values of the nodes that recorded it, averaged over the trials.");
    caption.extend(having().any(|(_, estimate)| estimate.ci95.is_some()).then_some(BARS));
    caption.extend(having().any(|(case, _)| measure.is_doubtful(case)).then_some(HOLLOW));
    let (name, title) = measure.figure_names("", along);
    Figure::panels(&name, &title, view.panels(along.key, series).map(panel).collect(), caption)
}

/// The scale for values from `low` up.
fn linear_scale(low: f64) -> Scale {
    if low < 0.0 { Scale::Linear } else { Scale::FromZero }
}

/// Each metric at each node, where nothing is swept.
pub(super) fn per_node(view: &View<'_>) -> io::Result<Vec<Figure>> {
    let (case, nodes) = (view.cases[0], view.cases[0].settings.network.nodes as usize);
    if view.metrics.is_empty() || !view.dimensions.is_empty() || nodes > MAX_LISTED_NODES {
        return Ok(Vec::new());
    }
    let mut means = vec![vec![Ratio::default(); nodes]; view.metrics.len()];
    for trial in view.trials(case, true) {
        let trial = trial?;
        for (name, means) in view.metrics.iter().zip(&mut means) {
            let values = trial.nodes.iter().map(|node| node.metrics.get(name));
            means
                .iter_mut()
                .zip(values)
                .for_each(|(mean, it)| it.into_iter().for_each(|it| mean.add(it, 1.0)));
        }
    }
    let figure = |(name, means): (&&str, Vec<Ratio>)| {
        let mark = |(mean, node): (&Ratio, u32)| {
            let y = mean.value()?;
            Some(Mark { range: mean.margin().map(|half| (y - half, y + half)), ..(node.into(), y).into() })
        };
        let marks: Vec<Mark> = means.iter().zip(0..).filter_map(mark).collect();
        let scale = linear_scale(marks.iter().map(|mark| mark.y).fold(0.0, f64::min));
        let mut caption =
            String::from("Each node’s last value, averaged over the trials in which it recorded one.");
        caption.extend(marks.iter().any(|mark| mark.range.is_some()).then_some(BARS));
        let mut plot =
            Plot::new(Axis(Label::plain("Node"), Scale::Whole), Axis(Label::plain(*name).cut(36), scale));
        plot.swept = vec![0.0, nodes as f64 - 1.0];
        plot.layers.push(Layer::new(Pen::Dots(0), marks));
        Figure::of(&format!("{name}_per_node"), &format!("Each node’s {name}"), plot, caption)
    };
    Ok(view.metrics.iter().zip(means).filter_map(figure).collect())
}
