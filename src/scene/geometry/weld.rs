//! Vertex welding: finds the vertices that have exactly the same position.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use glam::Vec3;
use rayon::prelude::*;

/// Marks a free slot of the hash table.
const EMPTY: u32 = u32::MAX;

/// The number of hash table slots that are prefetched at once.
const PREFETCH_SLOTS: usize = 64;

/// Returns, for each vertex, the lowest index of a vertex at the same position.
pub(crate) fn weld(positions: &[Vec3]) -> Vec<u32> {
    // A lock-free hash table of vertex indices with linear probing, which all threads fill at once.
    let slots = (positions.len() * 3 / 2 + 2).next_power_of_two();
    let table: Vec<AtomicU32> =
        (0..slots).into_par_iter().with_min_len(1 << 16).map(|_| AtomicU32::new(EMPTY)).collect();
    let seed = foldhash::fast::RandomState::default();
    let first_slot = |position: Vec3| {
        // Adding zero turns -0 into +0.
        let bits = (position + Vec3::ZERO).to_array().map(f32::to_bits);
        let key = u128::from(bits[0]) | u128::from(bits[1]) << 32 | u128::from(bits[2]) << 64;
        std::hash::BuildHasher::hash_one(&seed, key) as usize & (slots - 1)
    };
    let insert = |(index, &position): (usize, &Vec3)| {
        if index % PREFETCH_SLOTS == 0 {
            // Atomic writes wait for memory one at a time, but plain reads wait together.
            let next = positions[index..].iter().take(PREFETCH_SLOTS);
            std::hint::black_box(
                next.fold(0, |all, &position| all ^ table[first_slot(position)].load(Relaxed)),
            );
        }
        let mut slot = first_slot(position);
        loop {
            match table[slot].compare_exchange(EMPTY, index as u32, Relaxed, Relaxed) {
                Ok(_) => return slot as u32,
                Err(other) if positions[other as usize] == position => {
                    if other > index as u32 {
                        table[slot].fetch_min(index as u32, Relaxed);
                    }
                    return slot as u32;
                }
                Err(_) => slot = (slot + 1) & (slots - 1),
            }
        }
    };
    let mut welded: Vec<u32> = positions.par_iter().enumerate().with_min_len(1 << 14).map(insert).collect();
    welded.par_iter_mut().with_min_len(1 << 14).for_each(|slot| *slot = table[*slot as usize].load(Relaxed));
    welded
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_positions_map_to_the_first_of_them() {
        let positions: Vec<_> = (0..100_000)
            .map(|index| Vec3::new((index % 777) as f32, if index % 2 == 0 { 0.0 } else { -0.0 }, 1.0))
            .collect();
        assert!(weld(&positions).into_iter().zip(0..).all(|(first, index)| first == index % 777));
    }
}
