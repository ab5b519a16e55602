//! Removes what copying from a web page or a chat adds to settings.

/// `text` without a Markdown code fence around it, and with plain spaces outside its strings. Lines keep their numbers.
pub(super) fn clean(text: &str) -> String {
    let spaced = plain_spaces(text);
    let mut lines: Vec<&str> = spaced.split('\n').collect();
    let has_text = |line: &&str| !line.trim().is_empty();
    let ends = [lines.iter().position(has_text), lines.iter().rposition(has_text)];
    // Either fence alone is what a selection that missed the other gives. No TOML or JSON begins or ends so.
    for end in ends.into_iter().flatten() {
        if is_fence(lines[end]) {
            lines[end] = "";
        }
    }
    lines.join("\n")
}

/// Three or more backquotes or tildes, and perhaps the name of a language.
fn is_fence(line: &str) -> bool {
    let line = line.trim();
    (line.starts_with("```") || line.starts_with("~~~")) && !line.contains("\"\"\"") && !line.contains("'''")
}

/// `text` with a plain space for each other kind, and without invisible characters, except within strings.
pub(super) fn plain_spaces(text: &str) -> String {
    let (mut plain, mut rest) = (String::with_capacity(text.len()), text);
    while let Some(c) = rest.chars().next() {
        let length = match c {
            '"' | '\'' => string_length(rest),
            '#' => rest.find('\n').unwrap_or(rest.len()),
            _ => c.len_utf8(),
        };
        match c {
            '\u{AD}' | '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{FEFF}' => {}
            _ if c.is_whitespace() && !c.is_ascii() => plain.push(' '),
            _ => plain.push_str(&rest[..length]),
        }
        rest = &rest[length..];
    }
    plain
}

/// The bytes of the TOML string that `text` begins with, its quotes included.
fn string_length(text: &str) -> usize {
    let (bytes, quote) = (text.as_bytes(), text.as_bytes()[0]);
    let quotes_at = |at: usize| bytes[at..].iter().take(5).take_while(|&&byte| byte == quote).count();
    let is_multiline = quotes_at(0) >= 3;
    let mut at = if is_multiline { 3 } else { 1 };
    while at < bytes.len() {
        match bytes[at] {
            b'\\' if quote == b'"' => at += 1,
            b'\n' if !is_multiline => return at,
            byte if byte == quote && !is_multiline => return at + 1,
            // Up to two quotes before the closing three belong to the string.
            _ if is_multiline && quotes_at(at) >= 3 => return at + quotes_at(at),
            _ => {}
        }
        at += 1;
    }
    bytes.len()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const STRINGS: [&str; 7] = [
        "\"a\u{A0}b\"",
        "'a\\'",
        "\"\\\"\u{A0}#\"",
        "\"\"",
        "\"\"\"\n```\n\u{200B}\"\u{A0}\"\"\"\"",
        "'''\u{A0}''\n```'''",
        "'\"\u{202F}'",
    ];

    proptest! {
        #[test]
        fn pasted_text_reads_as_the_clean_file(
            values in prop::collection::vec(prop::sample::select(&STRINGS[..]), 1..5),
            space in "[\u{A0}\u{202F}\u{2003}\u{3000}\u{200B}\u{FEFF} ]{0,3}",
            fence in prop::sample::select(vec![("", ""), ("```toml\n", "```"), ("\n ~~~~\n", "~~~~\n\n"), ("```\n", "")]),
        ) {
            let file = |space: &str| -> String {
                let line = |(key, value)| format!("{space}k{key}{space}={space}{value}{space}# it's \"\n");
                values.iter().enumerate().map(line).collect()
            };
            let pasted = format!("{}{}{}", fence.0, file(&space), fence.1);
            prop_assert_eq!(clean(&pasted).parse::<toml::Table>().unwrap(), file("").parse::<toml::Table>().unwrap());
            prop_assert_eq!(clean(&pasted).matches('\n').count(), pasted.matches('\n').count());
            let bare = format!("k = {}", values[0]);
            prop_assert_eq!(clean(&bare), bare);
        }

        #[test]
        fn text_without_odd_spaces_or_fences_is_unchanged(text in "[\"'\\\\#é漢 \na=]{0,24}") {
            prop_assert_eq!(clean(&text), text);
        }
    }
}
