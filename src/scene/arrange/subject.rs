//! Finds the subject that the camera should frame, by leaving out far outliers and oversized floors.
//!
//! Nothing is left out unless it reaches far beyond the rest and is plainly insignificant, so an ordinary model is
//! always its own subject. Gaussian splats have [rules of their own](super::capture).

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use crate::scene::{Bounds, Mesh, Part, Scene};
use crate::text::grouped;

/// About this many vertices are sampled to find where the bulk of a model is.
const SAMPLES: usize = 4000;
/// Geometry is left out of the framing as an outlier only if it reaches this many times further than the subject.
const OUTLIER_DISTANCE_RATIO: f64 = 4.0;
/// A floor is more than this many times as wide as what stands on it.
const MIN_FLOOR_WIDTH_RATIO: f64 = 12.0;
/// A floor is more than this many times as wide as it is thick.
const MIN_FLOOR_FLATNESS: f64 = 40.0;
/// Outlying triangles may have at most this fraction of the subject's area.
const MAX_OUTLIER_AREA_FRACTION: f64 = 0.05;
/// Outlying points and lines may number at most this fraction of the subject's elements.
const MAX_OUTLIER_COUNT_FRACTION: f64 = 0.02;
/// Up to this many outlying elements count as insignificant, whatever their size.
const NEGLIGIBLE_COUNT: u64 = 3;
/// The most spikes (triangles with a single far vertex) that may be left out of the framing.
const MAX_SPIKES: u64 = 32;

/// The portion of a scene that the camera frames.
pub(super) struct Subject {
    pub bounds: Bounds,
    /// A description of each thing that is left out, for a warning.
    pub left_out: Vec<String>,
}

impl Scene {
    /// Returns what the camera should frame once other build plates, oversized floors, far outliers and a capture's
    /// background are left out, or `None` if nothing is left out.
    pub(super) fn subject(&self) -> Option<Subject> {
        let mut parts: Vec<_> = self.framed_parts().collect();
        let mut left_out = Vec::from_iter(self.keep_first_plate(&mut parts));
        left_out.extend(drop_floors(&mut parts));
        let (captures, parts): (Vec<&Part>, Vec<&Part>) =
            parts.into_iter().partition(|part| self.mesh_of(part).splats.is_some() && !part.is_swept);
        let mut bounds = bounds_of(&parts);
        // Whatever moves is part of the subject, however far it goes.
        let moves = parts.iter().any(|part| part.is_swept);
        if !moves
            && !parts.is_empty()
            && let Some((inner, what)) = self.without_outliers(&parts, bounds)
        {
            bounds = inner;
            left_out.extend(what);
        }
        let of_captures = self.subject_of_captures(&captures);
        left_out.extend(of_captures.map(|_| Self::CAPTURE_BACKGROUND.to_owned()));
        let bounds = bounds.union(of_captures.unwrap_or_else(|| bounds_of(&captures)));
        (!left_out.is_empty()).then_some(Subject { bounds, left_out })
    }

    /// Keeps only the parts on the first build plate that has any. Returns a description if that removed some.
    fn keep_first_plate(&self, parts: &mut Vec<&Part>) -> Option<String> {
        if self.tree.plates.len() <= 1 {
            return None;
        }
        let plates = self.tree.plate_of_each_node();
        let first = parts.iter().filter_map(|part| plates[part.node as usize]).min()?;
        let count = parts.len();
        parts.retain(|part| plates[part.node as usize] == Some(first));
        (parts.len() < count).then(|| {
            format!("all but plate {} of {} (--plate shows another)", first + 1, self.tree.plates.len())
        })
    }

