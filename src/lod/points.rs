//! Orders a cloud's points so that the start of each run is an even sample of it in space.
//!
//! A run is a compact cell of the cloud. In an octree around it, the first point of each cell
//! stands for that cell, and points come in the order of the levels at which they first do. So all
//! points down to a level leave no occupied cell of that level empty, however uneven the cloud is.

use glam::Vec3;
use rayon::prelude::*;

use crate::math::extremes;

const LEVELS: usize = 16;

/// How one run fills its octree.
#[derive(Clone)]
pub(crate) struct Density {
    /// Of the octree's root, in the mesh's own space.
    side: f32,
    /// The occupied cells at each level.
    cells: [u32; LEVELS + 1],
    points: u32,
}

impl Density {
    /// How many of its first points leave no gap wider than `gap`, and the gap that they do leave.
    pub(crate) fn thinned(&self, gap: f32) -> (u32, f32) {
        let level = (self.side / gap).log2().ceil().max(0.0) as usize;
        let (side, own) = (self.side / 2_f32.powi(level.min(LEVELS) as i32), self.spacing());
        self.cells.get(level).filter(|_| side > own).map_or((self.points, own), |&cells| (cells, side))
    }

    /// The usual distance between neighbours on a surface: cells that hold two each are wider by a root of two.
    fn spacing(&self) -> f32 {
        let half = self.cells[LEVELS] as f32 / 2.0;
        let level = self.cells.partition_point(|&cells| (cells as f32) < half).max(1);
        let [below, above] = [level - 1, level].map(|level| self.cells[level] as f32);
        let share = if above > below { (half / below).ln() / (above / below).ln() } else { 1.0 };
        self.side / (level as f32 - 0.5 + share).exp2()
    }
}

/// The vertices in runs of `run`, at most 65,536, and the density of each run.
pub(crate) fn order_points(positions: &[Vec3], points: &[[u32; 1]], run: usize) -> (Vec<u32>, Vec<Density>) {
    let mut order = points.as_flattened().to_vec();
    split(positions, &mut order, run);
    let densities = order.par_chunks_mut(run).map(|run| order_run(positions, run)).collect();
    (order, densities)
}

/// Halves it along its longest side, at a whole number of runs.
fn split(positions: &[Vec3], vertices: &mut [u32], run: usize) {
    if vertices.len() <= run {
        return;
    }
    let samples = vertices.iter().step_by((vertices.len() / 1000) | 1);
    let [min, max] = extremes(samples.map(|&vertex| positions[vertex as usize]));
    let (axis, middle) = ((max - min).max_position(), vertices.len().div_ceil(run) / 2 * run);
    vertices.select_nth_unstable_by(middle, |&a, &b| {
        positions[a as usize][axis].total_cmp(&positions[b as usize][axis])
    });
    let (low, high) = vertices.split_at_mut(middle);
    rayon::join(|| split(positions, low, run), || split(positions, high, run));
}

fn order_run(positions: &[Vec3], vertices: &mut [u32]) -> Density {
    let [min, max] = extremes(vertices.iter().map(|&vertex| positions[vertex as usize]));
    let side = (max - min).max_element().max(f32::MIN_POSITIVE);
    // Two zeros after each bit.
    let spread = |value: u32| {
        let steps = [
            (16, 0xff00_00ff),
            (8, 0xf00f_00f0_0f00_f00f),
            (4, 0x30c3_0c30_c30c_30c3),
            (2, 0x9249_2492_4924_9249),
        ];
        steps
            .into_iter()
            .fold(u64::from(value), |bits, (shift, mask): (u32, u64)| (bits | bits << shift) & mask)
    };
    let key = |(place, &vertex): (u64, &u32)| {
        let cell = ((positions[vertex as usize] - min) / side * 65_535.0).as_uvec3();
        (spread(cell.x) | spread(cell.y) << 1 | spread(cell.z) << 2) << 16 | place
    };
    let mut keys: Vec<u64> = (0..).zip(&*vertices).map(key).collect();
    keys.sort_unstable();
    let (mut levels, mut last) = (vec![Vec::new(); LEVELS + 2], None);
    for key in keys {
        let level = last
            .replace(key)
            .map_or(0, |last: u64| ((last ^ key).leading_zeros() as usize / 3).min(LEVELS) + 1);
        levels[level].push(vertices[key as usize & 0xffff]);
    }
    vertices.copy_from_slice(&levels.concat());
    let mut so_far = 0;
    let cells = std::array::from_fn(|level| {
        so_far += levels[level].len() as u32;
        so_far
    });
    Density { side, cells, points: vertices.len() as u32 }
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
            kept.len() < 3000 && kept.iter().filter(|own| own.max_element() < 0.05).count() < 60,
            "{}",
            kept.len()
        );
        assert!(
            positions
                .iter()
                .step_by(97)
                .all(|own| kept.iter().any(|other| (own - other).abs().max_element() <= 0.04))
        );
        assert!(densities.iter().any(|own| (own.spacing() / 0.005 - 1.0).abs() < 0.2));
    }
}
