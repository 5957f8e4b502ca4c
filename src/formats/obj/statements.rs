//! The general path of the OBJ parser: any statement, however it is written. It is slower than the fast path.

use std::ops::Range;

use glam::{DVec3, Vec2, Vec3};

use super::chunk::{Chunk, Corner, POSITION, StateChange};
use super::problems::{FREE_FORM_KEYWORDS, Problem};
use crate::formats::common::limits;
use crate::formats::text::lines::{quoted_excerpt, split_word, trim, without_comment, words};
use crate::formats::text::numbers::NumberParser;
use crate::scene::{MISSING_INDEX, SmoothingGroup};

/// Keywords that are valid but have no effect on a viewer, and are skipped without a warning.
const IGNORED_KEYWORDS: [&str; 12] = [
    "vp",
    "vw",
    "t",
    "mg",
    "lod",
    "bevel",
    "c_interp",
    "d_interp",
    "usemap",
    "maplib",
    "shadow_obj",
    "trace_obj",
];

/// A keyword is compared by this many bytes, which is more than any known one has.
const MAX_KEYWORD_BYTES: usize = 12;

impl Chunk {
    /// Parses one trimmed statement, whose continuation lines have been joined, and records any problem with it.
    pub fn parse_statement(&mut self, statement: &[u8]) {
        let (keyword, rest) = split_word(statement);
        let mut buffer = [0; MAX_KEYWORD_BYTES];
        let lower = &mut buffer[..keyword.len().min(MAX_KEYWORD_BYTES)];
        for (lower, byte) in lower.iter_mut().zip(keyword) {
            *lower = byte.to_ascii_lowercase();
        }
        match &*lower {
            // These names may contain a `#`, so only looking them up can tell whether it starts a comment.
            b"usemtl" => self.add_named_event(StateChange::Material, rest),
            b"mtllib" => self.add_named_event(StateChange::Library, rest),
            b"o" => self.add_named_event(StateChange::Object, name_without_comment(rest)),
            b"g" => self.add_named_event(StateChange::Group, name_without_comment(rest)),
            b"v" => self.parse_position(rest),
            b"vt" => self.parse_uv(rest),
            b"vn" => self.parse_normal(rest),
            b"vc" => self.parse_color(rest),
            b"f" | b"fo" => self.parse_face(rest),
            b"l" => self.parse_polyline(rest),
            b"p" => self.parse_points(rest),
            b"s" => {
                let (group, _) = split_word(without_comment(rest));
                self.add_event(StateChange::Smoothing(parse_smoothing_group(group)));
            }
            b"#mrgb" => self.parse_polypaint(rest),
            [] | [b'#', ..] => {}
            other => match FREE_FORM_KEYWORDS.iter().position(|known| known.as_bytes() == other) {
                Some(index) => self.problems.add_free_form(self.line_count, index),
                None if IGNORED_KEYWORDS.iter().any(|known| known.as_bytes() == other) => {}
                None => {
                    self.problems.add(Problem::UnknownStatement, self.line_count, || quoted_excerpt(keyword))
                }
            },
        }
    }

    /// Stores `name`, and records the state change that `change` makes from its range.
    fn add_named_event(&mut self, change: fn(Range<usize>) -> StateChange, name: &[u8]) {
        let range = self.add_name(name);
        self.add_event(change(range));
    }

    /// Parses the first seven numbers of `text`, with NaN for each that is absent or malformed.
    fn parse_numbers(&mut self, text: &[u8]) -> [f64; 7] {
        let content = numbers_without_comment(text);
        // With no spaces at all, commas or semicolons must be what separates the numbers.
        let separator = if content.contains(&b';') {
            b';'
        } else if split_word(content).1.is_empty() && content.iter().filter(|&&byte| byte == b',').count() > 1
        {
            b','
        } else {
            b' '
        };
        let mut values = [f64::NAN; 7];
        let mut parser = NumberParser::default();
        let tokens = words(content)
            .flat_map(|word| word.split(|&byte| byte == separator))
            .filter(|token| !matches!(token, [] | [b',']));
        for (value, token) in values.iter_mut().zip(tokens) {
            *value = parser.parse(token).unwrap_or(f64::NAN);
        }
        if parser.saw_decimal_comma {
            self.problems.add(Problem::DecimalComma, self.line_count, String::new);
        }
        values
    }

