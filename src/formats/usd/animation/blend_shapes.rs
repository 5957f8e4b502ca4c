//! Converts a mesh's blend shapes to morph targets, with the weights that a `SkelAnimation` gives them.

use glam::Vec3;

use super::{Timeline, index_by_name};
use crate::formats::context::ReadContext;
use crate::formats::usd::geometry::Polygons;
use crate::formats::usd::layer::Value;
use crate::formats::usd::stage::{Prim, Stage};
use crate::scene::{ChannelTarget, MorphOffset, VertexLists};

/// Reads the blend shapes of `prim` that `animation` has weights for.
pub(super) fn read(
    stage: &Stage,
    prim: &Prim,
    animation: &Prim,
    polygons: &mut Polygons,
    timeline: &mut Timeline,
    context: &mut ReadContext<'_>,
) -> Result<(), String> {
    let Some(weights) = animation.attribute("blendShapeWeights") else { return Ok(()) };
    let animated_names = animation.texts("blendShapes");
    let weight_indices = index_by_name(&animated_names);
    // For each morph target, the index of its weight in the animation.
    let (mut sources, mut offsets) = (Vec::new(), Vec::new());
    for (name, path) in prim.texts("skel:blendShapes").iter().zip(prim.targets("skel:blendShapeTargets")) {
        let Some(&source) = weight_indices.get(&**name) else { continue };
        let Some(shape) = stage.prim(&path)? else {
            context.warn("blend shape", format_args!("cannot find the blend shape {path}"));
            continue;
        };
        if !shape.property_names("inbetweens:").is_empty() {
            context.warn("blend shape", "the in-between shapes of blend shapes are not played");
        }
        let (vertices, normals) =
            (shape.list("pointIndices", Value::indices), shape.list("normalOffsets", Value::points));
        let positions = shape.list("offsets", Value::points);
        timeline.reserve(positions.len())?;
        for (index, position) in positions.into_iter().enumerate() {
            let vertex = if vertices.is_empty() { Some(index as u32) } else { vertices.get(index).copied() };
            let (position, normal) =
                (position.as_vec3(), normals.get(index).map_or(Vec3::ZERO, |normal| normal.as_vec3()));
            if let Some(vertex) = vertex.filter(|&vertex| (vertex as usize) < polygons.positions.len())
                && (position + normal).is_finite()
                && [position, normal] != [Vec3::ZERO; 2]
            {
                offsets.push((vertex, MorphOffset { target: sources.len() as u32, position, normal }));
            }
        }
        sources.push(source);
    }
    if sources.is_empty() {
        return Ok(());
    }

    let weights_at = |time| {
        let all = weights.numbers_at(time);
        let weight = |&source: &usize| {
            all.get(source).map(|&weight| weight as f32).filter(|weight| weight.is_finite())
        };
        sources.iter().map(|source| weight(source).unwrap_or(0.0)).collect::<Vec<_>>()
    };
    let deformer = &mut polygons.deformer;
    deformer.morph_offsets = VertexLists::from_pairs(offsets);
    deformer.rest_weights = weights_at(prim.rest_time());
    if weights.is_animated() {
        let times = Vec::from_iter(weights.times());
        timeline.reserve(times.len() * sources.len())?;
        let target = ChannelTarget::MorphWeights { morph_set: deformer.morph_set, first: 0 };
        let values = times.iter().copied().flat_map(weights_at).collect();
        timeline.add(prim, target, &timeline.seconds(&times), values, &deformer.rest_weights);
    }
    Ok(())
}
