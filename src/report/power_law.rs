use crate::results::student_t_975;

/// With a wider margin, an exponent cannot tell √T from T, nor from a constant.
const WIDEST_MARGIN: f64 = 0.25;

/// The power law `y = factor · x^exponent` that fits best, by least squares on the logarithms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct PowerLaw {
    pub exponent: f64,
    /// Half the width of the exponent's 95% confidence interval, from three points on.
    /// It comes from the points' scatter about the line, so it includes the steps of a staircase.
    pub margin: Option<f64>,
    pub factor: f64,
    /// The lowest and the highest x.
    pub range: (f64, f64),
}

impl PowerLaw {
    /// The fit to the positive ones of `points`, if they have two values of x. Each has x, y and y's standard error.
    pub(super) fn fit(points: impl Iterator<Item = (f64, f64, f64)>) -> Option<Self> {
        let (points, errors): (Vec<_>, Vec<_>) =
            points.filter(|&(x, y, _)| x > 0.0 && y > 0.0).map(|(x, y, error)| ((x, y), error / y)).unzip();
        let xs = || points.iter().map(|point| point.0);
        let range = xs().reduce(f64::min).zip(xs().reduce(f64::max)).filter(|(low, high)| low < high)?;
        let sum =
            |term: &dyn Fn(f64, f64) -> f64| points.iter().map(|(x, y)| term(x.ln(), y.ln())).sum::<f64>();
        let count = points.len() as f64;
        let (mean_x, mean_y) = (sum(&|x, _| x) / count, sum(&|_, y| y) / count);
        let spread = sum(&|x, _| (x - mean_x).powi(2));
        let exponent = sum(&|x, y| (x - mean_x) * (y - mean_y)) / spread;
        let scatter = sum(&|x, y| (y - mean_y - exponent * (x - mean_x)).powi(2));
        // A few points can lie nearer to a line than their own errors warrant.
        let variance =
            (scatter / (count - 2.0)).max(errors.iter().map(|error| error * error).sum::<f64>() / count);
        let margin =
            (points.len() > 2).then(|| student_t_975(points.len() as u64 - 2) * (variance / spread).sqrt());
        let factor = (mean_y - exponent * mean_x).exp();
        (factor.is_normal()).then_some(Self { exponent, margin, factor, range })
    }

    /// Whether the points carry the exponent. Two never do, since any two lie on a line.
    pub(super) fn is_supported(&self) -> bool {
        self.margin.is_some_and(|margin| margin <= WIDEST_MARGIN)
    }

    pub(super) fn at(&self, x: f64) -> f64 {
        self.factor * x.powf(self.exponent)
    }

    /// The exponent with its margin.
    pub(super) fn describe(&self) -> String {
        let sign = if self.exponent <= -0.005 { "−" } else { "" };
        let margin = self.margin.map(|margin| format!(" ± {margin:.2}")).unwrap_or_default();
        format!("{sign}{:.2}{margin}", self.exponent.abs())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fit_matches_one_worked_by_hand() {
        // In logarithms the points are (0, 0), (1, 1), (2, 1), (3, 2): slope 0.6, with a standard error of √0.02.
        let points =
            [(1.0, 1.0), (10.0, 10.0), (100.0, 10.0), (1000.0, 100.0), (0.0, 5.0)].map(|(x, y)| (x, y, 0.0));
        let law = PowerLaw::fit(points.into_iter()).unwrap();
        assert!((law.exponent - 0.6).abs() < 1e-12 && (law.at(1.0) - 10f64.powf(0.1)).abs() < 1e-12);
        assert!((law.margin.unwrap() - 4.3027 * 0.02f64.sqrt()).abs() < 1e-9);
        assert_eq!((law.range, law.describe()), ((1.0, 1000.0), "0.60 ± 0.61".into()));
        assert!(!law.is_supported() && !PowerLaw::fit(points[..2].iter().copied()).unwrap().is_supported());
        assert_eq!(PowerLaw::fit([(2.0, 1.0, 0.0), (2.0, 3.0, 0.0)].into_iter()), None);
        let on_a_line =
            |error| PowerLaw::fit([1.0, 10.0, 100.0].into_iter().map(|x| (x, x, error * x))).unwrap();
        assert!(on_a_line(0.0).is_supported() && !on_a_line(0.1).is_supported());
    }
}
