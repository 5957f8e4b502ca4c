//! The fast path of the OBJ parser: `v`, `vt`, `vn` and `f` lines as exporters write them.
//!
//! Each `fast_` method starts after its keyword. It either adds the whole line and returns where the next one
//! starts, or adds nothing and returns `None`, so that anything unusual can go to [`super::statements`].

use glam::{DVec3, Vec3};

use super::chunk::{Chunk, Corner, NORMAL, POSITION, UV};
use crate::formats::text::blocks::Block;
use crate::formats::text::numbers::{fast_float, fast_integer};
use crate::scene::MISSING_INDEX;

/// The fast path leaves faces with more corners to the general one, which checks the limit. They are rare.
const MAX_FAST_CORNERS: usize = 64;

impl Chunk {
    /// Parses lines from `at` for as long as the fast path can, and returns where it stopped.
    pub fn parse_fast_lines(&mut self, block: &Block<'_>, mut at: usize) -> usize {
        let text = block.padded;
        while at < block.length {
            let next = match text[at..at + 2] {
                [b'f', b' '] => self.fast_triangle(text, at + 1).or_else(|| self.fast_polygon(text, at + 1)),
                [b'v', b' '] => self.fast_position(text, at + 1),
                [b'v', b't'] => self.fast_uv(text, at + 2),
                [b'v', b'n'] => self.fast_normal(text, at + 2),
                _ => None,
            };
            let Some(next) = next else { break };
            at = next;
            self.line_count += 1;
        }
        at
    }

    /// Parses the rest of a `v` line: three numbers, or six with a colour. Returns where the next line starts.
    #[inline(always)]
    fn fast_position(&mut self, text: &[u8], at: usize) -> Option<usize> {
        let (position, at) = parse_floats(text, at)?;
        if let Some(next) = next_line_start(text, at) {
            self.positions.push(DVec3::from(position));
            return Some(next);
        }
        let ([red, green, blue], at) = parse_floats(text, at)?;
        let next = next_line_start(text, at)?;
        self.positions.push(DVec3::from(position));
        self.add_inline_color([red as f32, green as f32, blue as f32, f32::NAN]);
        Some(next)
    }

    /// Parses the rest of a `vt` line: two numbers, and perhaps a third that is ignored. Returns where the next
    /// line starts.
    #[inline(always)]
    fn fast_uv(&mut self, text: &[u8], at: usize) -> Option<usize> {
        let ([u, v], at) = parse_floats(text, at)?;
        let next =
            next_line_start(text, at).or_else(|| next_line_start(text, parse_floats::<1>(text, at)?.1))?;
        self.add_uv(u, v);
        Some(next)
    }

    /// Parses the rest of a `vn` line. Returns where the next line starts.
    #[inline(always)]
    fn fast_normal(&mut self, text: &[u8], at: usize) -> Option<usize> {
        let (normal, at) = parse_floats(text, at)?;
        let next = next_line_start(text, at)?;
        self.normals.push(Vec3::from(normal.map(|value| value as f32)));
        Some(next)
    }

    /// Parses the rest of an `f` line with three corners and positive indices, which is most lines of most
    /// large files. Returns where the next line starts.
    #[inline(always)]
    fn fast_triangle(&mut self, text: &[u8], at: usize) -> Option<usize> {
        let (a, at) = parse_absolute_corner(text, at)?;
        let (b, at) = parse_absolute_corner(text, at)?;
        let (c, at) = parse_absolute_corner(text, at)?;
        let next = next_line_start(text, at)?;
        let corners_before = self.triangle_lines.len() * 3;
        self.corners[POSITION].values.extend_from_slice(&[a[POSITION], b[POSITION], c[POSITION]]);
        for attribute in [UV, NORMAL] {
            // `MISSING_INDEX` has all bits set, so this is whether any corner has the attribute.
            if a[attribute] & b[attribute] & c[attribute] != MISSING_INDEX {
                let values = &mut self.corners[attribute].values;
                if values.len() != corners_before {
                    values.resize(corners_before, MISSING_INDEX);
                }
                values.extend_from_slice(&[a[attribute], b[attribute], c[attribute]]);
            }
        }
        self.triangle_lines.push(self.line_count);
        Some(next)
    }

    /// Parses the rest of an `f` line with any number of corners and positive indices. Returns where the next
    /// line starts.
    fn fast_polygon(&mut self, text: &[u8], mut at: usize) -> Option<usize> {
        self.polygon.clear();
        while self.polygon.len() < MAX_FAST_CORNERS {
            let indices;
            (indices, at) = parse_absolute_corner(text, at)?;
            self.polygon.push(Corner { indices, is_relative: [false; 3] });
            if let Some(next) = next_line_start(text, at)
                && self.polygon.len() >= 3
            {
                self.add_polygon();
                return Some(next);
            }
        }
        None
    }
}

/// Parses a space and then `v`, `v/t`, `v//n` or `v/t/n`, and returns the indices, counted from 0, and where
/// they end. An absent index parses as 0, which wraps to [`MISSING_INDEX`].
#[inline(always)]
fn parse_absolute_corner(text: &[u8], at: usize) -> Option<([u32; 3], usize)> {
    if text[at] != b' ' {
        return None;
    }
    let (position, mut at) = fast_integer(text, at + 1);
    let (mut uv, mut normal) = (0, 0);
    if text[at] == b'/' {
        (uv, at) = fast_integer(text, at + 1);
        if text[at] == b'/' {
            (normal, at) = fast_integer(text, at + 1);
        }
    }
    (position != 0).then_some(([position.wrapping_sub(1), uv.wrapping_sub(1), normal.wrapping_sub(1)], at))
}

/// Parses `N` numbers, each after one or more spaces, and returns them and where they end.
#[inline(always)]
fn parse_floats<const N: usize>(text: &[u8], mut at: usize) -> Option<([f64; N], usize)> {
    let mut values = [0.0; N];
    for value in &mut values {
        if text[at] != b' ' {
            return None;
        }
        at += 1;
        while text[at] == b' ' {
            at += 1;
        }
        (*value, at) = fast_float(text, at)?;
    }
    Some((values, at))
}

/// Returns where the next line starts, if this one ends at `at`, perhaps after one space.
#[inline(always)]
fn next_line_start(text: &[u8], at: usize) -> Option<usize> {
    if text[at] == b'\n' {
        return Some(at + 1);
    }
    match text[at..at + 3] {
        [b'\r' | b' ', b'\n', _] => Some(at + 2),
        [b' ', b'\r', b'\n'] => Some(at + 3),
        _ => None,
    }
}
