//! A PLY's records as numbers, however they are stored.

use std::ops::Range;

use rayon::prelude::*;

use super::header::{Element, Encoding, Header, Property, Scalar};
use crate::formats::text::lines;
use crate::formats::text::numbers::Numbers;

/// The values of one record, with each property's place among them.
#[derive(Default)]
pub(super) struct Record {
    values: Vec<f64>,
    places: Vec<Range<usize>>,
}

impl Record {
    #[inline]
    pub fn scalar(&self, property: usize) -> f64 {
        self.values[self.places[property].start]
    }

    #[inline]
    pub fn list(&self, property: usize) -> &[f64] {
        &self.values[self.places[property].clone()]
    }

    /// `None` if the values run out first. No length is trusted further than that.
    #[inline(always)]
    fn fill(&mut self, element: &Element, mut next: impl FnMut(Scalar) -> Option<f64>) -> Option<()> {
        self.values.clear();
        self.places.clear();
        for property in &element.properties {
            let (start, count) = (self.values.len(), property.length.map_or(Some(1.0), &mut next)?);
            for _ in 0..count as usize {
                self.values.push(next(property.kind)?);
            }
            self.places.push(start..self.values.len());
        }
        Some(())
    }
}

pub(super) struct Records<'a> {
    rest: &'a [u8],
    encoding: Encoding,
    /// Whether an ASCII file's records keep to no lines.
    is_wrapped: bool,
    /// Of the record that was read last, in an ASCII file.
    pub line: u64,
    pub numbers: Numbers,
    /// The first line with too few values, and how many such lines there were.
    pub short_lines: Option<(u64, u64)>,
}

impl<'a> Records<'a> {
    pub fn new(body: &'a [u8], header: &Header) -> Self {
        let encoding = header.encoding.unwrap_or(Encoding::Ascii);
        let is_wrapped = encoding == Encoding::Ascii && is_wrapped(body, &header.elements);
        Self {
            rest: body,
            encoding,
            is_wrapped,
            line: header.lines,
            numbers: Numbers::default(),
            short_lines: None,
        }
    }

    /// The faces of nearly every large scan: binary, with a byte for the count, three 32-bit indices
    /// and nothing else. Reads for as long as the records are such triangles, on all threads.
    pub fn plain_triangles(&mut self, element: &Element, triangles: &mut Vec<[u32; 3]>) -> u64 {
        let ([Property { kind: Scalar::I32 | Scalar::U32, length: Some(Scalar::U8), .. }], false) =
            (&element.properties[..], self.encoding == Encoding::Ascii)
        else {
            return 0;
        };
        let records = self.rest.as_chunks::<13>().0;
        let count = (0..element.count).zip(records).take_while(|(_, record)| record[0] == 3).count();
        let is_big_endian = self.encoding == Encoding::BigEndian;
        triangles.par_extend(records[..count].par_iter().with_min_len(1 << 16).map(|record| {
            let indices: [u32; 3] = bytemuck::pod_read_unaligned(&record[1..]);
            indices.map(if is_big_endian { u32::from_be } else { u32::from_le })
        }));
        self.rest = &self.rest[size_of_val(&records[..count])..];
        count as u64
    }

    /// Calls `take` for each of the element's records, and returns how many the file really has.
    pub fn each(&mut self, element: &Element, take: impl FnMut(&Record)) -> u64 {
        self.each_after(0, element, take)
    }

    /// The same, where `first` records have been read already.
    pub fn each_after(&mut self, first: u64, element: &Element, mut take: impl FnMut(&Record)) -> u64 {
        if element.properties.is_empty() {
            return element.count;
        }
        let mut record = Record::default();
        for done in first..element.count {
            let read = match self.encoding {
                Encoding::Ascii if self.is_wrapped => {
                    record.fill(element, |_| self.numbers.parse(next_word(&mut self.rest)?))
                }
                Encoding::Ascii => self.next_line(element, &mut record),
                Encoding::LittleEndian => record.fill(element, |kind| binary::<false>(&mut self.rest, kind)),
                Encoding::BigEndian => record.fill(element, |kind| binary::<true>(&mut self.rest, kind)),
            };
            if read.is_none() {
                self.rest = &[];
                return done;
            }
            take(&record);
        }
        element.count
    }

    /// One record to a line, so that a broken line costs only itself.
    fn next_line(&mut self, element: &Element, record: &mut Record) -> Option<()> {
        let line = loop {
            let (end, next) = Some(lines::end_of_line(self.rest, 0)).filter(|_| !self.rest.is_empty())?;
            let line = lines::trim(&self.rest[..end]);
            (self.rest, self.line) = (&self.rest[next..], self.line + 1);
            if !line.is_empty() && !line.starts_with(b"comment") {
                break line;
            }
        };
        let mut words = lines::words(line);
        if record.fill(element, |_| Some(self.numbers.parse(words.next()?).unwrap_or(f64::NAN))).is_none() {
            // The last line of a truncated file is no record at all.
            self.rest.first()?;
            self.short_lines.get_or_insert((self.line, 0)).1 += 1;
            // What was whole stays; the rest is not a number, or an empty list.
            for property in &element.properties[record.places.len()..] {
                record
                    .places
                    .push(record.values.len()..record.values.len() + usize::from(property.length.is_none()));
                record.values.push(f64::NAN);
            }
        }
        Some(())
    }
}

fn next_word<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let text = rest.trim_ascii_start();
    let (word, after) = text.split_at(text.iter().position(u8::is_ascii_whitespace).unwrap_or(text.len()));
    *rest = after;
    Some(word).filter(|word| !word.is_empty())
}

/// Whether there is not one line for each record, and yet the numbers are exactly those of all records.
fn is_wrapped(mut body: &[u8], elements: &[Element]) -> bool {
    let with_values = || elements.iter().filter(|element| !element.properties.is_empty());
    let records = with_values().fold(0, |sum: u64, element| sum.saturating_add(element.count));
    if memchr::memchr_iter(b'\n', body.trim_ascii()).count() as u64 + 1 == records {
        return false;
    }
    let (mut record, mut numbers) = (Record::default(), Numbers::default());
    let mut is_whole = |element| record.fill(element, |_| numbers.parse(next_word(&mut body)?)).is_some();
    with_values().all(|element| (0..element.count).all(|_| is_whole(element)))
        && next_word(&mut body).is_none()
}

#[inline(always)]
fn binary<const BIG_ENDIAN: bool>(rest: &mut &[u8], kind: Scalar) -> Option<f64> {
    macro_rules! take {
        ($kind:ty) => {{
            let bytes;
            (bytes, *rest) = rest.split_first_chunk()?;
            (if BIG_ENDIAN { <$kind>::from_be_bytes(*bytes) } else { <$kind>::from_le_bytes(*bytes) }) as f64
        }};
    }
    Some(match kind {
        Scalar::I8 => take!(i8),
        Scalar::U8 => take!(u8),
        Scalar::I16 => take!(i16),
        Scalar::U16 => take!(u16),
        Scalar::I32 => take!(i32),
        Scalar::U32 => take!(u32),
        Scalar::I64 => take!(i64),
        Scalar::U64 => take!(u64),
        Scalar::F32 => take!(f32),
        Scalar::F64 => take!(f64),
    })
}
