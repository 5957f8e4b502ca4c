//! Decodes the facet colours of a binary STL. Two dialects store a colour of five bits a channel in the
//! attribute word after each facet, and many writers leave junk there.

use crate::math::color;

/// The top bit of an attribute word. The dialects give it opposite meanings.
const FLAG_BIT: u16 = 0x8000;
/// The bit positions of red, green and blue in the dialect of VisCAM and SolidView.
const VISCAM_SHIFTS: [u16; 3] = [10, 5, 0];
/// The bit positions of red, green and blue in the dialect of Materialise Magics.
const MATERIALISE_SHIFTS: [u16; 3] = [0, 5, 10];
/// In a header, this marks the Materialise dialect. The bytes of the default colour follow it.
const MATERIALISE_MARKER: &[u8] = b"COLOR=";
/// The colour of a facet that has none, in a VisCAM file where others do.
const VISCAM_DEFAULT_COLOR: [u8; 4] = [208, 198, 184, 255];

/// Returns a colour for each attribute word, or `None` if the file does not mean them as colours.
pub(super) fn facet_colors(header: &[u8], attributes: &[u16]) -> Option<Vec<[u8; 4]>> {
    let Some(marker) = memchr::memmem::find(header, MATERIALISE_MARKER) else {
        return viscam_colors(attributes);
    };
    let default_color = match header[marker + MATERIALISE_MARKER.len()..] {
        [red, green, blue, ..] => [red, green, blue, 255],
        _ => [255; 4],
    };
    materialise_colors(attributes, default_color)
}

/// Decodes the dialect of VisCAM and SolidView, which set the flag bit where a facet has a colour.
fn viscam_colors(attributes: &[u16]) -> Option<Vec<[u8; 4]>> {
    if is_filler(attributes) || attributes.iter().any(|&word| word != 0 && word & FLAG_BIT == 0) {
        return None;
    }
    let color =
        |&word: &u16| if word == 0 { VISCAM_DEFAULT_COLOR } else { decode_rgb555(word, VISCAM_SHIFTS) };
    Some(attributes.iter().map(color).collect())
}

/// Decodes the dialect of Materialise Magics, which sets the flag bit where a facet has the header's
/// `default_color`.
fn materialise_colors(attributes: &[u16], default_color: [u8; 4]) -> Option<Vec<[u8; 4]>> {
    if is_filler(attributes) || attributes.iter().all(|&word| word == FLAG_BIT) {
        // A grey in the header is the writer's default, and not the author's choice.
        let [red, green, blue, _] = default_color;
        let is_grey = red == green && green == blue;
        return (!is_grey).then(|| vec![default_color; attributes.len()]);
    }
    // MeshLab writes this dialect with the flag bit always set.
    let ignore_flag = attributes.iter().all(|word| word & FLAG_BIT != 0);
    let color = |&word: &u16| {
        if word & FLAG_BIT != 0 && !ignore_flag {
            default_color
        } else {
            decode_rgb555(word, MATERIALISE_SHIFTS)
        }
    };
    Some(attributes.iter().map(color).collect())
}

/// Whether the attribute words are one repeated byte: zeros, spaces, or what a debug build fills memory with.
fn is_filler(attributes: &[u16]) -> bool {
    let first = attributes.first().copied().unwrap_or(0);
    attributes.iter().all(|&word| word == first) && first >> 8 == first & 0xff
}

/// Expands the five-bit channels at the bit positions `shifts` to an opaque 8-bit colour.
fn decode_rgb555(word: u16, shifts: [u16; 3]) -> [u8; 4] {
    let [red, green, blue] = shifts.map(|shift| color::to_byte(f32::from(word >> shift & 31) / 31.0));
    [red, green, blue, 255]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_dialects_are_read_and_junk_is_not() {
        let [red, green, blue] = [[255, 0, 0, 255], [0, 255, 0, 255], [0, 0, 255, 255]];
        assert_eq!(facet_colors(b"part", &[0xfc00, 0x801f]), Some(vec![red, blue]));
        assert_eq!(
            facet_colors(b"COLOR=\0\xff\0\xff", &[0x001f, 0x7c00, 0x8000]),
            Some(vec![red, blue, green])
        );
        assert_eq!(facet_colors(b"COLOR=\0\xff\0\xff", &[0, 0]), Some(vec![green; 2]));
        assert_eq!(facet_colors(b"COLOR=\xff\xff\xff\xff", &[0x801f, 0xfc00]), Some(vec![red, blue]));
        for junk in [[0, 0], [0x2020; 2], [0xcccc; 2], [0xffff; 2], [0x1234, 0x9abc], [1, 2]] {
            assert_eq!(facet_colors(b"part", &junk), None, "{junk:x?}");
        }
        assert_eq!(facet_colors(b"COLOR=\xc0\xc0\xc0\xff", &[0, 0]), None);
    }
}
