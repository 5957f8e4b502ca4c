//! What a picture of a scene is about: not a far sliver, a few outliers or a giant floor.
//!
//! Nothing is left out unless it is both far larger than the rest and plainly of little account, so
//! an ordinary model is always its own subject.

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::{Bounds, Mesh, Part, Scene};
use crate::text::grouped;

const SAMPLES: usize = 4000;
/// What is left out must reach this many times further than the subject does.
const FAR: f64 = 4.0;
/// A floor is this many times as wide as what stands on it, and this many times wider than thick.
const FLOOR_WIDTH: f64 = 12.0;
const FLOOR_FLATNESS: f64 = 40.0;
/// Strays may be this share of the subject's area, or of its points and lines.
const STRAY_AREA: f64 = 0.05;
const STRAY_SHARE: f64 = 0.02;
/// So few are no body, whatever their size.
const HANDFUL: u64 = 3;
const MOST_SPIKES: u64 = 32;

pub(super) struct Subject {
    pub bounds: Bounds,
    /// In words.
    pub left_out: Vec<String>,
}

impl Scene {
    /// Among the parts that are framed. `None` if it is all of them.
    pub(super) fn subject(&self) -> Option<Subject> {
        let mut parts: Vec<_> = self.framed_parts().collect();
        let mut left_out = Vec::from_iter(self.keep_first_plate(&mut parts));
        left_out.extend(drop_floors(&mut parts));
        let mut bounds = bounds_of(&parts);
        // Whatever moves is part of the subject, however far it goes.
        let moves = parts.iter().any(|part| part.is_swept);
        if let Some((inner, what)) = (!moves).then(|| self.without_outliers(&parts, bounds)).flatten() {
            bounds = inner;
            left_out.extend(what);
        }
        (!left_out.is_empty()).then_some(Subject { bounds, left_out })
    }

    fn keep_first_plate(&self, parts: &mut Vec<&Part>) -> Option<String> {
        let plates = Some(self.tree.plate_of_each_node()).filter(|_| self.tree.plates.len() > 1)?;
        let first = parts.iter().filter_map(|part| plates[part.node as usize]).min()?;
        let (count, is_on_it) = (parts.len(), |part: &&Part| plates[part.node as usize] == Some(first));
        parts.retain(is_on_it);
        (parts.len() < count).then(|| {
            format!("all but plate {} of {} (--plate shows another)", first + 1, self.tree.plates.len())
        })
    }

    /// Tries spheres around the bulk of the vertices, the smallest first.
    fn without_outliers(&self, parts: &[&Part], bounds: Bounds) -> Option<(Bounds, Vec<String>)> {
        let mut samples = self.sample(parts);
        let center = DVec3::from(std::array::from_fn(|axis| {
            let middle = samples.len() / 2;
            samples.select_nth_unstable_by(middle, |a, b| a[axis].total_cmp(&b[axis])).1[axis]
        }));
        let mut distances: Vec<f64> = samples.iter().map(|sample| sample.distance(center)).collect();
        distances.sort_unstable_by(f64::total_cmp);
        // The sample may have missed the strays, but the bounds have not.
        let furthest = (bounds.max - center).max(center - bounds.min).max_element();
        let bulk = distances[distances.len() * 985 / 1000];
        distances.push(furthest);

        let gaps =
            distances[distances.len() / 2 - 1..].array_windows().filter(|[near, far]| *far > FAR * near);
        let mut radii: Vec<f64> = gaps.map(|[near, _]| 2.0 * near).take(4).collect();
        radii.extend((furthest > 2.0 * FAR * bulk).then_some(1.5 * bulk));
        radii.sort_unstable_by(f64::total_cmp);
        radii.into_iter().filter(|&radius| radius > 0.0).find_map(|radius| {
            let of_part = |part: &&Part| Census::of(self.mesh_of(part), part, center, radius);
            parts.par_iter().map(of_part).reduce(Census::default, Census::plus).verdict()
        })
    }

