//! Winds a surface's triangles so that they face out of the material, whatever the file did.
//!
//! Triangles that share an edge are first wound alike, which divides the surface into patches. A closed patch is then
//! turned by the sign of its volume, and an open one by ray parity. A surface that encloses nothing, such as a scan of
//! one side, has no inside, and keeps the side that most of each patch has in the file.

use glam::DVec3;
use rayon::prelude::*;

use super::surface::{SKEW_DIRECTIONS, Surface};
use super::triangle::even_weights;
use crate::math::DisjointSets;
use crate::scene::weld;

/// The most lines that are cast through one patch.
const MAX_LINES: usize = 96;
/// A surface is a solid if at least this share of the lines through it has the inside on exactly one side.
const MIN_SOLID_SHARE: f64 = 0.7;

/// Triangles that are connected across manifold edges.
#[derive(Default)]
struct Patch {
    triangles: Vec<u32>,
    is_open: bool,
    /// Whether the file winds some of its triangles against the others.
    was_mixed: bool,
    area: f64,
    /// Six times the signed volume, if it is closed.
    volume: f64,
}

/// The shares of the lines through a patch that find the inside only behind it, and only in front of it.
#[derive(Clone, Copy, Default)]
struct Parity {
    behind: f64,
    in_front: f64,
}

/// Returns the surface with its triangles facing outward.
pub(super) fn face_outward(mut surface: Surface) -> Surface {
    let patches = wind_patches_alike(&mut surface);
    let area: f64 = patches.iter().map(|patch| patch.area).sum();
    let largest = patches.iter().max_by(|a, b| a.area.total_cmp(&b.area));
    let is_mostly_inverted = largest.is_some_and(|patch| patch.volume < 0.0);

    // A shell within another is a cavity only if the file says so by winding it the other way. Otherwise it is a
    // body that is embedded in another.
    let may_be_cavity = |patch: &Patch| patch.was_mixed || (patch.volume < 0.0) != is_mostly_inverted;
    let parities_with = |merges_layers: bool| -> Vec<Parity> {
        let of_patch = |patch: &Patch| {
            let is_in_doubt = patch.is_open || may_be_cavity(patch);
            if is_in_doubt { parity(&surface, patch, area, merges_layers) } else { Parity::default() }
        };
        patches.par_iter().map(of_patch).collect()
    };
    let enclosing_area = |(patch, parity): (&Patch, &Parity)| {
        patch.area * if patch.is_open { parity.behind + parity.in_front } else { 1.0 }
    };
    let encloses = |parities: &[Parity]| {
        patches.iter().zip(parities).map(enclosing_area).sum::<f64>() >= MIN_SOLID_SHARE * area
    };
    // Two faces in one place are two walls where bodies touch, but one wall in a mesh that has every face twice.
    let mut parities = parities_with(false);
    if !encloses(&parities) {
        parities = parities_with(true);
    }
    let is_solid = encloses(&parities);

    for (patch, parity) in patches.iter().zip(parities) {
        let faces_inward = if patch.is_open {
            is_solid && parity.in_front > parity.behind
        } else if patch.volume < 0.0 {
            parity.behind < 0.9
        } else {
            parity.in_front >= 0.9
        };
        if faces_inward {
            patch.triangles.iter().for_each(|&index| surface.triangles[index as usize].swap(1, 2));
        }
    }
    surface.is_compound_solid = is_solid && patches.len() > 1;
    surface
}

