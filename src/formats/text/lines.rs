//! Splits text into lines and words, accepting every kind of line end and white space that editors leave.

/// The byte-order mark as UTF-8 encodes it.
pub(in crate::formats) const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Returns where the line that contains offset `at` ends, and where the next line starts.
pub(in crate::formats) fn end_of_line(text: &[u8], at: usize) -> (usize, usize) {
    let Some(length) = memchr::memchr2(b'\n', b'\r', &text[at..]) else { return (text.len(), text.len()) };
    let end = at + length;
    // A file that went through two conversions ends its lines with CR CR LF.
    let end_length = match text[end..] {
        [b'\r', b'\r', b'\n', ..] => 3,
        [b'\r', b'\n', ..] => 2,
        _ => 1,
    };
    (end, end + end_length)
}

/// Iterates over the lines of `text`, without their line ends.
pub(in crate::formats) fn split_lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut at = 0;
    std::iter::from_fn(move || {
        if at >= text.len() {
            return None;
        }
        let (end, next) = end_of_line(text, at);
        let line = &text[at..end];
        at = next;
        Some(line)
    })
}

/// Returns the trimmed statement that starts at `*at`, joined in `scratch` if backslashes continue it over several
/// lines. Moves `at` past it, and adds the number of its lines to `line`.
pub(in crate::formats) fn next_statement<'a>(
    text: &'a [u8],
    at: &mut usize,
    line: &mut u32,
    scratch: &'a mut Vec<u8>,
) -> &'a [u8] {
    scratch.clear();
    loop {
        let (end, next) = end_of_line(text, *at);
        let piece = trim(&text[*at..end]);
        *at = next;
        *line += 1;
        match strip_continuation(piece) {
            None if scratch.is_empty() => return piece,
            None => {
                scratch.extend(piece);
                return scratch;
            }
            Some(start) => scratch.extend(start.iter().chain(b" ")),
        }
    }
}

/// Returns the line without its final backslash, if that backslash continues it on the next line.
fn strip_continuation(line: &[u8]) -> Option<&[u8]> {
    let start = line.strip_suffix(b"\\")?;
    // A comment may end in a Windows folder.
    if comment_start(start).is_some() {
        return None;
    }
    // In Shift JIS or GBK, the second byte of a character may be that of a backslash.
    let trimmed = trim(start);
    let may_end_a_character =
        trimmed.len() == start.len() && trimmed.last().is_some_and(|last| !last.is_ascii());
    (!may_end_a_character).then_some(start)
}

/// Returns the offset of the first `#` that begins a word. One inside a word belongs to a name, or to `1.#IND`.
fn comment_start(line: &[u8]) -> Option<usize> {
    memchr::memchr_iter(b'#', line).find(|&at| at == 0 || line[at - 1] <= b' ')
}

/// Returns the line without its `#` comment, trimmed.
pub(in crate::formats) fn without_comment(line: &[u8]) -> &[u8] {
    trim(&line[..comment_start(line).unwrap_or(line.len())])
}

/// Returns the length in bytes of the white space character that `text` starts with, or 0. ASCII controls, and the
/// Unicode spaces and byte-order mark in UTF-8, count as white space.
fn space_length(text: &[u8]) -> usize {
    match text {
        [..=b' ', ..] => 1,
        [0xc2, 0xa0 | 0x85, ..] => 2,
        [0xe2, 0x80, 0x80..=0x8b | 0xa8 | 0xa9 | 0xaf, ..]
        | [0xe3, 0x80, 0x80, ..]
        | [0xef, 0xbb, 0xbf, ..] => 3,
        _ => 0,
    }
}

/// Removes ASCII and Unicode white space from both ends of `text`.
pub(in crate::formats) fn trim(mut text: &[u8]) -> &[u8] {
    while let length @ 1.. = space_length(text) {
        text = &text[length..];
    }
    while let Some(length) =
        (1..=text.len().min(3)).find(|&length| space_length(&text[text.len() - length..]) == length)
    {
        text = &text[..text.len() - length];
    }
    text
}

/// Splits trimmed text into its first word and the rest, also trimmed.
pub(in crate::formats) fn split_word(text: &[u8]) -> (&[u8], &[u8]) {
    // A lone 0xA0 after ASCII is the no-break space of the single-byte code pages.
    let gap = |at: usize| {
        space_length(&text[at..]).max(usize::from(text[at] == 0xa0 && at > 0 && text[at - 1].is_ascii()))
    };
    match (0..text.len()).find(|&at| gap(at) > 0) {
        Some(end) => (&text[..end], trim(&text[end + gap(end)..])),
        None => (text, &[]),
    }
}

/// Iterates over the words of `text`, which any white space separates.
pub(in crate::formats) fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = trim(text);
    std::iter::from_fn(move || {
        let word;
        (word, rest) = split_word(rest);
        (!word.is_empty()).then_some(word)
    })
}

/// Removes a matching pair of single or double quotes around `name`, if it has one.
pub(in crate::formats) fn unquoted(name: &[u8]) -> &[u8] {
    match name {
        [b'"', inner @ .., b'"'] | [b'\'', inner @ .., b'\''] => inner,
        _ => name,
    }
}

/// Returns the start of some text from a file, in quotes, for a message.
pub(in crate::formats) fn quoted_excerpt(text: &[u8]) -> String {
    format!("'{}'", crate::text::excerpt(&String::from_utf8_lossy(&text[..text.len().min(200)]), 40))
}
