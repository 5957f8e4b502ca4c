//! Animation clips: keyframe tracks, what they animate, and interpolation between keys.

use std::sync::Arc;

use foldhash::HashSet;
use glam::{Quat, Vec4};

/// A named animation: a set of keyframe tracks that play together.
#[derive(Debug)]
pub(crate) struct Clip {
    pub name: String,
    /// When the clip starts, in seconds on the file's own timeline.
    pub start: f64,
    /// When the clip ends, in seconds on the file's own timeline.
    pub end: f64,
    /// Each animated property, with its keyframes.
    pub channels: Vec<(ChannelTarget, Track)>,
}

/// The property that a track animates. An unnamed `u32` is a node of the tree.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ChannelTarget {
    Translation(u32),
    Rotation(u32),
    Scale(u32),
    Visibility(u32),
    /// The weights of the morph targets of one [`crate::scene::Deformer::morph_set`], from target `first` on.
    MorphWeights {
        morph_set: u32,
        first: usize,
    },
    /// The material property at `path`, which the material's [`super::MaterialAnimator`] interprets.
    Material {
        animation_id: u32,
        path: String,
    },
}

/// How values are computed between two keyframes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Interpolation {
    Step,
    Linear,
    /// Cubic Hermite spline: each key has an incoming tangent, a value and an outgoing tangent.
    Cubic,
}

/// The keyframes of one animated property.
#[derive(Clone, Debug)]
pub(crate) struct Track {
    /// The time of each key in seconds, in order; never empty.
    pub(super) times: Arc<[f64]>,
    /// `width` floats for each key, or three times as many with cubic interpolation.
    values: Arc<[f32]>,
    interpolation: Interpolation,
    /// The number of floats in one value, such as 4 for a rotation.
    width: usize,
}

/// What a channel animates, without regard to which of its properties.
#[derive(PartialEq, Eq, Hash)]
enum AnimatedObject {
    Node(u32),
    MorphSet(u32),
    Material(u32),
}

impl Clip {
    /// The name of the clip that [`Self::combine`] makes.
    pub(crate) const ALL: &str = "all";

    /// Makes one clip that plays `clips` together, except each that shares a target with an earlier one. Also
    /// returns whether all of them are in it.
    pub(super) fn combine(clips: &[Self]) -> (Self, bool) {
        let mut combined =
            Self { name: Self::ALL.into(), start: f64::MAX, end: f64::MIN, channels: Vec::new() };
        let mut taken = HashSet::default();
        let mut has_all = true;
        for clip in clips.iter().filter(|clip| !clip.channels.is_empty()) {
            let objects = || clip.channels.iter().map(|(target, _)| target.object());
            if objects().any(|object| taken.contains(&object)) {
                has_all = false;
                continue;
            }
            taken.extend(objects());
            combined.start = combined.start.min(clip.start);
            combined.end = combined.end.max(clip.end);
            combined.channels.extend_from_slice(&clip.channels);
        }
        (combined, has_all)
    }

    /// Whether `wanted` is its name in any letter case. Blender's "Armature|Walk" is also called "Walk".
    pub(super) fn is_called(&self, wanted: &str) -> bool {
        let names = [&self.name, self.name.rsplit('|').next().unwrap_or_default()];
        names.iter().any(|name| name.to_lowercase() == wanted.to_lowercase())
    }

    pub(crate) fn duration(&self) -> f64 {
        self.end - self.start
    }

    /// Returns the time on the clip's timeline after it has looped for `seconds` from its start.
    pub(crate) fn looped_time(&self, seconds: f64) -> f64 {
        self.start + if self.duration() > 0.0 { seconds.rem_euclid(self.duration()) } else { 0.0 }
    }
}

impl ChannelTarget {
    fn object(&self) -> AnimatedObject {
        match *self {
            Self::Translation(node) | Self::Rotation(node) | Self::Scale(node) | Self::Visibility(node) => {
                AnimatedObject::Node(node)
            }
            Self::MorphWeights { morph_set, .. } => AnimatedObject::MorphSet(morph_set),
            Self::Material { animation_id, .. } => AnimatedObject::Material(animation_id),
        }
    }

    /// Returns the animated node, if the target is a property of a node.
    pub(super) fn node(&self) -> Option<u32> {
        match self.object() {
            AnimatedObject::Node(node) => Some(node),
            _ => None,
        }
    }
}

