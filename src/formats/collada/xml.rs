//! Prepares a COLLADA file's text for the XML parser, and repairs the markup that exporters get wrong.

use foldhash::HashSet;

use crate::formats::{ReadContext, text};

/// Decodes a file from whatever encoding it is in, and drops what XML does not allow but exporters write: control
/// characters in names, and blank lines before the declaration.
pub(super) fn decode(bytes: Vec<u8>, context: &mut ReadContext<'_>) -> String {
    let mut text = String::from_utf8(text::transcode_if_utf16(bytes)).unwrap_or_else(|error| {
        // The file is in a legacy encoding, which is guessed from its non-ASCII stretches between quotes.
        let samples = error.as_bytes().split(|&byte| byte == b'"').filter(|sample| !sample.is_ascii());
        context.sidecars.name_decoder.learn_from(samples);
        context.sidecars.name_decoder.decode(error.as_bytes())
    });
    text.retain(|character| character >= ' ' || matches!(character, '\t' | '\n' | '\r'));
    let rest =
        text.trim_start_matches(|character: char| character.is_whitespace() || character == '\u{feff}');
    text.drain(..text.len() - rest.len());
    text
}

/// Returns how deeply the XML's elements are nested, up to its first syntax error, without recursing.
pub(super) fn nesting_depth(text: &str) -> usize {
    let mut reader = quick_xml::Reader::from_str(text);
    let mut depth = 0_usize;
    let mut deepest = 0;
    loop {
        match reader.read_event() {
            Ok(quick_xml::events::Event::Start(_)) => depth += 1,
            Ok(quick_xml::events::Event::End(_)) => depth = depth.saturating_sub(1),
            Ok(quick_xml::events::Event::Eof) | Err(_) => return deepest,
            Ok(_) => {}
        }
        deepest = deepest.max(depth);
    }
}

/// Escapes each `<` and `&` that is not markup, as exporters leave them in names, paths and e-mail addresses. A `<`
/// counts as markup if it starts a comment, a declaration, an end tag, or an element that is empty or ends somewhere.
pub(super) fn escape_stray_markup(text: &str) -> String {
    let closed: HashSet<&str> = text.split("</").skip(1).map(leading_name).collect();
    let mut repaired = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(start) = rest.find('<') {
        push_escaped(&mut repaired, &rest[..start]);
        rest = &rest[start..];
        let verbatim = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>"), ("<!", ">"), ("</", ">")];
        let length = if let Some((_, end)) = verbatim.into_iter().find(|(open, _)| rest.starts_with(open)) {
            let length = rest.find(end).map_or(rest.len(), |at| at + end.len());
            repaired.push_str(&rest[..length]);
            length
        } else if let Some((tag, length)) = escaped_start_tag(rest)
            && (tag.ends_with("/>") || closed.contains(leading_name(&rest[1..])))
        {
            repaired.push_str(&tag);
            length
        } else {
            repaired.push_str("&lt;");
            1
        };
        rest = &rest[length..];
    }
    push_escaped(&mut repaired, rest);
    repaired
}

/// Parses the start tag at the beginning of `text`. Returns it with its attribute values escaped, and its length in
/// `text`, or `None` if it is no tag.
fn escaped_start_tag(text: &str) -> Option<(String, usize)> {
    let mut length = 1 + leading_name(&text[1..]).len();
    let mut tag = text[..length].to_owned();
    loop {
        let rest = &text[length..];
        if let Some(end) = [">", "/>"].into_iter().find(|end| rest.trim_start().starts_with(end)) {
            let end = rest.len() - rest.trim_start().len() + end.len();
            return Some((tag + &rest[..end], length + end));
        }
        let name = leading_name(rest.trim_start());
        let value = rest.trim_start()[name.len()..].trim_start().strip_prefix('=')?.trim_start();
        let quote = value.chars().next().filter(|quote| matches!(quote, '"' | '\''))?;
        let value_start = rest.len() - value.len() + 1;
        let value_length =
            value[1..].bytes().take(MAX_ATTRIBUTE_BYTES).position(|byte| byte == quote as u8)?;
        tag.push_str(&rest[..value_start]);
        push_escaped(&mut tag, &value[1..][..value_length]);
        tag.push(quote);
        length += value_start + value_length + 1;
    }
}

/// No attribute's value is longer. The limit keeps unclosed quotes from making the repair quadratic.
const MAX_ATTRIBUTE_BYTES: usize = 4096;

/// Returns the XML name at the start of `text`, which may be empty.
fn leading_name(text: &str) -> &str {
    let is_in_name = |character: char| character.is_alphanumeric() || "_-.:".contains(character);
    &text[..text.find(|character| !is_in_name(character)).unwrap_or(text.len())]
}

/// Appends character data, escaping each `<`, and each `&` that starts no predefined entity or character reference.
fn push_escaped(output: &mut String, mut data: &str) {
    while let Some(at) = data.find(['<', '&']) {
        output.push_str(&data[..at]);
        let rest = &data[at + 1..];
        let is_reference = ["amp;", "lt;", "gt;", "quot;", "apos;"]
            .iter()
            .any(|entity| rest.starts_with(entity))
            || rest.strip_prefix('#').is_some_and(|code| code[leading_name(code).len()..].starts_with(';'));
        output.push_str(match data.as_bytes()[at] {
            b'<' => "&lt;",
            _ if is_reference => "&",
            _ => "&amp;",
        });
        data = rest;
    }
    output.push_str(data);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_not_markup_is_escaped() {
        let broken =
            r#"<?xml?><!-- a<b & c --><a id="<STL>" n='R&D &amp; &#38;'><b />Jo <jo@x.org> <STL> 1 < 2</a>"#;
        let repaired = r#"<?xml?><!-- a<b & c --><a id="&lt;STL>" n='R&amp;D &amp; &#38;'><b />Jo &lt;jo@x.org> &lt;STL> 1 &lt; 2</a>"#;
        assert_eq!(escape_stray_markup(broken), repaired);
        assert_eq!(escape_stray_markup(repaired), repaired);
    }
}
