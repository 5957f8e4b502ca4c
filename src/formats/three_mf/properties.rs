//! A 3MF's groups of properties, and the materials, colours and UVs that they give its triangles.

use std::sync::Arc;

use foldhash::HashMap;
use glam::{Vec2, Vec4};

use super::layers::{self, Layer, Source, Stack, to_bytes};
use super::model::{Object, Properties};
use super::package::{Package, Tag, part_path};
use super::slicer::Project;
use crate::formats::Reading;
use crate::formats::textures::images;
use crate::math::color;
use crate::scene::{AlphaMode, Elements, Label, MISSING, Map, Material, Slot, Texture, Wrap};

pub(super) const PLAIN: u32 = 0;
const UNDER_COLORS: u32 = 1;
/// Each is a copy of its texture. Triangles that would need more share one image instead.
const MOST_FLATTENED: usize = 8;
const MADE_UP_FILAMENTS: [[u8; 3]; 6] =
    [[208, 198, 184], [213, 94, 0], [0, 114, 178], [240, 228, 66], [0, 158, 115], [204, 121, 167]];

/// The materials of all parts.
pub(super) struct Palette {
    pub materials: Vec<Material>,
    pub has_guessed_filament: bool,
    filaments: HashMap<usize, u32>,
    /// Pixels that layered triangles may still be painted into.
    pixels_left: usize,
}

impl Default for Palette {
    fn default() -> Self {
        let materials = vec![Material::plain(false), Material::plain(true)];
        Self { materials, has_guessed_filament: false, filaments: HashMap::default(), pixels_left: 1 << 26 }
    }
}

impl Palette {
    fn add(&mut self, material: Material) -> u32 {
        self.materials.push(material);
        self.materials.len() as u32 - 1
    }

    fn add_textured(&mut self, map: Map) -> u32 {
        let mut material = Material::plain(false);
        material.paint(&map.texture);
        material.maps.set(Slot::BaseColor, map);
        self.add(material)
    }

    /// Filaments count from 1, and 0 is none.
    pub fn filament(&mut self, filament: usize, project: &Project) -> u32 {
        let Some(index) = filament.checked_sub(1) else { return PLAIN };
        let known = project.filament_colors.get(index).copied().flatten();
        if known.is_none() && index == 0 {
            return PLAIN;
        }
        self.filaments.get(&filament).copied().unwrap_or_else(|| {
            self.has_guessed_filament |= known.is_none();
            let base_color =
                color::from_bytes(known.unwrap_or(MADE_UP_FILAMENTS[index % MADE_UP_FILAMENTS.len()]))
                    .extend(1.0);
            let number = self.add(Material {
                name: Some(format!("filament {filament}")),
                base_color,
                ..Material::plain(false)
            });
            *self.filaments.entry(filament).or_insert(number)
        })
    }
}

/// Colours are linear, with straight alpha.
enum Group {
    /// Each with its number in the palette.
    Materials(Vec<(u32, Vec4)>),
    Colors(Vec<Vec4>),
    /// Mixtures of these materials.
    Composites {
        parts: Vec<Vec4>,
        mixtures: Vec<Vec4>,
    },
    Uvs {
        texture: u32,
        uvs: Vec<Vec2>,
    },
    /// For each layer its group and whether it multiplies, and for each entry a place in each.
    Layered {
        layers: Vec<(u32, bool)>,
        entries: Vec<Vec<u32>>,
    },
}

#[derive(Default)]
pub(super) struct Groups {
    groups: HashMap<u32, Group>,
    current: u32,
    /// Each with its part, how it wraps, and whether its filter is hard, if it names one.
    texture_parts: Vec<(u32, String, [Wrap; 2], Option<bool>)>,
    maps: HashMap<u32, Map>,
    /// The material for a texture between plain layers.
    flattened: HashMap<Vec<[u32; 5]>, u32>,
}

fn color(tag: &Tag<'_>, name: &str) -> Vec4 {
    let parsed = tag.attribute(name).and_then(|text| csscolorparser::parse(&text).ok());
    let [red, green, blue, alpha] = parsed.map_or([200, 200, 200, 255], |color| color.to_rgba8());
    color::from_bytes([red, green, blue]).extend(f32::from(alpha) / 255.0)
}

