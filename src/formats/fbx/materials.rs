//! Converts FBX materials with their textures: classic Lambert and Phong, and the PBR materials of Maya, 3ds Max
//! and Blender.

use std::sync::Arc;

use foldhash::HashMap;
use glam::{Vec3, Vec4};
use ufbx::{MaterialMap, ShaderType};

use super::uv_mapping::{UvSets, uv_set_name, uv_transform};
use crate::formats::ReadContext;
use crate::formats::io::encoded_image::EncodedImage;
use crate::formats::textures::images;
use crate::formats::textures::map_image::{MIN_VISIBLE_OPACITY, MapImage, set_opacity};
use crate::scene::{Material, Texture, TextureMap, TextureSlot, WrapMode};

/// The largest specular strength that a classic material is given.
const MAX_SPECULAR: f32 = 1.5;

/// Converts the materials that meshes use, once each, and assigns them their scene indices.
#[derive(Default)]
pub(super) struct MaterialLibrary {
    /// The scene's materials, in order of first use.
    pub materials: Vec<Material>,
    /// The index in `materials` of each material that has been converted.
    indices: HashMap<MaterialKey, u32>,
    /// Images by ufbx's `file_index`. `None` marks one that failed to load.
    images: HashMap<u32, Option<Arc<MapImage>>>,
}

/// An FBX material together with the properties of a mesh that change how it is converted.
#[derive(PartialEq, Eq, Hash)]
struct MaterialKey {
    /// The FBX material's `typed_id`, or `None` for the default material.
    id: Option<u32>,
    has_vertex_colors: bool,
    /// The name of the UV set that is imported as the mesh's second, if any is.
    second_uv_set: Option<String>,
}

/// Returns a property's scalar value, or `default` if it is absent, disabled or not finite.
fn scalar(property: &MaterialMap, default: f32) -> f32 {
    let value = property.value_vec4.x as f32;
    if property.has_value && !property.feature_disabled && value.is_finite() { value } else { default }
}

/// Returns a property's [`scalar`] value clamped to 0..=1.
fn fraction(property: &MaterialMap, default: f32) -> f32 {
    scalar(property, default).clamp(0.0, 1.0)
}

/// Returns a property's colour clamped to 0..=1, or the grey level `default` if it is absent or not finite.
fn color(property: &MaterialMap, default: f32) -> Vec3 {
    let ufbx::Vec4 { x, y, z, .. } = property.value_vec4;
    let rgb = if property.value_components >= 3 {
        Vec3::new(x as f32, y as f32, z as f32)
    } else {
        Vec3::splat(x as f32)
    };
    if property.has_value && rgb.is_finite() { rgb.saturate() } else { Vec3::splat(default) }
}

/// Returns the first file texture that drives a property, looking through layered textures and shader nodes.
fn file_texture(property: &MaterialMap) -> Option<&ufbx::Texture> {
    if !property.texture_enabled || property.feature_disabled {
        return None;
    }
    let texture = property.texture.as_ref()?.file_textures.first()?;
    texture.has_file.then_some(&**texture)
}

impl MaterialLibrary {
    /// Returns the scene's index for `source` as used on a mesh with `uv_sets`, converting it on first use. With no
    /// `source`, that is the default material.
    pub fn register(
        &mut self,
        source: Option<&ufbx::Material>,
        uv_sets: &UvSets<'_>,
        has_vertex_colors: bool,
        context: &mut ReadContext<'_>,
    ) -> u32 {
        let key = MaterialKey {
            id: source.map(|source| source.element.typed_id),
            has_vertex_colors,
            second_uv_set: source.and(uv_sets.second).map(|set| set.name.to_string()),
        };
        if let Some(&index) = self.indices.get(&key) {
            return index;
        }
        let material = match source {
            Some(source) => self.convert(source, &key, context),
            None => Material::plain(has_vertex_colors),
        };
        let index = self.materials.len() as u32;
        self.materials.push(material);
        self.indices.insert(key, index);
        index
    }

    /// Returns a file texture's image, loading it on first use.
    fn image(&mut self, texture: &ufbx::Texture, context: &mut ReadContext<'_>) -> Option<Arc<MapImage>> {
        let load = || open_image(texture, context).map(|image| Arc::new(MapImage::new(image)));
        self.images.entry(texture.file_index).or_insert_with(load).clone()
    }

