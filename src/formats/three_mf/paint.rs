//! A slicer's paint: for each triangle, a tree of ever smaller triangles with a filament in each leaf.
//!
//! The tree is a string of hex digits, read from its end. A digit's low two bits count the sides
//! that are halved. If none is, the high two bits are the filament, where 3 means "add the next
//! digit". Otherwise they say which corner the split starts from, and the pieces follow, last first.

use foldhash::HashMap;
use glam::DVec3;

use super::properties::PLAIN;
use crate::scene::{Elements, Label, MeshDraft, Undivided};

/// A piece this deep would be a billionth of its triangle's width.
const DEEPEST: usize = 30;

/// The number of each triangle that has paint, in order, with its digits.
pub(super) type Paint = Vec<(usize, Box<str>)>;

/// Gives the plain triangles the `material` of their filament, which is 0 where they have no paint.
/// `first` is the mesh's first triangle in `paint`. Returns whether all of it made sense.
pub(super) fn apply(
    mesh: &mut MeshDraft,
    paint: &Paint,
    first: usize,
    mut material: impl FnMut(usize) -> u32,
) -> bool {
    let mut paint = paint[paint.partition_point(|(triangle, _)| *triangle < first)..].iter().peekable();
    let whole = std::mem::take(&mut mesh.triangles);
    // Other attributes would have to be divided too, and no slicer writes them.
    let can_divide = mesh.colors.is_empty() && mesh.uvs.values.is_empty();
    let (own_vertices, mut all_understood) = (mesh.positions.len(), true);
    let mut divider =
        Divider { positions: &mut mesh.positions, midpoints: HashMap::default(), leaves: Vec::new() };
    let mut undivided = Elements::default();
    for (label, run) in whole.runs() {
        for index in run {
            let (corners, digits) =
                (whole.indices[index], paint.next_if(|(triangle, _)| *triangle == first + index));
            let is_usable = MeshDraft::is_usable(&divider.positions[..own_vertices], &corners);
            let corners = if is_usable { corners } else { [crate::scene::MISSING; 3] };
            let mut digits = digits.filter(|_| is_usable).map(|(_, digits)| digits.chars().rev());
            if digits
                .as_mut()
                .is_none_or(|digits| !can_divide || divider.divide(corners, digits, 0).is_none())
            {
                all_understood &= digits.is_none();
                divider.leaves.clear();
                divider.leaves.push((corners, 0));
            }
            for (corners, filament) in divider.leaves.drain(..) {
                let material = if filament == 0 && label.material != PLAIN {
                    label.material
                } else {
                    material(filament)
                };
                mesh.triangles.extend(Label { material, ..label }, [corners]);
            }
            undivided.extend(Label::default(), is_usable.then_some(corners));
        }
    }
    let added_vertices = (mesh.positions.len() - own_vertices) as u64;
    mesh.undivided = (added_vertices > 0).then_some(Undivided { triangles: undivided, added_vertices });
    all_understood
}

struct Divider<'a> {
    positions: &'a mut Vec<DVec3>,
    midpoints: HashMap<[u32; 2], u32>,
    /// Each with its filament.
    leaves: Vec<([u32; 3], usize)>,
}

impl Divider<'_> {
    fn divide(
        &mut self,
        mut corners: [u32; 3],
        digits: &mut impl Iterator<Item = char>,
        depth: usize,
    ) -> Option<()> {
        let mut next = || Some(digits.next()?.to_digit(16)? as usize);
        let digit = next()?;
        let (halved, mut rest) = (digit & 3, digit >> 2);
        if halved == 0 {
            // A digit of 15 is followed by another.
            let mut more = if rest == 3 { 15 } else { 0 };
            while more == 15 {
                more = next()?;
                rest += more;
            }
            self.leaves.push((corners, rest));
            return Some(());
        }
        if rest == 3 || depth == DEEPEST {
            return None;
        }
        corners.rotate_left(rest);
        let [a, b, c] = corners;
        let pieces = match halved {
            1 => {
                let bc = self.midpoint(b, c);
                vec![[a, b, bc], [bc, c, a]]
            }
            2 => {
                let (ab, ca) = (self.midpoint(a, b), self.midpoint(c, a));
                vec![[a, ab, ca], [ab, b, ca], [b, c, ca]]
            }
            _ => {
                let (ab, bc, ca) = (self.midpoint(a, b), self.midpoint(b, c), self.midpoint(c, a));
                vec![[a, ab, ca], [ab, b, bc], [bc, c, ca], [ab, bc, ca]]
            }
        };
        pieces.into_iter().rev().try_for_each(|piece| self.divide(piece, digits, depth + 1))
    }

    fn midpoint(&mut self, a: u32, b: u32) -> u32 {
        *self.midpoints.entry([a.min(b), a.max(b)]).or_insert_with(|| {
            self.positions.push(self.positions[a as usize].midpoint(self.positions[b as usize]));
            self.positions.len() as u32 - 1
        })
    }
}
