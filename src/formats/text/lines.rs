//! Lines and words, with every line end and white space that editors leave.

pub(in crate::formats) const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Where the line that holds `at` ends, and where the next one starts.
pub(in crate::formats) fn end_of_line(text: &[u8], at: usize) -> (usize, usize) {
    let Some(length) = memchr::memchr2(b'\n', b'\r', &text[at..]) else { return (text.len(), text.len()) };
    let end = at + length;
    // A file that went through two conversions ends its lines with CR CR LF.
    let ending = match text[end..] {
        [b'\r', b'\r', b'\n', ..] => 3,
        [b'\r', b'\n', ..] => 2,
        _ => 1,
    };
    (end, end + ending)
}

/// Each line, without its end.
pub(in crate::formats) fn each(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let (end, next) = (at < text.len()).then(|| end_of_line(text, at))?;
        Some(&text[std::mem::replace(&mut at, next)..end])
    })
}

/// The statement that starts at `*at`, joined in `scratch` if backslashes wrap it. Moves `at` past
/// it and adds its lines to `line`.
pub(in crate::formats) fn statement<'a>(
    text: &'a [u8],
    at: &mut usize,
    line: &mut u32,
    scratch: &'a mut Vec<u8>,
) -> &'a [u8] {
    scratch.clear();
    loop {
        let (end, next) = end_of_line(text, *at);
        let piece = trim(&text[std::mem::replace(at, next)..end]);
        *line += 1;
        match wrapped(piece) {
            None if scratch.is_empty() => return piece,
            None => {
                scratch.extend(piece);
                return scratch;
            }
            Some(start) => scratch.extend(start.iter().chain(b" ")),
        }
    }
}

/// The line without its final backslash, if that backslash wraps it.
fn wrapped(line: &[u8]) -> Option<&[u8]> {
    let start = line.strip_suffix(b"\\")?;
    // A comment may end in a Windows folder, and in Shift JIS or GBK a letter may end in this byte.
    (comment_start(start).is_none()
        && trim(start).last().is_none_or(|last| last.is_ascii() || trim(start).len() < start.len()))
    .then_some(start)
}

/// A `#` that begins a word. One inside a word belongs to a name, or to `1.#IND`.
fn comment_start(line: &[u8]) -> Option<usize> {
    memchr::memchr_iter(b'#', line).find(|&at| at == 0 || line[at - 1] <= b' ')
}

pub(in crate::formats) fn without_comment(line: &[u8]) -> &[u8] {
    trim(&line[..comment_start(line).unwrap_or(line.len())])
}

/// The length of the white space that `text` starts with: a control, or a Unicode space in UTF-8.
fn space(text: &[u8]) -> usize {
    match text {
        [..=b' ', ..] => 1,
        [0xc2, 0xa0 | 0x85, ..] => 2,
        [0xe2, 0x80, 0x80..=0x8b | 0xa8 | 0xa9 | 0xaf, ..]
        | [0xe3, 0x80, 0x80, ..]
        | [0xef, 0xbb, 0xbf, ..] => 3,
        _ => 0,
    }
}

pub(in crate::formats) fn trim(mut text: &[u8]) -> &[u8] {
    while let length @ 1.. = space(text) {
        text = &text[length..];
    }
    while let Some(length) =
        (1..=text.len().min(3)).find(|&length| space(&text[text.len() - length..]) == length)
    {
        text = &text[..text.len() - length];
    }
    text
}

/// The first word of trimmed text, and the rest trimmed.
pub(in crate::formats) fn split_word(text: &[u8]) -> (&[u8], &[u8]) {
    // A lone 0xA0 after ASCII is the no-break space of the single-byte code pages.
    let gap = |at: usize| {
        space(&text[at..]).max(usize::from(text[at] == 0xa0 && at > 0 && text[at - 1].is_ascii()))
    };
    match (0..text.len()).find(|&at| gap(at) > 0) {
        Some(end) => (&text[..end], trim(&text[end + gap(end)..])),
        None => (text, &[]),
    }
}

pub(in crate::formats) fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = trim(text);
    std::iter::from_fn(move || {
        let word;
        (word, rest) = split_word(rest);
        (!word.is_empty()).then_some(word)
    })
}

pub(in crate::formats) fn unquoted(name: &[u8]) -> &[u8] {
    match name {
        [b'"', inner @ .., b'"'] | [b'\'', inner @ .., b'\''] => inner,
        _ => name,
    }
}

/// The start of some text from a file, for a message.
pub(in crate::formats) fn quote(text: &[u8]) -> String {
    format!("'{}'", crate::text::excerpt(&String::from_utf8_lossy(&text[..text.len().min(200)]), 40))
}
