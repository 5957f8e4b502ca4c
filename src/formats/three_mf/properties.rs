//! Reads a 3MF's property groups, and turns them into materials, vertex colours and UVs for its triangles.

use std::sync::Arc;

use foldhash::HashMap;
use glam::{Vec2, Vec4};

use super::layers::{self, Layer, LayerKey, LayerSource, LayerStack};
use super::object::{Object, PropertyRef, TriangleProperties};
use super::package::{Package, normalize_part_path};
use super::palette::{DEFAULT_MATERIAL, Palette, VERTEX_COLOR_MATERIAL};
use super::xml::Tag;
use crate::formats::ReadContext;
use crate::formats::textures::images;
use crate::math::color;
use crate::scene::{
    AlphaMode, ElementLabel, Elements, ImportedMesh, MISSING_INDEX, Material, Texture, TextureMap, WrapMode,
};

/// Once a model part has this many flattened textures, further layered triangles are baked into an atlas instead,
/// because each flattened texture is a full copy of its source.
const MAX_FLATTENED_TEXTURES: usize = 8;
/// The most layers of a `<multiproperties>` that are blended.
const MAX_LAYERS: usize = 16;

/// A list of properties that triangles refer to by index. Colours are linear, with straight alpha.
enum PropertyGroup {
    /// `<basematerials>`: each material's index in the palette, and its colour.
    BaseMaterials(Vec<(u32, Vec4)>),
    /// `<colorgroup>`.
    Colors(Vec<Vec4>),
    /// `<compositematerials>`: the colours of some base materials, and of mixtures of them.
    Composites { ingredients: Vec<Vec4>, mixtures: Vec<Vec4> },
    /// `<texture2dgroup>`: coordinates in one texture.
    TextureCoordinates { texture_id: u32, uvs: Vec<Vec2> },
    /// `<multiproperties>`: other groups stacked as layers. Each entry has an index into each layer's group.
    Layered { layers: Vec<LayerDefinition>, entries: Vec<Vec<u32>> },
}

/// One layer of a `<multiproperties>` group.
#[derive(Clone, Copy)]
struct LayerDefinition {
    /// The ID of the group that supplies the layer's colours or texture coordinates.
    group: u32,
    /// Whether the layer multiplies those below it, rather than being mixed over them.
    multiplies: bool,
}

/// A `<texture2d>` whose image has not been loaded yet.
struct PendingTexture {
    id: u32,
    /// The image's path in the package, as the file spells it.
    path: String,
    wrap: [WrapMode; 2],
    /// Whether to use nearest-neighbour filtering, if the file chooses a filter.
    nearest: Option<bool>,
}

/// The property groups and textures of one model part.
#[derive(Default)]
pub(super) struct PropertyGroups {
    /// The groups by their resource ID.
    groups: HashMap<u32, PropertyGroup>,
    /// The ID of the group that was opened last, and that new entries are added to.
    current_id: u32,
    pending_textures: Vec<PendingTexture>,
    /// The loaded textures by their resource ID.
    textures: HashMap<u32, TextureMap>,
    /// The palette index of the material that was made for each stack of one texture and uniform colours.
    flattened_materials: HashMap<Vec<LayerKey>, u32>,
}

/// Parses an sRGB colour attribute to linear RGBA. An invalid one is light grey.
fn parse_color(tag: &Tag<'_>, attribute: &str) -> Vec4 {
    let parsed = tag.attribute(attribute).and_then(|text| csscolorparser::parse(&text).ok());
    let [red, green, blue, alpha] = parsed.map_or([200, 200, 200, 255], |color| color.to_rgba8());
    color::linear_from_srgb8([red, green, blue]).extend(f32::from(alpha) / 255.0)
}

/// Parses the layers of a `<multiproperties>` tag, from the bottom up.
fn parse_layers(tag: &Tag<'_>) -> Vec<LayerDefinition> {
    // The bottom layer has no blend method.
    let methods: Vec<String> = tag.list("blendmethods");
    let layer = |(index, group): (usize, u32)| {
        let multiplies = index > 0 && methods.get(index - 1).is_some_and(|method| method == "multiply");
        LayerDefinition { group, multiplies }
    };
    tag.list("pids").into_iter().take(MAX_LAYERS).enumerate().map(layer).collect()
}

