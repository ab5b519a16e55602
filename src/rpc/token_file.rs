//! Files of tokens: one a line, each maybe with a name after it. Lines that begin with `#` are comments.

use std::path::Path;

use crate::input::{InputError, read_text};

/// Shorter tokens could be guessed.
const SHORTEST_TOKEN: usize = 16;
const LARGEST_TOKEN_FILE: u64 = 1 << 20;
const LONGEST_NAME: usize = 64;

/// Each token of a file, of which there is at least one, with its name.
pub(super) fn read_tokens(path: &Path) -> Result<Vec<(String, Option<String>)>, InputError> {
    let text = read_text(path, LARGEST_TOKEN_FILE)?;
    let lines = text.lines().map(str::trim).zip(1..);
    let tokens =
        lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#')).map(|(line, number)| {
            read_line(line).map_err(|error| error.at(format!("{}, line {number}", path.display())))
        });
    let tokens = tokens.collect::<Result<Vec<_>, InputError>>()?;
    if tokens.is_empty() {
        return Err(InputError::new("holds no token").at(path.display()));
    }
    Ok(tokens)
}

/// The error quotes nothing of `line`.
fn read_line(line: &str) -> Result<(String, Option<String>), InputError> {
    let (token, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let name = rest.trim_start().trim_start_matches('#').trim_start();
    // A name is shown to everyone, so it must not be a token that was put second.
    let is_like_a_token =
        |word: &str| word.len() >= SHORTEST_TOKEN && word.contains(|c: char| c.is_ascii_digit());
    if name.len() > LONGEST_NAME || name.contains(char::is_control) || name.split(' ').any(is_like_a_token) {
        return Err(InputError::new("has no name after its token").help(format!(
            "write TOKEN or TOKEN NAME; a name has up to {LONGEST_NAME} bytes, and no word with a digit and \
             {SHORTEST_TOKEN} or more characters, which could be a token"
        )));
    }
    check_token(token)?;
    Ok((token.into(), Some(name.to_owned()).filter(|name| !name.is_empty())))
}

/// The error does not quote `token`.
pub(super) fn check_token(token: &str) -> Result<(), InputError> {
    if token.len() >= SHORTEST_TOKEN && token.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Ok(());
    }
    Err(InputError::new("is not a token")
        .help(format!("a token is {SHORTEST_TOKEN} or more ASCII characters, with no space")))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const TOKEN: &str = "0f1e2d3c4b5a69788796a5b4c3d2e1f0";

    #[test]
    fn a_name_follows_its_token_and_is_never_a_token() {
        let name = |line: String| read_line(&line).map(|(_, name)| name).map_err(|error| error.to_string());
        assert_eq!(name(TOKEN.into()), Ok(None));
        for rest in [" bench two", "\tbench two", "  # bench two"] {
            assert_eq!(name(format!("{TOKEN}{rest}")), Ok(Some("bench two".into())));
        }
        for first in ["short", "a-name-of-many-letters", TOKEN] {
            let error = name(format!("{first} {TOKEN}")).unwrap_err();
            assert!(error.contains("TOKEN NAME") && !error.contains(TOKEN), "{error}");
        }
    }

    proptest! {
        #[test]
        fn what_is_read_is_a_token_and_a_name_of_one_line(line in "[a-f0-9]{0,20}[ \t#é\u{1b}a-z]{0,12}") {
            if let Ok((token, name)) = read_line(&line) {
                prop_assert!(check_token(&token).is_ok() && line.starts_with(&token));
                prop_assert!(name.is_none_or(|name| line.ends_with(&name) && !name.contains(char::is_control)));
            }
        }
    }
}