impl Track {
    /// Validates the keyframes. The error is a clause about the channel, to end a warning with.
    pub(crate) fn new(
        times: Arc<[f64]>,
        values: Vec<f32>,
        interpolation: Interpolation,
        width: usize,
    ) -> Result<Self, &'static str> {
        let floats_per_key = width * if interpolation == Interpolation::Cubic { 3 } else { 1 };
        if times.is_empty() || width == 0 {
            Err("it has no keys")
        } else if !times.iter().all(|time| time.is_finite()) {
            Err("some of its times are not numbers")
        } else if !times.is_sorted() {
            Err("its times are not in order")
        } else if values.len() != times.len() * floats_per_key {
            Err("it does not have one value for each time")
        } else if !values.iter().all(|value| value.is_finite()) {
            Err("some of its values are not numbers")
        } else {
            Ok(Self { times, values: values.into(), interpolation, width })
        }
    }

    /// Returns the times of the first and the last key.
    pub(crate) fn time_range(&self) -> [f64; 2] {
        [self.times[0], self.times[self.times.len() - 1]]
    }

    /// Returns the number of floats in all keys together.
    pub(crate) fn value_count(&self) -> usize {
        self.values.len()
    }

    /// Whether any key differs noticeably from the value `rest`.
    pub(crate) fn differs_from(&self, rest: &[f32]) -> bool {
        self.values
            .iter()
            .zip(rest.iter().cycle())
            .any(|(value, rest)| (value - rest).abs() > 1e-5 * rest.abs().max(1.0))
    }

    /// Returns the keys before and after `time`, and the fraction of the way from the first to the second.
    fn surrounding_keys(&self, time: f64) -> ([usize; 2], f32) {
        // A key's time has been rounded to single precision, and must not come just too late.
        let later = self.times.partition_point(|&key| key <= time + 2e-7 * time.abs());
        let (before, after) = (later.saturating_sub(1), later.min(self.times.len() - 1));
        if before == after || self.interpolation == Interpolation::Step {
            return ([before; 2], 0.0);
        }
        let fraction = (time - self.times[before]) / (self.times[after] - self.times[before]);
        ([before, after], fraction.max(0.0) as f32)
    }

    /// Returns each component of the value at `time`. Outside the keys, the first or last value holds.
    pub(super) fn sample(&self, time: f64) -> impl Iterator<Item = f32> + '_ {
        let ([before, after], fraction) = self.surrounding_keys(time);
        let seconds = (self.times[after] - self.times[before]) as f32;
        (0..self.width).map(move |component| {
            let value = |index: usize| self.values[index * self.width + component];
            if self.interpolation != Interpolation::Cubic {
                return value(before) * (1.0 - fraction) + value(after) * fraction;
            }
            let (rest, eased) = (1.0 - fraction, fraction * fraction * (3.0 - 2.0 * fraction));
            let slopes = value(3 * before + 2) * rest - value(3 * after) * fraction;
            value(3 * before + 1) * (1.0 - eased)
                + value(3 * after + 1) * eased
                + slopes * seconds * fraction * rest
        })
    }

    /// Returns the first four components of the value at `time`, padded with zeros.
    pub(super) fn vector_at(&self, time: f64) -> Vec4 {
        let mut values = self.sample(time);
        Vec4::from(std::array::from_fn(|_| values.next().unwrap_or(0.0)))
    }

    /// Returns the rotation at `time`, by slerp if the track is linear. The track must have a width of four.
    pub(super) fn rotation_at(&self, time: f64) -> Quat {
        let unit = |parts: Vec4| parts.try_normalize().map_or(Quat::IDENTITY, Quat::from_vec4);
        if self.interpolation != Interpolation::Linear {
            return unit(self.vector_at(time));
        }
        let (keys, fraction) = self.surrounding_keys(time);
        let [from, to] = keys.map(|key| unit(Vec4::from_slice(&self.values[4 * key..])));
        from.slerp(to, fraction).normalize()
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
        let at = |track: &Track, time| track.sample(time).next().unwrap();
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
        let error = |times: &[f64], values: &[f32]| track(times, values, Interpolation::Linear).unwrap_err();
        assert!(error(&[], &[]).contains("no keys") && error(&[1.0, 0.0], &[0.0; 2]).contains("order"));
        assert!(
            error(&[f64::NAN], &[0.0]).contains("times") && error(&[0.0], &[f32::NAN]).contains("values")
        );
        assert!(error(&[0.0, 1.0], &[0.0]).contains("one value"));
    }
}
