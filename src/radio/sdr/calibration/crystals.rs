//! Each radio's frequency error, from the offsets between them.

use super::inputs::LinkEstimate;

/// Each pass moves every radio to the mean of what its links say, which converges on the least-squares fit.
const PASSES: usize = 200;

/// How many hertz too high each radio is; `None` for one that no link measures. Only differences show, so the
/// radios that are `on_reference` are taken to be right, or else the mean of all.
pub fn frequency_errors(links: &[LinkEstimate], on_reference: &[bool]) -> Vec<Option<f32>> {
    let mut relative_to = vec![Vec::new(); on_reference.len()];
    for (link, offset) in links.iter().filter_map(|link| Some((link, link.offset_hz?))) {
        relative_to[link.from].push((link.to, offset));
        relative_to[link.to].push((link.from, -offset));
    }
    let measured: Vec<usize> =
        (0..relative_to.len()).filter(|&radio| !relative_to[radio].is_empty()).collect();
    let mut errors = vec![0.0; relative_to.len()];
    for &radio in measured.iter().cycle().take(PASSES * measured.len()) {
        let said = relative_to[radio].iter().map(|&(other, offset)| errors[other] + offset);
        errors[radio] = said.sum::<f32>() / relative_to[radio].len() as f32;
    }
    let mut right: Vec<usize> = measured.iter().copied().filter(|&radio| on_reference[radio]).collect();
    if right.is_empty() {
        right = measured;
    }
    let origin = right.iter().map(|&radio| errors[radio]).sum::<f32>() / right.len() as f32;
    errors
        .iter()
        .zip(&relative_to)
        .map(|(error, links)| (!links.is_empty()).then_some(error - origin))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn errors_are_found_around_the_mean_or_the_reference() {
        let link = |from, to, offset| LinkEstimate {
            from,
            to,
            ebn0_db: None,
            offset_hz: Some(offset),
            clips: false,
        };
        let links = [link(0, 1, 900.0), link(1, 0, -900.0), link(2, 1, 300.0)];
        let found = |on_reference: &[bool]| -> Vec<_> {
            frequency_errors(&links, on_reference).iter().map(|error| error.map(f32::round)).collect()
        };
        assert_eq!(found(&[false; 4]), [Some(500.0), Some(-400.0), Some(-100.0), None]);
        assert_eq!(found(&[false, true, false, true]), [Some(900.0), Some(0.0), Some(300.0), None]);
    }
}
