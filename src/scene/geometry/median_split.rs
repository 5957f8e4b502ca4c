//! Partitions triangles into compact cells by recursive median splits, as a k-d tree or BVH builder does.

use glam::Vec3;
use rayon::prelude::*;

use crate::math::bounding_box;

/// Partitions the indices of `triangles` into compact cells of at most `max_per_cell` each, by repeatedly splitting
/// their centres across the longest axis. Cells that are adjacent in the result are near each other in space.
pub(crate) fn median_split(positions: &[Vec3], triangles: &[[u32; 3]], max_per_cell: usize) -> Vec<Vec<u32>> {
    let center = |(index, triangle): (usize, &[u32; 3])| {
        (triangle.iter().map(|&vertex| positions[vertex as usize]).sum::<Vec3>(), index as u32)
    };
    let mut centers: Vec<_> =
        triangles.par_iter().enumerate().with_min_len(PARALLEL_THRESHOLD).map(center).collect();
    let cells = centers.len().div_ceil(max_per_cell);
    split_into_cells(&mut centers, cells)
}

/// Sets of up to this many triangles are processed on one thread.
const PARALLEL_THRESHOLD: usize = 1 << 15;

/// Splits (centre, triangle index) pairs into `cells` cells of nearly equal size.
fn split_into_cells(centers: &mut [(Vec3, u32)], cells: usize) -> Vec<Vec<u32>> {
    match cells {
        0 => return Vec::new(),
        1 => return vec![centers.iter().map(|(_, index)| *index).collect()],
        _ => {}
    }
    let samples = centers.iter().step_by((centers.len() / 256) | 1);
    let [min, max] = bounding_box(samples.map(|(center, _)| *center));
    let axis = (max - min).max_position();
    let first_cells = cells / 2;
    let is_large = centers.len() > PARALLEL_THRESHOLD;
    let middle = centers.len() * first_cells / cells;
    centers.select_nth_unstable_by(middle, |a, b| a.0[axis].total_cmp(&b.0[axis]));
    let (first, second) = centers.split_at_mut(middle);
    let (mut first, mut second) =
        (|| split_into_cells(first, first_cells), || split_into_cells(second, cells - first_cells));
    let (mut all, rest) = if is_large { rayon::join(first, second) } else { (first(), second()) };
    all.extend(rest);
    all
}
