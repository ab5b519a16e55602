//! The page's view of places, reach, interference and faults.

use hopyard::rpc::Tokens;

use super::Site;
use super::browser::{Browser, WIDTHS};
use crate::support::until;

const EXPERIMENT: &str = "
backend = 'model'
max_slots = 600
network = { nodes = 12, channels = 2, topology = 'geometric', range = 0.6 }
jammer = { strategy = 'random', budget = 100, reach = [1, 2, 3] }
interference = { busy = 0.3, burst = 10 }
faults = { crashes = [[4, 5], [5, 300]], late_starts = [[6, 5000]] }
sweep = { 'faults.battery' = [1000000, 3] }";

#[test]
fn the_graph_and_the_counts_show_reach_and_faults_and_the_map_shows_interference() {
    let (site, browser) = (Site::start(Tokens::default(), None), Browser::start());
    browser.open(&site.url);
    browser.submit(EXPERIMENT, "");
    browser.wait_for("#tiles", "0 halted · 2 crashed · 1 not yet started");
    browser.wait_for("#graph-caption", "of 12 nodes got the message");
    let counts = || {
        [".in-reach", ".crashed", ".battery", ".waiting", ".square"]
            .map(|it| browser.count(&format!("#graph {it}")))
    };
    assert_eq!(counts(), [3, 2, 0, 1, 1]);
    assert!(browser.text("#trial-facts").contains("interference: busy with chance 0.3, burst length 10"));
    let pixels = "$('#map').getContext('2d').getImageData(50, 0, 900, 200).data.buffer";
    until("interference on the map", || {
        (browser.evaluate(&format!("new Uint32Array({pixels}).includes(0xffe87a8f)")) == true).then_some(())
    });
    assert_eq!(browser.count("#audit .differs"), 0);

    for width in WIDTHS {
        browser.resize(width);
        browser.assert_accessible();
    }

    browser.click("#next");
    browser.wait_for("#tiles", "out of battery");
    until("the drained nodes", || (counts()[2] >= 9).then_some(()));
    browser.assert_quiet();
}
