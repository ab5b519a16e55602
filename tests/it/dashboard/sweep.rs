//! The page's view of a sweep, of a graph and of misheard listens, and its question before it cancels.

use hopyard::catalogue::Catalogue;
use hopyard::coordinator::{ExperimentState, Submission};
use hopyard::protocol::{Decision, NodeLogic, Planner, ProtocolEntry, Reception};
use hopyard::rpc::Tokens;
use serde_json::{Value as Json, json};

use super::Site;
use super::browser::{Browser, WIDTHS};
use super::http::request;
use crate::support::until;

const NETWORK: &str =
    "backend = 'model'\nnetwork = { nodes = 4, channels = 2 }\njammer = { strategy = 'blanket' }";

#[test]
fn the_points_of_a_sweep_agree_with_its_result() {
    let site = Site::start(Tokens::default(), None);
    let experiment =
        format!("trials = 130\nmax_slots = 4000\n{NETWORK}\nsweep = {{ 'jammer.budget' = [0, 7500, 1e9] }}");
    site.coordinator.submit(&Submission { experiment, ..Submission::default() }).unwrap();
    let get = |path: &str| request(&site.url, &format!("GET /api/experiments/1/{path}"), &[], None).json();
    // It is read while trials are still ending, in any order.
    let sweep = until("the last trial", || Some(get("sweep")).filter(|sweep| sweep["final"] == true));
    assert_eq!((&sweep["read"], &get("sweep?seen=390")["points"]), (&390.into(), &Json::Null));

    let result = get("files/result.json");
    for index in 0..3 {
        let (point, summary) = (&sweep["points"][index], &result["points"][index]["summary"]);
        assert_eq!((&point["done"], &point["successes"]), (&summary["trials"], &summary["successes"]));
        assert_eq!(point["success_rate"][1], summary["success_rate_ci95"][0]);
        for cost in ["energy_mean", "energy_max", "slots", "slots_to_inform_all", "jammer_energy"] {
            let wanted = [&summary[cost]["mean"], &summary[cost]["ci95"][0], &summary[cost]["ci95"][1]];
            for (part, wanted) in wanted.into_iter().enumerate() {
                let [found, wanted] = [&point[cost][part], wanted].map(|it| it.as_f64().unwrap_or(-1.0));
                assert!((found - wanted).abs() < 1e-6, "{cost} of point {index}: {found}, not {wanted}");
            }
        }
    }
}

#[test]
fn a_sweep_fills_in_and_is_cancelled_only_when_the_user_confirms() {
    let (site, browser) = (Site::start(Tokens::default(), None), Browser::start());
    // The sweep waits until this is cancelled, and its own last points never end.
    let (experiment, overrides) = (format!("trials = 1000\n{NETWORK}"), vec!["jammer.budget=1e18".into()]);
    let first = site
        .coordinator
        .submit(&Submission { experiment, overrides, priority: 9, ..Submission::default() })
        .unwrap();
    browser.open(&site.url);
    let sweep = "[sweep]\n'jammer.budget' = [0, 300, 1e18]\n'network.message' = ['<img src=x>', 'b']";
    browser.submit(&format!("trials = 3\n{NETWORK}\n{sweep}"), "");
    browser.wait_for("#sweep-count", "0 of 6 points complete");
    assert_eq!(
        request(&site.url, &format!("POST /api/experiments/{}/cancel", first.id), &[], Some(&json!({})))
            .status,
        200
    );
    browser.wait_for("#sweep-count", "4 of 6 points complete");
    assert_eq!([browser.count("#sweep-plot .marker"), browser.count("#sweep-plot .interval")], [4, 4]);
    assert!(
        browser.text("#sweep-legend").contains("network.message = <img src=x>")
            && browser.count("img[src=x]") == 0
    );

    browser.choose("#sweep-measure", "Success");
    browser.wait_for("#sweep-points", "44% to 100%");
    browser.click("#sweep-points tr:nth-child(3) a");
    browser.wait_for("#trial-facts", "jammer.budget = 300");
    browser.wait_for("#sweep-points [aria-current]", "300");

    let state = || site.coordinator.status("2".parse().unwrap()).unwrap().state;
    browser.click("#cancel");
    browser.wait_for("#confirm-dialog", "finished 12 of 18 trials");
    browser.click("#confirm-no");
    browser.choose("#sweep-key", "network");
    browser.wait_for("#sweep-legend", "jammer.budget = 300");
    assert_eq!(state(), ExperimentState::Running);
    browser.click("#cancel");
    browser.click("#confirm-yes");
    browser.wait_for("#state", "cancelled");

    browser.resize(360);
    until("a narrow plot", || browser.overprinted("#sweep-plot").is_empty().then_some(()));
    assert_eq!(browser.evaluate("document.documentElement.scrollWidth"), 360);
    browser.assert_quiet();
}

