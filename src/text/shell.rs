//! Shell quoting, for commands that the user will paste into a terminal.
//!
//! Names come from files, so each must stay one word, run nothing, and contain no terminal control characters.

use super::printable;

/// Quotes `word` as one argument for this platform's usual shell.
pub(crate) fn quoted(word: &str) -> String {
    if cfg!(windows) { quote_for_windows(&printable(word)) } else { quote_for_posix(&printable(word)) }
}

/// Whether `word` is not empty, and has only ASCII letters, digits and the characters in `punctuation`.
fn needs_no_quotes(word: &str, punctuation: &str) -> bool {
    !word.is_empty()
        && word.chars().all(|character| character.is_ascii_alphanumeric() || punctuation.contains(character))
}

fn quote_for_posix(word: &str) -> String {
    if needs_no_quotes(word, "+-,./=:_") {
        word.into()
    } else {
        shlex::try_quote(word).unwrap_or_default().into_owned()
    }
}

/// Quotes `word` for Windows. The result is exact in PowerShell. In `cmd` it is harmless, and exact unless
/// something had to be escaped.
fn quote_for_windows(word: &str) -> String {
    // PowerShell splits a word that starts with one dash at a dot or a colon.
    if needs_no_quotes(word, "-_") || (needs_no_quotes(word, "-_.:\\") && !word.starts_with('-')) {
        return word.into();
    }
    let escaped = |character: char| match character {
        // Any quotation mark, escaped or not, would end the word in `cmd`.
        '"' => "$([char]34)".to_owned(),
        // In `cmd`, the backtick then ends each `%name%` or `!name!`, so that no variable matches.
        '`' | '$' | '%' | '!' | '“' | '”' | '„' => format!("`{character}"),
        _ => character.into(),
    };
    format!("\"{}\"", word.chars().map(escaped).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_stays_one_harmless_word_in_a_posix_shell() {
        for name in ["plain.obj", "a b", "$(true); `true` 'x' \"y\" !z", "#ffffff", ""] {
            let echoed = std::process::Command::new("sh")
                .args(["-c", &format!("printf %s. {}", quote_for_posix(name))])
                .output();
            assert_eq!(String::from_utf8(echoed.unwrap().stdout).unwrap(), format!("{name}."));
        }
    }

    #[test]
    fn windows_gets_double_quotes_with_nothing_left_to_expand() {
        for (word, quoted) in [
            (r"C:\scans\a.obj", r"C:\scans\a.obj"),
            ("--up", "--up"),
            ("1280,720", r#""1280,720""#),
            ("-0.5", r#""-0.5""#),
            (r"C:\My Models\it's & more.stl", r#""C:\My Models\it's & more.stl""#),
            ("$(calc) %PATH%", r#""`$(calc) `%PATH`%""#),
            (r#"a" & calc”"#, r#""a$([char]34) & calc`”""#),
        ] {
            assert_eq!(quote_for_windows(word), quoted);
        }
    }
}
