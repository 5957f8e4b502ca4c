//! Sorts triangles by where they are.

use std::ops::Range;

use glam::Vec3;
use rayon::prelude::*;

use super::Mesh;

/// Sorts the `ranges` of `triangles`, which use the mesh's vertices, into compact cells of at most
/// `most` each, by halving again and again across the longest side. Neighbours in the list of
/// cells are near each other too.
pub(crate) fn split_in_space(
    mesh: &Mesh,
    triangles: &[[u32; 3]],
    ranges: &[Range<u32>],
    most: usize,
) -> Vec<Vec<u32>> {
    let mut centers: Vec<(Vec3, u32)> =
        ranges.iter().flat_map(Range::clone).map(|index| (Vec3::ZERO, index)).collect();
    centers
        .par_iter_mut()
        .with_min_len(PARALLEL)
        .for_each(|(center, index)| *center = mesh.corners(triangles[*index as usize]).into_iter().sum());
    let cells = centers.len().div_ceil(most);
    halve(&mut centers, cells)
}

/// Less work than this stays on one thread.
const PARALLEL: usize = 1 << 15;

fn halve(centers: &mut [(Vec3, u32)], cells: usize) -> Vec<Vec<u32>> {
    if cells <= 1 {
        return (cells == 1).then(|| centers.iter().map(|(_, index)| *index).collect()).into_iter().collect();
    }
    let samples = centers.iter().step_by((centers.len() / 256) | 1);
    let (min, max) =
        samples.fold((Vec3::MAX, Vec3::MIN), |(min, max), (center, _)| (min.min(*center), max.max(*center)));
    let (axis, first_cells, is_large) = ((max - min).max_position(), cells / 2, centers.len() > PARALLEL);
    let middle = centers.len() * first_cells / cells;
    centers.select_nth_unstable_by(middle, |a, b| a.0[axis].total_cmp(&b.0[axis]));
    let (first, second) = centers.split_at_mut(middle);
    let (mut first, mut second) = (|| halve(first, first_cells), || halve(second, cells - first_cells));
    let (mut all, rest) = if is_large { rayon::join(first, second) } else { (first(), second()) };
    all.extend(rest);
    all
}
