//! Picking: casts a ray from the pointer against the scene, with a bounding volume hierarchy (BVH) for each mesh.

use std::sync::Arc;

use glam::{DAffine3, DVec3, Vec3};
use rayon::prelude::*;

use super::{NearbySplats, SectionPlane};
use crate::math::{Ray, bounding_box};
use crate::options::RenderOptions;
use crate::scene::{Elements, Mesh, Part, Scene, median_split};

/// The most triangles in a leaf of the BVH.
const LEAF_TRIANGLES: usize = 128;
/// The number of children of an inner node of the BVH.
const BRANCHES: usize = 8;
/// The most brute-force tests that a ray cast may need while input is being handled.
const MAX_QUICK_TESTS: u64 = 500_000;
/// The most splats that a ray cast may pass over then, which takes a small part of the time to draw them.
const MAX_QUICK_SPLATS: u64 = 8_000_000;

/// What a picking ray has hit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hit {
    /// The distance along the ray by which hits are ranked.
    distance: f64,
    /// The point that was hit, in unit space.
    pub point: DVec3,
    /// The nearest vertex of what was hit, in unit space, if it is near enough to the ray to snap to.
    pub vertex: Option<DVec3>,
    /// The index of the part, or `None` on a section's cap.
    pub part: Option<u32>,
}

/// A bounding volume hierarchy of axis-aligned boxes over one mesh's triangles.
struct Bvh {
    /// The mesh that it was built for. A baked pose has other meshes.
    mesh: Arc<Mesh>,
    /// The triangle indices in each leaf.
    leaves: Vec<Vec<u32>>,
    /// The boxes (min, max) of each level, from the leaves up to the root. Node `n` has the
    /// children from `n * BRANCHES`.
    levels: Vec<Vec<[Vec3; 2]>>,
}

/// Casts picking rays. It stays valid for every arrangement of the scene that it was made for.
#[derive(Default)]
pub(crate) struct Picker {
    /// A BVH for each mesh, or none: then every triangle is tested.
    bvhs: Vec<Bvh>,
}

impl Picker {
    /// Returns a picker with a BVH for each mesh, which takes a while to build for a large scene.
    pub(crate) fn with_bvhs(scene: &Scene) -> Self {
        Self { bvhs: scene.meshes.par_iter().map(Bvh::new).collect() }
    }

    /// Returns the BVH of a part's mesh, if one was built for that very mesh.
    fn bvh_of(&self, scene: &Scene, part: &Part) -> Option<&Bvh> {
        self.bvhs.get(part.mesh as usize).filter(|bvh| Arc::ptr_eq(&bvh.mesh, scene.mesh_of(part)))
    }

    /// Whether a ray cast needs few enough brute-force tests to be done while handling input.
    pub(crate) fn is_quick(&self, scene: &Scene) -> bool {
        let unindexed = scene.parts.iter().filter(|part| self.bvh_of(scene, part).is_none());
        let unindexed: u64 = unindexed.map(|part| scene.mesh_of(part).triangles.len() as u64).sum();
        let strokes = scene.sum_over_parts(|mesh| mesh.points.len() + mesh.lines.len());
        let splats = scene.splat_count();
        unindexed + strokes.saturating_sub(splats) < MAX_QUICK_TESTS && splats < MAX_QUICK_SPLATS
    }

