//! Decodes a slicer's multi-material painting. Each painted triangle has a subdivision tree, with a filament in
//! each leaf.
//!
//! The tree is a string of hex digits, read from its end. A digit's low two bits count the edges that are split at
//! their midpoints. If none is, the high two bits are the filament, where 3 means "add the next digit". Otherwise
//! they say which corner the split starts from, and the child triangles follow, last first.

use foldhash::HashMap;
use glam::DVec3;

use super::palette::DEFAULT_MATERIAL;
use crate::scene::{ElementLabel, Elements, ImportedMesh, MISSING_INDEX, OriginalTriangles};

/// The deepest subdivision that is accepted. A leaf this deep would be a billionth of its triangle's width.
const MAX_DEPTH: usize = 30;

/// The encoded subdivision tree of one triangle.
pub(super) struct PaintedTriangle {
    /// The triangle's index in its object.
    pub triangle: usize,
    /// The tree as the slicer's paint attribute spells it, in hexadecimal digits.
    pub digits: Box<str>,
}

/// An object's painted triangles, in order of their indices.
pub(super) type PaintedTriangles = Vec<PaintedTriangle>;

/// Subdivides the painted triangles of `mesh`, and assigns filament materials. `first_triangle` is the index, in the
/// object, of the mesh's first triangle. `filament_material` maps a filament to a material index; it is given 0 for
/// unpainted areas that have no material yet. Returns false if any paint could not be applied.
pub(super) fn apply(
    mesh: &mut ImportedMesh,
    paint: &[PaintedTriangle],
    first_triangle: usize,
    mut filament_material: impl FnMut(usize) -> u32,
) -> bool {
    let mut paint =
        paint[paint.partition_point(|painted| painted.triangle < first_triangle)..].iter().peekable();
    let originals = std::mem::take(&mut mesh.triangles);
    // Colours and UVs would have to be subdivided too, and no slicer writes them.
    let can_subdivide = mesh.colors.is_empty() && mesh.uvs.values.is_empty();
    let original_vertices = mesh.positions.len();
    let mut all_applied = true;
    let mut subdivider =
        Subdivider { positions: &mut mesh.positions, midpoints: HashMap::default(), leaves: Vec::new() };
    let mut original = Elements::default();
    for (label, run) in originals.runs() {
        for index in run {
            let painted = paint.next_if(|painted| painted.triangle == first_triangle + index);
            let corners = originals.indices[index];
            if ImportedMesh::is_valid_element(&subdivider.positions[..original_vertices], &corners) {
                original.extend(ElementLabel::default(), [corners]);
                let is_subdivided = can_subdivide
                    && painted.is_some_and(|painted| {
                        subdivider.subdivide(corners, &mut painted.digits.chars().rev(), 0).is_some()
                    });
                if !is_subdivided {
                    all_applied &= painted.is_none();
                    subdivider.leaves.clear();
                    subdivider.leaves.push((corners, 0));
                }
            } else {
                // An invalid index must not come to name one of the added midpoints.
                subdivider.leaves.push(([MISSING_INDEX; 3], 0));
            }
            for (corners, filament) in subdivider.leaves.drain(..) {
                let keeps_material = filament == 0 && label.material != DEFAULT_MATERIAL;
                let material = if keeps_material { label.material } else { filament_material(filament) };
                mesh.triangles.extend(ElementLabel { material, ..label }, [corners]);
            }
        }
    }
    let added_vertices = (mesh.positions.len() - original_vertices) as u64;
    mesh.original = (added_vertices > 0).then_some(OriginalTriangles { triangles: original, added_vertices });
    all_applied
}

/// Splits triangles as their subdivision trees say, adding midpoint vertices to a mesh.
struct Subdivider<'a> {
    positions: &'a mut Vec<DVec3>,
    /// The vertex at the middle of each edge that has been split, by its ends with the lower first.
    midpoints: HashMap<[u32; 2], u32>,
    /// The leaf triangles of the current tree, each with its filament.
    leaves: Vec<([u32; 3], usize)>,
}

impl Subdivider<'_> {
    /// Decodes the subtree for the triangle `corners` into `self.leaves`. Returns `None` if the digits are invalid.
    fn subdivide(
        &mut self,
        mut corners: [u32; 3],
        digits: &mut impl Iterator<Item = char>,
        depth: usize,
    ) -> Option<()> {
        let mut next_digit = || Some(digits.next()?.to_digit(16)? as usize);
        let digit = next_digit()?;
        let split_edges = digit & 0b11;
        let high_bits = digit >> 2;
        if split_edges == 0 {
            let mut filament = high_bits;
            // After a 3, further digits are added, up to and including the first that is not 15.
            let mut has_more = high_bits == 3;
            while has_more {
                let addend = next_digit()?;
                filament += addend;
                has_more = addend == 15;
            }
            self.leaves.push((corners, filament));
            return Some(());
        }
        let first_corner = high_bits;
        if first_corner == 3 || depth == MAX_DEPTH {
            return None;
        }
        corners.rotate_left(first_corner);
        let [a, b, c] = corners;
        let children = match split_edges {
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
        children.into_iter().rev().try_for_each(|child| self.subdivide(child, digits, depth + 1))
    }

    /// Returns the vertex halfway between `a` and `b`, adding it if it is new.
    fn midpoint(&mut self, a: u32, b: u32) -> u32 {
        *self.midpoints.entry([a.min(b), a.max(b)]).or_insert_with(|| {
            self.positions.push(self.positions[a as usize].midpoint(self.positions[b as usize]));
            self.positions.len() as u32 - 1
        })
    }
}
