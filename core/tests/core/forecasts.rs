//! Forecasts against the trials that they forecast.

use hopyard_core::experiment::{Forecast, ForecastRange};

use crate::{run, settings};

const NETWORK: &str = "network.nodes=8 network.channels=8";

#[test]
fn near_a_halting_threshold_the_forecast_is_a_range_that_holds_the_trials() {
    for words in [
        "protocol.name=fixed-rate jammer.strategy=random jammer.budget=1e8",
        "protocol.name=fixed-rate jammer.strategy=pulse jammer.budget=1e8",
        "jammer.strategy=sweep jammer.budget=1e8",
        "jammer.strategy=pulse jammer.on=2 jammer.off=3 jammer.budget=1e8",
    ] {
        let words = format!("{NETWORK} {words}");
        let range = ForecastRange::of(&settings(&words));
        assert!(range.is_wide(), "{words}: {range:?}");
        let mean = (1..=20).map(|seed| run(&format!("{words} seed={seed}")).energy_mean).sum::<f64>() / 20.0;
        assert!((range.energy.0..range.energy.1).contains(&mean), "{words}: {mean} {:?}", range.energy);
        assert!(
            (0.3..3.0).contains(&(range.typical.energy / mean)),
            "{words}: {mean} {}",
            range.typical.energy
        );
    }
}

#[test]
fn far_from_one_it_is_a_single_figure() {
    for words in [
        "",
        "jammer.strategy=blanket",
        "jammer.strategy=veto",
        "jammer.strategy=park",
        "protocol.name=epidemic",
    ] {
        let settings = settings(&format!("{NETWORK} {words}"));
        let range = ForecastRange::of(&settings);
        assert!(!range.is_wide() && range.typical == Forecast::of(&settings), "{words}: {range:?}");
    }
}

#[test]
fn a_pulse_that_is_longer_than_a_stretch_is_forecast_where_it_falls() {
    let words = format!("{NETWORK} jammer.strategy=pulse jammer.on=20000 jammer.off=1e6 jammer.budget=1e7");
    assert_eq!(Forecast::of(&settings(&words)).slots, run(&words).slots);
}

#[test]
fn parks_forecast_is_within_a_factor_of_two() {
    let words = "protocol.name=multicast-adv-adp network.nodes=4 network.channels=4 jammer.strategy=park jammer.budget=1e6";
    let ratio = ForecastRange::of(&settings(words)).typical.energy / run(words).energy_mean;
    assert!((0.5..2.0).contains(&ratio), "{ratio}");
}
