//! Finds the subject of a capture of Gaussian splats, among its floaters, its surroundings and its far shell of sky.
//!
//! The search runs on a sample of the centres. Only the final bounds are taken over all of them.

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use crate::scene::{Bounds, Mesh, Part, Scene};

/// About this many splats are sampled.
const SAMPLES: usize = 8000;
/// A capture with fewer visible splats than this is all subject.
const MIN_SAMPLES: usize = 32;
/// Splats that are fainter than this do not say where the subject is.
const MIN_OPACITY: f32 = 0.1;
/// A splat's neighbours are within this fraction of its distance from the middle of the capture.
const NEIGHBORHOOD: f64 = 0.2;
/// A floater has fewer neighbours than one in this many samples.
const SAMPLES_PER_NEIGHBOR: usize = 1500;
/// A shell is at least this many times as far from the middle as anything inside it.
const MIN_GAP_RATIO: f64 = 2.0;
/// What lies beyond a gap is background if it has at most this fraction of the splats.
const MAX_STRAY_FRACTION: f64 = 0.02;
/// It is background too if its splats are this many times as large as those inside.
const MIN_COARSENESS: f64 = 4.0;
/// Splats surround the middle if they are in this many of the 96 texels of a cube map around it.
const MIN_SURROUNDING_TEXELS: u32 = 20;
/// The mean of their directions must also be shorter than this. That of a hemisphere is a half.
const MAX_SURROUNDING_BIAS: f64 = 0.7;
/// A capture is of a place, and not of an object, if it goes on all around beyond this many times its median distance.
const SURROUNDINGS_RATIO: f64 = 3.0;
/// So is one whose coarse splats go on beyond this many times that, as when all its cameras faced one way.
const BACKDROP_RATIO: f64 = 8.0;
/// The least fraction of the splats that such surroundings have.
const MIN_SURROUNDINGS_FRACTION: f64 = 0.05;
/// The subject of a place is this many times as wide as its dense core, which misses the ends of a long one.
const CORE_GROWTH: f64 = 1.5;
/// The subject takes in what the sample has missed, up to this fraction of its longest side away.
const MARGIN: f64 = 0.1;
/// A mesh of at most this many splats is framed by their extent. With more, the image's margin has room for that.
const MAX_FRAMED_BY_EXTENT: usize = 1000;
/// The extent of a Gaussian, in standard deviations.
const EXTENT: f32 = 3.0;

/// One sampled splat, in the file's coordinates.
struct Sample {
    center: DVec3,
    /// Its largest standard deviation.
    size: f64,
    /// Its distance from the middle of the capture.
    distance: f64,
}

/// A sample of a capture's splats, from its middle outward. It is never empty.
struct RadialSample {
    middle: DVec3,
    samples: Vec<Sample>,
}

impl Scene {
    /// How [`Scene::left_out_of_frame`] names the rest of a capture. It gets no warning, since most captures have one.
    pub(crate) const CAPTURE_BACKGROUND: &str = "the background of the capture";

    /// Whether the framed subject is inside the background of a capture.
    pub(crate) fn has_capture_background(&self) -> bool {
        self.left_out_of_frame.iter().any(|what| what == Self::CAPTURE_BACKGROUND)
    }

    /// Returns the bounds of the subject of `captures`, which are parts with splats, or `None` if it is all of them.
    pub(super) fn subject_of_captures(&self, captures: &[&Part]) -> Option<Bounds> {
        let mut sample = RadialSample::new(self.sample_splats(captures))?;
        sample.drop_floaters();
        sample.drop_shell();
        let is_cropped = sample.drop_surroundings();
        let found = sample.samples.iter().map(|sample| sample.center).fold(Bounds::EMPTY, Bounds::including);
        if is_cropped {
            return Some(found);
        }
        let margin = 2.0 * MARGIN * found.half_size().max_element();
        let limits = Bounds { min: found.min - margin, max: found.max + margin };
        if captures.iter().all(|part| limits.union(part.bounds) == limits) {
            return None;
        }
        let of_part = |part: &&Part| {
            let of_chunk = |chunk: &[Vec3]| {
                let centers = chunk.iter().map(|center| part.transform.transform_point3(center.as_dvec3()));
                centers.filter(|&center| limits.contains(center)).fold(found, Bounds::including)
            };
            self.mesh_of(part).positions.par_chunks(1 << 16).map(of_chunk).reduce(|| found, Bounds::union)
        };
        captures.iter().map(of_part).reduce(Bounds::union)
    }

