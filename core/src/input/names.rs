/// A setting with a fixed list of named values.
#[doc(hidden)]
pub trait Choice: Copy + PartialEq + 'static {
    /// Each value under its name.
    const CHOICES: &'static [(&'static str, Self)];

    /// The value's name.
    fn name(self) -> &'static str {
        Self::CHOICES.iter().find(|(_, value)| *value == self).map_or("", |(name, _)| name)
    }

    /// The value called `name`, in any letter case and with `-`, `_`, a space or nothing between words.
    /// The error says what is allowed.
    fn from_name(name: &str) -> Result<Self, String> {
        let names: Vec<&str> = Self::CHOICES.iter().map(|(name, _)| *name).collect();
        pick(name, &names).map(|index| Self::CHOICES[index].1)
    }
}

/// The place of `name` among `names`, however it is spelled. The error says what is allowed.
pub(crate) fn pick(name: &str, names: &[&str]) -> Result<usize, String> {
    let help = || allowed_help(did_you_mean(name, names.iter().copied()), &format!(": {}", names.join(", ")));
    names.iter().position(|known| same_name(known, name)).ok_or_else(help)
}

/// Says what is allowed, in the words that follow "allowed", and before that any name that is `near` the one given.
pub(crate) fn allowed_help(near: Option<&str>, what: &str) -> String {
    near.map_or(format!("allowed{what}"), |near| format!("did you mean `{near}`? Allowed{what}"))
}

/// Whether two spellings are one name.
pub(crate) fn same_name(a: &str, b: &str) -> bool {
    squeeze(a) == squeeze(b)
}

/// What [`is_plain_name`] allows.
pub(crate) const PLAIN_NAMES: &str = "allowed: a letter, then up to 63 letters, digits, `-` and `_`";

/// Whether `name` can stand as it is in a key, a table or a web page.
pub(crate) fn is_plain_name(name: &str) -> bool {
    name.len() <= 64
        && name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '_'))
}

/// Declares a `Choice` that is also written under its name, in JSON and in text.
#[doc(hidden)]
#[macro_export]
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $text:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_doc])* #[serde(rename = $text)] $variant,)+
        }

        impl $crate::input::Choice for $name {
            const CHOICES: &'static [(&'static str, Self)] = &[$(($text, Self::$variant)),+];
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                out.pad($crate::input::Choice::name(*self))
            }
        }
    };
}

fn squeeze(name: &str) -> String {
    name.chars()
        .filter(|c| !matches!(c, '-' | '_') && !c.is_whitespace())
        .flat_map(char::to_lowercase)
        .collect()
}

/// The one of `known` that `name` most likely is a slip for.
#[doc(hidden)]
pub fn did_you_mean<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name: String = squeeze(name).chars().take(64).collect();
    let distance = |candidate: &str| {
        let candidate = squeeze(candidate);
        let edits = strsim::damerau_levenshtein(&name, &candidate);
        let part_of_it = name.len().min(candidate.len()) >= 4
            && (candidate.starts_with(&name) || name.starts_with(&candidate));
        (edits <= name.len().max(candidate.len()) / 3 || part_of_it).then_some(edits)
    };
    known
        .into_iter()
        .filter_map(|candidate| Some((distance(candidate)?, candidate)))
        .min()
        .map(|(_, near)| near)
}
