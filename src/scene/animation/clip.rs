//! Clips: keys for what changes, and the values between them.

use std::sync::Arc;

use glam::{Quat, Vec4};

#[derive(Debug)]
pub(crate) struct Clip {
    pub name: String,
    /// In seconds of the file's own timeline.
    pub start: f64,
    pub end: f64,
    pub channels: Vec<(Target, Track)>,
}

/// What a track changes. The numbers are nodes of the tree, unless they are named.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Target {
    Translation(u32),
    Rotation(u32),
    Scale(u32),
    Visibility(u32),
    /// Of [`crate::scene::Deformer::morph`]'s targets, from the `first` on.
    Weights {
        morph: u32,
        first: usize,
    },
    /// Whatever the material's [`super::Recipe`] takes the `path` to mean.
    Material {
        recipe: u32,
        path: String,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Interpolation {
    Step,
    Linear,
    /// Each key has an incoming slope, a value and an outgoing slope.
    Cubic,
}

#[derive(Clone, Debug)]
pub(crate) struct Track {
    pub(super) times: Arc<[f64]>,
    values: Vec<f32>,
    interpolation: Interpolation,
    /// Numbers in one value.
    width: usize,
}

impl Clip {
    pub(crate) fn duration(&self) -> f64 {
        self.end - self.start
    }

    /// Where a looping clip is, so many seconds after its start.
    pub(crate) fn looped(&self, seconds: f64) -> f64 {
        self.start + if self.duration() > 0.0 { seconds.rem_euclid(self.duration()) } else { 0.0 }
    }
}

impl Target {
    pub(super) fn node(&self) -> Option<u32> {
        match *self {
            Self::Translation(node) | Self::Rotation(node) | Self::Scale(node) | Self::Visibility(node) => {
                Some(node)
            }
            Self::Weights { .. } | Self::Material { .. } => None,
        }
    }
}

impl Track {
    /// Fails with the rest of a sentence about the keys.
    pub(crate) fn new(
        times: Arc<[f64]>,
        values: Vec<f32>,
        interpolation: Interpolation,
        width: usize,
    ) -> Result<Self, &'static str> {
        let each = width * if interpolation == Interpolation::Cubic { 3 } else { 1 };
        if times.is_empty() || width == 0 {
            Err("it has no keys")
        } else if !times.iter().all(|time| time.is_finite()) {
            Err("some of its times are not numbers")
        } else if !times.is_sorted() {
            Err("its times are not in order")
        } else if values.len() != times.len() * each {
            Err("it does not have one value for each time")
        } else if !values.iter().all(|value| value.is_finite()) {
            Err("some of its values are not numbers")
        } else {
            Ok(Self { times, values, interpolation, width })
        }
    }

    pub(crate) fn span(&self) -> [f64; 2] {
        [self.times[0], self.times[self.times.len() - 1]]
    }

    pub(crate) fn value_count(&self) -> usize {
        self.values.len()
    }

    /// Whether it ever has another value than this.
    pub(crate) fn leaves(&self, rest: &[f32]) -> bool {
        self.values
            .iter()
            .zip(rest.iter().cycle())
            .any(|(own, rest)| (own - rest).abs() > 1e-5 * rest.abs().max(1.0))
    }

    /// The keys on both sides of `time`, and how far it is from the first to the second.
    fn around(&self, time: f64) -> ([usize; 2], f32) {
        // A key's time has been rounded to single precision, and must not come just too late.
        let later = self.times.partition_point(|&key| key <= time + 2e-7 * time.abs());
        let (before, after) = (later.saturating_sub(1), later.min(self.times.len() - 1));
        if before == after || self.interpolation == Interpolation::Step {
            return ([before; 2], 0.0);
        }
        (
            [before, after],
            ((time - self.times[before]) / (self.times[after] - self.times[before])).max(0.0) as f32,
        )
    }

    pub(super) fn at(&self, time: f64) -> impl Iterator<Item = f32> + '_ {
        let ([before, after], share) = self.around(time);
        let seconds = (self.times[after] - self.times[before]) as f32;
        (0..self.width).map(move |component| {
            let value = |place: usize| self.values[place * self.width + component];
            if self.interpolation != Interpolation::Cubic {
                return value(before) * (1.0 - share) + value(after) * share;
            }
            let (rest, eased) = (1.0 - share, share * share * (3.0 - 2.0 * share));
            let slopes = value(3 * before + 2) * rest - value(3 * after) * share;
            value(3 * before + 1) * (1.0 - eased)
                + value(3 * after + 1) * eased
                + slopes * seconds * share * rest
        })
    }

    pub(super) fn vector_at(&self, time: f64) -> Vec4 {
        let mut values = self.at(time);
        Vec4::from(std::array::from_fn(|_| values.next().unwrap_or(0.0)))
    }

    /// The track must be four wide.
    pub(super) fn rotation_at(&self, time: f64) -> Quat {
        let unit = |parts: Vec4| parts.try_normalize().map_or(Quat::IDENTITY, Quat::from_vec4);
        if self.interpolation != Interpolation::Linear {
            return unit(self.vector_at(time));
        }
        let (keys, share) = self.around(time);
        let [from, to] = keys.map(|key| unit(Vec4::from_slice(&self.values[4 * key..])));
        from.slerp(to, share).normalize()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn track(times: &[f64], values: &[f32], interpolation: Interpolation) -> Result<Track, &'static str> {
        Track::new(times.into(), values.to_vec(), interpolation, 1)
    }

    #[test]
    fn values_are_held_outside_the_keys_and_interpolated_between() {
        let at = |track: &Track, time| track.at(time).next().unwrap();
        let linear = track(&[1.0, 3.0], &[10.0, 20.0], Interpolation::Linear).unwrap();
        assert_eq!([0.0, 1.5, 9.0].map(|time| at(&linear, time)), [10.0, 12.5, 20.0]);
        let step = track(&[0.0, f64::from(0.1_f32)], &[1.0, 2.0], Interpolation::Step).unwrap();
        assert_eq!([0.099, 0.1].map(|time| at(&step, time)), [1.0, 2.0]);
        // The cube of the time, from its values and slopes at 1 and 3.
        let cubic = track(&[1.0, 3.0], &[0.0, 1.0, 3.0, 27.0, 27.0, 0.0], Interpolation::Cubic).unwrap();
        assert_eq!([0.0, 1.5, 2.0, 4.0].map(|time| at(&cubic, time)), [1.0, 3.375, 8.0, 27.0]);
    }

    #[test]
    fn a_rotation_turns_evenly_and_the_short_way() {
        let keys = [Quat::IDENTITY, -Quat::from_rotation_z(2.0)].map(|key| key.to_array()).concat();
        let track = Track::new([0.0, 1.0].into(), keys, Interpolation::Linear, 4).unwrap();
        assert!(track.rotation_at(0.25).dot(Quat::from_rotation_z(0.5)).abs() > 0.999_999);
    }

    #[test]
    fn keys_that_cannot_be_played_are_refused() {
        let fault = |times: &[f64], values: &[f32]| track(times, values, Interpolation::Linear).unwrap_err();
        assert!(fault(&[], &[]).contains("no keys") && fault(&[1.0, 0.0], &[0.0; 2]).contains("order"));
        assert!(
            fault(&[f64::NAN], &[0.0]).contains("times") && fault(&[0.0], &[f32::NAN]).contains("values")
        );
        assert!(fault(&[0.0, 1.0], &[0.0]).contains("one value"));
    }
}
