//! A PLY's header: what its records hold, and how they are stored.

use crate::formats::text::lines::{self, quote, split_word, unquoted, words};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scalar {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
}

impl Scalar {
    fn named(name: &[u8]) -> Result<Self, String> {
        Ok(match name {
            b"char" | b"int8" => Self::I8,
            b"uchar" | b"uint8" => Self::U8,
            b"short" | b"int16" => Self::I16,
            b"ushort" | b"uint16" => Self::U16,
            b"int" | b"int32" => Self::I32,
            b"uint" | b"uint32" => Self::U32,
            b"int64" => Self::I64,
            b"uint64" => Self::U64,
            b"float" | b"float32" => Self::F32,
            b"double" | b"float64" => Self::F64,
            _ => return Err(format!("{} is not a PLY type", quote(name))),
        })
    }
}

pub(super) struct Property {
    /// In lower case, like an element's.
    pub name: Vec<u8>,
    pub kind: Scalar,
    /// For a list, the type of its length.
    pub length: Option<Scalar>,
}

pub(super) struct Element {
    pub name: Vec<u8>,
    pub count: u64,
    pub properties: Vec<Property>,
}

impl Element {
    /// The place of the first property that has one of these names.
    pub fn find(&self, names: &[&str], is_list: bool) -> Option<usize> {
        names.iter().find_map(|name| {
            self.properties
                .iter()
                .position(|property| property.name == name.as_bytes() && property.length.is_some() == is_list)
        })
    }

    pub fn find_all<const N: usize>(&self, names: [&[&str]; N]) -> Option<[usize; N]> {
        names.iter().map(|names| self.find(names, false)).collect::<Option<Vec<_>>>()?.try_into().ok()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Encoding {
    Ascii,
    LittleEndian,
    BigEndian,
}

#[derive(Default)]
pub(super) struct Header {
    pub encoding: Option<Encoding>,
    pub elements: Vec<Element>,
    /// From MeshLab's `comment TextureFile`.
    pub textures: Vec<Vec<u8>>,
    pub lines: u64,
    pub bytes: usize,
}

impl Header {
    /// An error comes with its line.
    pub fn parse(file: &[u8]) -> Result<Self, (u64, String)> {
        let (first_end, second_start) = lines::end_of_line(file, 0);
        let mut header = Self::default();
        while header.bytes < file.len() {
            let (end, mut next) = lines::end_of_line(file, header.bytes);
            let line = lines::trim(&file[header.bytes..end]);
            header.lines += 1;
            if line.eq_ignore_ascii_case(b"end_header") {
                // After a lone CR, an LF is the first byte of the data.
                if second_start - first_end == 1 && file[first_end] == b'\r' {
                    next = next.min(end + 1);
                }
                header.bytes = next;
                return if header.encoding.is_some() {
                    Ok(header)
                } else {
                    Err((header.lines, "the header has no format line".into()))
                };
            }
            header.statement(line).map_err(|cause| (header.lines, cause))?;
            header.bytes = next;
        }
        Err((header.lines, "it is truncated: the header has no end_header".into()))
    }

    fn statement(&mut self, line: &[u8]) -> Result<(), String> {
        let lower = line[..line.len().min(1000)].to_ascii_lowercase();
        let mut add = |name: &[u8], kind, length| {
            let element = self.elements.last_mut().ok_or("a property comes before any element")?;
            element.properties.push(Property { name: name.to_vec(), kind, length });
            Ok(())
        };
        match *words(&lower).collect::<Vec<_>>() {
            [b"property", b"list", length, kind, name, ..] => {
                return add(name, Scalar::named(kind)?, Some(Scalar::named(length)?));
            }
            [b"property", kind, name, ..] => return add(name, Scalar::named(kind)?, None),
            [b"format", b"ascii", ..] => self.encoding = Some(Encoding::Ascii),
            [b"format", b"binary_little_endian", ..] => self.encoding = Some(Encoding::LittleEndian),
            [b"format", b"binary_big_endian", ..] => self.encoding = Some(Encoding::BigEndian),
            [b"element", name, count, ..] => {
                let count = str::from_utf8(count)
                    .ok()
                    .and_then(|count| count.parse().ok())
                    .ok_or_else(|| format!("{} is not a count", quote(count)))?;
                self.elements.push(Element { name: name.to_vec(), count, properties: Vec::new() });
            }
            [b"comment", b"texturefile", _, ..] => {
                self.textures.push(unquoted(split_word(split_word(line).1).1).to_vec())
            }
            [b"format" | b"element" | b"property", ..] => {
                return Err(format!("{} is not understood", quote(line)));
            }
            _ => {}
        }
        Ok(())
    }
}
