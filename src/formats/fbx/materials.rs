//! FBX's classic materials, and the physical ones of Maya, Max and Blender, with their textures.

use std::sync::Arc;

use foldhash::HashMap;
use glam::{Affine2, Vec2, Vec3, Vec4};
use ufbx::{MaterialMap, ShaderType};

use crate::formats::Reading;
use crate::formats::textures::encoded::Encoded;
use crate::formats::textures::images;
use crate::formats::textures::map_image::{INVISIBLE, MapImage, set_opacity};
use crate::scene::{Map, Material, Slot, Wrap};

#[derive(Default)]
pub(super) struct Library {
    pub materials: Vec<Material>,
    /// By the file's material, whether vertex colours lie under it, and the name of the second set of UVs.
    numbers: HashMap<(Option<u32>, bool, Option<String>), u32>,
    /// By the file's list of images.
    images: HashMap<u32, Option<Arc<MapImage>>>,
}

fn number(map: &MaterialMap, usual: f32) -> f32 {
    Some(map.value_vec4.x as f32)
        .filter(|value| map.has_value && !map.feature_disabled && value.is_finite())
        .unwrap_or(usual)
}

fn share(map: &MaterialMap, usual: f32) -> f32 {
    number(map, usual).clamp(0.0, 1.0)
}

fn color(map: &MaterialMap, usual: f32) -> Vec3 {
    let ufbx::Vec4 { x, y, z, .. } = map.value_vec4;
    let own = if map.value_components >= 3 {
        Vec3::new(x as f32, y as f32, z as f32)
    } else {
        Vec3::splat(x as f32)
    };
    if map.has_value && own.is_finite() { own.saturate() } else { Vec3::splat(usual) }
}

/// The image behind a map, under any layers or shader nodes.
fn file_of(map: &MaterialMap) -> Option<&ufbx::Texture> {
    let texture = map.texture.as_ref().filter(|_| map.texture_enabled && !map.feature_disabled)?;
    texture.file_textures.first().map(|texture| &**texture).filter(|texture| texture.has_file)
}

impl Library {
    pub fn number(
        &mut self,
        own: Option<&ufbx::Material>,
        mesh: &ufbx::Mesh,
        has_colors: bool,
        reading: &mut Reading<'_>,
    ) -> u32 {
        let is_used = |set: &&ufbx::UvSet| {
            *set.name != *mesh.uv_sets[0].name
                && own.is_some_and(|own| own.textures.iter().any(|used| *used.texture.uv_set == *set.name))
        };
        let key = (
            own.map(|own| own.element.typed_id),
            has_colors,
            mesh.uv_sets.get(1).filter(is_used).map(|set| set.name.to_string()),
        );
        if let Some(&number) = self.numbers.get(&key) {
            return number;
        }
        let material = own.map_or(Material::plain(has_colors), |own| {
            self.convert(own, has_colors, key.2.as_deref(), reading)
        });
        self.materials.push(material);
        *self.numbers.entry(key).or_insert(self.materials.len() as u32 - 1)
    }

    fn image(&mut self, texture: &ufbx::Texture, reading: &mut Reading<'_>) -> Option<Arc<MapImage>> {
        let open = || {
            let names =
                [&texture.raw_relative_filename, &texture.raw_absolute_filename, &texture.raw_filename];
            let name = names.iter().find(|name| !name.is_empty())?;
            if texture.content.is_empty() {
                let found = names.iter().find(|name| reading.sidecars.find(name, reading.path).is_some());
                return images::named(found.unwrap_or(name), reading);
            }
            let name = reading.sidecars.names.decode(name);
            let name = name.rsplit(['/', '\\']).next().unwrap_or_default();
            let opened = images::open(name, Encoded::Held(texture.content.to_vec().into()));
            opened.map_err(|cause| reading.warn("image", format_args!("cannot use {name}: {cause}"))).ok()
        };
        let mut open = open;
        self.images
            .entry(texture.file_index)
            .or_insert_with(|| open().map(|own| Arc::new(MapImage::new(own))))
            .clone()
    }

