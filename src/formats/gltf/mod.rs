//! glTF 2.0 and GLB.
//!
//! Its JSON is read as plain values. Typed readers refuse files that can be shown, and know few
//! extensions. A value that is missing or of the wrong type reads as null.

mod accessors;
mod animations;
mod buffers;
mod container;
mod draco;
mod library;
mod materials;
mod meshopt;
mod nodes;
mod primitives;
mod stage;

use rayon::prelude::*;
use serde_json::Value;

use super::common::{limits, part_names};
use super::{Input, Reading, text};
use crate::error::Result;
use crate::scene::{Placement, SceneDraft};
use crate::text::excerpt;
use accessors::Accessors;

const SUPPORTED: &[&str] = &[
    "EXT_mesh_gpu_instancing",
    "EXT_meshopt_compression",
    "EXT_texture_webp",
    "KHR_animation_pointer",
    "KHR_draco_mesh_compression",
    "KHR_lights_punctual",
    "KHR_materials_anisotropy",
    "KHR_materials_clearcoat",
    "KHR_materials_diffuse_transmission",
    "KHR_materials_dispersion",
    "KHR_materials_emissive_strength",
    "KHR_materials_ior",
    "KHR_materials_iridescence",
    "KHR_materials_pbrSpecularGlossiness",
    "KHR_materials_sheen",
    "KHR_materials_specular",
    "KHR_materials_transmission",
    "KHR_materials_unlit",
    "KHR_materials_variants",
    "KHR_materials_volume",
    "KHR_mesh_quantization",
    "KHR_meshopt_compression",
    "KHR_node_visibility",
    "KHR_texture_basisu",
    "KHR_texture_transform",
    "KHR_xmp",
    "KHR_xmp_json_ld",
    "MSFT_texture_dds",
];
/// How the names start of extensions that change the look, and that the shapes can be drawn without.
const OF_THE_LOOK: [&str; 7] = [
    "KHR_materials_",
    "EXT_materials_",
    "KHR_lights_",
    "EXT_lights_",
    "KHR_texture_",
    "EXT_texture_",
    "KHR_gaussian_",
];

/// Why something could not be read, without the file's name.
type Fallible<T> = std::result::Result<T, String>;

struct Document {
    json: Value,
}

/// `N` numbers, if the value is an array of that many.
fn numbers<const N: usize>(value: &Value) -> Option<[f64; N]> {
    value.as_array()?.iter().map(Value::as_f64).collect::<Option<Vec<_>>>()?.try_into().ok()
}

fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn index(value: &Value) -> Option<usize> {
    value.as_u64()?.try_into().ok()
}

pub(super) fn read(input: Input<'_>, reading: &mut Reading<'_>) -> Result<SceneDraft> {
    read_scene(input, reading).map_err(|cause| reading.error(cause))
}

