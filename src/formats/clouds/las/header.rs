//! Parses the public header block at the start of a LAS file.

use glam::DVec3;

/// The first bytes of a LAS or LAZ file.
pub(super) const SIGNATURE: &[u8] = b"LASF";
/// The length of the header in LAS 1.0 to 1.2, which is the shortest.
pub(super) const MIN_HEADER_BYTES: usize = 227;

/// The byte offsets of fields in the public header block, with their types.
mod header_offset {
    /// The global encoding bits (`u16`).
    pub const GLOBAL_ENCODING: usize = 6;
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
    /// Where the extended variable length records start, from LAS 1.4 on (`u64`).
    pub const EXTENDED_VLR_OFFSET: usize = 235;
    /// The count of extended variable length records, from LAS 1.4 on (`u32`).
    pub const EXTENDED_VLR_COUNT: usize = 243;
    /// The 64-bit count of points, from LAS 1.4 on (`u64`).
    pub const POINT_COUNT: usize = 247;
}

/// The bits of the point format byte that LAZ sets to mark compression.
const COMPRESSION_BITS: u8 = 0xc0;
/// The global encoding bit which says that the coordinate system is well-known text.
const WKT_BIT: u16 = 1 << 4;

/// Reads an unaligned value at byte `offset`, in the host's byte order, which is taken to be LAS's little-endian.
/// `None` if `bytes` ends first.
pub(super) fn read_field<T: bytemuck::Pod>(bytes: &[u8], offset: usize) -> Option<T> {
    bytes.get(offset..offset.checked_add(size_of::<T>())?).map(bytemuck::pod_read_unaligned)
}

/// The fields of a LAS file's public header block that are needed to read its points.
pub(super) struct LasHeader {
    /// The header's own length.
    pub header_bytes: usize,
    /// The byte offset and the count of the extended variable length records, if there are any.
    pub extended_vlrs: Option<(u64, u32)>,
    /// Whether the coordinate system is stated to be well-known text, and not GeoTIFF keys.
    pub prefers_wkt: bool,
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
        let has_1_4_fields =
            version_minor >= 4 && usize::from(header_size) >= header_offset::POINT_COUNT + size_of::<u64>();
        let point_count = match read_field::<u64>(head, header_offset::POINT_COUNT) {
            Some(count) if has_1_4_fields && count > 0 => count,
            _ => legacy_count.into(),
        };
        let points_offset: u32 = read_field(head, header_offset::POINT_DATA_OFFSET)?;
        let extended_vlrs = read_field(head, header_offset::EXTENDED_VLR_OFFSET)
            .zip(read_field(head, header_offset::EXTENDED_VLR_COUNT))
            .filter(|&(offset, count): &(u64, u32)| {
                has_1_4_fields && count > 0 && offset >= points_offset.into()
            });
        Some(Self {
            header_bytes: header_size.into(),
            extended_vlrs,
            prefers_wkt: read_field::<u16>(head, header_offset::GLOBAL_ENCODING)? & WKT_BIT != 0,
            points_offset: points_offset as usize,
            point_count,
            record_bytes: read_field::<u16>(head, header_offset::POINT_RECORD_LENGTH)?.into(),
            point_format: (format_byte & !COMPRESSION_BITS).into(),
            is_compressed: format_byte & COMPRESSION_BITS != 0,
            scale: read_field(head, header_offset::SCALE)?,
            offset: read_field(head, header_offset::OFFSET)?,
        })
    }
}