impl Groups {
    pub fn take(&mut self, tag: &Tag<'_>, palette: &mut Palette) {
        let opened = match tag.name() {
            "basematerials" => Group::Materials(Vec::new()),
            "colorgroup" => Group::Colors(Vec::new()),
            "texture2dgroup" => Group::Uvs { texture: tag.integers(["texid"])[0], uvs: Vec::new() },
            "compositematerials" => {
                let part = |place| self.plain_color(tag.integers(["matid"])[0], place).unwrap_or(Vec4::ONE);
                Group::Composites {
                    parts: tag.list("matindices").into_iter().map(part).collect(),
                    mixtures: Vec::new(),
                }
            }
            "multiproperties" => {
                let methods: Vec<String> = tag.list("blendmethods");
                let multiplies = [false]
                    .into_iter()
                    .chain(methods.iter().map(|method| method == "multiply"))
                    .chain(std::iter::repeat(false));
                Group::Layered {
                    layers: tag.list("pids").into_iter().zip(multiplies).take(16).collect(),
                    entries: Vec::new(),
                }
            }
            "texture2d" => {
                let wrap = ["tilestyleu", "tilestylev"].map(|name| match tag.attribute(name).as_deref() {
                    Some("mirror") => Wrap::Mirror,
                    Some("clamp" | "none") => Wrap::Clamp,
                    _ => Wrap::Repeat,
                });
                let nearest = tag
                    .attribute("filter")
                    .filter(|filter| filter != "auto")
                    .map(|filter| filter == "nearest");
                return self.texture_parts.push((
                    tag.integers(["id"])[0],
                    tag.attribute("path").unwrap_or_default(),
                    wrap,
                    nearest,
                ));
            }
            _ => return self.add_entry(tag, palette),
        };
        [self.current] = tag.integers(["id"]);
        self.groups.insert(self.current, opened);
    }

    fn add_entry(&mut self, tag: &Tag<'_>, palette: &mut Palette) {
        match (tag.name(), self.groups.get_mut(&self.current)) {
            ("base", Some(Group::Materials(materials))) => {
                let base_color = color(tag, "displaycolor");
                // Wholly clear is what some writers mean by "no alpha".
                let alpha = if base_color.w > 0.0 && base_color.w < 1.0 {
                    AlphaMode::Blend
                } else {
                    AlphaMode::Opaque
                };
                let name = Some(tag.attribute("name").unwrap_or_default());
                materials.push((
                    palette.add(Material { name, base_color, alpha, ..Material::plain(false) }),
                    base_color,
                ));
            }
            ("color", Some(Group::Colors(colors))) => colors.push(color(tag, "color")),
            ("composite", Some(Group::Composites { parts, mixtures })) => {
                let shares = parts.iter().zip(tag.list::<f32>("values"));
                let sum: Vec4 = shares.map(|(part, share)| part.with_w(1.0) * share.clamp(0.0, 1.0)).sum();
                mixtures.push(if sum.w > 0.0 {
                    sum / sum.w
                } else {
                    parts.iter().sum::<Vec4>() / parts.len().max(1) as f32
                });
            }
            ("tex2coord", Some(Group::Uvs { uvs, .. })) => {
                let [u, v] =
                    tag.values(["u", "v"]).map(|value| if value.is_finite() { value as f32 } else { 0.0 });
                uvs.push(Vec2::new(u, 1.0 - v));
            }
            ("multi", Some(Group::Layered { entries, .. })) => entries.push(tag.list("pindices")),
            _ => {}
        }
    }

    pub fn load_textures(&mut self, package: &mut Package<'_>, reading: &mut Reading<'_>) {
        for (id, path, wrap, nearest) in std::mem::take(&mut self.texture_parts) {
            match package
                .bytes(&part_path(&path))
                .and_then(|bytes| images::decode(&path, &bytes))
                .map(Map::new)
            {
                Ok(map) => {
                    _ = self.maps.insert(id, Map { wrap, nearest: nearest.unwrap_or(map.nearest), ..map })
                }
                Err(cause) => reading.warn("image", format_args!("cannot use the image {path}: {cause}")),
            }
        }
    }

    fn plain_color(&self, group: u32, place: u32) -> Option<Vec4> {
        match self.groups.get(&group)? {
            Group::Materials(materials) => materials.get(place as usize).map(|(_, color)| *color),
            Group::Colors(colors) | Group::Composites { mixtures: colors, .. } => {
                colors.get(place as usize).copied()
            }
            _ => None,
        }
    }