    fn convert(
        &mut self,
        own: &ufbx::Material,
        has_colors: bool,
        second_set: Option<&str>,
        reading: &mut Reading<'_>,
    ) -> Material {
        let (pbr, fbx) = (&own.pbr, &own.fbx);
        let is_classic =
            matches!(own.shader_type, ShaderType::Unknown | ShaderType::FbxLambert | ShaderType::FbxPhong);
        let mut material = if is_classic { classic(own) } else { physical(own) };
        let mut found = HashMap::<usize, Arc<MapImage>>::default();
        let sources: [(Slot, &[&MaterialMap]); 8] = [
            (Slot::BaseColor, &[&pbr.base_color, &fbx.diffuse_color]),
            (Slot::Opacity, &[&pbr.opacity, &fbx.transparency_color, &fbx.transparency_factor]),
            (Slot::Emissive, &[&pbr.emission_color]),
            (Slot::Metallic, &[&pbr.metalness]),
            (Slot::Roughness, &[&pbr.roughness, &pbr.glossiness]),
            (Slot::Normal, &[&pbr.normal_map, &fbx.normal_map, &fbx.bump]),
            (Slot::Occlusion, &[&pbr.ambient_occlusion]),
            (Slot::Specular, &[&fbx.specular_color, &fbx.specular_factor][..2 * usize::from(is_classic)]),
        ];
        for (slot, maps) in sources {
            let Some((place, texture)) =
                maps.iter().enumerate().find_map(|(place, map)| Some((place, file_of(map)?)))
            else {
                continue;
            };
            let Some(image) = self.image(texture, reading) else {
                // The map is lost, and it said where these were.
                match slot {
                    Slot::Emissive => material.emissive = Vec3::ZERO,
                    Slot::Metallic => material.metallic = 0.0,
                    Slot::BaseColor if material.base_color.truncate().max_element() < 0.1 => {
                        material.base_color =
                            Material::plain(has_colors).base_color.with_w(material.base_color.w)
                    }
                    _ => {}
                }
                continue;
            };
            let mut map = map(texture, if slot == Slot::Normal { image.normals() } else { &image.texture });
            map.uses_second_uvs = second_set == Some(&*texture.uv_set);
            // A map takes the place of its number.
            match slot {
                Slot::BaseColor => material.base_color = Vec4::ONE.with_w(material.base_color.w),
                Slot::Emissive => {
                    material.emissive = Vec3::splat(number(&pbr.emission_factor, 1.0).clamp(0.0, 1e4))
                }
                Slot::Metallic => material.metallic = 1.0,
                Slot::Specular => material.specular = 1.5,
                Slot::Roughness if is_classic || place == 1 => {
                    (material.roughness, map.offset, map.gain) =
                        (1.0, 1.0, if is_classic { -0.7 } else { -1.0 })
                }
                Slot::Roughness => material.roughness = 1.0,
                _ => {}
            }
            material.maps.set(slot, map);
            found.insert(slot as usize, image);
        }
        set_opacity(
            &mut material,
            found.get(&(Slot::BaseColor as usize)),
            found.get(&(Slot::Opacity as usize)),
        );
        material.vertex_colors = material.map(Slot::BaseColor).is_none();
        let tint = material.base_color.truncate();
        if has_colors && tint.max_element() - tint.min_element() < 0.01 {
            // The grey is the exporter's default, and the colours are what was painted.
            material.base_color = Vec4::ONE.with_w(material.base_color.w);
        }
        let name = &own.element.name;
        Material {
            name: Some(if name.is_empty() {
                format!("material {}", own.element.typed_id)
            } else {
                name.to_string()
            }),
            ..material
        }
    }
}