fn read_scene(input: Input<'_>, reading: &mut Reading<'_>) -> Fallible<SceneDraft> {
    let file_bytes = input.length as usize;
    let container::Container { document, chunk, left_in_file } = container::read(input, reading)?;
    let accessors =
        Accessors::new(&document, buffers::load(&document, chunk.as_deref(), reading), file_bytes);
    (reading.unit, reading.up) = (Some("m"), Some(crate::options::UpAxis::PlusY));

    warn_of_the_rest(&document.json, reading);

    let (json, usual_scene) = (&document.json, index(&document.json["scene"]).unwrap_or(0));
    let variants = names(&json["extensions"]["KHR_materials_variants"]["variants"], "variant");
    reading.choose(names(&json["scenes"], "scene"), usual_scene, variants)?;
    let (scene, scenes) = (reading.alternatives.scene, reading.alternatives.scenes.len());

    let mut library = library::Library::new(reading.alternatives.variant);
    let nodes::Nodes { mut tree, usages, in_tree, mut motion } = nodes::read(&document, &accessors, scene)?;
    animations::read(&document, &accessors, &in_tree, &mut motion, reading)?;
    if usages.is_empty() && motion.joints.is_empty() {
        // Motion capture often comes with no skin to say what its joints are.
        motion.joints = motion.stances.keys().copied().collect();
    }
    let is_empty = usages.is_empty() && motion.joints.len() < 2;
    if is_empty && scenes > 1 {
        return Err(format!(
            "nothing to draw: scene {scene} of its {scenes} is empty; --scene N shows another"
        ));
    } else if is_empty && scenes == 1 {
        return Err("nothing to draw: its scene is empty".into());
    }
    let materials_of = |usage: &nodes::Usage| {
        let primitives = items(&json["meshes"][usage.mesh]["primitives"]);
        accessors.spend(16 * primitives.len())?;
        Ok(primitives.iter().map(|primitive| library.number(&document, primitive)).collect())
    };
    let materials: Vec<Vec<_>> = usages.iter().map(materials_of).collect::<Fallible<_>>()?;
    let read = |(usage, materials): (_, &Vec<_>)| primitives::mesh(&document, &accessors, usage, materials);
    let (meshes, faults): (Vec<_>, Vec<_>) =
        usages.par_iter().zip(&materials).map(read).collect::<Fallible<_>>()?;
    let (faults, skin_faults): (Vec<_>, Vec<_>) = faults.into_iter().unzip();
    let (faults, mut placements) = (faults.concat(), Vec::new());
    reading.warn_of_skins(&skin_faults);
    for (number, usage) in (0..).zip(usages) {
        placements.extend(usage.nodes.iter().map(|&node| Placement::new(node, number)));
    }
    if let Some(first) = faults.first().filter(|_| meshes.iter().all(|mesh| mesh.positions.is_empty())) {
        return Err(format!("nothing to draw: {first}"));
    }
    faults
        .iter()
        .for_each(|fault| reading.warn("primitive", format_args!("left out part of the model: {fault}")));
    part_names::make_distinct(&mut tree, &placements);
    let mut draft = SceneDraft { meshes, materials: Vec::new(), tree, placements, motion };
    limits::check_instancing(&draft)?;
    draft.materials = library.load(&document, &accessors, &left_in_file, reading);
    Ok(draft)
}

/// Of each item of a list, or else its kind and number.
fn names(list: &Value, kind: &str) -> Vec<String> {
    let name = |(number, item): (usize, &Value)| {
        item["name"].as_str().map_or_else(|| format!("{kind} {number}"), str::to_owned)
    };
    list.as_array().into_iter().flatten().enumerate().map(name).collect()
}

fn is_of_the_look(extension: &str) -> bool {
    OF_THE_LOOK.iter().any(|start| extension.starts_with(start))
}

fn warn_of_the_rest(json: &Value, reading: &mut Reading<'_>) {
    let listed =
        ["extensionsUsed", "extensionsRequired"].into_iter().filter_map(|key| json[key].as_array()).flatten();
    let mut names: Vec<_> = listed
        .filter_map(Value::as_str)
        .filter(|name| !SUPPORTED.contains(name) && is_of_the_look(name))
        .collect();
    names.sort_unstable();
    names.dedup();
    if !names.is_empty() {
        reading.warn(
            "extension",
            format_args!("it may look different, because these are not drawn: {}", names.join(", ")),
        );
    }
}

impl Document {
    fn parse(bytes: &[u8]) -> Fallible<Self> {
        // Some writers pad the chunk with zeros in place of spaces.
        let json: Value = serde_json::from_slice(text::lines::trim(&text::to_utf8_lossy(bytes)))
            .map_err(|cause| format!("its JSON is broken: {cause}"))?;
        match json["asset"]["version"].as_str() {
            Some(version) if version.split('.').next() == Some("2") => {}
            Some(version) => {
                return Err(format!(
                    "it is glTF version {}, and only version 2 is read",
                    excerpt(version, 10)
                ));
            }
            None => return Err("this is JSON, but not glTF: it has no asset version".into()),
        }
        let parts = |version: &str| {
            version.split('.').map(|part| part.parse().unwrap_or(0)).take(2).collect::<Vec<u32>>()
        };
        if let Some(least) =
            json["asset"]["minVersion"].as_str().filter(|&least| parts(least)[..] > [2, 0][..])
        {
            return Err(format!("it needs a reader of glTF {}, and only 2.0 is read", excerpt(least, 10)));
        }
        let required = json["extensionsRequired"].as_array().into_iter().flatten().filter_map(Value::as_str);
        let unsupported: Vec<_> =
            required.filter(|name| !SUPPORTED.contains(name)).take(8).map(|name| excerpt(name, 80)).collect();
        if !unsupported.is_empty() {
            return Err(format!(
                "it requires {}, which orbview does not support; export it without",
                unsupported.join(" and ")
            ));
        }
        Ok(Self { json })
    }

    fn list(&self, key: &str) -> &[Value] {
        items(&self.json[key])
    }
}
