//! Quoting for a command that someone pastes into a shell.
//!
//! Names come from files, so each must stay one word, run nothing, and not steer the terminal.

use super::printable;

/// For this platform's usual shell.
pub(crate) fn quoted(word: &str) -> String {
    if cfg!(windows) { for_windows(&printable(word)) } else { for_posix(&printable(word)) }
}

fn is_plain(word: &str, punctuation: &str) -> bool {
    !word.is_empty()
        && word.chars().all(|character| character.is_ascii_alphanumeric() || punctuation.contains(character))
}

fn for_posix(word: &str) -> String {
    if is_plain(word, "+-,./=:_") {
        word.into()
    } else {
        shlex::try_quote(word).unwrap_or_default().into_owned()
    }
}

/// Exact in PowerShell. In `cmd` it is harmless, and exact unless something had to be escaped.
fn for_windows(word: &str) -> String {
    // PowerShell splits a word that starts with one dash at a dot or a colon.
    if is_plain(word, "-_") || (is_plain(word, "-_.:\\") && !word.starts_with('-')) {
        return word.into();
    }
    let escaped = |character: char| match character {
        // Any quotation mark, escaped or not, would end the word in `cmd`.
        '"' => "$([char]34)".to_owned(),
        // A variable's name in `cmd` then ends in a backtick, so none is found.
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
                .args(["-c", &format!("printf %s. {}", for_posix(name))])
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
            assert_eq!(for_windows(word), quoted);
        }
    }
}
