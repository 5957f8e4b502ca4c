//! Finds what lies under the pointer.

use std::sync::Arc;

use glam::{DAffine3, DVec3, Vec3};
use rayon::prelude::*;

use super::Plane;
use crate::math::{Ray, extremes};
use crate::options::RenderOptions;
use crate::scene::{Elements, Mesh, Part, Scene, split_in_space};

const LEAF_TRIANGLES: usize = 128;
const BRANCHES: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Hit {
    distance: f64,
    /// Both in unit space.
    pub point: DVec3,
    /// The nearest vertex of what was hit, if it is within reach.
    pub vertex: Option<DVec3>,
    /// `None` on a section's cap.
    pub part: Option<u32>,
}

/// Boxes around cells of triangles, and boxes around those boxes.
struct Tree {
    /// That it was made for. A pose has others.
    mesh: Arc<Mesh>,
    leaves: Vec<Vec<u32>>,
    /// From the leaves up to the one root.
    levels: Vec<Vec<[Vec3; 2]>>,
}

/// It holds for every arrangement of the scene that it was made for.
#[derive(Default)]
pub(crate) struct Picker {
    /// One for each mesh, or none: then every triangle is tried.
    trees: Vec<Tree>,
}

impl Picker {
    pub(crate) fn indexed(scene: &Scene) -> Self {
        Self { trees: scene.meshes.par_iter().map(Tree::new).collect() }
    }

    fn tree_of(&self, scene: &Scene, part: &Part) -> Option<&Tree> {
        self.trees.get(part.mesh as usize).filter(|tree| Arc::ptr_eq(&tree.mesh, scene.mesh_of(part)))
    }

    pub(crate) fn is_quick(&self, scene: &Scene) -> bool {
        let unindexed = scene.parts.iter().filter(|part| self.tree_of(scene, part).is_none());
        let unindexed: u64 = unindexed.map(|part| scene.mesh_of(part).triangles.len() as u64).sum();
        unindexed + scene.count(|mesh| mesh.points.len() + mesh.lines.len()) < 500_000
    }

    /// The nearest surface, line end or point of a part that is shown. With a `cut`, only what its
    /// plane keeps counts, and so does its cap, which is in unit space. The ray passes through backs that `options` hide.
    pub(crate) fn cast(
        &self,
        scene: &Scene,
        options: &RenderOptions,
        ray: Ray,
        cut: Option<(Plane, &Mesh)>,
    ) -> Option<Hit> {
        let (to_unit, kept) = (scene.to_unit(), |point| cut.is_none_or(|(plane, _)| plane.keeps(point)));
        let on_cap =
            cut.and_then(|(_, cap)| Search::new(cap, DAffine3::IDENTITY, ray, &|_| true).every_triangle());
        let is_near_ray = |part: &Part| {
            let radius = to_unit.transform_vector3(part.bounds.half_size()).length() + 1e-6;
            let offset = to_unit.transform_point3(part.bounds.center()) - ray.origin;
            offset.cross(ray.direction).length()
                <= radius + ray.reach[0] + ray.reach[1] * (offset.length() + radius)
        };
        let hides_back = |material: u32| options.hides_backs(scene.materials[material as usize].is_one_sided);
        let of_part = |(number, part): (usize, &Part)| {
            let mesh = scene.mesh_of(part);
            let search =
                Search { hides_back: &hides_back, ..Search::new(mesh, to_unit * part.transform, ray, &kept) };
            let surface = match self.tree_of(scene, part) {
                Some(tree) => tree.search(&search, tree.levels.len() - 1, 0),
                None => search.every_triangle(),
            };
            let hits = [surface, search.vertices(&mesh.points), search.vertices(&mesh.lines)];
            hits.into_iter().flatten().reduce(nearer).map(|hit| Hit { part: Some(number as u32), ..hit })
        };
        let candidates =
            scene.parts.par_iter().enumerate().filter(|(_, part)| part.is_shown && is_near_ray(part));
        candidates.filter_map(of_part).reduce_with(nearer).into_iter().chain(on_cap).reduce(nearer)
    }
}

fn nearer(a: Hit, b: Hit) -> Hit {
    if b.distance < a.distance { b } else { a }
}

/// One ray against one part.
struct Search<'a, K> {
    mesh: &'a Mesh,
    to_unit: DAffine3,
    ray: Ray,
    /// The ray in the mesh's own space, with the same distances along it.
    origin: DVec3,
    direction: DVec3,
    kept: &'a K,
    /// By material.
    hides_back: &'a (dyn Fn(u32) -> bool + Sync),
}

impl<'a, K: Fn(DVec3) -> bool + Sync> Search<'a, K> {
    fn new(mesh: &'a Mesh, to_unit: DAffine3, ray: Ray, kept: &'a K) -> Self {
        let to_mesh = to_unit.inverse();
        Self {
            mesh,
            to_unit,
            ray,
            origin: to_mesh.transform_point3(ray.origin),
            direction: to_mesh.transform_vector3(ray.direction),
            kept,
            hides_back: &|_| false,
        }
    }

