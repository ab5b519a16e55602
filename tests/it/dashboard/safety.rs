//! What an operator must know is in view, and what is stale does not look healthy.

use hopyard::coordinator::{DaemonState, Submission};
use hopyard::rpc::Tokens;
use rustix::process::Signal;

use super::Site;
use super::browser::{Browser, DESKTOP, PHONE, WIDTHS};
use crate::coordinator::lab::{Lab, endless, until_daemon};
use crate::support::until;

impl Browser {
    fn scroll_down(&self) {
        self.evaluate("scrollTo(0, 1e5)");
        assert!(self.evaluate("scrollY").as_f64() > Some(50.0));
    }

    fn wait_in_view(&self, selector: &str, text: &str) {
        self.wait_for(selector, text);
        assert!(self.is_in_view(selector), "{selector}");
    }
}

#[test]
fn a_stop_that_is_not_confirmed_stays_in_view_until_one_is() {
    let (lab, browser) = (Lab::new(), Browser::start());
    let (mut coordinator, client) = lab.coordinator("http = '127.0.0.1:0'");
    let (_air, daemons) = lab.bench(3, &coordinator, &client);
    for width in WIDTHS {
        let id = client.submit(&endless("daemons")).unwrap().id;
        browser.open_at(width, &format!("{}/#{id}", coordinator.urls[1]));
        browser.wait_for("#radios", "busy");
        browser.wait_for("#tiles", "Running");
        daemons[2].signal(Signal::STOP);
        browser.scroll_down();
        browser.click("#stop");
        browser.wait_in_view("#alarm", "radio-2 may still be transmitting");
        browser.wait_for("#radios [data-key='radio-2']", "unconfirmed");
        browser.assert_accessible();

        // Neither a reload, nor another button's answer, nor a dialog hides it.
        browser.reload();
        browser.click("[data-file='trials.csv']");
        browser.wait_in_view("#notice", "Downloaded");
        browser.click("#new");
        browser.wait_in_view("#alarm", "Not confirmed");
        browser.click("#close");

        daemons[2].signal(Signal::CONT);
        until_daemon(&client, "radio-2", DaemonState::Ready);
        browser.scroll_down();
        browser.click("#stop");
        browser.wait_in_view("#notice", "3 radios off the air");
        assert!(browser.text("#alarm").is_empty() && browser.evaluate("scrollY").as_f64() > Some(50.0));
    }

    // A coordinator that hangs, and then one that is gone.
    client.submit(&endless("daemons")).unwrap();
    browser.open_at(DESKTOP, &coordinator.urls[1]);
    browser.wait_for("#tiles", "Running");
    browser.wait_for("#radio-count", "3 of 3 healthy");
    coordinator.signal(Signal::STOP);
    browser.scroll_down();
    browser.click("#stop");
    browser.wait_in_view("#alarm", "has not answered");
    browser.wait_in_view("#offline", "does not answer");
    coordinator.kill();
    for width in [DESKTOP, PHONE] {
        browser.resize(width);
        browser.scroll_down();
        browser.click("#stop");
        browser.wait_in_view("#alarm", "Not stopped");
        browser.wait_in_view("#offline", "as it was at");
        assert_eq!(browser.count("[data-state='busy'], [data-state='ready'], [data-state='running']"), 0);
        assert_eq!(browser.text("#radio-count"), "out of date");
    }

    // A daemon that died meanwhile is named without anyone pressing a button.
    let addresses = coordinator.urls.iter().map(|url| url.split_once("://").unwrap().1).collect::<Vec<_>>();
    drop(daemons);
    let _again = lab.coordinator(&format!("listen = '{}'\nhttp = '{}'", addresses[0], addresses[1]));
    browser.wait_in_view("#lost", "may still be transmitting: radio-0, radio-1, radio-2");
    assert!(browser.text("#offline").is_empty() && browser.text("#alarm").contains("Not stopped"));
}

#[test]
fn cancelling_keeps_the_experiment_on_the_page_and_counts_aborted_trials_apart() {
    let browser = Browser::start();
    let experiment = "backend = 'model'\nnetwork = { nodes = 4, channels = 2 }\njammer.strategy = 'blanket'\n\
        sweep = { 'jammer.budget' = [0, 10, 1e18] }";
    for width in WIDTHS {
        let site = Site::start(Tokens::default(), None);
        site.coordinator
            .submit(&Submission { experiment: experiment.into(), ..Submission::default() })
            .unwrap();
        browser.open_at(width, &site.url);
        browser.wait_for("#outcomes", "2 of 2 succeeded");
        browser.click("#stop");
        browser.wait_in_view("#notice", "Simulations go on, since they transmit nothing");

        site.coordinator
            .submit(&Submission { experiment: experiment.into(), ..Submission::default() })
            .unwrap();
        browser.click("#cancel");
        browser.assert_accessible();
        browser.click("#confirm-yes");
        browser.wait_in_view("#notice", "Experiment 1 is cancelled");
        browser.wait_for("#queue [data-key='2']", "running");
        browser.wait_for("#outcomes", "2 of 2 succeeded · 1 aborted");
        browser.wait_for("#queue [data-key='1']", "2 of 2 succeeded · 1 aborted");
        assert_eq!([browser.text("#name"), browser.text("#cancel")], ["Experiment 1", ""]);
        until("the focus to leave the button", || (browser.focused() != "BODY").then_some(()));

        browser.click("#sweep-points [data-state='aborted'] a");
        browser.wait_for("#caveat", "aborted, and counts in no mean");
        assert!(browser.text("#tiles").contains('≥') && browser.is_in_view("#trial-title"));
    }
}