    /// Returns the bounds of `parts` without far outliers, and descriptions of what was left out, or `None` if there
    /// are none. `bounds` is the box around all of `parts`. It tries spheres around the median vertex, the smallest
    /// first, until all that lies outside one is insignificant.
    fn without_outliers(&self, parts: &[&Part], bounds: Bounds) -> Option<(Bounds, Vec<String>)> {
        let mut samples = self.sample(parts);
        let center = DVec3::from(std::array::from_fn(|axis| {
            let middle = samples.len() / 2;
            samples.select_nth_unstable_by(middle, |a, b| a[axis].total_cmp(&b[axis])).1[axis]
        }));
        let scales = self.axis_scales();
        let distance = |position: &DVec3| ((position - center) * scales).length();
        let mut distances: Vec<f64> = samples.iter().map(distance).collect();
        distances.sort_unstable_by(f64::total_cmp);
        // The sample may have missed the outliers, but the bounds have not.
        let furthest = ((bounds.max - center).max(center - bounds.min) * scales).max_element();
        let bulk = distances[distances.len() * 985 / 1000];
        distances.push(furthest);

        let gaps = distances[distances.len() / 2 - 1..]
            .array_windows()
            .filter(|[near, far]| *far > OUTLIER_DISTANCE_RATIO * near);
        let mut radii: Vec<f64> = gaps.map(|[near, _]| 2.0 * near).take(4).collect();
        if furthest > 2.0 * OUTLIER_DISTANCE_RATIO * bulk {
            radii.push(1.5 * bulk);
        }
        radii.sort_unstable_by(f64::total_cmp);
        radii.into_iter().filter(|&radius| radius > 0.0).find_map(|radius| {
            let of_part = |part: &&Part| SphereClassification::of(self.mesh_of(part), part, distance, radius);
            parts
                .par_iter()
                .map(of_part)
                .reduce(SphereClassification::default, SphereClassification::plus)
                .subject_if_rest_is_negligible()
        })
    }

    /// Returns an even sample of vertex positions in the file's coordinates, which is never empty. It samples the
    /// corners of elements, since unused vertices all lie in one place.
    fn sample(&self, parts: &[&Part]) -> Vec<DVec3> {
        /// Returns the flattened indices of a mesh's triangles, lines and points.
        fn corners(mesh: &Mesh) -> [&[u32]; 3] {
            let Mesh { triangles, lines, points, .. } = mesh;
            [triangles.indices.as_flattened(), lines.indices.as_flattened(), points.indices.as_flattened()]
        }
        let total: usize = parts.iter().flat_map(|part| corners(self.mesh_of(part))).map(<[_]>::len).sum();
        // The step is coprime with 2 and 3, so that every corner of lines and triangles gets its turn.
        let step = total / SAMPLES / 6 * 6 + 1;
        let mut skip = 0;
        let mut samples = Vec::new();
        for part in parts {
            let mesh = self.mesh_of(part);
            for list in corners(mesh) {
                let before = samples.len();
                let place = |&vertex: &u32| {
                    part.transform.transform_point3(mesh.positions[vertex as usize].as_dvec3())
                };
                samples.extend(list.iter().skip(skip).step_by(step).map(place));
                skip = skip + (samples.len() - before) * step - list.len();
            }
        }
        samples
    }
}

/// Returns the box around `parts`.
fn bounds_of(parts: &[&Part]) -> Bounds {
    parts.iter().map(|part| part.bounds).fold(Bounds::EMPTY, Bounds::union)
}

/// Whether `floor` is a thin sheet that is far wider than `rest`, which stands up from it.
fn is_floor_of(floor: Bounds, rest: Bounds) -> bool {
    let (size, others) = (floor.half_size(), rest.half_size());
    let up = size.min_position();
    // The middle one of the three extents.
    let width = size.element_sum() - size.min_element() - size.max_element();
    width > MIN_FLOOR_FLATNESS * size[up]
        && width > MIN_FLOOR_WIDTH_RATIO * others.max_element()
        && others[up] > 0.05 * others.max_element()
}

/// Removes the parts that form an oversized floor, however finely divided. Returns a description if it did.
fn drop_floors(parts: &mut Vec<&Part>) -> Option<String> {
    let width = |part: &Part| part.bounds.half_size().max_element();
    let widest = parts.iter().map(|part| width(part)).fold(0.0, f64::max);
    let (floors, rest): (Vec<&Part>, Vec<&Part>) = parts.iter().partition(|part| width(part) > widest / 2.0);
    let has_floor = !rest.is_empty()
        && !floors.iter().any(|part| part.is_swept)
        && is_floor_of(bounds_of(&floors), bounds_of(&rest));
    if !has_floor {
        return None;
    }
    *parts = rest;
    Some("a floor".into())
}

/// The counts, area and bounds of a set of elements.
#[derive(Clone, Copy)]
struct ElementStats {
    triangles: u64,
    /// The number of lines and points.
    others: u64,
    area: f64,
    bounds: Bounds,
}

