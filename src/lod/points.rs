//! Level of detail for point clouds: orders the points so that any prefix of a run is an even
//! sample of it in space.
//!
//! A run is a compact region of the cloud. In an octree around it, the first point of each cell in Morton order
//! represents that cell, and points are sorted by the level at which they first do. So the points down to a level
//! leave no occupied cell of that level empty, however uneven the cloud is.

use glam::Vec3;
use rayon::prelude::*;

use crate::math::bounding_box;

/// The depth of the octree, which is also the number of bits for each axis in a Morton code.
const LEVELS: usize = 16;

/// The octree occupancy of one run (a spatially compact block of a cloud's points), from which follows how many of its
/// points must be drawn for a given spacing.
#[derive(Clone)]
pub(crate) struct PointDensity {
    /// The side of the octree's root, in the mesh's own space.
    side: f32,
    /// The number of occupied cells at each level.
    cells: [u32; LEVELS + 1],
    /// The number of points in the run.
    points: u32,
}

impl PointDensity {
    /// Returns how many of the run's leading points must be drawn to leave no gap wider than `gap`, and the gap that
    /// they do leave. Both gaps are in the mesh's own space.
    pub(crate) fn thinned(&self, gap: f32) -> (u32, f32) {
        let level = (self.side / gap).log2().ceil().max(0.0) as usize;
        let side = self.side / 2_f32.powi(level.min(LEVELS) as i32);
        let spacing = self.spacing();
        match self.cells.get(level) {
            Some(&cells) if side > spacing => (cells, side),
            _ => (self.points, spacing),
        }
    }

    /// Estimates the distance between neighbouring points on a surface. Cells that hold two points each are wider
    /// than that by the square root of two.
    fn spacing(&self) -> f32 {
        let half = self.cells[LEVELS] as f32 / 2.0;
        let level = self.cells.partition_point(|&cells| (cells as f32) < half).max(1);
        let [below, above] = [level - 1, level].map(|level| self.cells[level] as f32);
        let fraction = if above > below { (half / below).ln() / (above / below).ln() } else { 1.0 };
        self.side / (level as f32 - 0.5 + fraction).exp2()
    }
}

/// Sorts a point cloud for level of detail: into spatially compact runs of `run_len` points (at most 65,536), each
/// ordered from its coarsest octree level to its finest, so that any prefix covers the run evenly. Returns the vertex
/// indices in that order, and the octree occupancy of each run.
pub(crate) fn order_points(
    positions: &[Vec3],
    points: &[[u32; 1]],
    run_len: usize,
) -> (Vec<u32>, Vec<PointDensity>) {
    let mut order = points.as_flattened().to_vec();
    split_into_runs(positions, &mut order, run_len);
    let densities = order.par_chunks_mut(run_len).map(|run| order_run(positions, run)).collect();
    (order, densities)
}

/// Reorders `vertices` into compact runs, by median splits along the longest axis at a whole number of runs.
fn split_into_runs(positions: &[Vec3], vertices: &mut [u32], run_len: usize) {
    if vertices.len() <= run_len {
        return;
    }
    let samples = vertices.iter().step_by((vertices.len() / 1000) | 1);
    let [min, max] = bounding_box(samples.map(|&vertex| positions[vertex as usize]));
    let axis = (max - min).max_position();
    let middle = vertices.len().div_ceil(run_len) / 2 * run_len;
    vertices.select_nth_unstable_by(middle, |&a, &b| {
        positions[a as usize][axis].total_cmp(&positions[b as usize][axis])
    });
    let (low, high) = vertices.split_at_mut(middle);
    rayon::join(|| split_into_runs(positions, low, run_len), || split_into_runs(positions, high, run_len));
}

/// Inserts two zeros after each bit of a 16-bit value, for a Morton code.
#[inline]
fn spread_bits(value: u32) -> u64 {
    let mut bits = u64::from(value);
    bits = (bits | bits << 16) & 0xff00_00ff;
    bits = (bits | bits << 8) & 0xf00f_00f0_0f00_f00f;
    bits = (bits | bits << 4) & 0x30c3_0c30_c30c_30c3;
    (bits | bits << 2) & 0x9249_2492_4924_9249
}

/// Sorts one run's vertices from the coarsest octree level to the finest, and returns its density.
fn order_run(positions: &[Vec3], vertices: &mut [u32]) -> PointDensity {
    let [min, max] = bounding_box(vertices.iter().map(|&vertex| positions[vertex as usize]));
    let side = (max - min).max_element().max(f32::MIN_POSITIVE);
    // A key is the point's Morton code, above 16 bits for its index in the run.
    let key = |(index, &vertex): (u64, &u32)| {
        let cell = ((positions[vertex as usize] - min) / side * 65_535.0).as_uvec3();
        (spread_bits(cell.x) | spread_bits(cell.y) << 1 | spread_bits(cell.z) << 2) << 16 | index
    };
    let mut keys: Vec<u64> = (0..).zip(&*vertices).map(key).collect();
    keys.sort_unstable();
    let mut levels = vec![Vec::new(); LEVELS + 2];
    let mut previous: Option<u64> = None;
    for key in keys {
        // A point represents its cell from the first level at which it differs from the previous point.
        let level =
            previous.map_or(0, |previous| ((previous ^ key).leading_zeros() as usize / 3).min(LEVELS) + 1);
        previous = Some(key);
        levels[level].push(vertices[key as usize & 0xffff]);
    }
    vertices.copy_from_slice(&levels.concat());
    let mut so_far = 0;
    let cells = std::array::from_fn(|level| {
        so_far += levels[level].len() as u32;
        so_far
    });
    PointDensity { side, cells, points: vertices.len() as u32 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_is_even_in_space_and_leaves_no_hole() {
        // A sheet that is four hundred times as dense in one corner, as near a scanner.
        let grid = |step: f32| {
            (0..40_000).map(move |index| Vec3::new((index % 200) as f32, (index / 200) as f32, 0.0) * step)
        };
        let positions: Vec<_> = grid(0.005).chain(grid(0.000_25)).collect();
        let (order, densities) =
            order_points(&positions, &(0..80_000).map(|vertex| [vertex]).collect::<Vec<_>>(), 4096);
        let thinned = |gap| {
            order
                .chunks(4096)
                .zip(&densities)
                .flat_map(move |(run, density)| &run[..density.thinned(gap).0 as usize])
        };
        assert_eq!(thinned(1e-5).collect::<foldhash::HashSet<_>>().len(), 80_000, "close up, all show");
        let kept: Vec<_> = thinned(0.04).map(|&vertex| positions[vertex as usize]).collect();
        assert!(
            kept.len() < 3000 && kept.iter().filter(|point| point.max_element() < 0.05).count() < 60,
            "{}",
            kept.len()
        );
        assert!(
            positions
                .iter()
                .step_by(97)
                .all(|point| kept.iter().any(|other| (point - other).abs().max_element() <= 0.04))
        );
        assert!(densities.iter().any(|density| (density.spacing() / 0.005 - 1.0).abs() < 0.2));
    }
}
