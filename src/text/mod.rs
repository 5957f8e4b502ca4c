//! Formatting of text and numbers for messages and labels, with font fallback and shell quoting.

pub(crate) mod fonts;
pub(crate) mod shell;

/// Whether a character could manipulate a terminal: a control character, a line or paragraph separator, or a
/// bidirectional text control.
pub(crate) fn is_terminal_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Escapes control and bidirectional characters, so that text from a file cannot manipulate a terminal.
pub(crate) fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        if is_terminal_control(character) {
            safe.extend(character.escape_default());
        } else {
            safe.push(character);
        }
    }
    safe
}

/// Shortens `text` to `max_characters` for quoting in a message, and adds "..." if anything was cut.
pub(crate) fn excerpt(text: &str, max_characters: usize) -> String {
    match text.char_indices().nth(max_characters) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text.to_owned(),
    }
}

/// Returns an enum value's name as it is spelled on the command line.
pub(crate) fn flag_value_name(value: impl clap::ValueEnum) -> String {
    value.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

/// Formats a count with thousands separators: `1234567` becomes `1,234,567`.
pub(crate) fn grouped(count: u64) -> String {
    let digits = count.to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}

/// Formats `value` to `digits` significant digits without trailing zeros, in scientific notation if it is extreme.
pub(crate) fn rounded(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if value == 0.0 {
        "0".to_owned()
    } else if (1e-5..1e15).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}

/// Writes a count with its noun, which takes an `s` unless the count is 1: "1 part", "1,200 parts".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escape_sequences_are_spelled_out_and_letters_kept() {
        assert_eq!(printable("a\u{1b}[2J\n木\u{202e}"), "a\\u{1b}[2J\\n木\\u{202e}");
    }

    #[test]
    fn numbers_are_grouped_and_rounded_and_text_is_shortened() {
        assert_eq!(grouped(1_234_567), "1,234,567");
        assert_eq!(grouped(12), "12");
        assert_eq!(rounded(0.300_000_01, 6), "0.3");
        assert_eq!(rounded(-1.25e-9, 3), "-1.25e-9");
        assert_eq!(excerpt("türkis", 3), "tür...");
    }
}
