//! From draft to scene: drop what is broken, triangulate, measure, narrow, shade and index.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use glam::{DAffine3, DMat3, DVec3};
use rayon::prelude::*;

use super::size::Size;
use super::{
    Animation, Bounds, Cloud, Elements, Material, Mesh, MeshDraft, Part, Scene, SceneDraft, Smoothing,
    normals, overlaps, tangents, triangulate, vertices,
};

const CHUNK: usize = 1 << 15;
/// Leaves room to take differences and to scale without overflow.
const LARGEST_COORDINATE: f64 = 1e300;

impl SceneDraft {
    /// The scene, unless nothing is left to draw, and how many elements had to be dropped.
    pub(crate) fn finish(mut self) -> (Option<Scene>, usize) {
        let motion = std::mem::take(&mut self.motion);
        let has_joints_or_targets =
            !motion.joints.is_empty() || self.meshes.iter().any(|mesh| mesh.deformer.is_used());
        if motion.clips.is_empty() && motion.hidden.is_empty() && !has_joints_or_targets {
            let worlds = self.tree.world_transforms();
            let (mut scene, _, dropped) = self.placed_by(&worlds);
            scene.iter_mut().for_each(Scene::lift_parts);
            return (scene, dropped);
        }
        let mut values = 0;
        for mesh in &mut self.meshes {
            mesh.deformer.drop_unused_joints();
            mesh.deformer.first_value = values;
            values += mesh.deformer.value_count() as u32;
        }
        let unmoved = vec![DAffine3::IDENTITY; self.tree.nodes.len()];
        let (unposed, vertices, dropped) = self.placed_by(&unmoved);
        (unposed.and_then(|unposed| Animation::at_rest(motion, unposed, vertices)), dropped)
    }

    /// With the transform of each node. The second result is the file's count of each part's vertices.
    fn placed_by(mut self, worlds: &[DAffine3]) -> (Option<Scene>, Vec<u64>, usize) {
        let mut uses = vec![Uses::default(); self.meshes.len()];
        let mut placed = Vec::new();
        for placement in self.placements {
            let world = worlds[placement.node as usize];
            // A scale of zero is how animations hide things.
            if world.is_finite() && world.matrix3 != DMat3::ZERO {
                placed.push((placement, uses[placement.mesh as usize].add(placement.part, world)));
            }
        }
        let may_meet = uses.iter().map(|uses| uses.worlds.len()).sum::<usize>() > 1;
        let triangles = self.meshes.iter().map(|mesh| mesh.triangles.len()).sum();
        let whole = Whole { may_meet, triangles, materials: &self.materials };
        let finished: Vec<_> = self
            .meshes
            .into_par_iter()
            .zip(&uses)
            .map(|(draft, uses)| finish_mesh(draft, uses, &whole))
            .collect();
        let dropped = finished.iter().map(|(_, dropped)| dropped).sum();
        let mut finished: Vec<_> = finished.into_iter().map(|(finished, _)| finished).collect();

        let (mut meshes, mut numbers) = (Vec::new(), Vec::new());
        for finished in &mut finished {
            let own = finished.iter_mut().flat_map(|finished| finished.meshes.drain(..));
            let keep = |mesh: Mesh| {
                (!mesh.positions.is_empty()).then(|| {
                    meshes.push(mesh);
                    meshes.len() as u32 - 1
                })
            };
            numbers.push(own.map(keep).collect::<Vec<_>>());
        }
        overlaps::add_lifted_materials(&mut meshes, &mut self.materials);
        let (mut parts, mut vertices) = (Vec::new(), Vec::new());
        for (placement, copy) in placed {
            let (draft, piece) = (placement.mesh as usize, placement.part as usize);
            let Some((finished, mesh)) =
                finished[draft].as_ref().and_then(|done| Some((done, numbers[draft][piece]?)))
            else {
                continue;
            };
            vertices.push(finished.vertices / uses[draft].worlds.len() as u64);
            parts.push(Part {
                node: placement.node,
                mesh,
                transform: uses[draft].worlds[copy] * finished.restore,
                bounds: finished.part_bounds.get(piece).copied().unwrap_or(finished.copy_bounds[copy]),
                is_shown: true,
                is_framed: true,
                is_present: true,
                is_swept: false,
                lift: 0,
            });
        }

        let all = || finished.iter().flatten();
        let size = all().map(|finished| finished.size).reduce(Size::plus).unwrap_or_default();
        let scene = (!parts.is_empty()).then(|| Scene {
            meshes: meshes.into_iter().map(Arc::new).collect(),
            left_out: Vec::new(),
            materials: self.materials.into(),
            tree: Arc::new(self.tree),
            parts,
            bounds: all()
                .flat_map(|finished| &finished.copy_bounds)
                .copied()
                .fold(Bounds::EMPTY, Bounds::union),
            area: size.area,
            signed_volume: size.volume,
            vertices: all().map(|finished| finished.vertices).sum(),
            pose_bounds: None,
            bones: Arc::default(),
            animation: None,
        });
        (scene, vertices, dropped)
    }
}

