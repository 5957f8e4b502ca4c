//! The fast path: `v`, `vt`, `vn` and `f` lines as exporters write them.
//!
//! Each function adds a whole line or nothing, so that any surprise can go to [`super::statements`].

use glam::{DVec3, Vec3};

use super::chunk::{Chunk, Corner, NORMAL, POSITION, UV};
use crate::formats::text::blocks::Block;
use crate::formats::text::numbers::{fast_float, fast_integer};
use crate::scene::MISSING;

/// Longer faces are rare, and the other path checks the limit.
const MOST_CORNERS: usize = 64;

impl Chunk {
    /// Parses lines from `at` while they are plain, and returns where it stopped.
    pub fn plain_lines(&mut self, block: &Block<'_>, mut at: usize) -> usize {
        let text = block.padded;
        while at < block.length {
            let next = match text[at..at + 2] {
                [b'f', b' '] => {
                    self.plain_triangle(text, at + 1).or_else(|| self.plain_polygon(text, at + 1))
                }
                [b'v', b' '] => self.plain_position(text, at + 1),
                [b'v', b't'] => self.plain_uv(text, at + 2),
                [b'v', b'n'] => self.plain_normal(text, at + 2),
                _ => None,
            };
            let Some(next) = next else { break };
            at = next;
            self.lines += 1;
        }
        at
    }

    #[inline(always)]
    fn plain_position(&mut self, text: &[u8], at: usize) -> Option<usize> {
        let (position, at) = floats(text, at)?;
        if let Some(next) = line_end(text, at) {
            self.positions.push(DVec3::from(position));
            return Some(next);
        }
        let ([red, green, blue], at) = floats(text, at)?;
        let next = line_end(text, at)?;
        self.positions.push(DVec3::from(position));
        self.add_extras([red as f32, green as f32, blue as f32, f32::NAN]);
        Some(next)
    }

    #[inline(always)]
    fn plain_uv(&mut self, text: &[u8], at: usize) -> Option<usize> {
        let ([u, v], at) = floats(text, at)?;
        let next = line_end(text, at).or_else(|| line_end(text, floats::<1>(text, at)?.1))?;
        self.add_uv(u, v);
        Some(next)
    }

    #[inline(always)]
    fn plain_normal(&mut self, text: &[u8], at: usize) -> Option<usize> {
        let (normal, at) = floats(text, at)?;
        let next = line_end(text, at)?;
        self.normals.push(Vec3::from(normal.map(|value| value as f32)));
        Some(next)
    }

    /// Three corners with positive indices: most lines of most large files.
    #[inline(always)]
    fn plain_triangle(&mut self, text: &[u8], at: usize) -> Option<usize> {
        let (a, at) = absolute_corner(text, at)?;
        let (b, at) = absolute_corner(text, at)?;
        let (c, at) = absolute_corner(text, at)?;
        let next = line_end(text, at)?;
        let before = self.element_lines[0].len() * 3;
        self.corners[POSITION].values.extend_from_slice(&[a[POSITION], b[POSITION], c[POSITION]]);
        for kind in [UV, NORMAL] {
            if a[kind] & b[kind] & c[kind] != MISSING {
                let values = &mut self.corners[kind].values;
                if values.len() != before {
                    values.resize(before, MISSING);
                }
                values.extend_from_slice(&[a[kind], b[kind], c[kind]]);
            }
        }
        self.element_lines[0].push(self.lines);
        Some(next)
    }

    fn plain_polygon(&mut self, text: &[u8], mut at: usize) -> Option<usize> {
        self.polygon.clear();
        while self.polygon.len() < MOST_CORNERS {
            let indices;
            (indices, at) = absolute_corner(text, at)?;
            self.polygon.push(Corner { indices, relative: [false; 3] });
            if let Some(next) = line_end(text, at).filter(|_| self.polygon.len() >= 3) {
                self.add_polygon();
                return Some(next);
            }
        }
        None
    }
}

/// A space, and then `v`, `v/t`, `v//n` or `v/t/n`. An absent index is 0, which wraps to [`MISSING`].
#[inline(always)]
fn absolute_corner(text: &[u8], at: usize) -> Option<([u32; 3], usize)> {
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

/// `N` numbers, each after one or more spaces.
#[inline(always)]
fn floats<const N: usize>(text: &[u8], mut at: usize) -> Option<([f64; N], usize)> {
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

/// Where the next line starts, if this one ends at `at`.
#[inline(always)]
fn line_end(text: &[u8], at: usize) -> Option<usize> {
    if text[at] == b'\n' {
        return Some(at + 1);
    }
    match text[at..at + 3] {
        [b'\r' | b' ', b'\n', _] => Some(at + 2),
        [b' ', b'\r', b'\n'] => Some(at + 3),
        _ => None,
    }
}