    /// From the bottom up. A layer whose image is lost is left out.
    fn stack(&self, [group, places @ ..]: Properties) -> Option<Stack<'_>> {
        let all = |[a, b, c]: [Option<Vec4>; 3]| Some([a?, b?, c?]);
        let layer = |group: u32, places: [u32; 3], multiplies: bool| {
            let source = match self.groups.get(&group)? {
                Group::Uvs { texture, uvs } => {
                    let [a, b, c] = places.map(|place| uvs.get(place as usize).copied());
                    Some([a?, b?, c?])
                        .zip(self.maps.get(texture))
                        .map(|(uvs, map)| Source::Texture(*texture, map, uvs))
                }
                _ => Some(Source::Colors(all(places.map(|place| self.plain_color(group, place)))?)),
            };
            Some(source.map(|source| Layer { source, multiplies }))
        };
        let Group::Layered { layers, entries } = self.groups.get(&group)? else {
            return Some(layer(group, places, false)?.into_iter().collect());
        };
        let [a, b, c] = places.map(|place| entries.get(place as usize));
        let entries = [a?, b?, c?];
        let of_layer = |(index, &(group, multiplies)): (usize, &(u32, bool))| {
            layer(group, entries.map(|entry| entry.get(index).copied().unwrap_or(0)), multiplies)
        };
        Some(
            layers
                .iter()
                .enumerate()
                .map(of_layer)
                .collect::<Option<Vec<_>>>()?
                .into_iter()
                .flatten()
                .collect(),
        )
    }

    pub fn apply(&mut self, object: &mut Object, palette: &mut Palette, reading: &mut Reading<'_>) {
        let (properties, count) = (std::mem::take(&mut object.properties), object.mesh.triangles.len());
        if properties.is_empty() {
            return;
        }
        let (mut materials, mut colors, mut uvs) = (vec![PLAIN; count], Vec::new(), Vec::new());
        let (mut flattened, mut to_bake) = (std::mem::take(&mut self.flattened), Vec::new());
        for (index, &own) in properties.iter().enumerate().filter(|(_, own)| own[0] != MISSING) {
            if let Some(Group::Materials(known)) =
                self.groups.get(&own[0]).filter(|_| self.plain_color(own[0], own[1]).is_some())
            {
                materials[index] = known[own[1] as usize].0;
                continue;
            }
            let Some(stack) = self.stack(own) else {
                reading.warn(
                    "property",
                    "a triangle has a colour or material that is not defined, and is drawn plain",
                );
                continue;
            };
            let can_flatten = |key: &Vec<_>| {
                stack.len() == 1 || flattened.contains_key(key) || flattened.len() < MOST_FLATTENED
            };
            if let Some(corners) = layers::corner_colors(&stack) {
                colors.resize(count, [[255; 4]; 3]);
                (materials[index], colors[index]) = (UNDER_COLORS, corners.map(to_bytes));
            } else if let Some((key, corners)) =
                layers::one_texture(&stack).filter(|(key, _)| can_flatten(key))
            {
                uvs.resize(count, [Vec2::ZERO; 3]);
                uvs[index] = corners;
                materials[index] =
                    *flattened.entry(key).or_insert_with(|| palette.add_textured(layers::flatten(&stack)));
            } else if !stack.is_empty() {
                to_bake.push((index, stack));
            }
        }
        if !to_bake.is_empty() {
            let (pixels, corners) = layers::bake(
                &to_bake.iter().map(|(_, stack)| stack).collect::<Vec<_>>(),
                palette.pixels_left / 4,
            );
            palette.pixels_left = palette.pixels_left.saturating_sub(pixels.len() / 4);
            let material = palette.add_textured(Map {
                nearest: false,
                ..Map::new(Arc::new(Texture::new("its layers", pixels)))
            });
            uvs.resize(count, [Vec2::ZERO; 3]);
            to_bake
                .iter()
                .zip(corners)
                .for_each(|(&(index, _), corners)| (materials[index], uvs[index]) = (material, corners));
        }
        self.flattened = flattened;

        let (mesh, mut triangles) = (&mut object.mesh, Elements::default());
        materials
            .into_iter()
            .zip(&mesh.triangles.indices)
            .for_each(|(material, &corners)| triangles.extend(Label { material, part: 0 }, [corners]));
        mesh.triangles = triangles;
        if !uvs.is_empty() {
            mesh.set_corner_uvs(uvs.into_flattened());
        }
        if !colors.is_empty() {
            mesh.color_corners(&colors);
        }
    }
}
