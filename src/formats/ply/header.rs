//! Parses a PLY's header, which says what its records hold and how they are stored.

use crate::formats::text::lines::{self, quoted_excerpt, split_word, unquoted, words};

/// Only this much of a header line is split into keywords and names.
const MAX_STATEMENT_BYTES: usize = 1000;

/// The numeric type of a PLY property.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ScalarType {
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

impl ScalarType {
    /// The size of one number in a binary file.
    pub fn bytes(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
        }
    }

    /// Parses a type's name, in the original spelling (`uchar`) or the sized one (`uint8`).
    fn parse(name: &[u8]) -> Result<Self, String> {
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
            _ => return Err(format!("{} is not a PLY type", quoted_excerpt(name))),
        })
    }
}

/// One field of an element's records: a number, or a list of numbers.
pub(super) struct Property {
    /// The property's name, in lower case.
    pub name: Vec<u8>,
    /// The type of the number, or of each item of the list.
    pub value_type: ScalarType,
    /// For a list, the type of the count that precedes its items. `None` for a single number.
    pub count_type: Option<ScalarType>,
}

impl Property {
    pub fn is_list(&self) -> bool {
        self.count_type.is_some()
    }
}

/// A table of records with the same properties, such as the vertices or the faces.
pub(super) struct Element {
    /// The element's name, in lower case.
    pub name: Vec<u8>,
    /// The number of records that the header states, which the file may not have.
    pub count: u64,
    pub properties: Vec<Property>,
}

impl Element {
    /// Returns the index of the scalar property that has the earliest of these alternative names.
    pub fn find_scalar(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.property_index(name, false))
    }

    /// Returns the index of the list property that has the earliest of these alternative names.
    pub fn find_list(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.property_index(name, true))
    }

    /// Returns the indices of `N` scalar properties, each given by its alternative names, if all of them exist.
    pub fn find_scalars<const N: usize>(&self, names: [&[&str]; N]) -> Option<[usize; N]> {
        let mut indices = [0; N];
        for (index, names) in indices.iter_mut().zip(names) {
            *index = self.find_scalar(names)?;
        }
        Some(indices)
    }

    fn property_index(&self, name: &str, is_list: bool) -> Option<usize> {
        self.properties
            .iter()
            .position(|property| property.name == name.as_bytes() && property.is_list() == is_list)
    }
}

/// How a PLY's records are stored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Encoding {
    Ascii,
    LittleEndian,
    BigEndian,
}

/// The header of a PLY file.
#[derive(Default)]
pub(super) struct PlyHeader {
    /// The encoding from the `format` line. It is always there after a successful parse.
    pub encoding: Option<Encoding>,
    /// The elements, in the order that their records follow.
    pub elements: Vec<Element>,
    /// The image file names from MeshLab's `comment TextureFile` lines. A face's `texnumber` indexes them.
    pub texture_names: Vec<Vec<u8>>,
    /// The text of the other comments, in lower case.
    pub comments: Vec<String>,
    pub line_count: u64,
    /// The header's length in bytes, which is where the records start.
    pub length: usize,
}

impl PlyHeader {
    /// Parses the header at the start of `file`. An error has the number of its line, and its cause.
    pub fn parse(file: &[u8]) -> Result<Self, (u64, String)> {
        let (first_end, second_start) = lines::end_of_line(file, 0);
        let lines_end_with_cr = second_start - first_end == 1 && file[first_end] == b'\r';
        let mut header = Self::default();
        while header.length < file.len() {
            let (end, next) = lines::end_of_line(file, header.length);
            let line = lines::trim(&file[header.length..end]);
            header.line_count += 1;
            if line.eq_ignore_ascii_case(b"end_header") {
                // Where lines end with a lone CR, an LF after this one is the first byte of the data.
                header.length = if lines_end_with_cr { next.min(end + 1) } else { next };
                if header.encoding.is_none() {
                    return Err((header.line_count, "the header has no format line".into()));
                }
                return Ok(header);
            }
            header.parse_line(line).map_err(|cause| (header.line_count, cause))?;
            header.length = next;
        }
        Err((header.line_count, "it is truncated: the header has no end_header".into()))
    }

    /// Returns the first element called `name`.
    pub fn element(&self, name: &str) -> Option<&Element> {
        self.elements.iter().find(|element| element.name == name.as_bytes())
    }

    pub fn has_faces(&self) -> bool {
        self.elements
            .iter()
            .any(|element| element.count > 0 && matches!(&*element.name, b"face" | b"tristrips"))
    }

    /// Adds what one header line declares. Lines with unknown keywords are ignored.
    fn parse_line(&mut self, line: &[u8]) -> Result<(), String> {
        let lower = line[..line.len().min(MAX_STATEMENT_BYTES)].to_ascii_lowercase();
        let mut add_property = |name: &[u8], value_type, count_type| {
            let element = self.elements.last_mut().ok_or("a property comes before any element")?;
            element.properties.push(Property { name: name.to_vec(), value_type, count_type });
            Ok(())
        };
        match *words(&lower).collect::<Vec<_>>() {
            [b"property", b"list", count_type, value_type, name, ..] => {
                return add_property(
                    name,
                    ScalarType::parse(value_type)?,
                    Some(ScalarType::parse(count_type)?),
                );
            }
            [b"property", value_type, name, ..] => {
                return add_property(name, ScalarType::parse(value_type)?, None);
            }
            [b"format", b"ascii", ..] => self.encoding = Some(Encoding::Ascii),
            [b"format", b"binary_little_endian", ..] => self.encoding = Some(Encoding::LittleEndian),
            [b"format", b"binary_big_endian", ..] => self.encoding = Some(Encoding::BigEndian),
            [b"element", name, count, ..] => {
                let count = str::from_utf8(count)
                    .ok()
                    .and_then(|count| count.parse().ok())
                    .ok_or_else(|| format!("{} is not a count", quoted_excerpt(count)))?;
                self.elements.push(Element { name: name.to_vec(), count, properties: Vec::new() });
            }
            [b"comment", b"texturefile", _, ..] => {
                // The name keeps its letter case and its spaces.
                let (_, after_comment) = split_word(line);
                let (_, name) = split_word(after_comment);
                self.texture_names.push(unquoted(name).to_vec());
            }
            [b"comment" | b"obj_info", ..] => {
                let (_, text) = split_word(&lower);
                self.comments.push(String::from_utf8_lossy(text).into_owned());
            }
            [b"format" | b"element" | b"property", ..] => {
                return Err(format!("{} is not understood", quoted_excerpt(line)));
            }
            _ => {}
        }
        Ok(())
    }
}
