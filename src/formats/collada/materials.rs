//! Converts COLLADA materials: the Phong, Blinn, Lambert and constant effects of the common profile.

use std::sync::Arc;

use foldhash::HashMap;
use glam::{Affine2, Vec2, Vec3, Vec4};

use super::document::{
    Document, Element, child, children, descendants, integer_attribute, numbers, trimmed_text,
};
use crate::formats::ReadContext;
use crate::formats::textures::images;
use crate::formats::textures::map_image::{MapImage, set_opacity};
use crate::math::color;
use crate::scene::{Material, TextureMap, TextureSlot, WrapMode};
use crate::text::excerpt;

/// The Blinn-Phong exponent for an effect that gives no usable one.
const DEFAULT_SHININESS: f32 = 20.0;

/// The properties of a mesh that change how its materials are converted.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct MeshTraits {
    pub has_vertex_colors: bool,
    /// Whether the mesh's back faces must be culled.
    pub is_one_sided: bool,
}

/// The texture maps that are read.
const SLOTS: [TextureSlot; 4] =
    [TextureSlot::BaseColor, TextureSlot::Opacity, TextureSlot::Emissive, TextureSlot::Normal];

/// For each of [`SLOTS`], the `set` of the texture coordinates that an instance binds to that texture, if any.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct UvSets([Option<usize>; SLOTS.len()]);

impl UvSets {
    /// Matches the `texcoord` of each of a material's textures with the `<bind_vertex_input>` elements of an
    /// `<instance_material>`. A texture that matches none takes the first.
    pub fn bind<'a>(
        document: &Document<'a>,
        material: Option<Element<'a>>,
        binding: Option<Element<'a>>,
    ) -> Self {
        let effect = material.and_then(|material| Effect::of_material(document, material));
        let inputs = || binding.into_iter().flat_map(|binding| children(binding, "bind_vertex_input"));
        Self(SLOTS.map(|slot| {
            let texcoord = effect?.texture(slot)?.attribute("texcoord");
            let named = inputs().find(|input| input.attribute("semantic") == texcoord);
            integer_attribute(named.or(inputs().next())?, "input_set")
        }))
    }

    /// Returns the set to import as the first UVs, and any other to import as the second.
    pub fn pair(&self) -> [Option<usize>; 2] {
        let mut sets = self.0.into_iter().flatten();
        let first = sets.next();
        [first, sets.find(|&set| Some(set) != first)]
    }

    /// Returns whether each of [`SLOTS`] is mapped with the second UVs.
    fn uses_second(&self) -> [bool; SLOTS.len()] {
        self.0.map(|set| set.is_some() && set == self.pair()[1])
    }
}

/// Converts the materials that meshes use, once each, and assigns them their scene indices.
#[derive(Default)]
pub(super) struct MaterialLibrary {
    /// The scene's materials, in order of first use.
    pub materials: Vec<Material>,
    /// The index in `materials` of each converted `<material>`. `None` stands for the default material.
    indices: HashMap<(Option<roxmltree::NodeId>, MeshTraits, [bool; SLOTS.len()]), u32>,
    /// Images by their `<image>` element. `None` marks one that failed to load.
    images: HashMap<roxmltree::NodeId, Option<Arc<MapImage>>>,
}

/// An `<effect>` that has a shading model of the common profile.
#[derive(Clone, Copy)]
struct Effect<'a> {
    element: Element<'a>,
    /// The `<phong>`, `<blinn>`, `<lambert>` or `<constant>` element, whose children are the properties.
    shading: Element<'a>,
}

impl<'a> Effect<'a> {
    /// Finds the effect that a `<material>` instantiates.
    fn of_material(document: &Document<'a>, material: Element<'a>) -> Option<Self> {
        let element = document.follow(child(material, "instance_effect")?, "url", "effect")?;
        let technique = child(element, "profile_COMMON/technique")?;
        let shading =
            ["phong", "blinn", "lambert", "constant"].into_iter().find_map(|name| child(technique, name))?;
        Some(Self { element, shading })
    }

