//! Reads a PLY's records as numbers, from any of its encodings.

use std::ops::Range;

use rayon::prelude::*;

use super::header::{Element, Encoding, PlyHeader, Property, ScalarType};
use crate::formats::context::ReadContext;
use crate::formats::text::numbers::NumberParser;
use crate::formats::text::{self, lines};

/// The length of a binary face record that is a one-byte count and three 32-bit indices.
const TRIANGLE_RECORD_BYTES: usize = 1 + 3 * size_of::<u32>();

/// The values of one record of an element, all converted to `f64`.
#[derive(Default)]
pub(super) struct Record {
    values: Vec<f64>,
    /// For each property, the range of `values` that belongs to it.
    ranges: Vec<Range<usize>>,
}

impl Record {
    /// Returns the value of the scalar property with this index.
    #[inline]
    pub fn scalar(&self, property: usize) -> f64 {
        self.values[self.ranges[property].start]
    }

    /// Returns the items of the list property with this index.
    #[inline]
    pub fn list(&self, property: usize) -> &[f64] {
        &self.values[self.ranges[property].clone()]
    }

    /// Replaces the values with the next ones from `next_value`. `None` if those run out first, so a list's stated
    /// length is never trusted beyond the data.
    #[inline(always)]
    fn fill(
        &mut self,
        element: &Element,
        mut next_value: impl FnMut(ScalarType) -> Option<f64>,
    ) -> Option<()> {
        self.values.clear();
        self.ranges.clear();
        for property in &element.properties {
            let start = self.values.len();
            let count = match property.count_type {
                Some(count_type) => next_value(count_type)? as usize,
                None => 1,
            };
            for _ in 0..count {
                self.values.push(next_value(property.value_type)?);
            }
            self.ranges.push(start..self.values.len());
        }
        Some(())
    }

    /// Completes a record that `fill` could not: each remaining scalar becomes NaN, and each remaining list empty.
    fn pad(&mut self, element: &Element) {
        for property in &element.properties[self.ranges.len()..] {
            let start = self.values.len();
            self.ranges.push(start..start + usize::from(!property.is_list()));
            self.values.push(f64::NAN);
        }
    }
}

/// Where the values are in the binary records of an element that has no lists.
pub(super) struct FixedLayout {
    /// The offset and the type of each property.
    properties: Vec<(usize, ScalarType)>,
    is_big_endian: bool,
    pub record_bytes: usize,
    /// Whether a record is an array of little-endian `f32`.
    pub has_only_floats: bool,
}

impl FixedLayout {
    pub fn new(element: &Element, header: &PlyHeader) -> Self {
        let is_big_endian = header.encoding == Some(Encoding::BigEndian);
        let mut properties = Vec::new();
        let mut record_bytes = 0;
        for property in &element.properties {
            properties.push((record_bytes, property.value_type));
            record_bytes += property.value_type.bytes();
        }
        let has_only_floats =
            !is_big_endian && properties.iter().all(|(_, value_type)| *value_type == ScalarType::F32);
        Self { properties, is_big_endian, record_bytes, has_only_floats }
    }

    /// Returns the value of the property with this index, in the record that `record` starts with.
    #[inline]
    pub fn value(&self, record: &[u8], property: usize) -> f64 {
        let (offset, value_type) = self.properties[property];
        let bytes = &mut &record[offset..];
        let value = if self.is_big_endian {
            next_binary::<true>(bytes, value_type)
        } else {
            next_binary::<false>(bytes, value_type)
        };
        value.unwrap_or(f64::NAN)
    }

    /// Returns the value of a property that is a byte.
    #[inline]
    pub fn byte(&self, record: &[u8], property: usize) -> u8 {
        record[self.properties[property].0]
    }
}

/// A cursor over the records that follow a PLY's header.
pub(super) struct RecordReader<'a> {
    /// The bytes that have not been read yet.
    rest: &'a [u8],
    encoding: Encoding,
    /// Whether an ASCII file's records are a stream of numbers that ignores lines, instead of one record a line.
    ignores_lines: bool,
    /// In an ASCII file, the line of the record that was read last, counted from 1.
    line: u64,
    numbers: NumberParser,
    /// Whether an ASCII file's `inf` is a value, as it is for a splat's logarithms. Otherwise it is NaN.
    pub keeps_infinity: bool,
    problems: TextProblems,
}

