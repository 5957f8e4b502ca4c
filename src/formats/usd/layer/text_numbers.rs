//! Prepares the text of a USDA file for `openusd`'s parser, by taking the numeric arrays and tuples out of it.
//!
//! They are nearly all of a file, and are parsed here many times faster. The parser also refuses some valid types and names,
//! accepts tuples that are too short, and recurses without limit on nested brackets and long strings. Each value
//! that is taken out leaves its index behind, as a `timecode`. Lines keep their numbers.

use memchr::memmem;

use super::{MAX_TEXT_BYTES, ParseError, Value};

/// The maximum nesting of brackets.
const MAX_DEPTH: usize = 300;

/// The parser takes only ASCII in the names of properties. Other bytes are percent-encoded, with this for the percent sign.
const ESCAPE: &str = "_utf8_";

/// Restores the characters of a property's name that [`extract`] has escaped.
pub(super) fn unescape(path: &str) -> String {
    percent_encoding::percent_decode_str(&path.replace(ESCAPE, "%")).decode_utf8_lossy().into()
}

/// A numeric type of USD.
#[derive(Clone, Copy)]
struct NumericType {
    /// USD's letter for the components: `i`, `h`, `f` or `d`.
    component: u8,
    width: usize,
    is_quaternion: bool,
}

impl NumericType {
    fn named(name: &[u8]) -> Option<Self> {
        let (component, width) = match name {
            b"int" | b"uint" | b"int64" | b"uint64" | b"uchar" => (b'i', 1),
            b"half" | b"float" => (b'f', 1),
            b"double" | b"timecode" => (b'd', 1),
            [b'q', b'u', b'a', b't', component @ (b'h' | b'f' | b'd')] => (*component, 4),
            [stem @ .., size @ b'2'..=b'4']
                if [&b"int"[..], b"half", b"float", b"double"].contains(&stem) =>
            {
                (stem[0], usize::from(size - b'0'))
            }
            [stem @ .., size @ b'2'..=b'4', component @ (b'h' | b'f' | b'd')] => match stem {
                b"matrix" | b"frame" => (b'd', usize::from(size - b'0').pow(2)),
                b"point" | b"normal" | b"vector" | b"color" | b"texCoord" => {
                    (*component, usize::from(size - b'0'))
                }
                _ => return None,
            },
            _ => return None,
        };
        Some(Self { component, width, is_quaternion: name.starts_with(b"quat") })
    }
}

/// The state of the pass over a file.
struct Scanner<'a> {
    text: &'a [u8],
    at: usize,
    output: Vec<u8>,
    values: Vec<Value>,
    open_brackets: Vec<u8>,
    /// The last byte that was not white space or a comment.
    previous: u8,
    /// The type of the attribute that is being declared, if its values are to be taken out, and its depth.
    declared: Option<(NumericType, usize)>,
}

/// Returns what is left of `text`, without its header and comments, and the values that were taken out.
pub(super) fn extract(text: &[u8]) -> Result<(String, Vec<Value>), ParseError> {
    let mut scanner = Scanner {
        text,
        at: 0,
        output: Vec::new(),
        values: Vec::new(),
        open_brackets: Vec::new(),
        previous: 0,
        declared: None,
    };
    while scanner.at < text.len() {
        scanner.step().map_err(|cause| ParseError {
            line: Some(1 + memchr::memchr_iter(b'\n', &text[..scanner.at.min(text.len())]).count()),
            cause: cause.into(),
        })?;
    }
    Ok((String::from_utf8_lossy(&scanner.output).into(), scanner.values))
}

fn is_in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_' || byte == b':' || !byte.is_ascii()
}