    /// Parses the arguments of `v`. A malformed position is stored too, or every later index would be off by one.
    fn parse_position(&mut self, text: &[u8]) {
        let [x, y, z, extras @ ..] = self.parse_numbers(text);
        let position = DVec3::new(x, y, z);
        self.positions.push(position);
        if !position.is_finite() {
            self.problems.add(Problem::BadPosition, self.line_count, || quoted_excerpt(text));
        }
        // A fourth number alone is a weight, which only free-form geometry uses.
        if extras[..3].iter().all(|extra| extra.is_finite()) {
            self.add_inline_color(extras.map(|extra| extra as f32));
        }
    }

    /// Parses the arguments of `vt`, whose second is optional. A malformed UV is stored as zero.
    fn parse_uv(&mut self, text: &[u8]) {
        let [u, v, ..] = self.parse_numbers(text);
        let v = if words(numbers_without_comment(text)).count() == 1 && v.is_nan() { 0.0 } else { v };
        if Vec2::new(u as f32, v as f32).is_finite() {
            self.add_uv(u, v);
        } else {
            self.add_uv(0.0, 0.0);
            self.problems.add(Problem::BadAttribute, self.line_count, || quoted_excerpt(text));
        }
    }

    /// Parses the arguments of `vn`. A malformed normal is stored as zero.
    fn parse_normal(&mut self, text: &[u8]) {
        let [x, y, z, ..] = self.parse_numbers(text);
        let normal = DVec3::new(x, y, z).as_vec3();
        if normal.is_finite() {
            self.normals.push(normal);
        } else {
            self.normals.push(Vec3::ZERO);
            self.problems.add(Problem::BadAttribute, self.line_count, || quoted_excerpt(text));
        }
    }

    /// Parses the arguments of `vc`, the colour of the next vertex in turn.
    fn parse_color(&mut self, text: &[u8]) {
        let [red, green, blue, ..] = self.parse_numbers(text);
        self.listed_colors.push([red as f32, green as f32, blue as f32, f32::NAN]);
    }

    /// Parses ZBrush's `#MRGB` colours: mask, red, green and blue as hex digits, for up to 64 vertices a line.
    fn parse_polypaint(&mut self, text: &[u8]) {
        for digits in text.as_chunks::<8>().0 {
            let packed = str::from_utf8(digits).ok().and_then(|digits| u32::from_str_radix(digits, 16).ok());
            let [_, red, green, blue] = match packed {
                Some(packed) => packed.to_be_bytes().map(|byte| f32::from(byte) / 255.0),
                None => [f32::NAN; 4],
            };
            self.listed_colors.push([red, green, blue, f32::NAN]);
        }
    }

    /// Parses the arguments of `f`, and adds the face as triangles.
    fn parse_face(&mut self, text: &[u8]) {
        if self.parse_corners(text, 3) {
            self.add_polygon();
        }
    }

    /// Parses the arguments of `l`, and adds a line segment between each two consecutive vertices.
    fn parse_polyline(&mut self, text: &[u8]) {
        if self.parse_corners(text, 2) {
            for ends in self.polygon.windows(2) {
                self.segments.push(&ends[0], POSITION);
                self.segments.push(&ends[1], POSITION);
                self.segment_lines.push(self.line_count);
            }
        }
    }

    /// Parses the arguments of `p`, and adds a point for each vertex.
    fn parse_points(&mut self, text: &[u8]) {
        if self.parse_corners(text, 1) {
            for corner in &self.polygon {
                self.points.push(corner, POSITION);
                self.point_lines.push(self.line_count);
            }
        }
    }