/// What was wrong with the lines of an ASCII file.
#[derive(Clone, Copy, Default)]
pub(super) struct TextProblems {
    /// The first line that had too few values for its record.
    first_short_line: Option<u64>,
    /// How many lines had too few values for their records.
    short_line_count: u64,
    saw_decimal_comma: bool,
}

impl TextProblems {
    /// Adds the problems of a `later` part of the file, which has `lines_before` it.
    pub fn add(&mut self, later: Self, lines_before: u64) {
        self.first_short_line =
            self.first_short_line.or(later.first_short_line.map(|line| lines_before + line));
        self.short_line_count += later.short_line_count;
        self.saw_decimal_comma |= later.saw_decimal_comma;
    }

    pub fn warn(self, context: &mut ReadContext<'_>) {
        if let Some(line) = self.first_short_line {
            let message = format!("{}:{line}: this line has too few values", context.path.display());
            context.warnings.add_counted("short line", message, self.short_line_count);
        }
        if self.saw_decimal_comma {
            context.warn("comma", text::DECIMAL_COMMA_WARNING);
        }
    }
}

impl<'a> RecordReader<'a> {
    /// Starts reading `body`, which is the file after its header.
    pub fn new(body: &'a [u8], header: &PlyHeader) -> Self {
        let encoding = header.encoding.unwrap_or(Encoding::Ascii);
        Self {
            encoding,
            ignores_lines: encoding == Encoding::Ascii && records_ignore_lines(body, &header.elements),
            line: header.line_count,
            ..Self::of_lines(body)
        }
    }

    /// Starts reading some lines of an ASCII file, which have a record each.
    pub fn of_lines(text: &'a [u8]) -> Self {
        Self {
            rest: text,
            encoding: Encoding::Ascii,
            ignores_lines: false,
            line: 0,
            numbers: NumberParser::default(),
            keeps_infinity: false,
            problems: TextProblems::default(),
        }
    }

    /// The fast path for the faces of nearly every large scan: binary records with a byte for the count, three
    /// 32-bit indices and nothing else. Reads in parallel for as long as the records are such, and returns how
    /// many it read.
    pub fn read_triangles_fast(&mut self, element: &Element, triangles: &mut Vec<[u32; 3]>) -> u64 {
        let has_only_indices = matches!(
            element.properties[..],
            [Property {
                value_type: ScalarType::I32 | ScalarType::U32,
                count_type: Some(ScalarType::U8),
                ..
            }]
        );
        if !has_only_indices || self.encoding == Encoding::Ascii {
            return 0;
        }
        let records = self.rest.as_chunks::<TRIANGLE_RECORD_BYTES>().0;
        let count = (0..element.count).zip(records).take_while(|(_, record)| record[0] == 3).count();
        let is_big_endian = self.encoding == Encoding::BigEndian;
        triangles.par_extend(records[..count].par_iter().with_min_len(1 << 16).map(|record| {
            let indices: [u32; 3] = bytemuck::pod_read_unaligned(&record[1..]);
            indices.map(if is_big_endian { u32::from_be } else { u32::from_le })
        }));
        self.rest = &self.rest[count * TRIANGLE_RECORD_BYTES..];
        count as u64
    }

    /// Returns what was wrong with the lines so far.
    pub fn problems(&self) -> TextProblems {
        TextProblems { saw_decimal_comma: self.numbers.saw_decimal_comma, ..self.problems }
    }

    /// Moves past the element's records, and returns how many the file really has.
    pub fn skip(&mut self, element: &Element) -> u64 {
        self.read_all(element, |_| ())
    }

    /// Calls `visit` for each of the element's records, and returns how many the file really has.
    pub fn read_all(&mut self, element: &Element, visit: impl FnMut(&Record)) -> u64 {
        self.read_remaining(element, 0, visit)
    }