#[test]
fn a_mean_over_failed_broadcasts_is_marked() {
    let (site, browser) = (Site::start(Tokens::default(), None), Browser::start());
    browser.open(&site.url);
    browser.submit(
        &format!("trials = 2\nprotocol.name = 'decay'\n{NETWORK}\nsweep = {{ 'jammer.budget' = [0, 1e6] }}"),
        "",
    );
    browser.wait_for("#sweep-count", "2 of 2 points complete");
    let [clean, jammed] = [1, 2].map(|row| browser.text(&format!("#sweep-points tbody tr:nth-child({row})")));
    assert!(!clean.contains('†') && jammed.contains('†') && jammed.contains("2 failed"), "{clean}\n{jammed}");
    assert!(browser.text("#sweep-caption").contains("† includes failed broadcasts"));
    browser.wait_for("#queue [data-state='flawed']", "2 of 4 succeeded");
    browser.click("#sweep-points [data-state='uninformed'] a");
    browser.wait_for("#caveat", "The broadcast failed");
    assert!(browser.text("#tiles").contains('†'));
    browser.assert_quiet();
}

#[test]
fn a_graph_shows_whom_the_message_reached_and_the_map_marks_misheard_listens() {
    let (site, browser) = (Site::start(Tokens::default(), None), Browser::start());
    browser.open(&site.url);
    let network = "network = { nodes = 4, channels = 2, links = [[0, 1], [1, 2]] }";
    browser.submit(&format!("max_slots = 600\n{network}\nsweep = {{ 'air.ebn0_db' = [25, 3] }}"), "");
    browser.wait_for("#graph-caption", "3 of 4 nodes got the message");
    assert_eq!(
        [".source", ".informed", ".uninformed"].map(|it| browser.count(&format!("#graph {it}"))),
        [1, 2, 1]
    );

    let pixels = "$('#map').getContext('2d').getImageData(50, 0, 900, 140).data.buffer";
    let has_marks = || browser.evaluate(&format!("new Uint32Array({pixels}).includes(0xffffffff)")) == true;
    browser.wait_for("#scale", "1 slot to a column");
    assert!(browser.count("#audit .differs") == 0 && !has_marks());
    browser.click("#next");
    browser.wait_for("#graph-caption", "1 of 4 nodes");
    until("marks on the map", || has_marks().then_some(()));
    let tips = browser.evaluate(
        "[...Array(1000).keys()].map((x) => {
            const { left, top } = $('#map').getBoundingClientRect();
            const place = { clientX: left + x, clientY: top + 30, pointerType: 'mouse', bubbles: true };
            $('#map').dispatchEvent(new PointerEvent('pointermove', place));
            return $('#tip').textContent;
        }).join()",
    );
    assert!(tips.as_str().unwrap().contains(" heard noise, not beacon"), "{tips}");
    browser.assert_quiet();
}

/// Records minus its number as `level`, and halts.
struct Level;

impl NodeLogic for Level {
    fn plan(&mut self, node: &mut Planner, _: &[Reception]) -> Decision {
        node.record("level", -f64::from(node.id()));
        Decision::Halt
    }
}

#[test]
fn a_users_metric_is_plotted_where_it_was_recorded() {
    let catalogue = Catalogue::new().with_protocol(ProtocolEntry::new("level", |_| Ok(|_| Level)));
    let (site, browser) = (Site::start_with(Tokens::default(), None, catalogue), Browser::start());
    let experiment = format!(
        "trials = 2\n{NETWORK}\nsweep = {{ 'protocol.name' = ['epidemic', 'level'], 'network.nodes' = [4, 8] }}"
    );
    site.coordinator.submit(&Submission { experiment, ..Submission::default() }).unwrap();
    for width in WIDTHS {
        browser.open_at(width, &format!("{}/#1/7", site.url));
        browser.wait_for("#sweep-count", "4 of 4 points complete");
        browser.wait_for("#tiles", "-3.5");
        browser.choose("#sweep-measure", "level: mean");
        let readings =
            "[...document.querySelectorAll('.reading:not(.successes) > span')].map((it) => it.textContent)";
        assert_eq!(browser.evaluate(readings), json!(["–", "–", "-1.5 †", "-3.5 †"]));
        let heights = browser.evaluate(
            "[...document.querySelectorAll('#sweep-plot circle')].map((it) => it.cy.baseVal.value)",
        );
        assert!(heights[0].as_f64() < heights[1].as_f64() && heights[2].is_null(), "{heights}");
        assert_eq!(browser.overprinted("#sweep-plot"), [""; 0]);
    }
    browser.assert_quiet();
}
