//! What a mouse can learn, a tap or a key can too.

use hopyard::coordinator::Submission;
use hopyard::rpc::Tokens;

use super::Site;
use super::browser::{Browser, DOWN, LEFT, RIGHT, SHIFT, TAB, UP, WIDTHS};
use crate::support::until;

const EXPERIMENT: &str = "max_slots = 3000
network = { nodes = 4, channels = 2, links = [[0, 1], [1, 2]], delivery = 0.9 }
jammer = { strategy = 'blanket', budget = 3000 }
sweep = { 'air.ebn0_db' = [25, 3] }";

#[test]
fn keys_and_taps_read_the_graph_and_the_map() {
    let (site, browser) = (Site::start(Tokens::default(), None), Browser::start());
    site.coordinator.submit(&Submission { experiment: EXPERIMENT.into(), ..Submission::default() }).unwrap();
    for width in WIDTHS {
        browser.open_at(width, &format!("{}/#1/0", site.url));
        browser.wait_for("#sweep-count", "2 of 2");
        browser.wait_for("#graph-caption", "3 of 4 nodes got the message");
        browser.wait_for("#audit-total", "0 of ");

        // Nothing covers what Tab reaches, in either direction.
        let mut stops = Vec::new();
        for keys in [&[TAB][..], &[SHIFT, TAB]] {
            while stops.last().is_none_or(|last| last != if keys.len() == 1 { "graph" } else { "stop" }) {
                browser.press(keys);
                stops.push(browser.focused());
                assert!(browser.is_in_view(":focus") && stops.len() < 70, "{stops:?}");
            }
        }
        assert!(stops[..6].iter().any(|stop| stop == "search" || stop == "to-queue"), "{stops:?}");

        browser.evaluate("$('#graph').focus()");
        browser.type_in(&format!("{RIGHT}{RIGHT}"));
        browser.wait_for("#graph-node", "Node 1: got the message in slot 1,");
        browser.wait_for("#graph-node", "Linked with 0 (90%), 2 (90%)");
        browser.tap("#graph .uninformed");
        browser.wait_for("#graph-node", "Node 3: does not have the message");

        browser.evaluate("$('#sweep-points a').focus()");
        browser.type_in(&format!("{DOWN}\n"));
        browser.wait_for("#trial-facts", "air.ebn0_db = 3");
        assert!(browser.focused() == "trial-title" && browser.is_in_view("#trial-title"));
        browser.tap("#misheard");
        browser.wait_for("#tip", " heard ");
        let first = browser.text("#tip");
        assert!(browser.is_in_view("#tip") && first.starts_with("slot "), "{first}");
        browser.evaluate("$('#map').focus()");
        browser.type_in("m");
        until("the next one", || {
            Some(browser.text("#tip")).filter(|tip| *tip != first && tip.contains(" heard "))
        });
        let slot =
            || browser.text("#tip")[5..].split(", ").next().unwrap().replace(',', "").parse::<u64>().unwrap();
        let next = slot() + 1;
        browser.type_in(&format!("{RIGHT}{RIGHT}{LEFT}{UP}"));
        until("the cell beside it", || {
            (slot() == next && browser.text("#tip").contains("channel 1")).then_some(())
        });
        browser.assert_accessible();

        // The tip does not outlast its trial.
        browser.tap("#waterfall");
        browser.wait_for("#tip", "dBFS");
        browser.open(&format!("{}/#1/0", site.url));
        browser.wait_for("#trial-facts", "air.ebn0_db = 25");
        assert_eq!(browser.text("#tip"), "");
    }
}