/// How one draft is placed.
#[derive(Clone, Default)]
struct Uses {
    /// For each copy of the whole.
    worlds: Vec<DAffine3>,
    parts: usize,
}

impl Uses {
    /// Returns the copy's number. The parts of a draft together are one copy.
    fn add(&mut self, part: u32, world: DAffine3) -> usize {
        self.parts = self.parts.max(part as usize + 1);
        if self.parts == 1 || self.worlds.is_empty() {
            self.worlds.push(world);
        }
        self.worlds.len() - 1
    }
}

struct Finished {
    /// One for each of the draft's parts.
    meshes: Vec<Mesh>,
    /// From their positions to the draft's.
    restore: DAffine3,
    copy_bounds: Vec<Bounds>,
    /// Empty if it has only one.
    part_bounds: Vec<Bounds>,
    /// Both of all copies together.
    size: Size,
    vertices: u64,
}

/// What a draft needs to know of the whole scene.
struct Whole<'a> {
    /// There are other meshes or copies that it could touch.
    may_meet: bool,
    triangles: usize,
    materials: &'a [Material],
}

fn finish_mesh(mut draft: MeshDraft, uses: &Uses, whole: &Whole<'_>) -> (Option<Finished>, usize) {
    if let Some(cloud) = draft.cloud.take() {
        return ((cloud.len() > 0).then(|| finish_cloud(cloud, draft)), 0);
    }
    draft.square_up();
    let dropped = if uses.worlds.is_empty() { 0 } else { draft.drop_unusable() };
    if draft.is_empty() || uses.worlds.is_empty() {
        return (None, dropped);
    }
    triangulate::polygons(&mut draft);

    let mut origins: Vec<u32> =
        (0..draft.positions.len() as u32).take_while(|_| draft.deformer.is_used()).collect();
    let (size, vertices) = size_and_used_vertices(&mut draft, &mut origins);
    let own_bounds = bounds_of(&draft.positions, |position| position);
    let measure = |world: &DAffine3| match *world == DAffine3::IDENTITY {
        true => (own_bounds, size),
        false => measure_copy(&draft, world, size),
    };
    let (copy_bounds, sizes): (Vec<_>, Vec<_>) = uses.worlds.par_iter().map(measure).unzip();
    let reach = copy_bounds.iter().copied().fold(own_bounds, Bounds::union);
    if !reach.is_within(LARGEST_COORDINATE) {
        return (None, dropped + draft.triangles.len() + draft.lines.len() + draft.points.len());
    }

    let (center, scale) = own_bounds.round_frame(bulk_of(&draft.positions).unwrap_or(own_bounds));
    let (shrink, exact) = (scale.recip(), std::mem::take(&mut draft.positions));
    let in_own_space = || exact.par_iter().with_min_len(CHUNK).map(|&position| (position - center) * shrink);
    let residuals = || in_own_space().map(|position| (position - position.as_vec3().as_dvec3()).as_vec3());
    let keeps_residuals = whole.may_meet && residuals().any(|residual| residual != glam::Vec3::ZERO);
    let mut mesh = Mesh {
        positions: in_own_space().map(|position| position.as_vec3()).collect(),
        residuals: if keeps_residuals { residuals().collect() } else { Vec::new() },
        scale,
        colors: draft.colors,
        second_uvs: draft.second_uvs,
        tangents: draft.tangents,
        triangles: draft.triangles,
        diagonals: draft.diagonals,
        lines: draft.lines,
        points: draft.points,
        values: draft.values,
        undivided: draft.undivided,
        outline: draft.outline,
        origins,
        ..Mesh::default()
    };
    drop(exact);
    let restore = DAffine3::from_translation(center) * DAffine3::from_scale(DVec3::splat(scale));

    let is_flat = draft.smoothing.iter().map(|&smoothing| smoothing == Smoothing::FLAT);
    let flat_faces: Vec<_> = is_flat.take_while(|_| draft.deformer.is_used()).collect();
    if draft.deformer.is_used() {
        mesh.deformer = Some(Arc::new(draft.deformer.fitted_to(&mesh, restore)));
    }
    normals::complete(&mut mesh, &mut draft.normals, &mut draft.uvs, &draft.smoothing);
    vertices::unify(&mut mesh, draft.uvs, draft.normals);
    let vertices =
        vertices - mesh.undivided.as_ref().map_or(0, |undivided| undivided.added_vertices.min(vertices));
    let least_area = overlaps::least_area(size.area * shrink * shrink, mesh.triangles.len(), whole.triangles);
    let mut meshes = if uses.parts > 1 { mesh.split_by_part(uses.parts) } else { vec![mesh] };
    meshes.par_iter_mut().for_each(|mesh| {
        tangents::complete(mesh, whole.materials);
        // No pose of their corners gives these faces their normals, so shading takes the faces' own.
        for (triangle, _) in mesh.triangles.indices.iter().zip(&flat_faces).filter(|(_, is_flat)| **is_flat) {
            triangle.iter().for_each(|&vertex| mesh.normals[vertex as usize] = glam::Vec3::ZERO);
        }
        mesh.lift_overlaps(whole.materials.len() as u32, least_area);
        mesh.triangles.group_by_material(&mut mesh.diagonals);
    });
    let of_part =
        |mesh: &Mesh| bounds_of(&mesh.positions, |position| restore.transform_point3(position.as_dvec3()));
    let finished = Finished {
        part_bounds: if uses.parts > 1 { meshes.par_iter().map(of_part).collect() } else { Vec::new() },
        meshes,
        restore,
        copy_bounds,
        size: sizes.into_iter().reduce(Size::plus).unwrap_or(size),
        vertices: vertices * uses.worlds.len() as u64,
    };
    (Some(finished), dropped)
}

