//! Finds a LAS file's variable length records (VLRs): those after its header, and the extended ones after its points.

use std::io::{self, Read};

use super::header::{LasHeader, read_field};

/// The length of the header that precedes the body of each VLR.
const HEADER_BYTES: usize = 54;
/// The length of the header of an extended VLR, which states its body's length as a `u64` instead of a `u16`.
const EXTENDED_HEADER_BYTES: usize = 60;
/// Where a VLR's header has the name of whoever defined the record, padded with zeros.
const USER_ID_RANGE: std::ops::Range<usize> = 2..18;
/// The byte offset of the record ID (`u16`) in a VLR's header.
const ID_OFFSET: usize = 18;
/// The byte offset of the body's length in a VLR's header.
const LENGTH_OFFSET: usize = 20;
/// A longer extended VLR holds waveforms or a spatial index, and is skipped.
const MAX_EXTENDED_BODY_BYTES: u64 = 1 << 20;
/// At most this many extended VLRs are read.
const MAX_EXTENDED_RECORDS: u32 = 100;

/// A variable length record.
pub(super) struct Vlr {
    pub user_id: String,
    pub id: u16,
    pub body: Vec<u8>,
}

impl Vlr {
    fn new(header: &[u8], body: Vec<u8>) -> Option<Self> {
        Some(Self {
            user_id: padded_text(header.get(USER_ID_RANGE)?),
            id: read_field(header, ID_OFFSET)?,
            body,
        })
    }
}

/// Decodes a text field of fixed length, which ends at its first zero.
pub(super) fn padded_text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).trim().to_owned()
}

/// Returns the body of the first record with this ID.
pub(super) fn find(records: &[Vlr], id: u16) -> Option<&[u8]> {
    records.iter().find(|record| record.id == id).map(|record| &record.body[..])
}

/// Returns the records between the header and the points. `file` may end where the points start.
pub(super) fn parse(file: &[u8], header: &LasHeader) -> Vec<Vlr> {
    let mut rest = file.get(header.header_bytes..header.points_offset.min(file.len())).unwrap_or_default();
    let next_record = || {
        let length: u16 = read_field(rest, LENGTH_OFFSET)?;
        let record_header = rest.split_off(..HEADER_BYTES)?;
        Vlr::new(record_header, rest.split_off(..usize::from(length))?.into())
    };
    std::iter::from_fn(next_record).collect()
}

/// Returns the extended records, up to any damage. `stream` is the file from the byte offset `position` on.
pub(super) fn read_extended(mut stream: impl Read, position: u64, header: &LasHeader) -> Vec<Vlr> {
    let mut records = Vec::new();
    let Some((offset, count)) = header.extended_vlrs else { return records };
    let mut to_skip = offset.saturating_sub(position);
    for _ in 0..count.min(MAX_EXTENDED_RECORDS) {
        let mut record_header = [0; EXTENDED_HEADER_BYTES];
        let skipped = io::copy(&mut stream.by_ref().take(to_skip), &mut io::sink());
        if skipped.and_then(|_| stream.read_exact(&mut record_header)).is_err() {
            break;
        }
        to_skip = read_field(&record_header, LENGTH_OFFSET).unwrap_or(0);
        if to_skip <= MAX_EXTENDED_BODY_BYTES {
            let mut body = vec![0; std::mem::take(&mut to_skip) as usize];
            if stream.read_exact(&mut body).is_err() {
                break;
            }
            records.extend(Vlr::new(&record_header, body));
        }
    }
    records
}
