//! Transforms of glTF nodes: a matrix or TRS (translation, rotation, scale), and GPU instancing.

use glam::{DAffine3, DMat4, DQuat, DVec3, DVec4};
use serde_json::Value;

use super::accessors::Accessors;
use super::json::{Fallible, index, numbers};
use crate::formats::common::limits;
use crate::scene::Trs;

/// Builds a TRS, with the identity for each missing component and for a rotation that cannot be normalised.
fn trs_from_components(
    scale: Option<[f64; 3]>,
    rotation: Option<[f64; 4]>,
    translation: Option<[f64; 3]>,
) -> Trs {
    let rotation =
        rotation.and_then(|xyzw| DVec4::from(xyzw).try_normalize()).map_or(DQuat::IDENTITY, DQuat::from_vec4);
    Trs {
        scale: scale.map_or(DVec3::ONE, DVec3::from),
        rotation,
        translation: translation.unwrap_or_default().into(),
    }
}

/// Converts a column-major 4x4 matrix to an affine transform.
pub(super) fn affine_from_columns(columns: [f64; 16]) -> DAffine3 {
    DAffine3::from_mat4(DMat4::from_cols_array(&columns))
}

/// Returns a node's rest transform as a TRS, which is the form that animation needs.
pub(super) fn node_trs(node: &Value) -> Trs {
    // The specification forbids a matrix on an animated node, but some files have one.
    let decomposed =
        numbers(&node["matrix"]).map(|columns| affine_from_columns(columns).to_scale_rotation_translation());
    match decomposed {
        Some((scale, rotation, translation)) if rotation.is_finite() => Trs { scale, rotation, translation },
        _ => trs_from_components(
            numbers(&node["scale"]),
            numbers(&node["rotation"]),
            numbers(&node["translation"]),
        ),
    }
}

/// Returns the transform from a node's space to its parent's.
pub(super) fn local_transform(node: &Value) -> DAffine3 {
    numbers(&node["matrix"]).map_or_else(|| node_trs(node).transform(), affine_from_columns)
}

/// Returns the per-instance transforms of a node with `EXT_mesh_gpu_instancing`. An ordinary node has none.
pub(super) fn gpu_instances(node: &Value, accessors: &Accessors<'_>) -> Fallible<Vec<DAffine3>> {
    fn read<const N: usize>(accessor: &Value, accessors: &Accessors<'_>) -> Fallible<Vec<[f64; N]>> {
        index(accessor).map_or(Ok(Vec::new()), |accessor| accessors.read(accessor, |value| value))
    }
    let attributes = &node["extensions"]["EXT_mesh_gpu_instancing"]["attributes"];
    let scales = read(&attributes["SCALE"], accessors)?;
    let translations = read(&attributes["TRANSLATION"], accessors)?;
    let rotations = read(&attributes["ROTATION"], accessors)?;
    let count = scales.len().max(rotations.len()).max(translations.len());
    limits::check(count, limits::MAX_INSTANCES, "instances")?;
    let transform = |instance: usize| {
        let scale = scales.get(instance).copied();
        let rotation = rotations.get(instance).copied();
        let translation = translations.get(instance).copied();
        trs_from_components(scale, rotation, translation).transform()
    };
    Ok((0..count).map(transform).collect())
}
