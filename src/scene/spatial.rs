//! Sorts triangles by where they are.

use glam::Vec3;
use rayon::prelude::*;

use crate::math::extremes;

/// Sorts the numbers of `triangles` into compact cells of at most `most` each, by halving again and
/// again across the longest side. Neighbours in the list of cells are near each other too.
pub(crate) fn split_in_space(positions: &[Vec3], triangles: &[[u32; 3]], most: usize) -> Vec<Vec<u32>> {
    let center = |(index, triangle): (usize, &[u32; 3])| {
        (triangle.iter().map(|&vertex| positions[vertex as usize]).sum::<Vec3>(), index as u32)
    };
    let mut centers: Vec<_> = triangles.par_iter().enumerate().with_min_len(PARALLEL).map(center).collect();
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
    let [min, max] = extremes(samples.map(|(center, _)| *center));
    let (axis, first_cells, is_large) = ((max - min).max_position(), cells / 2, centers.len() > PARALLEL);
    let middle = centers.len() * first_cells / cells;
    centers.select_nth_unstable_by(middle, |a, b| a.0[axis].total_cmp(&b.0[axis]));
    let (first, second) = centers.split_at_mut(middle);
    let (mut first, mut second) = (|| halve(first, first_cells), || halve(second, cells - first_cells));
    let (mut all, rest) = if is_large { rayon::join(first, second) } else { (first(), second()) };
    all.extend(rest);
    all
}