impl PendingTexture {
    fn parse(tag: &Tag<'_>) -> Self {
        let [id] = tag.integers(["id"]);
        let wrap = ["tilestyleu", "tilestylev"].map(|name| match tag.attribute(name).as_deref() {
            Some("mirror") => WrapMode::Mirror,
            Some("clamp" | "none") => WrapMode::Clamp,
            _ => WrapMode::Repeat,
        });
        let nearest =
            tag.attribute("filter").filter(|filter| filter != "auto").map(|filter| filter == "nearest");
        Self { id, path: tag.attribute("path").unwrap_or_default(), wrap, nearest }
    }
}

impl PropertyGroups {
    /// Reads a tag that opens a group, defines a texture or adds an entry to the open group. Others are ignored.
    pub fn read_element(&mut self, tag: &Tag<'_>, palette: &mut Palette) {
        let group = match tag.name() {
            "basematerials" => PropertyGroup::BaseMaterials(Vec::new()),
            "colorgroup" => PropertyGroup::Colors(Vec::new()),
            "texture2dgroup" => {
                PropertyGroup::TextureCoordinates { texture_id: tag.integers(["texid"])[0], uvs: Vec::new() }
            }
            "compositematerials" => {
                let [base_group] = tag.integers(["matid"]);
                let ingredient = |index| self.solid_color(base_group, index).unwrap_or(Vec4::ONE);
                let ingredients = tag.list("matindices").into_iter().map(ingredient).collect();
                PropertyGroup::Composites { ingredients, mixtures: Vec::new() }
            }
            "multiproperties" => PropertyGroup::Layered { layers: parse_layers(tag), entries: Vec::new() },
            "texture2d" => {
                self.pending_textures.push(PendingTexture::parse(tag));
                return;
            }
            _ => {
                self.add_entry(tag, palette);
                return;
            }
        };
        [self.current_id] = tag.integers(["id"]);
        self.groups.insert(self.current_id, group);
    }

    /// Adds the property that `tag` defines to the open group, if it is of that group's kind.
    fn add_entry(&mut self, tag: &Tag<'_>, palette: &mut Palette) {
        match (tag.name(), self.groups.get_mut(&self.current_id)) {
            ("base", Some(PropertyGroup::BaseMaterials(materials))) => {
                let base_color = parse_color(tag, "displaycolor");
                // Some writers use an alpha of zero to mean "no alpha".
                let alpha = if base_color.w > 0.0 && base_color.w < 1.0 {
                    AlphaMode::Blend
                } else {
                    AlphaMode::Opaque
                };
                let name = Some(tag.attribute("name").unwrap_or_default());
                let material = palette.add(Material { name, base_color, alpha, ..Material::plain(false) });
                materials.push((material, base_color));
            }
            ("color", Some(PropertyGroup::Colors(colors))) => colors.push(parse_color(tag, "color")),
            ("composite", Some(PropertyGroup::Composites { ingredients, mixtures })) => {
                // The fourth component of the sum is the total weight.
                let weighted = ingredients.iter().zip(tag.list::<f32>("values"));
                let sum: Vec4 =
                    weighted.map(|(color, weight)| color.with_w(1.0) * weight.clamp(0.0, 1.0)).sum();
                mixtures.push(if sum.w > 0.0 {
                    sum / sum.w
                } else {
                    ingredients.iter().sum::<Vec4>() / ingredients.len().max(1) as f32
                });
            }
            ("tex2coord", Some(PropertyGroup::TextureCoordinates { uvs, .. })) => {
                let [u, v] =
                    tag.floats(["u", "v"]).map(|value| if value.is_finite() { value as f32 } else { 0.0 });
                uvs.push(Vec2::new(u, 1.0 - v));
            }
            ("multi", Some(PropertyGroup::Layered { entries, .. })) => entries.push(tag.list("pindices")),
            _ => {}
        }
    }

    /// Decodes the image of each texture that has been defined. An unusable image is a warning.
    pub fn load_textures(&mut self, package: &mut Package<'_>, context: &mut ReadContext<'_>) {
        for PendingTexture { id, path, wrap, nearest } in std::mem::take(&mut self.pending_textures) {
            match package
                .read_part(&normalize_part_path(&path))
                .and_then(|bytes| images::decode(&path, &bytes))
            {
                Ok(texture) => {
                    let map = TextureMap::new(texture);
                    self.textures
                        .insert(id, TextureMap { wrap, nearest: nearest.unwrap_or(map.nearest), ..map });
                }
                Err(cause) => context.warn("image", format_args!("cannot use the image {path}: {cause}")),
            }
        }
    }