    fn enters(&self, [min, max]: [Vec3; 2]) -> bool {
        let [a, b] = [min.as_dvec3() - 1e-6, max.as_dvec3() + 1e-6]
            .map(|corner| (corner - self.origin) / self.direction);
        a.min(b).max_element().max(0.0) <= a.max(b).min_element()
    }

    /// Möller and Trumbore's test, a hair generous so that no ray slips between neighbours.
    fn triangle(&self, index: usize) -> Option<Hit> {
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
        (is_hit && (self.kept)(point) && !is_hidden()).then(|| {
            // A CAD model's triangles mean nothing, so only the ends of its edges count, and not those far behind.
            let own = &self.mesh.triangles.indices[index][..];
            let corners = self.mesh.outline.as_ref().map_or(own, |outline| &outline.corners).iter();
            let corners = corners.map(|&vertex| {
                self.to_unit.transform_point3(self.mesh.positions[vertex as usize].as_dvec3())
            });
            let depth = if self.mesh.outline.is_some() {
                8.0 * (self.ray.reach[0] + self.ray.reach[1] * distance)
            } else {
                f64::INFINITY
            };
            let near = corners.map(|corner| (self.ray.locate(corner).1, corner));
            let near = near.filter(|&(off, corner)| {
                off <= 1.0 && corner.distance(point) <= depth && (self.kept)(corner)
            });
            Hit {
                distance,
                point,
                vertex: near.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, corner)| corner),
                part: None,
            }
        })
    }

    fn every_triangle(&self) -> Option<Hit> {
        (0..self.mesh.triangles.len())
            .into_par_iter()
            .with_min_len(1 << 14)
            .filter_map(|index| self.triangle(index))
            .reduce_with(nearer)
    }

    fn vertices<const N: usize>(&self, elements: &Elements<N>) -> Option<Hit> {
        let hit = |&vertex: &u32| {
            let point = self.to_unit.transform_point3(self.mesh.positions[vertex as usize].as_dvec3());
            let (along, off) = self.ray.locate(point);
            let is_hit = along > 0.0 && off <= 1.0 && (self.kept)(point);
            // Of points at about one depth, the one nearest the pointer wins.
            is_hit.then(|| Hit {
                distance: along + 4.0 * off * (self.ray.reach[0] + self.ray.reach[1] * along),
                point,
                vertex: Some(point),
                part: None,
            })
        };
        elements.indices.as_flattened().par_iter().with_min_len(1 << 14).filter_map(hit).reduce_with(nearer)
    }
}

impl Tree {
    fn new(mesh: &Arc<Mesh>) -> Self {
        let leaves = split_in_space(&mesh.positions, &mesh.triangles.indices, LEAF_TRIANGLES);
        let leaf = |run: &[u32]| {
            extremes(run.iter().flat_map(|&index| mesh.corners(mesh.triangles.indices[index as usize])))
        };
        let boxes: Vec<_> = leaves.par_iter().map(|cell| leaf(cell)).collect();
        let parents = |level: &Vec<[Vec3; 2]>| {
            (level.len() > 1).then(|| {
                level.chunks(BRANCHES).map(|boxes| extremes(boxes.iter().flatten().copied())).collect()
            })
        };
        Self { mesh: mesh.clone(), leaves, levels: std::iter::successors(Some(boxes), parents).collect() }
    }

    fn search<K: Fn(DVec3) -> bool + Sync>(
        &self,
        search: &Search<'_, K>,
        level: usize,
        node: usize,
    ) -> Option<Hit> {
        self.levels[level].get(node).filter(|&&bounds| search.enters(bounds))?;
        if level == 0 {
            return self.leaves[node]
                .iter()
                .filter_map(|&index| search.triangle(index as usize))
                .reduce(nearer);
        }
        (0..BRANCHES)
            .filter_map(|branch| self.search(search, level - 1, node * BRANCHES + branch))
            .reduce(nearer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{obj, torus};

    #[test]
    fn rays_meet_a_torus_where_its_equation_says_with_and_without_the_index() {
        let scene = obj(torus(96, 48).text()).scene;
        let (lower_half, no_cap) = (
            Plane::new(&scene, crate::options::Section { axis: 2, fraction: 0.5, flipped: false }),
            Mesh::default(),
        );
        for picker in [Picker::default(), Picker::indexed(&scene)] {
            let height_at = |x: f64, cut| {
                let ray = Ray {
                    origin: scene.to_unit().transform_point3(DVec3::new(x, 0.0, 5.0)),
                    direction: DVec3::NEG_Z,
                    reach: [1e-3, 0.0],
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