fn finish_cloud(cloud: Cloud, draft: MeshDraft) -> Finished {
    let (bounds, count) = (cloud.bounds, cloud.len() as u32);
    let (positions, restore) = cloud.finish();
    let points = Elements::new((0..count).map(|vertex| [vertex]).collect(), draft.points.label_of(0));
    let mesh = Mesh {
        positions,
        scale: restore.x_axis.x,
        colors: draft.colors,
        values: draft.values,
        points,
        ..Mesh::default()
    };
    Finished {
        meshes: vec![mesh],
        restore,
        copy_bounds: vec![bounds],
        part_bounds: Vec::new(),
        size: Size::default(),
        vertices: count.into(),
    }
}

/// Also moves unused vertices onto a used one, so that from here on no code has to skip them.
fn size_and_used_vertices(draft: &mut MeshDraft, origins: &mut [u32]) -> (Size, u64) {
    let used: Vec<AtomicBool> =
        std::iter::repeat_with(AtomicBool::default).take(draft.positions.len()).collect();
    let mark = |vertex: u32| used[vertex as usize].store(true, Relaxed);
    let size = Size::of(&draft.triangles.indices, |vertex| {
        mark(vertex);
        draft.positions[vertex as usize]
    });
    draft
        .lines
        .indices
        .as_flattened()
        .iter()
        .chain(draft.points.indices.as_flattened())
        .copied()
        .for_each(mark);

    let used: Vec<bool> = used.into_iter().map(AtomicBool::into_inner).collect();
    let count = used.iter().filter(|&&used| used).count();
    if let Some(first) = used.iter().position(|&used| used).filter(|_| count < used.len()) {
        let anchor = draft.positions[first];
        origins
            .iter_mut()
            .zip(&used)
            .filter(|(_, used)| !**used)
            .for_each(|(origin, _)| *origin = first as u32);
        draft
            .positions
            .iter_mut()
            .zip(&used)
            .filter(|(_, used)| !**used)
            .for_each(|(position, _)| *position = anchor);
    }
    (size, count as u64)
}

/// Where most positions are, if that is far from the origin: a stray vertex there must not cost them their precision.
fn bulk_of(positions: &[DVec3]) -> Option<Bounds> {
    let mut samples: Vec<DVec3> = positions.iter().step_by(positions.len() / 500 + 1).copied().collect();
    let middle = samples.len() / 2;
    let median =
        |axis: usize| samples.select_nth_unstable_by(middle, |a, b| a[axis].total_cmp(&b[axis])).1[axis];
    let center = DVec3::from([0, 1, 2].map(median));
    let mut distances: Vec<f64> =
        samples.iter().map(|sample| (sample - center).abs().max_element()).collect();
    let size = *distances.select_nth_unstable_by(middle, f64::total_cmp).1;
    (size > 0.0 && center.abs().max_element() > 256.0 * size)
        .then_some(Bounds { min: center - size, max: center + size })
}

fn measure_copy(draft: &MeshDraft, world: &DAffine3, own: Size) -> (Bounds, Size) {
    let bounds = bounds_of(&draft.positions, |position| world.transform_point3(position));
    let stretched =
        || Size::of(&draft.triangles.indices, |vertex| world.matrix3 * draft.positions[vertex as usize]).area;
    (bounds, own.transformed(world, stretched))
}

fn bounds_of<T: Copy + Sync>(positions: &[T], place: impl Fn(T) -> DVec3 + Sync) -> Bounds {
    let of_chunk =
        |chunk: &[T]| chunk.iter().fold(Bounds::EMPTY, |bounds, &position| bounds.including(place(position)));
    positions.par_chunks(CHUNK).map(of_chunk).reduce(|| Bounds::EMPTY, Bounds::union)
}
