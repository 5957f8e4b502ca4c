//! The figures of one direction of a comparison, from its weighted samples.

use glam::DVec3;
use rayon::prelude::*;

/// The number of samples in a parallel task. Partial sums are added in order, so no figure depends on the threads.
const CHUNK: usize = 1 << 16;

/// A place, and the deviation there.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Spot {
    pub position: DVec3,
    pub distance: f64,
}

/// The summary of the deviations in one direction.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Statistics {
    /// The number of places that were measured, apart from the search for the extremes.
    pub samples: u64,
    pub min: Spot,
    pub max: Spot,
    pub mean: f64,
    pub rms: f64,
    pub std: f64,
    /// The 95th percentile of the absolute distance.
    pub p95: f64,
}

impl Statistics {
    /// The largest absolute distance.
    pub(crate) fn worst(&self) -> f64 {
        self.max.distance.max(-self.min.distance)
    }
}

/// Distances, each of which stands for some area or for one point.
#[derive(Clone, Copy)]
pub(super) struct Samples<'a> {
    pub distances: &'a [f64],
    /// The area of each sample. Empty if all weigh the same.
    pub areas: &'a [f64],
}

impl Samples<'_> {
    fn weight(&self, index: usize) -> f64 {
        self.areas.get(index).copied().unwrap_or(1.0)
    }

    /// The weighted mean of `value`, which is given each distance.
    pub fn mean_of(&self, value: impl Fn(f64) -> f64 + Sync) -> f64 {
        let of_chunk = |(chunk, distances): (usize, &[f64])| {
            (chunk * CHUNK..).zip(distances).fold((0.0, 0.0), |(sum, total), (index, &distance)| {
                (sum + self.weight(index) * value(distance), total + self.weight(index))
            })
        };
        let sums: Vec<(f64, f64)> = self.distances.par_chunks(CHUNK).enumerate().map(of_chunk).collect();
        sums.iter().map(|sum| sum.0).sum::<f64>() / sums.iter().map(|sum| sum.1).sum::<f64>()
    }

    /// The share of the weight in each of `bins` equal bins over `range`. The end bins take what is outside.
    pub fn histogram(&self, [low, high]: [f64; 2], bins: usize) -> Vec<f64> {
        let mut weights = vec![0.0; bins];
        let bins_per_unit = bins as f64 / (high - low);
        for (index, distance) in self.distances.iter().enumerate() {
            weights[(((distance - low) * bins_per_unit) as usize).min(bins - 1)] += self.weight(index);
        }
        let total: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / total).collect()
    }

    /// The absolute distance that `share` of the weight does not exceed.
    fn percentile(&self, share: f64) -> f64 {
        let magnitudes = self.distances.iter().map(|distance| distance.abs());
        if self.areas.is_empty() {
            // This interpolates between ranks, as NumPy does.
            let mut magnitudes: Vec<f64> = magnitudes.collect();
            let rank = share * (magnitudes.len() - 1) as f64;
            let (_, &mut below, above) = magnitudes.select_nth_unstable_by(rank as usize, f64::total_cmp);
            return below + rank.fract() * (above.iter().copied().reduce(f64::min).unwrap_or(below) - below);
        }
        let mut sorted: Vec<(f64, f64)> = magnitudes.zip(self.areas.iter().copied()).collect();
        sorted.par_sort_unstable_by_key(|(magnitude, area)| (magnitude.to_bits(), area.to_bits()));
        let mut remaining = share * self.areas.iter().sum::<f64>();
        let reaches_share = |(_, area): &&(f64, f64)| {
            remaining -= area;
            remaining <= 0.0
        };
        sorted.iter().find(reaches_share).map_or(0.0, |sample| sample.0)
    }

    /// Summarises the samples. The extremes are found apart from them, and `count` includes vertices.
    pub fn statistics(&self, count: usize, [min, max]: [Spot; 2]) -> Statistics {
        let mean = self.mean_of(|distance| distance);
        Statistics {
            samples: count as u64,
            min,
            max,
            mean,
            rms: self.mean_of(|distance| distance * distance).sqrt(),
            std: self.mean_of(|distance| (distance - mean).powi(2)).sqrt(),
            p95: self.percentile(0.95),
        }
    }
}