    /// Returns the nearest surface, line end or point of a shown part, or where its splats stop the ray. With a `cut`,
    /// only what its plane keeps can be hit, and also its cap, which is in unit space. The ray passes through back
    /// faces that `options` hide.
    pub(crate) fn cast(
        &self,
        scene: &Scene,
        options: &RenderOptions,
        ray: Ray,
        cut: Option<(SectionPlane, &Mesh)>,
    ) -> Option<Hit> {
        let to_unit = scene.to_unit();
        let is_kept = |point| cut.is_none_or(|(plane, _)| plane.keeps(point));
        let on_cap = cut
            .and_then(|(_, cap)| RayTest::new(cap, DAffine3::IDENTITY, ray, &|_| true).hit_by_brute_force());
        let is_near_ray = |part: &Part| {
            let radius = to_unit.transform_vector3(part.bounds.half_size()).length() + 1e-6;
            let offset = to_unit.transform_point3(part.bounds.center()) - ray.origin;
            offset.cross(ray.direction).length()
                <= radius + ray.pick_radius[0] + ray.pick_radius[1] * (offset.length() + radius)
        };
        let hides_back =
            |material: u32| options.culls_back_faces(scene.materials[material as usize].is_one_sided);
        let of_part = |(number, part): (usize, &Part)| {
            let mesh = scene.mesh_of(part);
            let search = RayTest {
                hides_back: &hides_back,
                ..RayTest::new(mesh, to_unit * part.transform, ray, &is_kept)
            };
            let surface = match self.bvh_of(scene, part) {
                Some(bvh) => bvh.search(&search, bvh.levels.len() - 1, 0),
                None => search.hit_by_brute_force(),
            };
            let hits = [surface, search.hit_vertices(&mesh.points), search.hit_vertices(&mesh.lines)];
            hits.into_iter().flatten().reduce(nearer).map(|hit| Hit { part: Some(number as u32), ..hit })
        };
        let is_opaque = |part: &Part| !options.draws_splats() || scene.mesh_of(part).splats.is_none();
        let is_candidate = |part: &Part| part.is_shown && is_opaque(part) && is_near_ray(part);
        let candidates = scene.parts.par_iter().enumerate().filter(|(_, part)| is_candidate(part));
        let opaque =
            candidates.filter_map(of_part).reduce_with(nearer).into_iter().chain(on_cap).reduce(nearer);
        if !(options.draws_splats() && scene.has_splats()) {
            return opaque;
        }
        let splats = NearbySplats::along(scene, cut.map(|(plane, _)| plane), &ray);
        let on_splat = splats.cast(&ray, opaque.map(|hit| hit.distance)).map(|hit| Hit {
            distance: hit.distance,
            point: ray.origin + ray.direction * hit.distance,
            vertex: None,
            part: Some(hit.part),
        });
        on_splat.or(opaque)
    }
}

/// Returns the hit that is nearer along the ray.
fn nearer(a: Hit, b: Hit) -> Hit {
    if b.distance < a.distance { b } else { a }
}

/// The test of one ray against one part.
struct RayTest<'a, K> {
    mesh: &'a Mesh,
    /// From the mesh's space to unit space.
    to_unit: DAffine3,
    ray: Ray,
    /// The ray's origin in the mesh's own space.
    origin: DVec3,
    /// The ray's direction in the mesh's own space, scaled so that distances along it are those of unit space.
    direction: DVec3,
    /// Whether the section plane keeps a point of unit space.
    is_kept: &'a K,
    /// Whether back faces of the given material are hidden.
    hides_back: &'a (dyn Fn(u32) -> bool + Sync),
}

impl<'a, K: Fn(DVec3) -> bool + Sync> RayTest<'a, K> {
    fn new(mesh: &'a Mesh, to_unit: DAffine3, ray: Ray, is_kept: &'a K) -> Self {
        let to_mesh = to_unit.inverse();
        Self {
            mesh,
            to_unit,
            ray,
            origin: to_mesh.transform_point3(ray.origin),
            direction: to_mesh.transform_vector3(ray.direction),
            is_kept,
            hides_back: &|_| false,
        }
    }

    /// Whether the ray meets a box in the mesh's space, by the slab test.
    fn hits_box(&self, [min, max]: [Vec3; 2]) -> bool {
        let [a, b] = [min.as_dvec3() - 1e-6, max.as_dvec3() + 1e-6]
            .map(|corner| (corner - self.origin) / self.direction);
        a.min(b).max_element().max(0.0) <= a.max(b).min_element()
    }

    /// Intersects the ray with one triangle by the Möller-Trumbore test, with a tolerance so that
    /// no ray slips between two.
    fn hit_triangle(&self, index: usize) -> Option<Hit> {
        let [a, b, c] = self.mesh.corners(self.mesh.triangles.indices[index]);
        let [a, b, c] = [a.as_dvec3(), b.as_dvec3(), c.as_dvec3()];
        let (across, offset) = (self.direction.cross(c - a), self.origin - a);
        let scale = across.dot(b - a).recip();
        let u = offset.dot(across) * scale;
        if !(-1e-7..=1.0 + 1e-7).contains(&u) {
            return None;
        }
        let turned = offset.cross(b - a);
        let (v, distance) = (self.direction.dot(turned) * scale, (c - a).dot(turned) * scale);
        let point = self.ray.origin + self.ray.direction * distance;
        let is_hit = v >= -1e-7 && u + v <= 1.0 + 1e-7 && distance > 0.0;
        let is_hidden = || scale < 0.0 && (self.hides_back)(self.mesh.triangles.label_of(index).material);
        (is_hit && (self.is_kept)(point) && !is_hidden()).then(|| Hit {
            distance,
            point,
            vertex: self.snap_vertex(index, point, distance),
            part: None,
        })
    }