/// Divides the surface into patches, and winds each as most of its area is wound.
fn wind_patches_alike(surface: &mut Surface) -> Vec<Patch> {
    let count = surface.triangles.len();
    // Member `2t` is triangle `t` as it is, and `2t + 1` is it reversed. Each set is a consistent winding of a patch.
    let mut windings = DisjointSets::new(2 * count);
    let mut is_on_border = vec![false; count];
    for edge in sorted_half_edges(surface).chunk_by(|a, b| a.0 == b.0) {
        if let [(_, a), (_, b)] = *edge {
            windings.join(a, b ^ 1);
            windings.join(a ^ 1, b);
        } else {
            edge.iter().for_each(|&(_, member)| is_on_border[member as usize / 2] = true);
        }
    }

    // A set's representative is its lowest member, so a patch is met first at that triangle.
    let mut patches: Vec<Patch> = Vec::new();
    let mut patch_of = vec![0; count];
    let mut reversed_areas = Vec::new();
    for index in 0..count {
        let root = windings.find(2 * index as u32) as usize;
        if root == 2 * index {
            patch_of[index] = patches.len();
            patches.push(Patch::default());
            reversed_areas.push(0.0);
        }
        let (number, is_reversed) = (patch_of[root / 2], root % 2 == 1);
        if is_reversed {
            surface.triangles[index].swap(1, 2);
        }
        let (triangle, patch) = (surface.triangle(index), &mut patches[number]);
        patch.triangles.push(index as u32);
        patch.is_open |= is_on_border[index];
        patch.was_mixed |= is_reversed;
        patch.area += triangle.area();
        patch.volume += triangle.scaled_normal().dot(triangle.0[0] - surface.triangle(root / 2).0[0]);
        reversed_areas[number] += if is_reversed { triangle.area() } else { 0.0 };
    }
    for (patch, reversed_area) in patches.iter_mut().zip(reversed_areas) {
        if reversed_area > patch.area / 2.0 {
            patch.triangles.iter().for_each(|&index| surface.triangles[index as usize].swap(1, 2));
            patch.volume = -patch.volume;
        }
    }
    patches
}

/// Each side of each triangle, sorted by its welded vertices. With it comes twice the triangle's index, plus one if
/// the side runs from the higher vertex to the lower.
fn sorted_half_edges(surface: &Surface) -> Vec<([u32; 2], u32)> {
    let local: Vec<_> =
        surface.positions.par_iter().map(|&position| surface.tree.space.of(position)).collect();
    let welded = weld(&local);
    let mut half_edges = Vec::with_capacity(3 * surface.triangles.len());
    for (index, triangle) in (0..).zip(&surface.triangles) {
        let [a, b, c] = triangle.map(|vertex| welded[vertex as usize]);
        if a != b && b != c && c != a {
            let side =
                |(from, to): (u32, u32)| ([from.min(to), from.max(to)], 2 * index + u32::from(from > to));
            half_edges.extend([(a, b), (b, c), (c, a)].map(side));
        }
    }
    half_edges.par_sort_unstable_by_key(|&([low, high], _)| u64::from(low) << 32 | u64::from(high));
    half_edges
}

/// Casts lines through points that are spread over `patch`, and counts the crossings on either side of it. With
/// `merges_layers`, crossings at one place count once.
fn parity(surface: &Surface, patch: &Patch, total_area: f64, merges_layers: bool) -> Parity {
    let lines = ((1000.0 * patch.area / total_area) as usize).clamp(3, MAX_LINES);
    let coincident = 1e-7 * surface.bounds.half_size().length();
    let is_odd = |origin: DVec3, direction: DVec3| {
        let mut distances = Vec::new();
        surface.for_each_crossing(origin, direction, |distance, _| distances.push(distance));
        distances.retain(|&distance| distance > coincident);
        if merges_layers {
            distances.sort_unstable_by(f64::total_cmp);
            distances.dedup_by(|later, earlier| *later - *earlier <= coincident);
        }
        distances.len() % 2 == 1
    };
    let (mut parity, mut line, mut passed_area) = (Parity::default(), 0, 0.0);
    for &index in &patch.triangles {
        let triangle = surface.triangle(index as usize);
        passed_area += triangle.area();
        while (line as f64 + 0.5) * patch.area < passed_area * lines as f64 {
            let origin = triangle.at(even_weights(line));
            let direction =
                (triangle.scaled_normal().normalize() + 0.8 * SKEW_DIRECTIONS[line % 3]).normalize();
            match (is_odd(origin, -direction), is_odd(origin, direction)) {
                (true, false) => parity.behind += 1.0 / lines as f64,
                (false, true) => parity.in_front += 1.0 / lines as f64,
                _ => {}
            }
            line += 1;
        }
    }
    parity
}
