//! The simulated airs that daemons name: which are there, and which URLs lead to the same one.

use crate::coordinator::TrialError;

/// What an air answered when asked who it is: its instance, if it has one, or why it gave no answer.
pub(crate) type Identity = Result<Option<String>, TrialError>;

/// In the order in which they were first named.
#[derive(Default)]
pub(crate) struct Airs(Vec<NamedAir>);

struct NamedAir {
    /// As a daemon's config has it.
    url: String,
    /// The last that it gave.
    instance: Option<String>,
    outage: Option<String>,
    /// The first URL of the same air.
    medium: String,
}

impl Airs {
    /// Takes what the air at `url` answered, if it has yet. Says whether that URL is new.
    pub fn note(&mut self, url: &str, identity: Option<Identity>) -> bool {
        let known = self.0.iter().position(|air| air.url == url);
        if known.is_none() {
            self.0.push(NamedAir { url: url.into(), instance: None, outage: None, medium: String::new() });
        }
        let place = known.unwrap_or(self.0.len() - 1);
        let air = &mut self.0[place];
        match identity {
            Some(Ok(instance)) => (air.instance, air.outage) = (instance, None),
            Some(Err(cause)) => air.outage = Some(cause.to_string()),
            None => {}
        }
        self.regroup();
        known.is_none()
    }

    pub fn forget(&mut self, url: &str) {
        self.0.retain(|air| air.url != url);
        self.regroup();
    }

    fn regroup(&mut self) {
        for place in 0..self.0.len() {
            let air = &self.0[place];
            let is_same = |other: &&NamedAir| match (&air.instance, &other.instance) {
                (Some(ours), Some(theirs)) if ours == theirs => true,
                _ => plainly(&air.url) == plainly(&other.url),
            };
            self.0[place].medium =
                self.0[..place].iter().find(is_same).map_or(&air.url, |first| &first.medium).clone();
        }
    }

    /// The one name of the medium that a daemon or a user calls `spelled`.
    pub fn medium<'a>(&'a self, spelled: &'a str) -> &'a str {
        let exactly = self.0.iter().find(|air| air.url == spelled);
        let loosely = || self.0.iter().find(|air| plainly(&air.url) == plainly(spelled));
        exactly.or_else(loosely).map_or(spelled, |air| &air.medium)
    }

    /// Why the air at `url` cannot be used, if it cannot.
    pub fn outage(&self, url: &str) -> Option<String> {
        let cause = self.0.iter().find(|air| air.url == url)?.outage.as_ref()?;
        Some(format!("the simulated air at {url} is down: {cause}"))
    }
}

/// `url` without the differences that are known to make none, for an air that has not said who it is.
fn plainly(url: &str) -> String {
    let address = url.split_once("://").map_or(url, |(_, address)| address);
    let address = address.trim().trim_end_matches('/').to_ascii_lowercase();
    address.strip_prefix("localhost:").map_or(address.clone(), |port| format!("127.0.0.1:{port}"))
}