    /// Returns the vertex to snap to, for a hit on triangle `index` at `point` and `distance` along the ray.
    fn snap_vertex(&self, index: usize, point: DVec3, distance: f64) -> Option<DVec3> {
        // A CAD model's triangles mean nothing, so only the ends of its edges count, and not those far behind.
        let (candidates, max_distance) = match &self.mesh.cad_edges {
            Some(cad) => {
                (&cad.corners[..], 8.0 * (self.ray.pick_radius[0] + self.ray.pick_radius[1] * distance))
            }
            None => (&self.mesh.triangles.indices[index][..], f64::INFINITY),
        };
        candidates
            .iter()
            .map(|&vertex| self.to_unit.transform_point3(self.mesh.positions[vertex as usize].as_dvec3()))
            .map(|corner| (self.ray.locate(corner).1, corner))
            .filter(|&(off, corner)| {
                off <= 1.0 && corner.distance(point) <= max_distance && (self.is_kept)(corner)
            })
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, corner)| corner)
    }

    /// Returns the nearest hit among all triangles, by brute force.
    fn hit_by_brute_force(&self) -> Option<Hit> {
        (0..self.mesh.triangles.len())
            .into_par_iter()
            .with_min_len(1 << 14)
            .filter_map(|index| self.hit_triangle(index))
            .reduce_with(nearer)
    }

    /// Returns the nearest vertex of the given points or lines that is within the ray's pick radius.
    fn hit_vertices<const N: usize>(&self, elements: &Elements<N>) -> Option<Hit> {
        let hit = |&vertex: &u32| {
            let point = self.to_unit.transform_point3(self.mesh.positions[vertex as usize].as_dvec3());
            let (along, off) = self.ray.locate(point);
            let is_hit = along > 0.0 && off <= 1.0 && (self.is_kept)(point);
            // Of points at about one depth, the one nearest the pointer wins.
            is_hit.then(|| Hit {
                distance: along + 4.0 * off * (self.ray.pick_radius[0] + self.ray.pick_radius[1] * along),
                point,
                vertex: Some(point),
                part: None,
            })
        };
        elements.indices.as_flattened().par_iter().with_min_len(1 << 14).filter_map(hit).reduce_with(nearer)
    }
}

impl Bvh {
    fn new(mesh: &Arc<Mesh>) -> Self {
        let leaves = median_split(&mesh.positions, &mesh.triangles.indices, LEAF_TRIANGLES);
        let leaf = |run: &[u32]| {
            bounding_box(run.iter().flat_map(|&index| mesh.corners(mesh.triangles.indices[index as usize])))
        };
        let boxes: Vec<_> = leaves.par_iter().map(|cell| leaf(cell)).collect();
        let parents = |level: &Vec<[Vec3; 2]>| {
            (level.len() > 1).then(|| {
                level.chunks(BRANCHES).map(|boxes| bounding_box(boxes.iter().flatten().copied())).collect()
            })
        };
        Self { mesh: mesh.clone(), leaves, levels: std::iter::successors(Some(boxes), parents).collect() }
    }

    /// Returns the nearest hit under node `node` of level `level`.
    fn search<K: Fn(DVec3) -> bool + Sync>(
        &self,
        test: &RayTest<'_, K>,
        level: usize,
        node: usize,
    ) -> Option<Hit> {
        if !test.hits_box(*self.levels[level].get(node)?) {
            return None;
        }
        if level == 0 {
            return self.leaves[node]
                .iter()
                .filter_map(|&index| test.hit_triangle(index as usize))
                .reduce(nearer);
        }
        (0..BRANCHES)
            .filter_map(|branch| self.search(test, level - 1, node * BRANCHES + branch))
            .reduce(nearer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{load_obj, torus};

    #[test]
    fn rays_meet_a_torus_where_its_equation_says_with_and_without_a_bvh() {
        let scene = load_obj(torus(96, 48).to_obj_text()).scene;
        let lower_half =
            SectionPlane::new(&scene, crate::options::Section { axis: 2, fraction: 0.5, flipped: false });
        let no_cap = Mesh::default();
        for picker in [Picker::default(), Picker::with_bvhs(&scene)] {
            let height_at = |x: f64, cut| {
                let ray = Ray {
                    origin: scene.to_unit().transform_point3(DVec3::new(x, 0.0, 5.0)),
                    direction: DVec3::NEG_Z,
                    pick_radius: [1e-3, 0.0],
                };
                picker
                    .cast(&scene, &RenderOptions::default(), ray, cut)
                    .map(|hit| scene.to_file().transform_point3(hit.point).z)
            };
            for x in [-1.2, -1.0, 0.81, 1.1] {
                let expected = (0.09 - (f64::abs(x) - 1.0).powi(2)).sqrt();
                assert!((height_at(x, None).unwrap() - expected).abs() < 2e-3);
                assert!((height_at(x, Some((lower_half, &no_cap))).unwrap() + expected).abs() < 2e-3);
            }
            assert_eq!(height_at(0.0, None), None);
        }
    }
}
