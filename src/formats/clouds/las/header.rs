//! Parses the start of a LAS file: the public header block, and the variable length records (VLRs) after it.

use glam::DVec3;

/// The first bytes of a LAS or LAZ file.
pub(super) const SIGNATURE: &[u8] = b"LASF";
/// The length of the header in LAS 1.0 to 1.2, which is the shortest.
pub(super) const MIN_HEADER_BYTES: usize = 227;

/// The byte offsets of fields in the public header block, with their types.
mod header_offset {
    /// The minor version, as in 1.4 (`u8`).
    pub const VERSION_MINOR: usize = 25;
    /// The header's own length, which is where the first VLR starts (`u16`).
    pub const HEADER_SIZE: usize = 94;
    /// Where the point records start (`u32`).
    pub const POINT_DATA_OFFSET: usize = 96;
    /// The number of the point data record format, with LAZ's compression bits (`u8`).
    pub const POINT_FORMAT: usize = 104;
    /// The length of each point record (`u16`).
    pub const POINT_RECORD_LENGTH: usize = 105;
    /// The 32-bit count of points, which LAS 1.4 may leave zero (`u32`).
    pub const LEGACY_POINT_COUNT: usize = 107;
    /// The scale factors of X, Y and Z (three `f64`).
    pub const SCALE: usize = 131;
    /// The offsets of X, Y and Z (three `f64`).
    pub const OFFSET: usize = 155;
    /// The 64-bit count of points, from LAS 1.4 on (`u64`).
    pub const POINT_COUNT: usize = 247;
}

/// The bits of the point format byte that LAZ sets to mark compression.
const COMPRESSION_BITS: u8 = 0xc0;

/// The length of the header that precedes the body of each VLR.
const VLR_HEADER_BYTES: usize = 54;
/// The byte offset of the record ID (`u16`) in a VLR's header.
const VLR_ID_OFFSET: usize = 18;
/// The byte offset of the body's length (`u16`) in a VLR's header.
const VLR_LENGTH_OFFSET: usize = 20;
/// The ID of the VLR with the directory of GeoTIFF keys.
const GEO_KEYS_VLR_ID: u16 = 34735;
/// The ID of the VLR with the coordinate system as well-known text (WKT).
const WKT_VLR_ID: u16 = 2112;

/// The GeoTIFF key whose value is the EPSG code of a projected coordinate system's unit of length.
const LINEAR_UNITS_KEY: u16 = 3076;
const EPSG_METER: u16 = 9001;
const EPSG_FOOT: u16 = 9002;
const EPSG_US_SURVEY_FOOT: u16 = 9003;

/// Reads an unaligned value at byte `offset`, in the host's byte order, which is taken to be LAS's little-endian.
/// `None` if `bytes` ends first.
pub(super) fn read_field<T: bytemuck::Pod>(bytes: &[u8], offset: usize) -> Option<T> {
    bytes.get(offset..offset.checked_add(size_of::<T>())?).map(bytemuck::pod_read_unaligned)
}

/// The fields of a LAS file's public header block that are needed to read its points.
pub(super) struct LasHeader {
    /// The byte offset in the file at which the point records start.
    pub points_offset: usize,
    /// The number of points that the header states, which the file may not have.
    pub point_count: u64,
    /// The length of each uncompressed point record, with any extra bytes.
    pub record_bytes: usize,
    /// The number of the point data record format; 0 to 10 in a valid file.
    pub point_format: usize,
    /// Whether the file is a LAZ.
    pub is_compressed: bool,
    /// The factor by which a record's integer coordinates are multiplied.
    pub scale: DVec3,
    /// What is added to the scaled coordinates.
    pub offset: DVec3,
}

impl LasHeader {
    /// Parses the header from the file's first bytes. `None` if they are too few, or lack the signature.
    pub fn parse(head: &[u8]) -> Option<Self> {
        if !head.starts_with(SIGNATURE) {
            return None;
        }
        let version_minor: u8 = read_field(head, header_offset::VERSION_MINOR)?;
        let header_size: u16 = read_field(head, header_offset::HEADER_SIZE)?;
        let format_byte: u8 = read_field(head, header_offset::POINT_FORMAT)?;
        let legacy_count: u32 = read_field(head, header_offset::LEGACY_POINT_COUNT)?;
        let has_64_bit_count =
            version_minor >= 4 && usize::from(header_size) >= header_offset::POINT_COUNT + size_of::<u64>();
        let point_count = match read_field::<u64>(head, header_offset::POINT_COUNT) {
            Some(count) if has_64_bit_count && count > 0 => count,
            _ => legacy_count.into(),
        };
        Some(Self {
            points_offset: read_field::<u32>(head, header_offset::POINT_DATA_OFFSET)? as usize,
            point_count,
            record_bytes: read_field::<u16>(head, header_offset::POINT_RECORD_LENGTH)?.into(),
            point_format: (format_byte & !COMPRESSION_BITS).into(),
            is_compressed: format_byte & COMPRESSION_BITS != 0,
            scale: read_field(head, header_offset::SCALE)?,
            offset: read_field(head, header_offset::OFFSET)?,
        })
    }
}

/// Returns the body of the first variable length record with this ID. `preamble` is the file up to its points.
pub(super) fn find_vlr(preamble: &[u8], wanted_id: u16) -> Option<&[u8]> {
    let header_size: u16 = read_field(preamble, header_offset::HEADER_SIZE)?;
    let mut rest = preamble.get(usize::from(header_size)..)?;
    loop {
        let id: u16 = read_field(rest, VLR_ID_OFFSET)?;
        let body_length: u16 = read_field(rest, VLR_LENGTH_OFFSET)?;
        let record = rest.split_off(..VLR_HEADER_BYTES + usize::from(body_length))?;
        if id == wanted_id {
            return Some(&record[VLR_HEADER_BYTES..]);
        }
    }
}

/// Returns the symbol of the file's unit of length: from its GeoTIFF keys, or else from its WKT coordinate system.
/// `preamble` is the file up to its points.
pub(super) fn length_unit(preamble: &[u8]) -> Option<&'static str> {
    // Each entry of the directory is a key's ID, its location, its count and its value.
    let directory = find_vlr(preamble, GEO_KEYS_VLR_ID).unwrap_or_default();
    let mut entries =
        directory.chunks_exact(size_of::<[u16; 4]>()).map(bytemuck::pod_read_unaligned::<[u16; 4]>);
    match entries.find(|&[id, ..]| id == LINEAR_UNITS_KEY) {
        Some([.., EPSG_METER]) => Some("m"),
        Some([.., EPSG_FOOT | EPSG_US_SURVEY_FOOT]) => Some("ft"),
        _ => unit_of_wkt(find_vlr(preamble, WKT_VLR_ID)?),
    }
}

/// Returns the symbol of the last `UNIT` in a WKT coordinate system, if that is a metre or a foot.
fn unit_of_wkt(wkt: &[u8]) -> Option<&'static str> {
    let wkt = String::from_utf8_lossy(wkt).to_lowercase();
    let (_, rest) = wkt.rsplit_once("unit[\"")?;
    let name = rest.split('"').next()?;
    if name.contains("foot") {
        Some("ft")
    } else if name.starts_with("met") {
        Some("m")
    } else {
        None
    }
}