impl Scanner<'_> {
    /// Handles one token, comment or byte of white space.
    fn step(&mut self) -> Result<(), &'static str> {
        let rest = &self.text[self.at..];
        match rest {
            [b'#', ..] | [b'/', b'/', ..] => self.at += memchr::memchr(b'\n', rest).unwrap_or(rest.len()),
            [b'/', b'*', ..] => {
                self.replace(memmem::find(rest, b"*/").ok_or("a comment never ends")? + 2, b" ")
            }
            [b'\n', ..] => {
                self.declared
                    .take_if(|(_, depth)| *depth >= self.open_brackets.len() && self.previous != b'=');
                self.replace(1, b"");
            }
            [b' ' | b'\t' | b'\r', ..] => self.replace(1, b" "),
            [first @ (b'@' | b'(' | b'<'), ..] if self.is_at_unused_metadata() => {
                let closing = match first {
                    b'(' => b')',
                    b'<' => b'>',
                    _ => b'@',
                };
                self.replace(memchr::memchr(closing, &rest[1..]).ok_or("a value never ends")? + 2, b"\"\"");
                self.previous = closing;
            }
            [b'"' | b'\'' | b'@' | b'<', ..] => self.quoted()?,
            [b'[' | b'(', ..] if let Some(numeric) = self.expected_type() => self.take_value(numeric)?,
            [b'[' | b'(' | b'{', ..] if self.open_brackets.len() == MAX_DEPTH => {
                return Err("its brackets are nested too deeply");
            }
            [b'[' | b'(' | b'{', ..] => {
                self.open_brackets.push(rest[0]);
                self.copy(1);
            }
            [b']' | b')' | b'}', ..] => {
                self.open_brackets.pop();
                self.declared.take_if(|(_, depth)| *depth >= self.open_brackets.len());
                self.copy(1);
            }
            [first, ..] if is_in_name(*first) && !matches!(first, b'0'..=b':') => self.word(),
            // The parser needs a digit before a decimal point.
            [b'.', b'0'..=b'9', ..] if !self.previous.is_ascii_digit() => self.replace(1, b"0."),
            _ => self.copy(1),
        }
        Ok(())
    }

    fn copy(&mut self, length: usize) {
        self.output.extend_from_slice(&self.text[self.at..self.at + length]);
        self.at += length;
        self.previous = self.text[self.at - 1];
    }

    /// Writes `replacement` in place of the next `length` bytes, followed by their line breaks.
    fn replace(&mut self, length: usize, replacement: &[u8]) {
        let lines = memchr::memchr_iter(b'\n', &self.text[self.at..self.at + length]).count();
        self.output.extend(replacement.iter().copied().chain(std::iter::repeat_n(b'\n', lines)));
        self.at += length;
    }

    /// Passes a string, an asset path or a prim path.
    fn quoted(&mut self) -> Result<(), &'static str> {
        let rest = &self.text[self.at..];
        let opening = if rest.starts_with(&[rest[0]; 3]) { &rest[..3] } else { &rest[..1] };
        let (closing, is_string) =
            if rest[0] == b'<' { (&b">"[..], false) } else { (opening, rest[0] != b'@') };
        let mut end = opening.len();
        while !rest.get(end..).ok_or("a quotation never ends")?.starts_with(closing) {
            end += if is_string && rest.get(end) == Some(&b'\\') { 2 } else { 1 };
        }
        end += closing.len();
        match end {
            ..=MAX_TEXT_BYTES => self.copy(end),
            // So long a string can only be documentation.
            _ if is_string => self.replace(end, b"\"\""),
            _ => return Err("a path is too long"),
        }
        self.previous = rest[0];
        Ok(())
    }

    /// Passes a name. If it is the type of numeric arrays or tuples, those that follow will be taken out.
    fn word(&mut self) {
        let rest = &self.text[self.at..];
        let (word, after) = rest.split_at(rest.iter().take_while(|&&byte| is_in_name(byte)).count());
        let brackets = after
            .trim_ascii_start()
            .strip_prefix(b"[")
            .and_then(|rest| rest.trim_ascii_start().strip_prefix(b"]"));
        let after = brackets.unwrap_or(after);
        let is_before_name =
            after.trim_ascii_start().first().is_some_and(|&byte| is_in_name(byte) || byte == b'"');
        match NumericType::named(word).filter(|_| is_before_name) {
            Some(numeric) if brackets.is_some() || numeric.width > 1 => {
                self.declared = Some((numeric, self.open_brackets.len()));
                self.replace(rest.len() - after.len(), b"timecode ");
            }
            Some(_) if word == b"timecode" => self.replace(word.len(), b"double"),
            _ if is_before_name && word == b"pathExpression" => self.replace(word.len(), b"string"),
            _ if is_before_name && word == b"varying" => self.replace(word.len(), b""),
            _ if !word.is_ascii() => {
                let escaped = percent_encoding::percent_encode(word, percent_encoding::CONTROLS).to_string();
                self.replace(word.len(), escaped.replace('%', ESCAPE).as_bytes());
                self.previous = b'_';
            }
            _ => self.copy(word.len()),
        }
    }

    /// Whether the value of some metadata starts here that is no arc. The parser knows only a few types for those.
    fn is_at_unused_metadata(&self) -> bool {
        let arcs = [&b"references"[..], b"payload", b"inherits", b"specializes"];
        let key = self.output.trim_ascii_end().strip_suffix(b"=").map(<[u8]>::trim_ascii_end);
        self.open_brackets.last() == Some(&b'(')
            && key.is_some_and(|key| !arcs.iter().any(|arc| key.ends_with(arc)))
    }

    /// Returns the declared type, if the bracket here starts its default value or a time sample.
    fn expected_type(&self) -> Option<NumericType> {
        let (numeric, depth) = self.declared?;
        let is_value =
            [(b'=', depth), (b':', depth + 1)].contains(&(self.previous, self.open_brackets.len()));
        (is_value && !self.output.trim_ascii_end().strip_suffix(b"=").is_some_and(is_connection))
            .then_some(numeric)
    }

    /// Parses the array or tuple that starts here, and leaves its index in its place.
    fn take_value(&mut self, numeric: NumericType) -> Result<(), &'static str> {
        let start = self.at;
        let (mut numbers, mut depth) = (Vec::new(), 0);
        let tuple_depth = usize::from(self.text[start] == b'[');
        loop {
            let rest = &self.text[self.at..];
            self.at += match rest.first().ok_or("the file ends inside an array")? {
                b' ' | b',' | b'\t' | b'\r' | b'\n' => 1,
                b'[' | b'(' => {
                    depth += 1;
                    1
                }
                b']' | b')' => {
                    depth -= 1;
                    if depth <= tuple_depth && numbers.len() % numeric.width != 0 {
                        return Err("a tuple has the wrong number of components");
                    }
                    1
                }
                b'#' => memchr::memchr(b'\n', rest).unwrap_or(rest.len()),
                _ => {
                    let (number, length) =
                        fast_float2::parse_partial(rest).map_err(|_| "expected a number")?;
                    numbers.push(number);
                    length
                }
            };
            if depth == 0 {
                break;
            }
        }
        if numeric.is_quaternion {
            numbers.chunks_exact_mut(4).for_each(|wxyz: &mut [f64]| wxyz.rotate_left(1));
        }
        let length = self.at - start;
        self.at = start;
        self.replace(length, format!(" {} ", self.values.len()).as_bytes());
        self.previous = b']';
        self.declared.take_if(|(_, depth)| *depth == self.open_brackets.len());
        self.values.push(match numeric.component {
            b'i' => Value::Ints(numbers.into_iter().map(|number| number as i64 as i32).collect()),
            b'd' => Value::Doubles(numeric.width, numbers),
            _ => Value::Floats(numeric.width, numbers.into_iter().map(|number| number as f32).collect()),
        });
        Ok(())
    }
}

/// Whether the text before an equals sign names an attribute's connections, which are paths.
fn is_connection(before: &[u8]) -> bool {
    before.trim_ascii_end().ends_with(b".connect")
}