    /// Corners of elements, since unused vertices all lie in one place. Never empty.
    fn sample(&self, parts: &[&Part]) -> Vec<DVec3> {
        fn corners(mesh: &Mesh) -> [&[u32]; 3] {
            let Mesh { triangles, lines, points, .. } = mesh;
            [triangles.indices.as_flattened(), lines.indices.as_flattened(), points.indices.as_flattened()]
        }
        let total: usize = parts.iter().flat_map(|part| corners(self.mesh_of(part))).map(<[_]>::len).sum();
        let (step, mut skip, mut samples) = (total / SAMPLES / 6 * 6 + 1, 0, Vec::new());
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

fn bounds_of(parts: &[&Part]) -> Bounds {
    parts.iter().map(|part| part.bounds).fold(Bounds::EMPTY, Bounds::union)
}

/// Whether `floor` is a thin sheet that is far wider than `rest`, which stands up from it.
fn is_floor_of(floor: Bounds, rest: Bounds) -> bool {
    let (size, others) = (floor.half_size(), rest.half_size());
    let (up, width) = (size.min_position(), size.element_sum() - size.min_element() - size.max_element());
    width > FLOOR_FLATNESS * size[up]
        && width > FLOOR_WIDTH * others.max_element()
        && others[up] > 0.05 * others.max_element()
}

/// Floors that are parts of their own, however finely they are divided.
fn drop_floors(parts: &mut Vec<&Part>) -> Option<String> {
    let width = |part: &Part| part.bounds.half_size().max_element();
    let widest = parts.iter().map(|part| width(part)).fold(0.0, f64::max);
    let (floors, rest): (Vec<&Part>, Vec<&Part>) = parts.iter().partition(|part| width(part) > widest / 2.0);
    (!rest.is_empty()
        && !floors.iter().any(|part| part.is_swept)
        && is_floor_of(bounds_of(&floors), bounds_of(&rest)))
    .then(|| {
        *parts = rest;
        "a floor".into()
    })
}

#[derive(Clone, Copy)]
struct Tally {
    triangles: u64,
    /// Lines and points.
    others: u64,
    area: f64,
    bounds: Bounds,
}

impl Default for Tally {
    fn default() -> Self {
        Self { triangles: 0, others: 0, area: 0.0, bounds: Bounds::EMPTY }
    }
}

impl Tally {
    fn plus(self, other: Self) -> Self {
        Self {
            triangles: self.triangles + other.triangles,
            others: self.others + other.others,
            area: self.area + other.area,
            bounds: self.bounds.union(other.bounds),
        }
    }
}

/// The elements, by how they lie to a sphere.
#[derive(Clone, Copy, Default)]
struct Census {
    inside: Tally,
    /// Triangles with one corner very far out, as a single bad vertex makes them.
    spikes: u64,
    /// Other triangles that cross it with a corner inside: the model itself goes on outside.
    crossing: u64,
    /// Triangles outside that are wider than the sphere, and all else outside.
    wide: Tally,
    strays: Tally,
}

impl Census {
    fn of(mesh: &Mesh, part: &Part, center: DVec3, radius: f64) -> Self {
        let place = |vertex: Vec3| part.transform.transform_point3(vertex.as_dvec3());
        let count = |mut census: Self, element: &[u32]| {
            let mut corners = [DVec3::ZERO; 3];
            corners
                .iter_mut()
                .zip(element)
                .for_each(|(at, &vertex)| *at = place(mesh.positions[vertex as usize]));
            let ([a, b, c], corners) = (corners, &corners[..element.len()]);
            let beyond =
                |times: f64| corners.iter().filter(|corner| corner.distance(center) > times * radius).count();
            let (is_triangle, bounds) =
                (corners.len() == 3, corners.iter().copied().fold(Bounds::EMPTY, Bounds::including));
            let area = if is_triangle { (b - a).cross(c - a).length() / 2.0 } else { 0.0 };
            let tally = Tally { triangles: is_triangle.into(), others: (!is_triangle).into(), area, bounds };
            match beyond(1.0) {
                0 => census.inside = census.inside.plus(tally),
                1 if is_triangle && beyond(FAR) == 1 => census.spikes += 1,
                1 | 2 if is_triangle => census.crossing += 1,
                _ if is_triangle && bounds.half_size().max_element() > radius => {
                    census.wide = census.wide.plus(tally)
                }
                _ => census.strays = census.strays.plus(tally),
            }
            census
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
            strays: self.strays.plus(other.strays),
        }
    }

    /// The bounds of what is inside and the rest in words, if the rest is of little account.
    fn verdict(self) -> Option<(Bounds, Vec<String>)> {
        let Self { inside, spikes, crossing, wide, strays } = self;
        let has_floor = wide.triangles > 0 && is_floor_of(wide.bounds, inside.bounds);
        let strays = if has_floor { strays } else { strays.plus(wide) };
        let kept = inside.triangles + inside.others;
        let is_handful = |count: u64| count <= HANDFUL && 4 * count <= kept;
        let is_negligible = (is_handful(strays.triangles + crossing)
            || (crossing == 0 && strays.area <= STRAY_AREA * inside.area))
            && (is_handful(strays.others) || strays.others as f64 <= STRAY_SHARE * kept as f64)
            && spikes <= MOST_SPIKES.min(inside.triangles / 2);

        let counts = [
            (strays.triangles + spikes + crossing, "triangle", "triangles"),
            (strays.others, "point or line", "points or lines"),
        ];
        let in_words =
            |(count, one, many)| format!("{} far {}", grouped(count), if count == 1 { one } else { many });
        let mut left_out = Vec::from_iter(has_floor.then(|| "a floor".to_owned()));
        left_out.extend(counts.into_iter().filter(|(count, ..)| *count > 0).map(in_words));
        (is_negligible && kept > 0 && !left_out.is_empty()).then_some((inside.bounds, left_out))
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::obj;

    fn cuboid(min: [f64; 3], max: [f64; 3]) -> String {
        let corner =
            |index: usize| [0, 1, 2].map(|axis| [min, max][index >> axis & 1][axis].to_string()).join(" ");
        let faces = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
        let vertices = (0..8).map(|index| format!("v {}\n", corner(index)));
        vertices
            .chain(faces.map(|face| format!("f {}\n", face.map(|corner| (corner - 8).to_string()).join(" "))))
            .collect()
    }

    /// Its width in X, and what was left out.
    fn subject(text: &str) -> Option<(f64, String)> {
        let subject = obj(text).scene.subject()?;
        Some(((subject.bounds.half_size().x * 2e3).round() / 1e3, subject.left_out.join(", ")))
    }

    #[test]
    fn strays_and_floors_are_left_out_whether_or_not_they_are_parts() {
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
    fn whatever_could_be_meant_stays_in() {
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