    /// Returns an even sample of the splats of `captures`, without the faint ones unless nearly all are.
    fn sample_splats(&self, captures: &[&Part]) -> Vec<Sample> {
        let total: usize = captures.iter().map(|part| self.mesh_of(part).splat_count()).sum();
        let count = total.min(SAMPLES);
        let stride = total as f64 / count as f64;
        // Each is jittered within its stride, so that a pattern in the file's order cannot alias with that.
        let jitter = |number: usize| if total > count { (number as f64 * 0.618_034).fract() } else { 0.0 };
        let mut indices =
            (0..count).map(|number| ((number as f64 + jitter(number)) * stride) as usize).peekable();
        let (mut visible, mut faint, mut first) = (Vec::new(), Vec::new(), 0);
        for part in captures {
            let mesh = self.mesh_of(part);
            let Some(splats) = &mesh.splats else { continue };
            let to_file = (part.transform.matrix3 / mesh.scale).determinant().abs().cbrt();
            while let Some(index) = indices.next_if(|&index| index < first + splats.len()) {
                let splat = &splats.packed()[index - first];
                let center = part.transform.transform_point3(mesh.positions[index - first].as_dvec3());
                let list = if splat.opacity() < MIN_OPACITY { &mut faint } else { &mut visible };
                list.push(Sample { center, size: f64::from(splat.max_scale()) * to_file, distance: 0.0 });
            }
            first += splats.len();
        }
        if visible.len() < count / 10 {
            visible.append(&mut faint);
        }
        visible
    }

    /// Grows the bounds to hold the Gaussians of parts that have only a few. Sections keep to the box of the centres.
    pub(super) fn frame_extent_of_few_splats(&mut self) {
        let of_centers = self.bounds;
        for part in &mut self.parts {
            let to_file = |point: Vec3| part.transform.transform_point3(point.as_dvec3());
            let mut grown = part.bounds;
            for (center, hull) in self.meshes[part.mesh as usize].hulls_of_few_splats() {
                let bounds = hull.map(to_file).fold(Bounds::EMPTY, Bounds::including);
                grown = grown.union(bounds);
                // The tolerance is for the rounding of positions.
                let outside = to_file(center).distance(to_file(center).clamp(of_centers.min, of_centers.max));
                let is_in_subject =
                    self.left_out_of_frame.is_empty() || outside <= 1e-4 * of_centers.half_size().length();
                if part.is_framed && part.is_present && is_in_subject {
                    self.bounds = self.bounds.union(bounds);
                    self.pose_bounds.get_or_insert(of_centers);
                }
            }
            part.bounds = grown;
        }
    }
}

impl Mesh {
    /// Returns each splat's centre, and 26 points of the ellipsoid in which it shows, unless the mesh has many splats.
    pub(in crate::scene) fn hulls_of_few_splats(
        &self,
    ) -> impl Iterator<Item = (Vec3, impl Iterator<Item = Vec3>)> {
        let few = self.splats.as_ref().filter(|splats| splats.len() <= MAX_FRAMED_BY_EXTENT);
        let scale = EXTENT / self.scale as f32;
        few.into_iter().flat_map(|splats| splats.packed()).zip(&self.positions).map(
            move |(splat, &center)| {
                let axes = splat.unpack().axes() * scale;
                let lattice = (0..27_u8).map(|index| [index % 3, index / 3 % 3, index / 9].map(f32::from));
                let directions = lattice.filter_map(|point| (Vec3::from(point) - 1.0).try_normalize());
                (center, directions.map(move |direction| center + axes * direction))
            },
        )
    }
}

impl RadialSample {
    /// Sorts `samples` around the middle of their densest part. Returns `None` if they are too few to judge.
    fn new(samples: Vec<Sample>) -> Option<Self> {
        let count = samples.len();
        if count < MIN_SAMPLES {
            return None;
        }
        let mut sample = Self { middle: DVec3::ZERO, samples };
        // A dome of sky draws the median of all toward itself, so later rounds take that of the nearest half.
        for nearest in [count, count / 2, count / 2] {
            sample.recenter(nearest);
        }
        // That may be one side of a hollow subject, so the last round looks a little further.
        sample.recenter(sample.count_within(SURROUNDINGS_RATIO * sample.samples[count / 5].distance));
        Some(sample)
    }

    /// Makes the median of the first `count` samples the middle, and sorts all by their distance from it.
    fn recenter(&mut self, count: usize) {
        let nearest = &self.samples[..count];
        self.middle = DVec3::from([0, 1, 2].map(|axis| median(nearest, |sample| sample.center[axis])));
        for sample in &mut self.samples {
            sample.distance = sample.center.distance(self.middle);
        }
        self.samples.sort_unstable_by(|a, b| a.distance.total_cmp(&b.distance));
    }

    /// Returns the number of samples that are no further than `distance` from the middle.
    fn count_within(&self, distance: f64) -> usize {
        self.samples.partition_point(|sample| sample.distance <= distance)
    }

