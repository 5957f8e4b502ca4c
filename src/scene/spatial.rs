//! Puts triangles in an order in which neighbours in the list are neighbours in space.

use rayon::prelude::*;

use super::Mesh;

/// `triangles`, which index the mesh's, along a Morton curve through their centres.
pub(crate) fn spatial_order(mesh: &Mesh, triangles: impl IndexedParallelIterator<Item = u32>) -> Vec<u32> {
    // The code gets every bit of the word that the index does not need.
    let index_bits = mesh.triangles.len().max(1).ilog2() + 1;
    let cells = (1_u64 << ((64 - index_bits) / 3)) as f32;
    let key = |index: u32| {
        let [a, b, c] = mesh.corners(mesh.triangles.indices[index as usize]);
        let cell = (((a + b + c) / 6.0 + 0.5) * cells).min(glam::Vec3::splat(cells - 1.0)).as_uvec3();
        (spread(cell.x) | spread(cell.y) << 1 | spread(cell.z) << 2) << index_bits | u64::from(index)
    };
    let mut keys: Vec<u64> = triangles.with_min_len(1 << 14).map(key).collect();
    keys.par_sort_unstable();
    keys.par_iter().with_min_len(1 << 16).map(|key| (key & ((1 << index_bits) - 1)) as u32).collect()
}

/// Puts two zeros after each of the low 21 bits.
fn spread(value: u32) -> u64 {
    let steps = [
        (32, 0x001f_0000_0000_ffff),
        (16, 0x001f_0000_ff00_00ff),
        (8, 0x100f_00f0_0f00_f00f),
        (4, 0x10c3_0c30_c30c_30c3),
        (2, 0x1249_2492_4924_9249),
    ];
    steps.into_iter().fold(u64::from(value), |bits, (shift, mask)| (bits | bits << shift) & mask)
}