    /// Returns a property's colour, if it exists and is a base material, a colour or a composite.
    fn solid_color(&self, group: u32, index: u32) -> Option<Vec4> {
        match self.groups.get(&group)? {
            PropertyGroup::BaseMaterials(materials) => materials.get(index as usize).map(|(_, color)| *color),
            PropertyGroup::Colors(colors) | PropertyGroup::Composites { mixtures: colors, .. } => {
                colors.get(index as usize).copied()
            }
            _ => None,
        }
    }

    /// Returns the palette index of a triangle's base material, which is that of its first corner, if it has one.
    fn base_material(&self, properties: TriangleProperties) -> Option<u32> {
        let PropertyGroup::BaseMaterials(materials) = self.groups.get(&properties.group)? else {
            return None;
        };
        materials.get(properties.indices[0] as usize).map(|(material, _)| *material)
    }

    /// Resolves a triangle's properties to its layers, or returns `None` if it refers to an undefined colour or
    /// group. A texture layer is left out if its image or coordinates are missing.
    fn layer_stack(
        &self,
        TriangleProperties { group, indices }: TriangleProperties,
    ) -> Option<LayerStack<'_>> {
        let mut stack = Vec::new();
        let PropertyGroup::Layered { layers, entries } = self.groups.get(&group)? else {
            self.push_layer(&mut stack, LayerDefinition { group, multiplies: false }, indices)?;
            return Some(stack);
        };
        let corner_entries = all_three(indices.map(|index| entries.get(index as usize)))?;
        for (layer_index, &layer) in layers.iter().enumerate() {
            let indices = corner_entries.map(|entry| entry.get(layer_index).copied().unwrap_or(0));
            self.push_layer(&mut stack, layer, indices)?;
        }
        Some(stack)
    }

    /// Adds one layer to `stack`, given each corner's index in the layer's group. Returns `None` if the group or a
    /// colour is undefined. A texture layer is skipped if its image or coordinates are missing.
    fn push_layer<'a>(
        &'a self,
        stack: &mut LayerStack<'a>,
        layer: LayerDefinition,
        indices: [u32; 3],
    ) -> Option<()> {
        let LayerDefinition { group, multiplies } = layer;
        if let PropertyGroup::TextureCoordinates { texture_id, uvs } = self.groups.get(&group)? {
            let uvs = all_three(indices.map(|index| uvs.get(index as usize).copied()));
            if let (Some(uvs), Some(map)) = (uvs, self.textures.get(texture_id)) {
                stack.push(Layer { source: LayerSource::Texture { id: *texture_id, map, uvs }, multiplies });
            }
        } else {
            let colors = all_three(indices.map(|index| self.solid_color(group, index)))?;
            stack.push(Layer { source: LayerSource::Colors(colors), multiplies });
        }
        Some(())
    }

    /// Converts the properties of an object's triangles to materials, vertex colours and UVs on its mesh.
    pub fn apply_to(&mut self, object: &mut Object, palette: &mut Palette, context: &mut ReadContext<'_>) {
        if !object.components.is_empty() {
            object.component_material = self.plain_material(object.default_property, palette);
        }
        let triangle_properties = std::mem::take(&mut object.triangle_properties);
        if triangle_properties.is_empty() {
            return;
        }
        let mut appearance = TriangleAppearance::new(object.mesh.triangles.len());
        // This is taken out so that it can grow while the layer stacks borrow `self`.
        let mut flattened = std::mem::take(&mut self.flattened_materials);
        let mut to_bake = Vec::new();
        for (triangle, &properties) in triangle_properties.iter().enumerate() {
            if properties.group == MISSING_INDEX {
                continue;
            }
            if let Some(material) = self.base_material(properties) {
                appearance.materials[triangle] = material;
                continue;
            }
            let Some(stack) = self.layer_stack(properties) else {
                context.warn(
                    "property",
                    "a triangle has a colour or material that is not defined, and is drawn plain",
                );
                continue;
            };
            if let Some(colors) = layers::corner_colors(&stack) {
                appearance.set_colors(triangle, colors.map(layers::to_opaque_srgb));
            } else if let Some((key, uvs)) = layers::flattening_key(&stack)
                && (stack.len() == 1
                    || flattened.contains_key(&key)
                    || flattened.len() < MAX_FLATTENED_TEXTURES)
            {
                let material =
                    *flattened.entry(key).or_insert_with(|| palette.add_textured(layers::flatten(&stack)));
                appearance.set_texture(triangle, material, uvs);
            } else if !stack.is_empty() {
                to_bake.push((triangle, stack));
            }
        }
        if !to_bake.is_empty() {
            bake_into_atlas(&to_bake, palette, &mut appearance);
        }
        self.flattened_materials = flattened;
        appearance.write_to(&mut object.mesh);
    }

    /// Returns the material of a property that is a base material or one colour.
    fn plain_material(&self, property: PropertyRef, palette: &mut Palette) -> Option<u32> {
        let properties = TriangleProperties::uniform(property);
        self.base_material(properties).or_else(|| {
            let stack = self.layer_stack(properties).filter(|stack| !stack.is_empty())?;
            let [color, ..] = layers::corner_colors(&stack)?;
            let [red, green, blue, _] = layers::to_opaque_srgb(color);
            Some(palette.add(Material {
                name: Some(format!("#{red:02x}{green:02x}{blue:02x}")),
                base_color: color.extend(1.0),
                ..Material::plain(false)
            }))
        })
    }
}

