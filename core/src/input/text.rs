use std::io::Read;
use std::path::Path;

use super::InputError;

/// Reads a text file of at most `max_bytes`, in any encoding that [`decode_text`] knows.
#[doc(hidden)]
pub fn read_text(path: &Path, max_bytes: u64) -> Result<String, InputError> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(max_bytes.saturating_add(1)).read_to_end(&mut bytes))
        .map_err(|error| InputError::new(format!("cannot be read: {error}")).at(path.display()))?;
    if bytes.len() as u64 > max_bytes {
        return Err(
            InputError::new(format!("is larger than the limit of {max_bytes} bytes")).at(path.display())
        );
    }
    decode_text(&bytes).map_err(|error| error.at(path.display()))
}

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and makes every line end in `\n`.
#[doc(hidden)]
pub fn decode_text(bytes: &[u8]) -> Result<String, InputError> {
    // Without a mark, the zeros in the first character, which is ASCII in all our formats, give the encoding away.
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=255, ..] => utf32(bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes),
        _ => Some(utf8(bytes)?),
    };
    let text =
        text.ok_or_else(|| InputError::new("is not text, or is cut short").help("save it as UTF-8"))?;
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\x1A');
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf8(bytes: &[u8]) -> Result<String, InputError> {
    std::str::from_utf8(bytes).map(str::to_owned).map_err(|error| {
        let (good, bad) = bytes.split_at(error.valid_up_to());
        let line = 1 + good.iter().filter(|&&byte| byte == b'\n').count();
        InputError::new(format!("line {line} has the byte {:#04X}, which is not UTF-8", bad[0]))
            .help("it seems to use an older encoding, which cannot be identified; save the file as UTF-8")
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (units, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok).collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    let (units, []) = bytes.as_chunks() else { return None };
    units.iter().map(|&bytes| char::from_u32(unit(bytes))).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn every_encoding_gives_the_same_text(text in "[a-z]= \"[a-zé漢😀\n]{0,20}\"", mark: bool, crlf: bool) {
            let saved = format!("{}{text}", if mark { "\u{FEFF}" } else { "" });
            let saved = if crlf { saved.replace('\n', "\r\n") } else { saved };
            let encodings: [Vec<u8>; 4] = [
                saved.clone().into_bytes(),
                saved.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                saved.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                saved.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
            ];
            for bytes in encodings {
                prop_assert_eq!(&decode_text(&bytes).unwrap(), &text);
            }
        }
    }

    #[test]
    fn a_code_page_is_refused_with_its_line() {
        let error = decode_text(b"a = 1\nb = \"caf\xE9\"").unwrap_err().to_string();
        assert!(error.contains("line 2") && error.contains("0xE9"), "{error}");
    }
}