    /// Whether the shading model is `<constant>`, which is unlit.
    fn is_constant(self) -> bool {
        self.shading.tag_name().name() == "constant"
    }

    /// The name of the property that supplies the base colour.
    fn base_color_property(self) -> &'static str {
        if self.is_constant() { "emission" } else { "diffuse" }
    }

    /// Returns the `<texture>` for one of [`SLOTS`].
    fn texture(self, slot: TextureSlot) -> Option<Element<'a>> {
        let property = match slot {
            TextureSlot::BaseColor => child(self.shading, self.base_color_property()),
            TextureSlot::Opacity => child(self.shading, "transparent"),
            TextureSlot::Emissive => child(self.shading, "emission").filter(|_| !self.is_constant()),
            _ => descendants(self.element, "bump").next(),
        };
        child(property?, "texture")
    }

    /// Returns the effect's `<newparam>` with this `sid`.
    fn parameter(self, sid: &str) -> Option<Element<'a>> {
        descendants(self.element, "newparam").find(|parameter| parameter.attribute("sid") == Some(sid))
    }

    /// Returns the numbers of a property, following a reference to a parameter, if all of them are finite.
    fn values(self, property: &'static str) -> Option<Vec<f64>> {
        let element = child(self.shading, property)?;
        let reference = child(element, "param").and_then(|param| param.attribute("ref"));
        let element = reference.and_then(|sid| self.parameter(sid)).unwrap_or(element);
        let candidates =
            ["color", "float", "float4", "float3"].into_iter().filter_map(|kind| child(element, kind));
        candidates.map(numbers).find(|values| values.iter().all(|value| value.is_finite()))
    }

    /// Returns the first number of a property.
    fn scalar(self, property: &'static str) -> Option<f32> {
        self.values(property)?.first().map(|&value| value as f32)
    }

    /// Returns a colour property clamped to 0..=1. Missing components are 1.
    fn rgba(self, property: &'static str) -> Option<Vec4> {
        let values = self.values(property)?;
        Some(
            Vec4::from([0, 1, 2, 3].map(|index| values.get(index).map_or(1.0, |&value| value as f32)))
                .saturate(),
        )
    }

    /// Returns the opacity from `<transparency>` and `<transparent>`, combined as the latter's `opaque` mode says.
    fn opacity(self) -> f32 {
        let factor = self.scalar("transparency").unwrap_or(1.0);
        let color = self.rgba("transparent").unwrap_or(Vec4::ONE);
        match child(self.shading, "transparent").and_then(|transparent| transparent.attribute("opaque")) {
            Some("RGB_ZERO") => 1.0 - factor * color.truncate().element_sum() / 3.0,
            Some("RGB_ONE") => factor * color.truncate().element_sum() / 3.0,
            Some("A_ZERO") => 1.0 - factor * color.w,
            _ => factor * color.w,
        }
    }

    /// Converts the effect's colours and factors to a material without texture maps.
    fn read_factors(self, document: &Document<'a>, has_vertex_colors: bool) -> Material {
        // Blender writes linear colours, and other exporters write sRGB.
        let is_linear = child(document.root, "asset").is_some_and(|asset| {
            descendants(asset, "authoring_tool").any(|tool| trimmed_text(tool).contains("Blender"))
        });
        let to_linear =
            |rgba: Vec4| if is_linear { rgba.truncate() } else { rgba.truncate().map(color::to_linear) };

        let mut material = Material::plain(has_vertex_colors);
        let mut base_color = self.rgba(self.base_color_property());
        if self.is_constant() {
            material.unlit = true;
            // SketchUp gives the colour of its lines as the transparent colour of a constant effect.
            base_color = base_color.or(self.rgba("transparent"));
        } else {
            material.emissive = self.rgba("emission").map_or(Vec3::ZERO, to_linear);
        }
        if let Some(rgb) = base_color.map(to_linear) {
            // A grey is just the exporter's default, and must not dim vertex colours.
            let is_default_grey = has_vertex_colors && rgb.max_element() - rgb.min_element() < 0.01;
            if !is_default_grey {
                material.base_color = rgb.extend(1.0);
            }
        }
        material.base_color.w = self.opacity();
        if self.shading.tag_name().name() == "lambert" {
            material.roughness = 0.7;
            material.specular = 0.3;
        } else {
            // By a shininess of 1 or less, some exporters mean the highlight's width and not an exponent.
            let exponent =
                self.scalar("shininess").filter(|&exponent| exponent > 1.0).unwrap_or(DEFAULT_SHININESS);
            // The GGX roughness whose highlight is as wide as that of the Blinn-Phong exponent.
            material.roughness = (2.0 / (exponent + 2.0)).powf(0.25);
            material.specular =
                self.rgba("specular").map_or(1.0, |rgba| (2.0 * rgba.truncate().max_element()).min(1.5));
        }
        material
    }
}