    /// Drops those of the outer two thirds that have few neighbours. The neighbourhood grows with the distance, so
    /// that the sparse limbs of an object stay.
    fn drop_floaters(&mut self) {
        let needed = self.samples.len() / SAMPLES_PER_NEIGHBOR;
        let has_neighbors = |(index, sample): (usize, &Sample)| {
            let reach = NEIGHBORHOOD * sample.distance;
            let first = self.samples.partition_point(|other| other.distance < sample.distance - reach);
            let candidates = self.samples[first..self.count_within(sample.distance + reach)].iter();
            let mut near =
                candidates.filter(|other| other.center.distance_squared(sample.center) <= reach * reach);
            // One of them is the sample itself.
            index < self.samples.len() / 3 || near.nth(needed).is_some()
        };
        let stays: Vec<bool> = self.samples.par_iter().enumerate().map(has_neighbors).collect();
        let mut stays = stays.into_iter();
        self.samples.retain(|_| stays.next() == Some(true));
    }

    /// Drops all beyond the first wide gap, if that is background and not a second subject.
    fn drop_shell(&mut self) {
        let count = self.samples.len();
        let is_gap = |&index: &usize| {
            let inner = self.samples[index - 1].distance;
            inner > 0.0 && self.samples[index].distance > MIN_GAP_RATIO * inner
        };
        let has_background_from = |&index: &usize| {
            let (inside, outside) = self.samples.split_at(index);
            outside.len() as f64 <= MAX_STRAY_FRACTION * count as f64
                || is_coarser(outside, inside)
                || self.is_surrounded_by(outside)
        };
        if let Some(first) = (count.div_ceil(5)..count).filter(is_gap).find(has_background_from) {
            self.samples.truncate(first);
        }
    }

    /// In a capture of a place, which thins out with no gap, keeps what is around its core: the sphere with the most splats
    /// for its radius. Training puts them where the cameras looked from nearby. Returns whether it was a place.
    fn drop_surroundings(&mut self) -> bool {
        let count = self.samples.len();
        let inner_half = &self.samples[..count.div_ceil(2)];
        let beyond = |ratio: f64| {
            let far = &self.samples[self.count_within(ratio * inner_half[inner_half.len() - 1].distance)..];
            (far.len() as f64 >= MIN_SURROUNDINGS_FRACTION * count as f64).then_some(far)
        };
        let is_place = beyond(SURROUNDINGS_RATIO).is_some_and(|far| self.is_surrounded_by(far))
            || beyond(BACKDROP_RATIO).is_some_and(|far| is_coarser(far, inner_half));
        if is_place {
            let radius_per_splat = |&last: &usize| self.samples[last].distance / (last + 1) as f64;
            let last = (count / 4..count).min_by(|a, b| radius_per_splat(a).total_cmp(&radius_per_splat(b)));
            let radius = CORE_GROWTH * self.samples[last.unwrap_or(count - 1)].distance;
            self.samples.truncate(self.count_within(radius));
        }
        is_place
    }

    /// Whether `samples` lie in many directions from the middle, as a sky or a horizon does.
    fn is_surrounded_by(&self, samples: &[Sample]) -> bool {
        let texel = |sample: &Sample| {
            let offset = sample.center - self.middle;
            let axis = offset.abs().max_position();
            let along =
                |step: usize| ((2.0 + 2.0 * offset[(axis + step) % 3] / offset[axis]) as usize).min(3);
            let face = 2 * axis + usize::from(offset[axis] < 0.0);
            1_u128 << (16 * face + 4 * along(1) + along(2))
        };
        let directions: DVec3 =
            samples.iter().map(|sample| (sample.center - self.middle).normalize_or_zero()).sum();
        samples.iter().map(texel).fold(0, |all, texel| all | texel).count_ones() >= MIN_SURROUNDING_TEXELS
            && directions.length() < MAX_SURROUNDING_BIAS * samples.len() as f64
    }
}

/// Whether the splats `outside` are far larger than those `inside`, as they are far from the cameras.
fn is_coarser(outside: &[Sample], inside: &[Sample]) -> bool {
    median(outside, |sample| sample.size) > MIN_COARSENESS * median(inside, |sample| sample.size)
}