    /// Converts a material and loads its texture maps.
    fn convert(
        &mut self,
        source: &ufbx::Material,
        key: &MaterialKey,
        context: &mut ReadContext<'_>,
    ) -> Material {
        let (pbr, fbx) = (&source.pbr, &source.fbx);
        let is_classic =
            matches!(source.shader_type, ShaderType::Unknown | ShaderType::FbxLambert | ShaderType::FbxPhong);
        let mut material = if is_classic { classic_factors(source) } else { pbr_factors(source) };
        let specular_properties: &[&MaterialMap] =
            if is_classic { &[&fbx.specular_color, &fbx.specular_factor] } else { &[] };
        // For each slot, the properties that may supply its texture, in order of preference.
        let candidates: [(TextureSlot, &[&MaterialMap]); 8] = [
            (TextureSlot::BaseColor, &[&pbr.base_color, &fbx.diffuse_color]),
            (TextureSlot::Opacity, &[&pbr.opacity, &fbx.transparency_color, &fbx.transparency_factor]),
            (TextureSlot::Emissive, &[&pbr.emission_color]),
            (TextureSlot::Metallic, &[&pbr.metalness]),
            (TextureSlot::Roughness, &[&pbr.roughness, &pbr.glossiness]),
            (TextureSlot::Normal, &[&pbr.normal_map, &fbx.normal_map, &fbx.bump]),
            (TextureSlot::Occlusion, &[&pbr.ambient_occlusion]),
            (TextureSlot::Specular, specular_properties),
        ];
        let mut base_color_image = None;
        let mut opacity_image = None;
        for (slot, properties) in candidates {
            let Some(texture) = properties.iter().find_map(|property| file_texture(property)) else {
                continue;
            };
            let Some(image) = self.image(texture, context) else {
                compensate_for_missing_map(&mut material, slot, key.has_vertex_colors);
                continue;
            };
            let mut map = texture_map(
                source,
                texture,
                if slot == TextureSlot::Normal { image.normal_map() } else { &image.texture },
            );
            map.uses_second_uvs = key.second_uv_set.as_deref() == Some(&*uv_set_name(texture));
            // In FBX a texture replaces the property's value instead of multiplying it.
            match slot {
                TextureSlot::BaseColor => {
                    material.base_color = Vec4::ONE.with_w(material.base_color.w);
                    base_color_image = Some(image);
                }
                TextureSlot::Opacity => opacity_image = Some(image),
                TextureSlot::Emissive => {
                    material.emissive = Vec3::splat(scalar(&pbr.emission_factor, 1.0).clamp(0.0, 1e4))
                }
                TextureSlot::Metallic => material.metallic = 1.0,
                TextureSlot::Specular => material.specular = MAX_SPECULAR,
                TextureSlot::Roughness => {
                    material.roughness = 1.0;
                    // Shininess and glossiness maps are bright where the surface is smooth, so they are inverted.
                    let is_glossiness = file_texture(&pbr.roughness).is_none();
                    if is_classic || is_glossiness {
                        map.offset = 1.0;
                        map.gain = if is_classic { -0.7 } else { -1.0 };
                    }
                }
                _ => {}
            }
            material.maps.set(slot, map);
        }
        set_opacity(&mut material, base_color_image.as_ref(), opacity_image.as_ref());
        material.vertex_colors = material.map(TextureSlot::BaseColor).is_none();
        let tint = material.base_color.truncate();
        if key.has_vertex_colors && tint.max_element() - tint.min_element() < 0.01 {
            // A grey is just the exporter's default, and must not dim the colours that the author painted.
            material.base_color = Vec4::ONE.with_w(material.base_color.w);
        }
        let element = &source.element;
        let name = if element.name.is_empty() {
            format!("material {}", element.typed_id)
        } else {
            element.name.to_string()
        };
        Material { name: Some(name), ..material }
    }
}

/// Opens a texture's embedded image, or else the first of its file names that can be found. Warns on failure.
fn open_image(texture: &ufbx::Texture, context: &mut ReadContext<'_>) -> Option<Arc<Texture>> {
    let names = [&texture.raw_relative_filename, &texture.raw_absolute_filename, &texture.raw_filename];
    let name = names.iter().find(|name| !name.is_empty())?;
    if texture.content.is_empty() {
        let found = names.iter().find(|name| context.sidecars.find(name, context.path).is_some());
        return images::find_and_load(found.unwrap_or(name), context);
    }
    let path = context.sidecars.name_decoder.decode(name);
    let name = path.rsplit(['/', '\\']).next().unwrap_or_default();
    let opened = images::open(name, EncodedImage::InMemory(texture.content.to_vec().into()));
    opened.map_err(|cause| context.warn("image", format_args!("cannot use {name}: {cause}"))).ok()
}

