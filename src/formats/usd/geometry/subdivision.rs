//! Subdivides a control mesh with its primvars, skin weights and blend shapes, and gives it normals.

use foldhash::HashMap;
use glam::{DVec3, Vec4};

use super::Polygons;
use super::primvar::{CornerValues, Interpolation};
use super::refinement::{Boundary, Refinement, Sharpness, Topology, corner_triples, edge_key, faces, soften};
use crate::math::DisjointSets;
use crate::scene::{Deformer, Influence, MorphOffset, VertexLists};

/// The rules of a Catmull-Clark surface.
pub(in crate::formats::usd) struct Cage {
    pub(super) boundary: Boundary,
    /// How face-varying primvars behave along their seams.
    pub(super) seams: Boundary,
    /// One for each corner, or empty.
    pub(super) sharpness: Vec<Sharpness>,
}

/// Subdivides a mesh `levels` times, if it is a control mesh.
pub(super) fn subdivide(polygons: &mut Polygons, levels: usize) {
    let Some(mut cage) = polygons.cage.take() else { return };
    for _ in 0..levels {
        let topology = Topology {
            vertex_count: polygons.positions.len(),
            counts: &polygons.counts,
            indices: &polygons.indices,
            sharpness: &cage.sharpness,
            boundary: cage.boundary,
        };
        let refinement = topology.refine();
        for primvar in polygons.uvs.iter_mut().chain(&mut polygons.colors) {
            refine_primvar(primvar, topology, &refinement, cage.seams);
        }
        refine_deformer(&mut polygons.deformer, polygons.positions.len(), &refinement);
        let positions = std::mem::take(&mut polygons.positions);
        polygons.positions = refinement.apply(positions, |sum, position, weight| *sum += position * weight);
        let quads = |(&material, &count): (&u32, &u32)| std::iter::repeat_n(material, count as usize);
        polygons.materials = polygons.materials.iter().zip(&polygons.counts).flat_map(quads).collect();
        cage.sharpness = soften(&polygons.counts, &cage.sharpness);
        polygons.counts = vec![4; polygons.indices.len()];
        polygons.indices = refinement.indices;
    }
    if cage.sharpness.iter().any(|sharpness| sharpness.edge > 0.0) {
        polygons.normals = Some(creased_normals(polygons, &cage.sharpness));
    }
}

/// Refines a primvar. One with seams is a mesh of its own, whose boundaries are those seams.
fn refine_primvar(
    primvar: &mut CornerValues,
    surface: Topology<'_>,
    of_surface: &Refinement,
    seams: Boundary,
) {
    let boundary = match primvar.interpolation {
        Interpolation::Vertex | Interpolation::Constant => None,
        Interpolation::Varying | Interpolation::Uniform => Some(Boundary::AllLinear),
        Interpolation::FaceVarying => Some(seams),
    };
    let own = boundary.map(|boundary| {
        let indices = primvar.corners.as_deref().unwrap_or(surface.indices);
        Topology { vertex_count: primvar.values.len(), indices, boundary, ..surface }.refine()
    });
    let add = |sum: &mut Vec4, value: &Vec4, weight: f64| *sum += value * weight as f32;
    primvar.values = own.as_ref().unwrap_or(of_surface).apply(std::mem::take(&mut primvar.values), add);
    if primvar.corners.is_some() {
        primvar.corners = own.map(|own| own.indices);
    }
}

fn refine_deformer(deformer: &mut Deformer, vertex_count: usize, refinement: &Refinement) {
    if !deformer.joints.is_empty() {
        deformer.influences =
            refine_lists(&deformer.influences, vertex_count, refinement, |sum, item, weight| {
                let weight = item.weight * weight;
                match sum.iter_mut().find(|other| other.joint == item.joint) {
                    Some(other) => other.weight += weight,
                    None => sum.push(Influence { weight, ..*item }),
                }
            });
    }
    if !deformer.rest_weights.is_empty() {
        deformer.morph_offsets =
            refine_lists(&deformer.morph_offsets, vertex_count, refinement, |sum, item, weight| {
                let position = item.position * weight;
                match sum.iter_mut().find(|other| other.target == item.target) {
                    Some(other) => other.position += position,
                    None => sum.push(MorphOffset { position, normal: glam::Vec3::ZERO, ..*item }),
                }
            });
    }
}

/// Refines a sparse list for each vertex. `add` adds one weighted item to a list.
fn refine_lists<T: Copy>(
    lists: &VertexLists<T>,
    vertex_count: usize,
    refinement: &Refinement,
    add: impl Fn(&mut Vec<T>, &T, f32),
) -> VertexLists<T> {
    let old = (0..vertex_count as u32).map(|vertex| lists.get(vertex).to_vec()).collect();
    let new = refinement.apply(old, |sum: &mut Vec<T>, items, weight| {
        items.iter().for_each(|item| add(sum, item, weight as f32))
    });
    let pairs = (0..).zip(new).flat_map(|(vertex, items)| items.into_iter().map(move |item| (vertex, item)));
    VertexLists::from_pairs(pairs.collect())
}

/// Returns normals that are smooth across every edge but those that are still sharp.
fn creased_normals(polygons: &Polygons, sharpness: &[Sharpness]) -> CornerValues {
    let mut smooth_sets = DisjointSets::new(polygons.indices.len());
    let mut first_sides = HashMap::default();
    let triples = || faces(&polygons.counts).flat_map(corner_triples);
    for [_, at, after] in triples().filter(|&[_, at, _]| sharpness[at].edge == 0.0) {
        let (from, to) = (polygons.indices[at], polygons.indices[after]);
        let side = if from < to { [at, after] } else { [after, at] };
        let other = *first_sides.entry(edge_key(from, to)).or_insert(side);
        smooth_sets.join(side[0] as u32, other[0] as u32);
        smooth_sets.join(side[1] as u32, other[1] as u32);
    }
    let corners: Vec<u32> =
        (0..polygons.indices.len() as u32).map(|corner| smooth_sets.find(corner)).collect();
    let mut sums = vec![DVec3::ZERO; corners.len()];
    for triple in triples() {
        let [before, at, after] = triple.map(|corner| polygons.positions[polygons.indices[corner] as usize]);
        sums[corners[triple[1]] as usize] += (after - at).cross(before - at);
    }
    let sign = if polygons.is_left_handed { -1.0 } else { 1.0 };
    let values = sums.into_iter().map(|sum| (sum * sign).normalize_or_zero().as_vec3().extend(0.0)).collect();
    CornerValues { values, corners: Some(corners), interpolation: Interpolation::FaceVarying }
}