/// Returns the median `value` of `samples`, of which there must be at least one.
fn median(samples: &[Sample], value: impl Fn(&Sample) -> f64) -> f64 {
    let mut values: Vec<f64> = samples.iter().map(value).collect();
    *values.select_nth_unstable_by(samples.len() / 2, f64::total_cmp).1
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::options::{Arrangement, Frame};
    use crate::testing::{TestSplat, load_splats, on_sphere};

    /// A sphere of `count` splats of this `size`.
    fn sphere(center: DVec3, radius: f64, count: usize, size: f64) -> Vec<TestSplat> {
        on_sphere(count).map(|direction| TestSplat::round(center + radius * direction, size)).collect()
    }

    fn ball() -> Vec<TestSplat> {
        sphere(DVec3::ZERO, 1.0, 6000, 0.03)
    }

    /// Returns the framed bounds of a capture, and whether they leave out a background.
    fn framed(groups: &[Vec<TestSplat>], frame: Frame) -> (Bounds, bool) {
        let scene =
            load_splats(&groups.concat()).scene.arranged(&Arrangement { frame, ..Default::default() });
        (scene.bounds, scene.has_capture_background())
    }

    #[track_caller]
    fn assert_bounds(found: Bounds, min: [f64; 3], max: [f64; 3], what: &str) {
        let is_right = found.min.abs_diff_eq(min.into(), 0.03) && found.max.abs_diff_eq(max.into(), 0.03);
        assert!(is_right, "{what}: {found:?}");
    }

    #[test]
    fn shells_and_floaters_are_left_out() {
        let floater = |(index, direction): (usize, DVec3)| {
            TestSplat::round(direction * 2.2 * 1.02_f64.powi(index as i32 * 37 % 150), 0.05)
        };
        let floaters: Vec<_> = on_sphere(300).enumerate().map(floater).collect();
        let sky = sphere(DVec3::ZERO, 60.0, 2000, 3.0);
        let mut dome = sphere(DVec3::ZERO, 30.0, 20_000, 0.03);
        dome.retain(|splat| splat.center.y > 0.0);
        let mut haze = sphere(DVec3::ZERO, 2.5, 3000, 0.1);
        haze.iter_mut().for_each(|splat| splat.opacity = 0.02);
        for (what, background) in [
            ("a sky", sky.clone()),
            ("floaters", floaters.clone()),
            ("floaters all the way to a sky", [floaters, sky].concat()),
            ("a dome with most of the splats", dome),
            ("a faint haze", haze),
            ("a small far clump", sphere(DVec3::X * 9.0, 0.1, 60, 0.03)),
            ("a coarse hill on one side", sphere(DVec3::X * 40.0, 8.0, 1500, 1.0)),
        ] {
            let (bounds, has_background) = framed(&[ball(), background], Frame::Subject);
            assert_bounds(bounds, [-1.0; 3], [1.0; 3], what);
            assert!(has_background, "{what}");
        }
    }

    #[test]
    fn an_object_is_framed_whole() {
        let antenna = (0..60).map(|step| TestSplat::round(DVec3::Y * (1.0 + f64::from(step) / 59.0), 0.01));
        for (what, rest, max) in [
            ("a ball", Vec::new(), [1.0; 3]),
            ("a thin antenna", antenna.collect(), [1.0, 2.0, 1.0]),
            ("twins", sphere(DVec3::X * 20.0, 1.0, 6000, 0.03), [21.0, 1.0, 1.0]),
            ("a sparse body under a detailed head", sphere(DVec3::splat(2.0), 3.0, 1500, 0.3), [5.0; 3]),
        ] {
            let (bounds, has_background) = framed(&[ball(), rest], Frame::Subject);
            assert_bounds(bounds, [-1.0; 3], max, what);
            assert!(!has_background, "{what}");
        }
    }

    #[test]
    fn a_place_is_framed_on_its_middle_and_the_depth_range_reaches_the_rest() {
        let mut place = vec![ball()];
        place.extend(
            (2..10).map(|step| 1.5_f64.powi(step)).map(|far| sphere(DVec3::ZERO, far, 700, 0.1 * far)),
        );
        assert_bounds(framed(&place, Frame::Subject).0, [-1.0; 3], [1.0; 3], "the subject");
        assert!(framed(&place, Frame::All).0.max.min_element() > 25.0);
        let scene = load_splats(&place.concat()).scene.arranged(&Arrangement::default());
        assert!(scene.outer_radius() * scene.radius() > 1.5_f64.powi(9));

        place[1..].iter_mut().for_each(|layer| layer.retain(|splat| splat.center.normalize().z > 0.5));
        assert_bounds(framed(&place, Frame::Subject).0, [-1.0; 3], [1.0; 3], "in front of a backdrop");
    }

    #[test]
    fn one_or_two_gaussians_are_framed_by_their_extent() {
        let first =
            TestSplat { scale: DVec3::new(0.1, 0.2, 0.3), ..TestSplat::round(DVec3::splat(5.0), 0.0) };
        let second = TestSplat::round(DVec3::new(9.0, 5.0, 5.0), 0.5);
        for frame in [Frame::Subject, Frame::All] {
            assert_bounds(framed(&[vec![first]], frame).0, [4.7, 4.4, 4.1], [5.3, 5.6, 5.9], "one");
            assert_bounds(framed(&[vec![first, second]], frame).0, [4.7, 3.5, 3.5], [10.5, 6.5, 6.5], "two");
        }
    }
}
