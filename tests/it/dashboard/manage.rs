//! Finding, reading, running again and deleting experiments from the page.

use hopyard::coordinator::Submission;
use hopyard::rpc::{TokenRole, Tokens};

use super::Site;
use super::browser::{Browser, CONTROL, END, RIGHT, WIDTHS};
use crate::support::until;

const NAME: &str = "a budget sweep whose name is far longer than the queue is wide";
const IDLE_SWEEP: &str = "# by Ann
backend = 'model'
network = { nodes = 4, channels = 2 }
sweep = { 'jammer.budget' = [1000001, 1000002, 1000003], 'phy.guard' = ['200 us', '1 ms'] }";

impl Site {
    fn queue(&self, experiment: &str, overrides: &[&str]) {
        let overrides = overrides.iter().map(|&it| it.into()).collect();
        self.coordinator
            .submit(&Submission { experiment: experiment.into(), overrides, ..Submission::default() })
            .unwrap();
    }
}

#[test]
fn an_experiment_is_found_read_run_again_with_a_change_and_deleted() {
    let browser = Browser::start();
    for width in WIDTHS {
        let site = Site::start(Tokens::default(), None);
        site.queue(&format!("name = '{NAME}'\n{IDLE_SWEEP}"), &["trials=2"]);
        (0..22).for_each(|_| site.queue("backend = 'model'\nnetwork = { nodes = 2, channels = 1 }", &[]));
        browser.open_at(width, &site.url);
        browser.wait_for("#more", "Show older");
        browser.fill("#search", "LONGER budget");
        browser.wait_for("#queue-count", "1 found");
        assert_eq!(browser.evaluate("$('#queue b').scrollWidth <= $('#queue b').clientWidth"), true);
        browser.click("#queue a");
        browser.wait_for("#name", NAME);
        assert!(browser.is_in_view("#experiment h1") && browser.focused() == "H1");

        browser.wait_for("#warnings", "jammer.budget has no effect: there is no jammer");
        browser.wait_for("#sweep-count", "6 of 6");
        assert!(
            browser.text("#facts").contains("swept over jammer.budget, phy.guard")
                && !browser.text("#facts").contains("seed")
        );
        assert!(browser.text("#sweep-points").contains("1.000002M"));
        assert_eq!(browser.evaluate("$('.points').scrollWidth - $('.points').clientWidth"), 0);
        let labels = || {
            browser.evaluate(
                "[...$('#sweep-plot').querySelectorAll('text')].map((it) => it.textContent).join('|')",
            )
        };
        assert!(labels().as_str().unwrap().contains("1.000001M|1.000002M|1.000003M"), "{}", labels());
        browser.choose("#sweep-key", "phy");
        assert!(labels().as_str().unwrap().contains("0.2|1|phy.guard (ms)"), "{}", labels());
        browser.click("#source summary");
        browser.wait_for("#source-text", &format!("{IDLE_SWEEP}\n# --set trials=2"));
        browser.assert_accessible();

        browser.click("#again");
        browser.wait_for("#submit-title", "Run experiment 1 again");
        browser.press(&[CONTROL, END]);
        browser.type_in("\njammer.strategy = 'random'\njammer.channels = 0");
        browser.click("#submit");
        browser.wait_for("#notice", "Submitted as experiment 24");
        browser.wait_for("#facts", "random jammer · message “ping” · 12 trials");
        browser.wait_for("#warnings", "phy.guard");
        assert!(!browser.text("#warnings").contains("jammer.budget"));

        browser.click("#delete");
        browser.wait_for("#confirm-title", "Delete experiment 24");
        browser.click("#confirm-yes");
        browser.wait_for("#absent", "Experiment 24 is deleted");
        assert_eq!([browser.text("#downloads"), browser.text("#tiles")], ["", ""]);
        assert_eq!(site.coordinator.lab_status().stored_experiments, 23);
        until("the focus to leave the button", || (browser.focused() == "absent-title").then_some(()));
        browser.assert_accessible();

        browser.open(&format!("{}/#1/500", site.url));
        browser.wait_for("#notice", "Experiment 1 has no trial 500; its trials are 0 to 11");
        browser.wait_for("#name", NAME);
        assert_eq!(site.ask("POST /api/experiments/1/delete", &[]).status, 200);
        browser.wait_for("#absent", "Experiment 1 is deleted");
        browser.open(&format!("{}/#99/x", site.url));
        browser.wait_for("#absent", "There is no experiment 99");
    }
}

#[test]
fn the_editor_goes_to_a_mistake_and_a_lost_answer_queues_nothing_twice() {
    let browser = Browser::start();
    for width in WIDTHS {
        let site = Site::start(Tokens::default(), None);
        browser.open_at(width, &site.url);
        let text = format!("backend = 'model'{}network = {{ nodes = 4, chanels = 2 }}\n", "\n".repeat(60));
        browser.submit(&text, "");
        browser.wait_for("#submit-error", "line 61: unknown key network.chanels");
        assert_eq!(browser.evaluate("$('#text').selectionStart"), text.find("chanels").unwrap());
        assert!(browser.focused() == "text" && browser.text("#lines mark").trim() == "61");
        assert!(["#lines mark", "#submit-error", "#submit"].iter().all(|it| browser.is_in_view(it)));
        browser.assert_accessible();
        browser.type_in(&format!("{RIGHT}{RIGHT}{RIGHT}n"));
        assert!(browser.text("#submit-error").contains("unknown key"));
        browser.click("#check");
        browser.wait_for("#submit-verdict", "is valid, and has 1 trial");
        assert_eq!(site.coordinator.lab_status().stored_experiments, 0);

        browser.evaluate(
            "((real) => { window.fetch = async (path, options) => {
                const answer = await real(path, options);
                if (path !== 'api/experiments') return answer;
                window.fetch = real;
                throw new TypeError('lost');
            } })(window.fetch.bind(window))",
        );
        browser.click("#submit");
        browser.wait_for("#submit-error", "may be queued all the same");
        browser.click("#close");
        browser.reload();
        browser.submit(&text.replace("chanels", "channels"), "");
        browser.wait_for("#notice", "queued only once, as experiment 1");
        browser.click("#new");
        browser.click("#submit");
        browser.wait_for("#notice", "Submitted as experiment 2");
    }
}

#[test]
fn a_user_is_offered_to_delete_only_their_own() {
    let tokens = [("anns-own-long-token", "ann"), ("bobs-own-long-token", "bob")];
    let all = tokens
        .iter()
        .fold(Tokens::default(), |all, (token, name)| all.with_role(token, TokenRole::User, Some(name)));
    let (site, browser) = (Site::start(all, None), Browser::start());
    let bearers = tokens.map(|(token, _)| format!("Bearer {token}"));
    let status = |line, user: usize| site.ask(line, &[("authorization", &bearers[user])]).status;
    assert_eq!([0, 1].map(|user| status("POST /api/experiments", user)), [200; 2]);
    browser.open(&site.url);
    browser.fill("#token", tokens[0].0);
    browser.assert_accessible();
    browser.click("#token-form button");
    for width in WIDTHS {
        for (id, owner, button) in [(1, "ann", "Delete"), (2, "bob", "")] {
            browser.resize(width);
            browser.click(&format!("#queue [data-key='{id}'] a"));
            browser.wait_for("#facts", &format!("submitted by {owner}"));
            browser.wait_for("#state", "done");
            assert_eq!([browser.text("#delete"), browser.text("#again")], [button, "Run again"]);
        }
    }
    assert_eq!([0, 1].map(|user| status("POST /api/experiments/2/delete", user)), [403, 200]);
}
