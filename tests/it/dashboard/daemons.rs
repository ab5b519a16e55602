//! The page while trials run on daemons, and across a restart.

use serde_json::json;

use super::browser::{Browser, DESKTOP, PHONE};
use super::http::request;
use super::page::Demo;
use crate::support::until;

const SWEEP: &str = "backend = 'daemons'\ntrials = 5000\nnetwork = { nodes = 2, channels = 2 }
jammer.strategy = 'blanket'\nsweep = { 'jammer.budget' = [100, 0] }";

#[test]
fn a_sweep_from_the_page_runs_on_daemons_and_the_map_stays_drawn_and_in_place() {
    let (demo, browser) = (Demo::start(&["--pace", "1"]), Browser::start());
    browser.open_at(DESKTOP, &demo.url);
    browser.click("#stop");
    browser.wait_for("#notice", "9 radios off the air");
    browser.submit(&SWEEP.replace("5000", "2"), "");
    browser.wait_for("#outcomes", "4 of 4 succeeded");
    browser.wait_for("#sweep-count", "2 of 2 points complete");
    assert_eq!(browser.count("#sweep-plot .marker"), 2);

    browser.submit(SWEEP, "");
    for width in [DESKTOP, PHONE] {
        browser.resize(width);
        browser.wait_for("#trial-facts", "following the radios");
        browser.wait_for("#scale", "Slots");
        browser.wait_for("#sweep-points", "±");
        let trial = browser.text("#trial-title");
        browser.evaluate(
            "(window.seen = new Set(), function look() {
                const place = $('#scale').getBoundingClientRect().top - $('#trial-top').getBoundingClientRect().top;
                seen.add($('#scale').textContent.includes('Slots') ? Math.round(place) : 'blank');
                requestAnimationFrame(look);
            })()",
        );
        until("another trial", || (browser.text("#trial-title") != trial).then_some(()));
        let seen = browser.evaluate("[...seen]");
        assert!(
            seen.as_array().unwrap().is_sorted_by_key(|place| place.as_u64().expect("the map was blank")),
            "{seen}"
        );
    }
}

#[test]
fn the_demo_keeps_its_data_and_a_zoomed_view_follows_the_trial_that_starts_again() {
    let (data, browser) = (tempfile::tempdir().unwrap(), Browser::start());
    let data = data.path().to_str().unwrap();
    let demo = Demo::start(&["--data", data, "--pace", "200"]);
    browser.open(&demo.url);
    let slots = || -> Option<Vec<u64>> {
        let text = browser.text("#scale").replace(',', "");
        text.strip_prefix("Slots ")?.split(' ').next()?.split('–').map(|it| it.parse().ok()).collect()
    };
    until("a late slot", || slots().filter(|slots| slots[0] > 300));
    browser.click("#zoom-in");
    browser.tap("#map");
    browser.wait_for("#tip", "slot");
    let address = demo.url.strip_prefix("http://").unwrap().to_owned();
    demo.interrupt();
    browser.wait_for("#offline", "does not answer");

    let demo = Demo::start(&["--data", data, "--http", &address]);
    until("an early slot", || {
        slots().inspect(|slots| assert!(slots[0] <= slots[1])).filter(|slots| slots[0] < 300)
    });
    assert_eq!(browser.text("#tip"), "");
    let experiments = request(&demo.url, "GET /api/lab", &[], None).json()["experiments"].take();
    assert_eq!(
        json!([experiments[0]["id"], experiments[0]["aborted"], experiments[1]]),
        json!(["1", 0, null])
    );
}
