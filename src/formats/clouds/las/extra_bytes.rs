//! Reads the descriptions of the values that a LAS file appends to each point record, its extra bytes.

use super::header::read_field;
use super::vlr::{Vlr, padded_text};
use crate::formats::clouds::builder::decode_number;

/// The user ID and the record ID of the VLRs that describe extra bytes.
const EXTRA_BYTES_VLR: (&str, u16) = ("LASF_Spec", 4);
/// The length of the description of one attribute.
const DESCRIPTOR_BYTES: usize = 192;
/// Where a description has the attribute's name.
const NAME_RANGE: std::ops::Range<usize> = 4..36;
/// The byte offset of the data type. 0 stands for bytes of no type, 1 to 10 for one of [`NUMBER_TYPES`], and 11 to
/// 30 for two or three of one.
const DATA_TYPE_OFFSET: usize = 2;
/// The byte offset of the bits that say which optional fields are set or, for data type 0, of the count of bytes.
const OPTIONS_OFFSET: usize = 3;
/// The option bit and the byte offset of the no-data value in an attribute's description. The field has eight bytes for
/// each of three numbers.
const NO_DATA_FIELD: (u8, usize) = (1, 40);
/// The option bit and the byte offset of the scale factors in an attribute's description.
const SCALE_FIELD: (u8, usize) = (8, 112);
/// The option bit and the byte offset of the value offsets in an attribute's description.
const OFFSET_FIELD: (u8, usize) = (16, 136);
/// The type letter, as [`decode_number`] takes it, and the size of the data types from 1 to 10.
const NUMBER_TYPES: [(u8, usize); 10] = [
    (b'u', 1),
    (b'i', 1),
    (b'u', 2),
    (b'i', 2),
    (b'u', 4),
    (b'i', 4),
    (b'u', 8),
    (b'i', 8),
    (b'f', 4),
    (b'f', 8),
];

/// One number among a record's extra bytes.
pub(super) struct ExtraValue {
    pub name: String,
    /// Where it is in the record.
    bytes: std::ops::Range<usize>,
    type_letter: u8,
    /// The stored number that means that a point has no value.
    no_data: Option<f64>,
    scale: f64,
    offset: f64,
}

impl ExtraValue {
    /// Returns a record's value, or NaN if it has none.
    #[inline]
    pub fn read(&self, record: &[u8]) -> f64 {
        let stored = decode_number(&record[self.bytes.clone()], self.type_letter);
        if Some(stored) == self.no_data { f64::NAN } else { stored * self.scale + self.offset }
    }
}

/// Returns the name, position and encoding of each custom attribute that the variable length `records` declare.
/// `extra_bytes` is the range of each point record that holds those attributes.
pub(super) fn describe(records: &[Vlr], extra_bytes: std::ops::Range<usize>) -> Vec<ExtraValue> {
    let descriptors = records
        .iter()
        .filter(|record| (record.user_id.as_str(), record.id) == EXTRA_BYTES_VLR)
        .flat_map(|record| record.body.chunks_exact(DESCRIPTOR_BYTES));
    let mut values = Vec::new();
    let mut start = extra_bytes.start;
    for descriptor in descriptors {
        let options = descriptor[OPTIONS_OFFSET];
        let type_index = match usize::from(descriptor[DATA_TYPE_OFFSET]) {
            0 => {
                start += usize::from(options);
                continue;
            }
            data_type @ 1..=30 => data_type - 1,
            // An unknown size leaves the positions of the later ones unknown too.
            _ => break,
        };
        let (type_letter, size) = NUMBER_TYPES[type_index % NUMBER_TYPES.len()];
        let count = type_index / NUMBER_TYPES.len() + 1;
        let name = Some(padded_text(&descriptor[NAME_RANGE])).filter(|name| !name.is_empty());
        let name = name.as_deref().unwrap_or("extra");
        for index in 0..count {
            if start + size > extra_bytes.end {
                return values;
            }
            let field = |(bit, offset): (u8, usize)| {
                read_field::<[u8; 8]>(descriptor, offset + 8 * index).filter(|_| options & bit != 0)
            };
            values.push(ExtraValue {
                name: if count == 1 { name.into() } else { format!("{name} {}", index + 1) },
                bytes: start..start + size,
                type_letter,
                no_data: field(NO_DATA_FIELD).map(|bytes| decode_number(&bytes, type_letter)),
                scale: field(SCALE_FIELD).map_or(1.0, f64::from_le_bytes),
                offset: field(OFFSET_FIELD).map_or(0.0, f64::from_le_bytes),
            });
            start += size;
        }
    }
    values
}