impl MaterialLibrary {
    /// Returns the scene's index for a `<material>` on a mesh with these `traits`, converting it on first use.
    /// With no `element`, or no usable effect, it gets the default appearance.
    pub fn register<'a>(
        &mut self,
        document: &Document<'a>,
        element: Option<Element<'a>>,
        uv_sets: &UvSets,
        traits: MeshTraits,
        context: &mut ReadContext<'_>,
    ) -> u32 {
        let key = (element.map(|element| element.id()), traits, uv_sets.uses_second());
        if let Some(&index) = self.indices.get(&key) {
            return index;
        }
        let material = match element.and_then(|element| Effect::of_material(document, element)) {
            Some(effect) => self.convert(document, effect, uv_sets, traits.has_vertex_colors, context),
            None => Material::plain(traits.has_vertex_colors),
        };
        let name = element
            .and_then(|element| element.attribute("name").or(element.attribute("id")))
            .map(str::to_owned);
        let index = self.materials.len() as u32;
        self.materials.push(Material { name, is_one_sided: traits.is_one_sided, ..material });
        self.indices.insert(key, index);
        index
    }

    /// Converts an effect and loads its texture maps.
    fn convert<'a>(
        &mut self,
        document: &Document<'a>,
        effect: Effect<'a>,
        uv_sets: &UvSets,
        has_vertex_colors: bool,
        context: &mut ReadContext<'_>,
    ) -> Material {
        let mut material = effect.read_factors(document, has_vertex_colors);
        let mut base_color_image = None;
        let mut opacity_image = None;
        for (slot, uses_second_uvs) in SLOTS.into_iter().zip(uv_sets.uses_second()) {
            let Some(texture) = effect.texture(slot) else { continue };
            let Some((image, mut map)) = self.load_map(document, effect, texture, context) else { continue };
            map.uses_second_uvs = uses_second_uvs;
            match slot {
                TextureSlot::BaseColor => {
                    material.base_color = Vec4::ONE.with_w(material.base_color.w);
                    material.vertex_colors = false;
                    base_color_image = Some(image);
                }
                TextureSlot::Opacity => opacity_image = Some(image),
                TextureSlot::Emissive => material.emissive = Vec3::ONE,
                _ => map.texture = image.normal_map().clone(),
            }
            material.maps.set(slot, map);
        }
        // The fixed-function pipeline multiplies the whole lit colour by the texture, emission included.
        if material.emissive != Vec3::ZERO
            && material.map(TextureSlot::Emissive).is_none()
            && let Some(map) = material.map(TextureSlot::BaseColor).cloned()
        {
            material.maps.set(TextureSlot::Emissive, map);
        }
        set_opacity(&mut material, base_color_image.as_ref(), opacity_image.as_ref());
        material
    }

    /// Loads the image and builds the texture map for a `<texture>`. A texture names a sampler,
    /// which names a surface, which names an image, but exporters skip any of those steps.
    fn load_map<'a>(
        &mut self,
        document: &Document<'a>,
        effect: Effect<'a>,
        texture: Element<'a>,
        context: &mut ReadContext<'_>,
    ) -> Option<(Arc<MapImage>, TextureMap)> {
        let mut name = texture.attribute("texture")?;
        let sampler = effect.parameter(name).and_then(|parameter| child(parameter, "sampler2D"));
        if let Some(sampler) = sampler {
            let surface_name = child(sampler, "source").map(trimmed_text);
            name =
                surface_name.or_else(|| child(sampler, "instance_image")?.attribute("url")).unwrap_or(name);
        }
        if let Some(init_from) =
            effect.parameter(name).and_then(|parameter| child(parameter, "surface/init_from"))
        {
            name = trimmed_text(init_from);
        }
        let image = document.find(texture, name, "image");
        let file = image.and_then(|image| child(image, "init_from/ref").or(child(image, "init_from")));
        let (Some(image), Some(file)) = (image, file) else {
            context.warn("image", format_args!("it names no file for the image '{}'", excerpt(name, 80)));
            return None;
        };
        let load = || {
            let uri = trimmed_text(file);
            let path = uri.strip_prefix("file://").unwrap_or(uri);
            images::find_and_load(path.as_bytes(), context).map(|texture| Arc::new(MapImage::new(texture)))
        };
        let image = self.images.entry(image.id()).or_insert_with(load).clone()?;
        let placement = Placement2d { holders: [Some(texture), sampler] };
        let wrap =
            [["wrap_s", "wrapU", "mirrorU"], ["wrap_t", "wrapV", "mirrorV"]].map(|[mode, wraps, mirrors]| {
                match sampler.and_then(|sampler| child(sampler, mode)).map(trimmed_text) {
                    Some("CLAMP" | "BORDER") => WrapMode::Clamp,
                    Some("MIRROR") => WrapMode::Mirror,
                    _ if placement.value(mirrors) == Some(1.0) => WrapMode::Mirror,
                    _ if placement.value(wraps) == Some(0.0) => WrapMode::Clamp,
                    _ => WrapMode::Repeat,
                }
            });
        let transform = TextureMap::transform_from_v_up(placement.transform());
        let map = TextureMap { wrap, transform, ..TextureMap::new(image.texture.clone()) };
        Some((image, map))
    }
}

