//! A report's plots, measured in a browser.

use super::browser::Browser;
use crate::support::{hopyard, json_of, write};

const LONG_LABELS: &str = r#"
"protocol.name" = ["multicast-adp", "multicast-adv-adp"]
"jammer.strategy" = ["none", "blanket", "random", "sweep", "pulse", "follow", "veto", "lower-bound", "park"]
"network.message, jammer.budget" = [
    ["WWWWWWWW a very long message that goes on and on and on, and then ends in one", 0],
    ["WWWWWWWW a very long message that goes on and on and on, and then ends in two", 10],
    ["ЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖЖ", 1e18],
]"#;
const CROWDED_AXES: &str = r#"
seed = { from = 9000000000000000000, to = 9000000000000000170, step = 10 }
"network.channels, phy.center_frequency" = [[2, 915000001], [3, 915000002], [4, 915000003], [60000, 915000004]]"#;
const FULL_LEGEND: &str = r#"
"faults.crashes, faults.late_starts, jammer.reach" = [[[[1, 5]], [[3, 1900]], [2]]]
"jammer.strategy, network.topology" = [["blanket", "ring"]]
"network.channels" = [2, 3]
"network.feedback_lag" = [1, 0]
"faults.battery" = [20, 40]
"jammer.budget" = [10, 20]"#;

#[test]
fn no_label_touches_another_or_leaves_its_plot() {
    let (directory, browser) = (tempfile::tempdir().unwrap(), Browser::start());
    for (name, sweep) in [("long", LONG_LABELS), ("crowded", CROWDED_AXES), ("graph", FULL_LEGEND)] {
        let text = format!(
            "backend = 'model'\nmax_slots = 2000\nnetwork = {{ nodes = 4, channels = 2 }}\n[sweep]{sweep}"
        );
        let (file, out) = (write(directory.path(), "sweep.toml", text), directory.path().join(name));
        json_of(hopyard().args(["run", "--json", "--out"]).arg(&out).arg(file));
        browser.open(&format!("file://{}/report.html", out.display()));
        assert!(browser.count("figure > svg") > 20);
        assert_eq!(browser.overprinted("figure > svg"), [""; 0], "{name}");
    }
    browser.resize(360);
    assert_eq!(browser.evaluate("document.documentElement.scrollWidth"), 360);
}