impl Default for ElementStats {
    fn default() -> Self {
        Self { triangles: 0, others: 0, area: 0.0, bounds: Bounds::EMPTY }
    }
}

impl ElementStats {
    fn plus(self, other: Self) -> Self {
        Self {
            triangles: self.triangles + other.triangles,
            others: self.others + other.others,
            area: self.area + other.area,
            bounds: self.bounds.union(other.bounds),
        }
    }
}

/// A scene's elements, classified by where they lie relative to a sphere around the candidate subject.
#[derive(Clone, Copy, Default)]
struct SphereClassification {
    /// Elements that are wholly inside the sphere.
    inside: ElementStats,
    /// Triangles with one corner very far out, as a single bad vertex makes them.
    spikes: u64,
    /// Other triangles with corners on both sides of the sphere, which show that the model goes on outside.
    crossing: u64,
    /// Triangles outside the sphere that are wider than it, and so may be a floor.
    wide: ElementStats,
    /// All other elements outside the sphere.
    outliers: ElementStats,
}

impl SphereClassification {
    /// Classifies the elements of one part against a sphere. `distance` measures from its centre to a position in
    /// the file's coordinates.
    fn of(mesh: &Mesh, part: &Part, distance: impl Fn(&DVec3) -> f64 + Sync, radius: f64) -> Self {
        let place = |vertex: Vec3| part.transform.transform_point3(vertex.as_dvec3());
        let count = |mut classes: Self, element: &[u32]| {
            let mut corners = [DVec3::ZERO; 3];
            for (corner, &vertex) in corners.iter_mut().zip(element) {
                *corner = place(mesh.positions[vertex as usize]);
            }
            let [a, b, c] = corners;
            let corners = &corners[..element.len()];
            let beyond =
                |times: f64| corners.iter().filter(|corner| distance(corner) > times * radius).count();
            let is_triangle = corners.len() == 3;
            let bounds = corners.iter().copied().fold(Bounds::EMPTY, Bounds::including);
            let area = if is_triangle { (b - a).cross(c - a).length() / 2.0 } else { 0.0 };
            let stats =
                ElementStats { triangles: is_triangle.into(), others: (!is_triangle).into(), area, bounds };
            match beyond(1.0) {
                0 => classes.inside = classes.inside.plus(stats),
                1 if is_triangle && beyond(OUTLIER_DISTANCE_RATIO) == 1 => classes.spikes += 1,
                1 | 2 if is_triangle => classes.crossing += 1,
                _ if is_triangle && bounds.half_size().max_element() > radius => {
                    classes.wide = classes.wide.plus(stats)
                }
                _ => classes.outliers = classes.outliers.plus(stats),
            }
            classes
        };
        let lists = [
            (mesh.triangles.indices.as_flattened(), 3),
            (mesh.lines.indices.as_flattened(), 2),
            (mesh.points.indices.as_flattened(), 1),
        ];
        let of_list = |(indices, corners): (&[u32], usize)| {
            let of_chunk = |chunk: &[u32]| chunk.chunks(corners).fold(Self::default(), count);
            indices.par_chunks(6 << 14).map(of_chunk).reduce(Self::default, Self::plus)
        };
        lists.into_iter().map(of_list).fold(Self::default(), Self::plus)
    }

    fn plus(self, other: Self) -> Self {
        Self {
            inside: self.inside.plus(other.inside),
            spikes: self.spikes + other.spikes,
            crossing: self.crossing + other.crossing,
            wide: self.wide.plus(other.wide),
            outliers: self.outliers.plus(other.outliers),
        }
    }