fn classic(own: &ufbx::Material) -> Material {
    let fbx = &own.fbx;
    // Exporters disagree on which of these two counts, and some write both as wholly clear.
    let clear =
        share(&fbx.transparency_factor, 0.0) * color(&fbx.transparency_color, 1.0).element_sum() / 3.0;
    let stated = own.element.props.find_prop("Opacity").map_or(1.0, |own| own.value_vec4.x as f32);
    let opacity = if clear > 0.0 && clear < 1.0 - INVISIBLE { 1.0 - clear } else { stated };
    let diffuse = Some(share(&fbx.diffuse_factor, 1.0)).filter(|&factor| factor > 0.0).unwrap_or(1.0);
    let is_matte = own.shader_type == ShaderType::FbxLambert;
    Material {
        base_color: (color(&fbx.diffuse_color, 0.6) * diffuse).extend(opacity),
        // The GGX width whose highlight is as wide as Blinn-Phong's.
        roughness: if is_matte {
            0.9
        } else {
            (2.0 / (number(&fbx.specular_exponent, 20.0).max(0.0) + 2.0)).powf(0.25)
        },
        specular: match is_matte {
            true => 0.0,
            false => {
                (2.0 * color(&fbx.specular_color, 0.5).max_element() * number(&fbx.specular_factor, 1.0))
                    .clamp(0.0, 1.5)
            }
        },
        emissive: color(&fbx.emission_color, 0.0) * number(&fbx.emission_factor, 1.0).clamp(0.0, 1e4),
        ..Material::plain(false)
    }
}

fn physical(own: &ufbx::Material) -> Material {
    let (pbr, mut material) = (&own.pbr, Material::plain(false));
    let opacity =
        if pbr.opacity.feature_disabled { 1.0 } else { color(&pbr.opacity, 1.0).element_sum() / 3.0 };
    material.base_color = (color(&pbr.base_color, 0.8) * share(&pbr.base_factor, 1.0)).extend(opacity);
    (material.metallic, material.roughness) = (share(&pbr.metalness, 0.0), share(&pbr.roughness, 0.5));
    material.emissive = color(&pbr.emission_color, 0.0) * number(&pbr.emission_factor, 1.0).clamp(0.0, 1e4);
    (material.ior, material.is_glazed) = (number(&pbr.specular_ior, 1.5).clamp(1.0, 10.0), false);
    material.specular = share(&pbr.specular_factor, 1.0);
    material.unlit = own.features.unlit.enabled;
    if own.shader_type == ShaderType::E3DsMaxPbrSpecGloss {
        (material.ior, material.specular_color) = (0.0, color(&pbr.specular_color, 0.04));
    }
    let layers = &mut material.layers;
    (layers.clearcoat, layers.clearcoat_roughness) =
        (share(&pbr.coat_factor, 0.0), share(&pbr.coat_roughness, 0.0));
    layers.sheen_color = color(&pbr.sheen_color, 1.0) * share(&pbr.sheen_factor, 0.0);
    (layers.sheen_roughness, layers.transmission) =
        (share(&pbr.sheen_roughness, 0.3), share(&pbr.transmission_factor, 0.0));
    let tint = material.base_color.truncate().lerp(color(&pbr.transmission_color, 1.0), layers.transmission);
    material.base_color = tint.extend(opacity);
    material
}

fn map(source: &ufbx::Texture, texture: &Arc<crate::scene::Texture>) -> Map {
    let ufbx::Matrix { m00, m10, m01, m11, m03, m13, .. } = source.texture_to_uv;
    // FBX's v runs up the image.
    let flip = Affine2::from_scale_angle_translation(Vec2::new(1.0, -1.0), 0.0, Vec2::Y);
    let own = Affine2::from_cols_array(&[m00, m10, m01, m11, m03, m13].map(|value| value as f32));
    let wrap = [source.wrap_u, source.wrap_v]
        .map(|own| if own == ufbx::WrapMode::Clamp { Wrap::Clamp } else { Wrap::Repeat });
    let is_used = source.has_uv_transform && own.is_finite();
    Map {
        transform: if is_used { flip * own * flip } else { Affine2::IDENTITY },
        wrap,
        ..Map::new(texture.clone())
    }
}