/// Resets a factor that made sense only with the texture map in `slot`, whose image could not be loaded.
fn compensate_for_missing_map(material: &mut Material, slot: TextureSlot, has_vertex_colors: bool) {
    match slot {
        // The map said where these apply, and without it they would cover everything.
        TextureSlot::Emissive => material.emissive = Vec3::ZERO,
        TextureSlot::Metallic => material.metallic = 0.0,
        TextureSlot::BaseColor if material.base_color.truncate().max_element() < 0.1 => {
            material.base_color = Material::plain(has_vertex_colors).base_color.with_w(material.base_color.w);
        }
        _ => {}
    }
}

/// Converts the colours and factors of a Lambert or Phong material.
fn classic_factors(source: &ufbx::Material) -> Material {
    let fbx = &source.fbx;
    // Exporters disagree on whether transparency or `Opacity` counts, and some write a transparency of 1 regardless.
    let transparency =
        fraction(&fbx.transparency_factor, 0.0) * color(&fbx.transparency_color, 1.0).element_sum() / 3.0;
    let stated_opacity =
        source.element.props.find_prop("Opacity").map_or(1.0, |property| property.value_vec4.x as f32);
    let opacity = if transparency > 0.0 && transparency < 1.0 - MIN_VISIBLE_OPACITY {
        1.0 - transparency
    } else {
        stated_opacity
    };
    let diffuse_factor = fraction(&fbx.diffuse_factor, 1.0);
    let diffuse_factor = if diffuse_factor > 0.0 { diffuse_factor } else { 1.0 };
    let (roughness, specular) = if source.shader_type == ShaderType::FbxLambert {
        (0.9, 0.0)
    } else {
        // The GGX roughness whose highlight is as wide as that of the Blinn-Phong exponent.
        let roughness = (2.0 / (scalar(&fbx.specular_exponent, 20.0).max(0.0) + 2.0)).powf(0.25);
        let specular =
            2.0 * color(&fbx.specular_color, 0.5).max_element() * scalar(&fbx.specular_factor, 1.0);
        (roughness, specular.clamp(0.0, MAX_SPECULAR))
    };
    Material {
        base_color: (color(&fbx.diffuse_color, 0.6) * diffuse_factor).extend(opacity),
        roughness,
        specular,
        emissive: color(&fbx.emission_color, 0.0) * scalar(&fbx.emission_factor, 1.0).clamp(0.0, 1e4),
        ..Material::plain(false)
    }
}

/// Converts the colours and factors of a physically based material, from ufbx's unified view of them.
fn pbr_factors(source: &ufbx::Material) -> Material {
    let pbr = &source.pbr;
    let mut material = Material {
        metallic: fraction(&pbr.metalness, 0.0),
        roughness: fraction(&pbr.roughness, 0.5),
        emissive: color(&pbr.emission_color, 0.0) * scalar(&pbr.emission_factor, 1.0).clamp(0.0, 1e4),
        ior: scalar(&pbr.specular_ior, 1.5).clamp(1.0, 10.0),
        alpha_means_glass: false,
        specular: fraction(&pbr.specular_factor, 1.0),
        unlit: source.features.unlit.enabled,
        ..Material::plain(false)
    };
    if source.shader_type == ShaderType::E3DsMaxPbrSpecGloss {
        // With an IOR of zero, the specular colour alone sets the reflectance.
        material.ior = 0.0;
        material.specular_color = color(&pbr.specular_color, 0.04);
    }
    let layers = &mut material.layers;
    layers.clearcoat = fraction(&pbr.coat_factor, 0.0);
    layers.clearcoat_roughness = fraction(&pbr.coat_roughness, 0.0);
    layers.sheen_color = color(&pbr.sheen_color, 1.0) * fraction(&pbr.sheen_factor, 0.0);
    layers.sheen_roughness = fraction(&pbr.sheen_roughness, 0.3);
    layers.transmission = fraction(&pbr.transmission_factor, 0.0);
    let base_color = color(&pbr.base_color, 0.8) * fraction(&pbr.base_factor, 1.0);
    let opacity =
        if pbr.opacity.feature_disabled { 1.0 } else { color(&pbr.opacity, 1.0).element_sum() / 3.0 };
    material.base_color =
        base_color.lerp(color(&pbr.transmission_color, 1.0), layers.transmission).extend(opacity);
    material
}

/// Builds a texture map that samples `texture` with the wrap modes and UV transform that `source` has in `material`.
fn texture_map(material: &ufbx::Material, source: &ufbx::Texture, texture: &Arc<Texture>) -> TextureMap {
    let transform = TextureMap::transform_from_v_up(uv_transform(material, source));
    let wrap = [source.wrap_u, source.wrap_v]
        .map(|mode| if mode == ufbx::WrapMode::Clamp { WrapMode::Clamp } else { WrapMode::Repeat });
    TextureMap { transform, wrap, ..TextureMap::new(texture.clone()) }
}
