//! Decompresses buffer views that use `EXT_meshopt_compression` or `KHR_meshopt_compression`.

use bytemuck::cast_slice_mut;
use meshopt::ffi;
use serde_json::Value;

use super::json::{Fallible, index};

/// Decompresses the buffer view whose extension object is `compression`. `buffer_range` returns the bytes at a
/// buffer index, offset and length. `charge` takes the output's size, in 4-byte values, from the value budget.
pub(super) fn decode<'a>(
    compression: &Value,
    buffer_range: impl Fn(usize, u64, u64) -> Fallible<&'a [u8]>,
    charge: impl Fn(usize) -> Fallible<()>,
) -> Fallible<Vec<u8>> {
    let damaged = || "its meshopt-compressed data is damaged".to_owned();
    let field = |name: &str| index(&compression[name]).ok_or_else(damaged);
    let count = field("count")?;
    let stride = field("byteStride")?;
    let source = buffer_range(
        field("buffer")?,
        compression["byteOffset"].as_u64().unwrap_or(0),
        field("byteLength")? as u64,
    )?;
    let decoder = match (compression["mode"].as_str(), stride) {
        (Some("ATTRIBUTES"), 4..=256) if stride % 4 == 0 => ffi::meshopt_decodeVertexBuffer,
        (Some("TRIANGLES"), 2 | 4) if count % 3 == 0 => ffi::meshopt_decodeIndexBuffer,
        (Some("INDICES"), 2 | 4) => ffi::meshopt_decodeIndexSequence,
        _ => return Err(damaged()),
    };
    let length = count.saturating_mul(stride);
    charge(length / 4)?;

    // A buffer of `u32` is aligned for every type that the decoders and filters use.
    let mut words = vec![0_u32; length.div_ceil(4)];
    // SAFETY: the target holds `count * stride` aligned bytes, and the stride and count are ones
    // that this decoder takes. The decoders check the source against its length themselves.
    if unsafe { decoder(words.as_mut_ptr().cast(), count, stride, source.as_ptr(), source.len()) } != 0 {
        return Err(damaged());
    }
    match (compression["filter"].as_str().unwrap_or("NONE"), stride) {
        ("NONE", _) => {}
        ("OCTAHEDRAL", 4) => meshopt::decode_filter_oct::<i8>(cast_slice_mut(&mut words)),
        ("OCTAHEDRAL", 8) => meshopt::decode_filter_oct::<i16>(cast_slice_mut(&mut words)),
        ("QUATERNION", 8) => meshopt::decode_filter_quat(cast_slice_mut(&mut words)),
        ("EXPONENTIAL", _) => meshopt::decode_filter_exp::<1>(cast_slice_mut(&mut words)),
        ("COLOR", 4) => meshopt::decode_filter_color::<u8>(cast_slice_mut(&mut words)),
        ("COLOR", 8) => meshopt::decode_filter_color::<u16>(cast_slice_mut(&mut words)),
        _ => return Err(damaged()),
    }
    Ok(bytemuck::cast_slice(&words)[..length].to_vec())
}
