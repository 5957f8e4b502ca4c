//! glTF's cameras, and the lights of `KHR_lights_punctual`.

use std::f64::consts::{FRAC_PI_4, PI};

use glam::{DAffine3, DVec3};
use serde_json::Value;

use super::{index, numbers};
use crate::scene::{Beam, FileCamera, FileLight, Lens};

fn positive(value: &Value) -> Option<f64> {
    value.as_f64().filter(|&number| number > 0.0)
}

/// In the order of the file's list. Each of `nodes` has its number in the tree.
pub(super) fn cameras<'a>(
    file: &Value,
    nodes: impl Iterator<Item = (&'a Value, u32)>,
    worlds: &[DAffine3],
) -> Vec<FileCamera> {
    let camera = |(node, placed): (&Value, u32)| {
        let number = index(&node["camera"])?;
        let camera = file["cameras"].get(number)?;
        let own = camera.get(camera["type"].as_str()?)?;
        let size = |key: &str| own[key].as_f64().map(f64::abs).filter(|&size| size > 0.0);
        let (lens, aspect) = match size("ymag") {
            Some(height) => (Lens::Orthographic(height), size("xmag").map(|width| width / height)),
            None => (Lens::Perspective(size("yfov")?.min(0.99 * PI)), size("aspectRatio")),
        };
        let name = camera["name"].as_str().or(node["name"].as_str());
        let camera = FileCamera {
            name: name.map_or_else(|| format!("camera {number}"), str::to_owned),
            node: placed,
            transform: Some(worlds[placed as usize]).filter(DAffine3::is_finite)?,
            lens,
            aspect,
            clip: [positive(&own["znear"]).unwrap_or(0.0), positive(&own["zfar"]).unwrap_or(f64::INFINITY)],
        };
        Some((number, camera))
    };
    let mut cameras: Vec<_> = nodes.filter_map(camera).collect();
    cameras.sort_by_key(|(number, _)| *number);
    cameras.into_iter().map(|(_, camera)| camera).collect()
}

pub(super) fn lights<'a>(
    file: &Value,
    nodes: impl Iterator<Item = (&'a Value, u32)>,
    worlds: &[DAffine3],
) -> Vec<FileLight> {
    const NAME: &str = "KHR_lights_punctual";
    let light = |(node, placed): (&Value, u32)| {
        let light = &file["extensions"][NAME]["lights"][index(&node["extensions"][NAME]["light"])?];
        let angle =
            |key: &str, usual| light["spot"][key].as_f64().unwrap_or(usual).clamp(0.0, PI / 2.0) as f32;
        let color = numbers(&light["color"]).map_or(DVec3::ONE, DVec3::from).saturate();
        Some(FileLight {
            node: placed,
            transform: Some(worlds[placed as usize]).filter(DAffine3::is_finite)?,
            beam: match light["type"].as_str()? {
                "directional" => Beam::Parallel,
                "point" => Beam::AllRound,
                "spot" => Beam::Cone([angle("innerConeAngle", 0.0), angle("outerConeAngle", FRAC_PI_4)]),
                _ => return None,
            },
            intensity: (color * light["intensity"].as_f64().unwrap_or(1.0).clamp(0.0, 1e15)).as_vec3(),
            range: positive(&light["range"]).unwrap_or(f64::INFINITY),
        })
    };
    nodes.filter_map(light).collect()
}