/// Returns the three values if all are present.
fn all_three<T>([a, b, c]: [Option<T>; 3]) -> Option<[T; 3]> {
    Some([a?, b?, c?])
}

/// Bakes the layer stacks of the given triangles into one new texture, and maps those triangles to it.
fn bake_into_atlas(
    triangles: &[(usize, LayerStack<'_>)],
    palette: &mut Palette,
    appearance: &mut TriangleAppearance,
) {
    const BYTES_PER_PIXEL: usize = 4;
    let stacks: Vec<_> = triangles.iter().map(|(_, stack)| stack).collect();
    // One object may use a quarter of what is left, so that later objects get some too.
    let (atlas, atlas_uvs) = layers::bake_atlas(&stacks, palette.atlas_pixels_left / 4);
    palette.atlas_pixels_left = palette.atlas_pixels_left.saturating_sub(atlas.len() / BYTES_PER_PIXEL);
    let material = palette.add_textured(TextureMap {
        nearest: false,
        ..TextureMap::new(Arc::new(Texture::new("its layers", atlas)))
    });
    for (&(triangle, _), uvs) in triangles.iter().zip(atlas_uvs) {
        appearance.set_texture(triangle, material, uvs);
    }
}

/// The resolved material, corner colours and corner UVs of each triangle of one object.
struct TriangleAppearance {
    /// Each triangle's index in the palette.
    materials: Vec<u32>,
    /// Each triangle's sRGB corner colours. Empty until some triangle has any.
    colors: Vec<[[u8; 4]; 3]>,
    /// Each triangle's corner UVs. Empty until some triangle has any.
    uvs: Vec<[Vec2; 3]>,
}

impl TriangleAppearance {
    fn new(triangle_count: usize) -> Self {
        Self { materials: vec![DEFAULT_MATERIAL; triangle_count], colors: Vec::new(), uvs: Vec::new() }
    }

    /// Gives a triangle sRGB corner colours, and the white material that shows them.
    fn set_colors(&mut self, triangle: usize, colors: [[u8; 4]; 3]) {
        self.colors.resize(self.materials.len(), [[255; 4]; 3]);
        self.colors[triangle] = colors;
        self.materials[triangle] = VERTEX_COLOR_MATERIAL;
    }

    /// Gives a triangle a textured `material` from the palette, and its corner UVs.
    fn set_texture(&mut self, triangle: usize, material: u32, uvs: [Vec2; 3]) {
        self.uvs.resize(self.materials.len(), [Vec2::ZERO; 3]);
        self.uvs[triangle] = uvs;
        self.materials[triangle] = material;
    }

    /// Labels the mesh's triangles with their materials, and adds the UVs and colours if there are any.
    fn write_to(self, mesh: &mut ImportedMesh) {
        let mut triangles = Elements::default();
        for (material, &corners) in self.materials.into_iter().zip(&mesh.triangles.indices) {
            triangles.extend(ElementLabel { material, part: 0 }, [corners]);
        }
        mesh.triangles = triangles;
        if !self.uvs.is_empty() {
            mesh.set_corner_uvs(self.uvs.into_flattened());
        }
        if !self.colors.is_empty() {
            mesh.set_corner_colors(&self.colors);
        }
    }
}