    /// Parses corners into `self.polygon`. Returns false, and records the problem, if one is malformed, if
    /// there are fewer than `min_corners`, or if a face has too many.
    fn parse_corners(&mut self, text: &[u8], min_corners: usize) -> bool {
        let value_counts = self.value_counts();
        let is_face = min_corners == 3;
        self.polygon.clear();
        let tokens = words(numbers_without_comment(text))
            .flat_map(|word| word.split(|byte| b",;".contains(byte)))
            .filter(|token| !token.is_empty());
        for token in tokens {
            let Some(corner) = parse_corner(token, value_counts) else {
                self.problems.add(Problem::BadElement, self.line_count, || {
                    format!("{} is not a vertex number (they count from 1)", quoted_excerpt(token))
                });
                return false;
            };
            if is_face && self.polygon.len() == limits::MAX_POLYGON_CORNERS {
                self.problems.add(Problem::HugePolygon, self.line_count, String::new);
                return false;
            }
            self.polygon.push(corner);
        }
        if self.polygon.len() < min_corners {
            self.problems.add(Problem::BadElement, self.line_count, || {
                format!("it needs at least {min_corners} vertices")
            });
            return false;
        }
        true
    }
}

/// Removes the comment from a list of numbers. It may touch the last one, as in `1#top`, but `1.#IND` has none.
fn numbers_without_comment(text: &[u8]) -> &[u8] {
    let comment = memchr::memchr_iter(b'#', text).find(|&at| at == 0 || !b".,".contains(&text[at - 1]));
    trim(&text[..comment.unwrap_or(text.len())])
}

/// Removes `# a comment` from the name of an object or a group, but keeps the `#12` of `Box #12`.
fn name_without_comment(name: &[u8]) -> &[u8] {
    let kept = without_comment(name);
    let comment = name[kept.len()..].trim_ascii_start();
    if comment.get(1).is_some_and(u8::is_ascii_digit) { name } else { kept }
}

/// Parses `v`, `v/t`, `v//n` or `v/t/n`. Negative indices count back from `value_counts`, the numbers of
/// positions, UVs and normals in the chunk so far.
fn parse_corner(word: &[u8], value_counts: [usize; 3]) -> Option<Corner> {
    let mut corner = Corner { indices: [MISSING_INDEX; 3], is_relative: [false; 3] };
    for (attribute, digits) in word.split(|&byte| byte == b'/').take(3).enumerate() {
        match parse_integer(digits)? {
            0 if attribute == POSITION => return None,
            0 => {}
            // Anything too large stays too large, and is reported with the other missing vertices.
            index @ 1.. => corner.indices[attribute] = (index - 1).min(i64::from(i32::MAX)) as u32,
            negative => {
                corner.indices[attribute] =
                    (value_counts[attribute] as i64 + negative.max(i32::MIN.into())) as u32;
                corner.is_relative[attribute] = true;
            }
        }
    }
    Some(corner)
}

/// Parses an integer leniently: empty text is 0, and `3.0` or `3e0`, as scripts that print floats write, is 3.
fn parse_integer(digits: &[u8]) -> Option<i64> {
    if digits.is_empty() {
        return Some(0);
    }
    if let Ok(exact) = str::from_utf8(digits).ok()?.parse() {
        return Some(exact);
    }
    let value = NumberParser::default().parse(digits)?;
    (value.fract() == 0.0).then_some(value as i64)
}

/// Parses the argument of `s`. `0` and `off` mean flat shading, and any other word, such as `on`, means group 1.
fn parse_smoothing_group(group: &[u8]) -> SmoothingGroup {
    match parse_integer(group) {
        Some(0) => SmoothingGroup::FLAT,
        // 3ds Max writes bit masks up to 2^32 - 1.
        Some(number) => SmoothingGroup((number as u32).clamp(1, u32::MAX - 1)),
        None if group.eq_ignore_ascii_case(b"off") => SmoothingGroup::FLAT,
        None => SmoothingGroup(1),
    }
}
