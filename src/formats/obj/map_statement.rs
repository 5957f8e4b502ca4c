//! Parses the options and the file name that follow `map_Kd` and the other texture map keywords of an MTL.

use glam::{Affine2, Vec2};

use crate::formats::text::lines::{split_word, trim, unquoted, without_comment};
use crate::formats::text::numbers::NumberParser;

/// Options after a file name are looked for only this far into it.
const MAX_NAME_BYTES: usize = 4096;

/// A texture map statement of an MTL: its image's file name and its options.
pub(super) struct MapStatement {
    /// The statement's line in its library, counted from 1.
    pub line: u32,
    /// What the file name may be, likeliest first: a `#` may be part of it, or start a comment. Never empty.
    pub file_names: Vec<Vec<u8>>,
    /// The scale of the UVs, from `-s`.
    uv_scale: Vec2,
    /// The offset of the UVs, from `-o`.
    uv_offset: Vec2,
    /// Whether UVs are clamped instead of repeated, from `-clamp`.
    pub clamp: bool,
    /// The strength of a bump or normal map, from `-bm`.
    pub bump_scale: f32,
    /// The offset and the gain that are applied to the map's values, from `-mm`.
    pub offset_and_gain: [f32; 2],
    /// The RGBA channel that holds a scalar map's values, from `-imfchan`.
    pub channel: Option<usize>,
}

impl MapStatement {
    /// Parses the text after a texture map keyword. `None` if it names no file.
    pub fn parse(text: &[u8], line: u32, numbers: &mut NumberParser) -> Option<Self> {
        let mut map = Self {
            line,
            file_names: Vec::new(),
            uv_scale: Vec2::ONE,
            uv_offset: Vec2::ZERO,
            clamp: false,
            bump_scale: 1.0,
            offset_and_gain: [0.0, 1.0],
            channel: None,
        };
        let name = map.parse_options(text, numbers, true);
        // Some exporters put the options after the name.
        let uncommented = without_comment(name);
        let starts_option = |&at: &usize| {
            uncommented[at] == b'-'
                && uncommented[at - 1] <= b' '
                && max_option_numbers(split_word(&uncommented[at..]).0).is_some()
        };
        let options_start = (1..uncommented.len().min(MAX_NAME_BYTES)).find(starts_option);
        if let Some(at) = options_start {
            map.parse_options(&uncommented[at..], numbers, false);
        }
        let before_options = trim(&uncommented[..options_start.unwrap_or(uncommented.len())]);
        map.file_names = [name, uncommented, before_options].map(|name| unquoted(name).to_vec()).into();
        map.file_names.retain(|name| !name.is_empty() && !name.starts_with(b"# "));
        map.file_names.dedup();
        (!map.file_names.is_empty()).then_some(map)
    }

    /// Returns a key that identifies this statement for as long as its library is not changed: its address.
    pub fn id(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// Applies the options at the start of `text`, such as `-s 2 2`, and returns what follows them. With
    /// `name_follows`, the last word is kept for the file's name even if it looks like a number.
    fn parse_options<'a>(
        &mut self,
        mut text: &'a [u8],
        numbers: &mut NumberParser,
        name_follows: bool,
    ) -> &'a [u8] {
        loop {
            let (option, mut rest) = split_word(text);
            let Some(max_numbers) = max_option_numbers(option) else { return text };
            let mut values = Vec::new();
            while values.len() < max_numbers {
                let (word, after) = split_word(rest);
                // The last word is the file's name, even if it looks like a number.
                let Some(value) = numbers.parse(word).filter(|_| !(name_follows && after.is_empty())) else {
                    break;
                };
                values.push(value.clamp(-1e9, 1e9) as f32);
                rest = after;
            }
            let (word, after_word) = split_word(rest);
            let values_or = |first: f32, second: f32| {
                [values.first().copied().unwrap_or(first), values.get(1).copied().unwrap_or(second)]
            };
            match &*option.to_ascii_lowercase() {
                // A scale of 0 would show a single texel, which nobody intends.
                b"-s" => {
                    self.uv_scale =
                        values_or(1.0, 1.0).map(|scale| if scale == 0.0 { 1.0 } else { scale }).into()
                }
                b"-o" => self.uv_offset = values_or(0.0, 0.0).into(),
                b"-bm" => self.bump_scale = values_or(1.0, 1.0)[0],
                b"-mm" => self.offset_and_gain = values_or(0.0, 1.0),
                b"-clamp" => self.clamp = word.eq_ignore_ascii_case(b"on") || word == b"1",
                b"-imfchan" => {
                    self.channel =
                        [b"r", b"g", b"b", b"m"].iter().position(|name| word.eq_ignore_ascii_case(*name))
                }
                _ => {}
            }
            text = if max_numbers == 0 { after_word } else { rest };
        }
    }

    /// Returns the UV transform of `-s` and `-o`, converted for UVs that count `v` from the top of the image.
    pub fn uv_transform(&self) -> Affine2 {
        let offset = Vec2::new(self.uv_offset.x, 1.0 - self.uv_scale.y - self.uv_offset.y);
        Affine2::from_scale_angle_translation(self.uv_scale, 0.0, offset)
    }
}

/// Returns the most numbers that a map option takes: 0 if it takes one word instead, and `None` if it is not an
/// option.
fn max_option_numbers(option: &[u8]) -> Option<usize> {
    match &*option.get(..option.len().min(16))?.to_ascii_lowercase() {
        b"-s" | b"-o" | b"-t" => Some(3),
        b"-mm" => Some(2),
        b"-bm" | b"-boost" | b"-texres" => Some(1),
        b"-clamp" | b"-imfchan" | b"-blendu" | b"-blendv" | b"-cc" | b"-type" | b"-colorspace" => Some(0),
        _ => None,
    }
}
