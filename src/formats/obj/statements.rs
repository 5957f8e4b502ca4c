//! The patient path: any statement, however it is written.

use glam::{DVec3, Vec2, Vec3};

use super::chunk::{Change, Chunk, Corner, POSITION};
use super::problems::{FREE_FORM, Problem};
use crate::formats::common::limits;
use crate::formats::text::lines::{quote, split_word, without_comment, words};
use crate::formats::text::numbers::Numbers;
use crate::scene::{MISSING, Smoothing};

/// Known, and of no consequence to a viewer.
const IGNORED: [&str; 12] = [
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

impl Chunk {
    pub fn statement(&mut self, statement: &[u8]) {
        let (keyword, rest) = split_word(statement);
        let mut lower = [0; 12];
        let lower = &mut lower[..keyword.len().min(12)];
        lower.iter_mut().zip(keyword).for_each(|(lower, byte)| *lower = byte.to_ascii_lowercase());
        let mut named = |change: fn(_) -> Change, name| {
            let name = self.add_name(name);
            self.add_event(change(name));
        };
        match &*lower {
            // Names may hold a `#`, so only looking them up can tell whether it starts a comment.
            b"usemtl" => named(Change::Material, rest),
            b"mtllib" => named(Change::Library, rest),
            b"o" => named(Change::Object, without_remark(rest)),
            b"g" => named(Change::Group, without_remark(rest)),
            b"v" => self.position(rest),
            b"vt" => self.uv(rest),
            b"vn" => self.normal(rest),
            b"vc" => self.listed_color(rest),
            b"f" | b"fo" => self.face(rest),
            b"l" => self.polyline(rest),
            b"p" => self.point_list(rest),
            b"s" => self.add_event(Change::Smoothing(smoothing(split_word(without_comment(rest)).0))),
            b"#mrgb" => self.polypaint(rest),
            [] | [b'#', ..] => {}
            other => match FREE_FORM.iter().position(|known| known.as_bytes() == other) {
                Some(index) => self.problems.add_free_form(self.lines, index),
                None if IGNORED.iter().any(|known| known.as_bytes() == other) => {}
                None => self.problems.add(Problem::Unknown, self.lines, || quote(keyword)),
            },
        }
    }

    /// The first seven numbers, NaN for each that is absent or broken.
    fn numbers(&mut self, text: &[u8]) -> [f64; 7] {
        let content = before_hash(text);
        // With no spaces at all, commas or semicolons must be what separates the numbers.
        let separator = if content.contains(&b';') {
            b';'
        } else if split_word(content).1.is_empty() && content.iter().filter(|&&byte| byte == b',').count() > 1
        {
            b','
        } else {
            b' '
        };
        let (mut values, mut numbers) = ([f64::NAN; 7], Numbers::default());
        let pieces = words(content)
            .flat_map(|word| word.split(|&byte| byte == separator))
            .filter(|piece| !matches!(piece, [] | [b',']));
        values
            .iter_mut()
            .zip(pieces)
            .for_each(|(value, piece)| *value = numbers.parse(piece).unwrap_or(f64::NAN));
        if numbers.saw_decimal_comma {
            self.problems.add(Problem::DecimalComma, self.lines, String::new);
        }
        values
    }

    /// A broken value keeps its slot, or every later index would be off by one.
    fn position(&mut self, text: &[u8]) {
        let [x, y, z, extras @ ..] = self.numbers(text);
        let position = DVec3::new(x, y, z);
        self.positions.push(position);
        if !position.is_finite() {
            self.problems.add(Problem::BadPosition, self.lines, || quote(text));
        }
        // A fourth number alone is a weight, which only free-form geometry uses.
        if extras[..3].iter().all(|extra| extra.is_finite()) {
            self.add_extras(extras.map(|extra| extra as f32));
        }
    }

    fn uv(&mut self, text: &[u8]) {
        let [u, v, ..] = self.numbers(text);
        let v = if words(before_hash(text)).count() == 1 && v.is_nan() { 0.0 } else { v };
        if Vec2::new(u as f32, v as f32).is_finite() {
            self.add_uv(u, v);
        } else {
            self.add_uv(0.0, 0.0);
            self.problems.add(Problem::BadAttribute, self.lines, || quote(text));
        }
    }

    fn normal(&mut self, text: &[u8]) {
        let [x, y, z, ..] = self.numbers(text);
        let normal = DVec3::new(x, y, z).as_vec3();
        self.normals.push(if normal.is_finite() { normal } else { Vec3::ZERO });
        if !normal.is_finite() {
            self.problems.add(Problem::BadAttribute, self.lines, || quote(text));
        }
    }

    fn listed_color(&mut self, text: &[u8]) {
        let [red, green, blue, ..] = self.numbers(text);
        self.listed_colors.push([red as f32, green as f32, blue as f32, f32::NAN]);
    }

    /// ZBrush's colours: mask, red, green and blue as hex digits, for up to 64 vertices a line.
    fn polypaint(&mut self, text: &[u8]) {
        for digits in text.as_chunks::<8>().0 {
            let packed = str::from_utf8(digits).ok().and_then(|digits| u32::from_str_radix(digits, 16).ok());
            let [_, red, green, blue] = packed
                .map_or([f32::NAN; 4], |packed| packed.to_be_bytes().map(|byte| f32::from(byte) / 255.0));
            self.listed_colors.push([red, green, blue, f32::NAN]);
        }
    }

    fn face(&mut self, text: &[u8]) {
        if self.read_corners(text, 3) {
            self.add_polygon();
        }
    }

    fn polyline(&mut self, text: &[u8]) {
        if self.read_corners(text, 2) {
            for pair in self.polygon.windows(2) {
                pair.iter().for_each(|corner| self.segments.push(corner, POSITION));
                self.element_lines[1].push(self.lines);
            }
        }
    }

    fn point_list(&mut self, text: &[u8]) {
        if self.read_corners(text, 1) {
            for corner in &self.polygon {
                self.points.push(corner, POSITION);
                self.element_lines[2].push(self.lines);
            }
        }
    }

    /// Fills `self.polygon`, and returns whether it has at least `fewest` corners and no fault.
    fn read_corners(&mut self, text: &[u8], fewest: usize) -> bool {
        let counts = self.counts();
        self.polygon.clear();
        let pieces = words(before_hash(text))
            .flat_map(|word| word.split(|byte| b",;".contains(byte)))
            .filter(|piece| !piece.is_empty());
        for piece in pieces {
            let Some(corner) = corner(piece, counts) else {
                self.problems.add(Problem::BadElement, self.lines, || {
                    format!("{} is not a vertex number (they count from 1)", quote(piece))
                });
                return false;
            };
            if fewest == 3 && self.polygon.len() == limits::POLYGON_CORNERS {
                self.problems.add(Problem::HugePolygon, self.lines, String::new);
                return false;
            }
            self.polygon.push(corner);
        }
        if self.polygon.len() < fewest {
            self.problems
                .add(Problem::BadElement, self.lines, || format!("it needs at least {fewest} vertices"));
        }
        self.polygon.len() >= fewest
    }
}

/// Among numbers a comment may also touch the last one, as in `1#top`; `1.#IND` is not a comment.
fn before_hash(text: &[u8]) -> &[u8] {
    let comment = memchr::memchr_iter(b'#', text).find(|&at| at == 0 || !b".,".contains(&text[at - 1]));
    crate::formats::text::lines::trim(&text[..comment.unwrap_or(text.len())])
}

/// Drops `# a remark` from a name, and keeps the `#12` of `Box #12`.
fn without_remark(name: &[u8]) -> &[u8] {
    let kept = without_comment(name);
    let remark = name[kept.len()..].trim_ascii_start();
    if remark.get(1).is_some_and(u8::is_ascii_digit) { name } else { kept }
}

fn corner(word: &[u8], counts: [usize; 3]) -> Option<Corner> {
    let mut corner = Corner { indices: [MISSING; 3], relative: [false; 3] };
    for (kind, digits) in word.split(|&byte| byte == b'/').take(3).enumerate() {
        match integer(digits)? {
            0 if kind == POSITION => return None,
            0 => {}
            // Anything too large stays too large, and is reported with the other missing vertices.
            index @ 1.. => corner.indices[kind] = (index - 1).min(i64::from(i32::MAX)) as u32,
            back => {
                (corner.indices[kind], corner.relative[kind]) =
                    ((counts[kind] as i64 + back.max(i32::MIN.into())) as u32, true)
            }
        }
    }
    Some(corner)
}

/// Nothing at all counts as 0. Scripts that print floats write `3.0` or `3e0`.
fn integer(digits: &[u8]) -> Option<i64> {
    let exact = str::from_utf8(digits).ok()?.parse().ok();
    exact.or(digits.is_empty().then_some(0)).or_else(|| {
        Numbers::default().parse(digits).filter(|value| value.fract() == 0.0).map(|value| value as i64)
    })
}

fn smoothing(group: &[u8]) -> Smoothing {
    match integer(group) {
        Some(0) => Smoothing::FLAT,
        // 3ds Max writes bit masks up to 2^32 - 1.
        Some(number) => Smoothing((number as u32).clamp(1, u32::MAX - 1)),
        None if group.eq_ignore_ascii_case(b"off") => Smoothing::FLAT,
        None => Smoothing(1),
    }
}
