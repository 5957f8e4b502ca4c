//! The options and file name that follow `map_Kd` and its kind.

use glam::{Affine2, Vec2};

use crate::formats::text::lines::{split_word, trim, unquoted, without_comment};
use crate::formats::text::numbers::Numbers;

pub(super) struct MapStatement {
    pub line: u32,
    /// What the file name may be, likeliest first: a `#` may be part of it, or start a comment.
    pub names: Vec<Vec<u8>>,
    scale: Vec2,
    shift: Vec2,
    pub clamp: bool,
    pub bump_scale: f32,
    /// `-mm`: the offset and the gain.
    pub levels: [f32; 2],
    pub channel: Option<usize>,
}

impl MapStatement {
    /// `None` if no file is named.
    pub fn parse(text: &[u8], line: u32, numbers: &mut Numbers) -> Option<Self> {
        let mut map = Self {
            line,
            names: Vec::new(),
            scale: Vec2::ONE,
            shift: Vec2::ZERO,
            clamp: false,
            bump_scale: 1.0,
            levels: [0.0, 1.0],
            channel: None,
        };
        let name = map.options(text, numbers, true);
        // Some exporters put the options after the name.
        let bare = without_comment(name);
        let trailing = (1..bare.len().min(4096)).find(|&at| {
            bare[at] == b'-' && bare[at - 1] <= b' ' && arity(split_word(&bare[at..]).0).is_some()
        });
        if let Some(at) = trailing {
            map.options(&bare[at..], numbers, false);
        }
        map.names = [name, bare, trim(&bare[..trailing.unwrap_or(bare.len())])]
            .map(|name| unquoted(name).to_vec())
            .into();
        map.names.retain(|name| !name.is_empty() && !name.starts_with(b"# "));
        map.names.dedup();
        (!map.names.is_empty()).then_some(map)
    }

    /// Reads options from the start of `text`, and returns what follows them.
    fn options<'a>(&mut self, mut text: &'a [u8], numbers: &mut Numbers, name_follows: bool) -> &'a [u8] {
        loop {
            let (option, mut rest) = split_word(text);
            let Some(most_numbers) = arity(option) else { return text };
            let mut values = Vec::new();
            while values.len() < most_numbers {
                let (word, after) = split_word(rest);
                // The last word is the file's name, even if it looks like a number.
                let Some(value) = numbers.parse(word).filter(|_| !(name_follows && after.is_empty())) else {
                    break;
                };
                values.push(value.clamp(-1e9, 1e9) as f32);
                rest = after;
            }
            let (word, after_word) = split_word(rest);
            let pair = |first: f32, second: f32| {
                [values.first().copied().unwrap_or(first), values.get(1).copied().unwrap_or(second)]
            };
            match &*option.to_ascii_lowercase() {
                // A scale of 0 would show a single texel, and nobody means that.
                b"-s" => {
                    self.scale = pair(1.0, 1.0).map(|scale| if scale == 0.0 { 1.0 } else { scale }).into()
                }
                b"-o" => self.shift = pair(0.0, 0.0).into(),
                b"-bm" => self.bump_scale = pair(1.0, 1.0)[0],
                b"-mm" => self.levels = pair(0.0, 1.0),
                b"-clamp" => self.clamp = word.eq_ignore_ascii_case(b"on") || word == b"1",
                b"-imfchan" => {
                    self.channel =
                        [b"r", b"g", b"b", b"m"].iter().position(|name| word.eq_ignore_ascii_case(*name))
                }
                _ => {}
            }
            text = if most_numbers == 0 { after_word } else { rest };
        }
    }

    /// For UVs that count from the top, where the options count from the bottom.
    pub fn transform(&self) -> Affine2 {
        Affine2::from_scale_angle_translation(
            self.scale,
            0.0,
            Vec2::new(self.shift.x, 1.0 - self.scale.y - self.shift.y),
        )
    }
}

/// The most numbers that an option takes; 0 for one that takes a word.
fn arity(option: &[u8]) -> Option<usize> {
    match &*option.get(..option.len().min(16))?.to_ascii_lowercase() {
        b"-s" | b"-o" | b"-t" => Some(3),
        b"-mm" => Some(2),
        b"-bm" | b"-boost" | b"-texres" => Some(1),
        b"-clamp" | b"-imfchan" | b"-blendu" | b"-blendv" | b"-cc" | b"-type" | b"-colorspace" => Some(0),
        _ => None,
    }
}