    /// Returns the bounds of what is inside and descriptions of the rest, if the rest is insignificant.
    fn subject_if_rest_is_negligible(self) -> Option<(Bounds, Vec<String>)> {
        let Self { inside, spikes, crossing, wide, outliers } = self;
        let has_floor = wide.triangles > 0 && is_floor_of(wide.bounds, inside.bounds);
        let outliers = if has_floor { outliers } else { outliers.plus(wide) };
        let kept = inside.triangles + inside.others;
        let is_few = |count: u64| count <= NEGLIGIBLE_COUNT && 4 * count <= kept;
        let is_negligible = (is_few(outliers.triangles + crossing)
            || (crossing == 0 && outliers.area <= MAX_OUTLIER_AREA_FRACTION * inside.area))
            && (is_few(outliers.others)
                || outliers.others as f64 <= MAX_OUTLIER_COUNT_FRACTION * kept as f64)
            && spikes <= MAX_SPIKES.min(inside.triangles / 2);

        let counts = [
            (outliers.triangles + spikes + crossing, "triangle", "triangles"),
            (outliers.others, "point or line", "points or lines"),
        ];
        let describe =
            |(count, one, many)| format!("{} far {}", grouped(count), if count == 1 { one } else { many });
        let mut left_out = Vec::from_iter(has_floor.then(|| "a floor".to_owned()));
        left_out.extend(counts.into_iter().filter(|(count, ..)| *count > 0).map(describe));
        (is_negligible && kept > 0 && !left_out.is_empty()).then_some((inside.bounds, left_out))
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::load_obj;

    fn cuboid(min: [f64; 3], max: [f64; 3]) -> String {
        let corner =
            |index: usize| [0, 1, 2].map(|axis| [min, max][index >> axis & 1][axis].to_string()).join(" ");
        let faces = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
        let vertices = (0..8).map(|index| format!("v {}\n", corner(index)));
        vertices
            .chain(faces.map(|face| format!("f {}\n", face.map(|corner| (corner - 8).to_string()).join(" "))))
            .collect()
    }

    /// Returns the width in X of an OBJ model's subject, and what was left out.
    fn subject(text: &str) -> Option<(f64, String)> {
        let subject = load_obj(text).scene.subject()?;
        Some(((subject.bounds.half_size().x * 2e3).round() / 1e3, subject.left_out.join(", ")))
    }

    #[test]
    fn outliers_and_floors_are_left_out_whether_or_not_they_are_parts() {
        let cube = cuboid([0.0; 3], [1.0; 3]);
        for separator in ["", "o other\n"] {
            let with = |more: &str| subject(&format!("{cube}{separator}{more}"));
            assert_eq!(
                with("v 900 0 0\nv 901 0 0\nv 900 1 0\nf -3 -2 -1"),
                Some((1.0, "1 far triangle".into()))
            );
            assert_eq!(with("v 1e6 0 0\nf 1 2 -1"), Some((1.0, "1 far triangle".into())));
            assert_eq!(with("v 0 -70 0\np -1"), Some((1.0, "1 far point or line".into())));
            assert_eq!(
                with("v -25 0 -25\nv 25 0 -25\nv 25 0 25\nv -25 0 25\nf -1 -2 -3 -4"),
                Some((1.0, "a floor".into()))
            );
        }
    }

    #[test]
    fn outliers_at_every_distance_are_left_out_of_a_cloud() {
        let cloud = (0..2500).map(|index| format!("v {} {} 0\n", index % 50, index / 50));
        let outliers = (0..20).map(|index| format!("v 25 25 {}\n", 100.0 * 1.3_f64.powi(index)));
        assert_eq!(
            subject(&cloud.chain(outliers).collect::<String>()),
            Some((49.0, "20 far points or lines".into()))
        );
    }

    #[test]
    fn distant_geometry_that_may_be_intended_is_kept() {
        let cube = |x: f64| cuboid([x, 0.0, 0.0], [x + 1.0, 1.0, 1.0]);
        let ornament =
            (0..9).map(|step| cuboid([0.0; 3], [1.0 - f64::from(step) / 20.0; 3])).collect::<String>();
        for (what, text) in [
            ("twins far apart", cube(0.0) + &cube(500.0)),
            ("an even row", (0..30).map(|step| cube(f64::from(step) * 40.0)).collect()),
            ("a long pole with a detailed end", ornament.clone() + &cuboid([0.0; 3], [80.0, 0.5, 0.5])),
            ("a house with a detailed handle", ornament + "o house\n" + &cuboid([-30.0; 3], [30.0; 3])),
            (
                "a plate with a flat label",
                cuboid([0.0; 3], [99.0, 99.0, 1.0]) + "o b\n" + &cuboid([5.0, 5.0, 1.0], [9.0, 9.0, 1.1]),
            ),
            ("one point", "v 1 2 3".into()),
        ] {
            assert_eq!(subject(&text), None, "{what}");
        }
    }
}