/// The tiling of a texture. COLLADA has none, so exporters put that of Maya's `place2dTexture` node in an `<extra>`.
struct Placement2d<'a> {
    /// The `<texture>` and its `<sampler2D>`, either of which may have the `<extra>`.
    holders: [Option<Element<'a>>; 2],
}

impl Placement2d<'_> {
    /// Returns the finite value of an attribute. A Boolean is 0 or 1.
    fn value(&self, name: &'static str) -> Option<f32> {
        let element =
            self.holders.into_iter().flatten().find_map(|holder| descendants(holder, name).next())?;
        match &*trimmed_text(element).to_lowercase() {
            "true" => Some(1.0),
            "false" => Some(0.0),
            _ => numbers(element).first().map(|&value| value as f32).filter(|value| value.is_finite()),
        }
    }

    /// Returns the UV transform, with v running up: repeat, then offset, then a rotation about the image's centre.
    fn transform(&self) -> Affine2 {
        let repeat =
            ["repeatU", "repeatV"].map(|name| self.value(name).filter(|&count| count != 0.0).unwrap_or(1.0));
        let offset = ["offsetU", "offsetV"].map(|name| self.value(name).unwrap_or(0.0));
        let center = Vec2::splat(0.5);
        Affine2::from_angle_translation(self.value("rotateUV").unwrap_or(0.0).to_radians(), center)
            * Affine2::from_scale_angle_translation(repeat.into(), 0.0, Vec2::from(offset) - center)
    }
}