    /// Calls `visit` for each of the element's records after those `already_read`, and returns how many the
    /// file has in all.
    pub fn read_remaining(
        &mut self,
        element: &Element,
        already_read: u64,
        mut visit: impl FnMut(&Record),
    ) -> u64 {
        if element.properties.is_empty() {
            return element.count;
        }
        let mut record = Record::default();
        for index in already_read..element.count {
            let outcome = match self.encoding {
                Encoding::Ascii if self.ignores_lines => {
                    record.fill(element, |_| self.numbers.parse(next_word(&mut self.rest)?))
                }
                Encoding::Ascii => self.read_line_record(element, &mut record),
                Encoding::LittleEndian => {
                    record.fill(element, |value_type| next_binary::<false>(&mut self.rest, value_type))
                }
                Encoding::BigEndian => {
                    record.fill(element, |value_type| next_binary::<true>(&mut self.rest, value_type))
                }
            };
            if outcome.is_none() {
                self.rest = &[];
                return index;
            }
            visit(&record);
        }
        element.count
    }

    /// Reads a record from the next line of an ASCII file, so that a malformed line affects no other. `None` at
    /// the end.
    fn read_line_record(&mut self, element: &Element, record: &mut Record) -> Option<()> {
        let mut words = lines::words(self.next_data_line()?);
        let outcome = record.fill(element, |_| {
            let word = words.next()?;
            let infinity = || fast_float2::parse(word).ok().filter(|_| self.keeps_infinity);
            Some(self.numbers.parse(word).or_else(infinity).unwrap_or(f64::NAN))
        });
        if outcome.is_none() {
            // The last line of a truncated file is no record at all.
            if self.rest.is_empty() {
                return None;
            }
            self.problems.first_short_line.get_or_insert(self.line);
            self.problems.short_line_count += 1;
            record.pad(element);
        }
        Some(())
    }

    /// Returns the next line of an ASCII file that is not blank or a comment, trimmed.
    fn next_data_line(&mut self) -> Option<&'a [u8]> {
        while !self.rest.is_empty() {
            let (end, next) = lines::end_of_line(self.rest, 0);
            let line = lines::trim(&self.rest[..end]);
            self.rest = &self.rest[next..];
            self.line += 1;
            if !line.is_empty() && !line.starts_with(b"comment") {
                return Some(line);
            }
        }
        None
    }
}

/// Splits the next word off `rest`, across any ASCII white space and line ends.
fn next_word<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let text = rest.trim_ascii_start();
    let (word, after) = text.split_at(text.iter().position(u8::is_ascii_whitespace).unwrap_or(text.len()));
    *rest = after;
    (!word.is_empty()).then_some(word)
}

/// Whether an ASCII body does not have one line for each record, and yet has exactly the numbers of all the
/// records.
fn records_ignore_lines(mut body: &[u8], elements: &[Element]) -> bool {
    let elements_with_values = || elements.iter().filter(|element| !element.properties.is_empty());
    let record_count = elements_with_values().fold(0, |sum: u64, element| sum.saturating_add(element.count));
    let line_count = memchr::memchr_iter(b'\n', body.trim_ascii()).count() as u64 + 1;
    if line_count == record_count {
        return false;
    }
    let mut record = Record::default();
    let mut numbers = NumberParser::default();
    for element in elements_with_values() {
        for _ in 0..element.count {
            if record.fill(element, |_| numbers.parse(next_word(&mut body)?)).is_none() {
                return false;
            }
        }
    }
    next_word(&mut body).is_none()
}

/// Splits one binary number of `value_type` off `rest`. `None` if too few bytes are left.
#[inline(always)]
fn next_binary<const BIG_ENDIAN: bool>(rest: &mut &[u8], value_type: ScalarType) -> Option<f64> {
    macro_rules! take {
        ($number:ty) => {{
            let bytes;
            (bytes, *rest) = rest.split_first_chunk()?;
            (if BIG_ENDIAN { <$number>::from_be_bytes(*bytes) } else { <$number>::from_le_bytes(*bytes) })
                as f64
        }};
    }
    Some(match value_type {
        ScalarType::I8 => take!(i8),
        ScalarType::U8 => take!(u8),
        ScalarType::I16 => take!(i16),
        ScalarType::U16 => take!(u16),
        ScalarType::I32 => take!(i32),
        ScalarType::U32 => take!(u32),
        ScalarType::I64 => take!(i64),
        ScalarType::U64 => take!(u64),
        ScalarType::F32 => take!(f32),
        ScalarType::F64 => take!(f64),
    })
}
