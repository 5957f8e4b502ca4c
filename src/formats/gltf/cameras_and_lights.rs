//! Reads glTF's cameras, and the lights of `KHR_lights_punctual`.

use std::f64::consts::{FRAC_PI_4, PI};

use glam::{DAffine3, DVec3};
use serde_json::Value;

use super::json::{index, numbers};
use crate::scene::{FileCamera, FileLight, Lens, LightKind};

const LIGHTS_EXTENSION: &str = "KHR_lights_punctual";

/// Returns the value if it is a number greater than zero.
fn positive(value: &Value) -> Option<f64> {
    value.as_f64().filter(|&number| number > 0.0)
}

/// Returns the usable cameras that `nodes` place, in the order of the file's `cameras`. Each of `nodes` is a glTF
/// node with its index in the scene tree and in `world_transforms`.
pub(super) fn read_cameras<'a>(
    file: &Value,
    nodes: impl Iterator<Item = (&'a Value, u32)>,
    world_transforms: &[DAffine3],
) -> Vec<FileCamera> {
    let mut cameras: Vec<_> = nodes
        .filter_map(|(node, tree_node)| {
            read_camera(file, node, tree_node, world_transforms[tree_node as usize])
        })
        .collect();
    cameras.sort_by_key(|(camera_index, _)| *camera_index);
    cameras.into_iter().map(|(_, camera)| camera).collect()
}

/// Returns the camera of one node with its index in the file's `cameras`, if the node has a usable one.
fn read_camera(
    file: &Value,
    node: &Value,
    tree_node: u32,
    transform: DAffine3,
) -> Option<(usize, FileCamera)> {
    let camera_index = index(&node["camera"])?;
    let camera = file["cameras"].get(camera_index)?;
    let projection = camera.get(camera["type"].as_str()?)?;
    let magnitude = |key: &str| projection[key].as_f64().map(f64::abs).filter(|&size| size > 0.0);
    let (lens, aspect) = match magnitude("ymag") {
        Some(height) => (Lens::Orthographic(height), magnitude("xmag").map(|width| width / height)),
        None => (Lens::Perspective(magnitude("yfov")?.min(0.99 * PI)), magnitude("aspectRatio")),
    };
    if !transform.is_finite() {
        return None;
    }
    let name = camera["name"].as_str().or(node["name"].as_str());
    let name = name.map_or_else(|| format!("camera {camera_index}"), str::to_owned);
    let near = positive(&projection["znear"]).unwrap_or(0.0);
    let far = positive(&projection["zfar"]).unwrap_or(f64::INFINITY);
    Some((camera_index, FileCamera { name, node: tree_node, transform, lens, aspect, clip: [near, far] }))
}

/// Returns the usable lights that `nodes` place. Each of `nodes` is a glTF node with its index in the scene tree
/// and in `world_transforms`.
pub(super) fn read_lights<'a>(
    file: &Value,
    nodes: impl Iterator<Item = (&'a Value, u32)>,
    world_transforms: &[DAffine3],
) -> Vec<FileLight> {
    nodes
        .filter_map(|(node, tree_node)| {
            read_light(file, node, tree_node, world_transforms[tree_node as usize])
        })
        .collect()
}

/// Returns the light of one node, if it has a usable one.
fn read_light(file: &Value, node: &Value, tree_node: u32, transform: DAffine3) -> Option<FileLight> {
    let light_index = index(&node["extensions"][LIGHTS_EXTENSION]["light"])?;
    let light = &file["extensions"][LIGHTS_EXTENSION]["lights"][light_index];
    if !transform.is_finite() {
        return None;
    }
    let angle =
        |key: &str, default| light["spot"][key].as_f64().unwrap_or(default).clamp(0.0, PI / 2.0) as f32;
    let color = numbers(&light["color"]).map_or(DVec3::ONE, DVec3::from).saturate();
    Some(FileLight {
        node: tree_node,
        transform,
        kind: match light["type"].as_str()? {
            "directional" => LightKind::Directional,
            "point" => LightKind::Point,
            "spot" => LightKind::Spot([angle("innerConeAngle", 0.0), angle("outerConeAngle", FRAC_PI_4)]),
            _ => return None,
        },
        intensity: (color * light["intensity"].as_f64().unwrap_or(1.0).clamp(0.0, 1e15)).as_vec3(),
        range: positive(&light["range"]).unwrap_or(f64::INFINITY),
    })
}
