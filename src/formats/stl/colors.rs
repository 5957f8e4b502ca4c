//! The two bytes after each facet of a binary STL, which two dialects use for a colour of five bits
//! a channel, and which many writers leave as junk.

use crate::math::color;

const FLAG: u16 = 0x8000;

/// One colour for each facet, if the file means any.
pub(super) fn facet_colors(header: &[u8], attributes: &[u16]) -> Option<Vec<[u8; 4]>> {
    let first = attributes.first().copied().unwrap_or(0);
    // Zeros, spaces, and what debug builds fill memory with.
    let is_filler = attributes.iter().all(|&value| value == first) && first >> 8 == first & 0xff;
    let decode = |value: u16, shifts: [u16; 3]| {
        let [red, green, blue] = shifts.map(|shift| color::to_byte(f32::from(value >> shift & 31) / 31.0));
        [red, green, blue, 255]
    };
    let Some(at) = memchr::memmem::find(header, b"COLOR=") else {
        // VisCAM and SolidView set the flag where there is a colour, and have blue lowest.
        let is_colored = !is_filler && attributes.iter().all(|&value| value == 0 || value & FLAG != 0);
        let color = |&value: &u16| if value == 0 { [208, 198, 184, 255] } else { decode(value, [10, 5, 0]) };
        return is_colored.then(|| attributes.iter().map(color).collect());
    };
    // Materialise Magics clears it where a facet does not have the header's colour, and has red lowest.
    let usual = header.get(at + 6..at + 9).map_or([255; 4], |bytes| [bytes[0], bytes[1], bytes[2], 255]);
    let says_nothing = is_filler || attributes.iter().all(|&value| value == FLAG);
    // MeshLab writes this dialect with the flag always set.
    let ignores_flag = !says_nothing && attributes.iter().all(|value| value & FLAG != 0);
    let color = |&value: &u16| {
        if says_nothing || (value & FLAG != 0 && !ignores_flag) { usual } else { decode(value, [0, 5, 10]) }
    };
    // A grey in the header is the writer's default, and not the author's choice.
    (!says_nothing || usual[0] != usual[1] || usual[1] != usual[2])
        .then(|| attributes.iter().map(color).collect())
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
