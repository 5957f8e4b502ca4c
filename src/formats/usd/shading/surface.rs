//! Converts the surface shader of a material: `UsdPreviewSurface` whole, and of any other its base colour.

use std::rc::Rc;

use glam::{Vec3, Vec4};

use super::Look;
use super::network::{MAX_CONNECTIONS, Source, is_shader};
use super::texture::{self, ConvertedImages};
use crate::formats::context::ReadContext;
use crate::formats::usd::stage::{Prim, Stage};
use crate::scene::{AlphaMode, Material, TextureMap, TextureSlot};

/// The inputs for the base colour in MaterialX's and MDL's usual shaders.
const BASE_COLOR_INPUTS: [&str; 7] = [
    "base_color",
    "diffuse_color_constant",
    "diffuse_reflection_color",
    "base_color_factor",
    "diffuseColor",
    "diffuse_color",
    "color",
];
/// The inputs in which MDL's usual shaders take the file of a base colour map.
const BASE_COLOR_FILE_INPUTS: [&str; 2] = ["diffuse_texture", "diffuse_reflection_color_image"];
/// The inputs through which a colour passes in MaterialX's nodes that adjust or mix it.
const PASS_THROUGH_INPUTS: [&str; 4] = ["in", "in1", "fg", "in2"];

/// Reads one material.
pub(super) struct SurfaceReader<'a, 'b> {
    pub stage: &'a Stage,
    pub converted: &'a mut ConvertedImages,
    pub context: &'a mut ReadContext<'b>,
    pub look: Look,
}

impl SurfaceReader<'_, '_> {
    /// Returns the look of a material, or `None` if it has nothing that can be shown.
    pub fn read(mut self, material: &Rc<Prim>) -> Result<Option<Look>, String> {
        // The output for all renderers comes first, and then those for one, such as `outputs:mtlx:surface`.
        let outputs =
            material.property_names("outputs:").into_iter().filter(|name| name.ends_with(":surface"));
        let mut outputs: Vec<_> = outputs.collect();
        outputs.sort_by_key(|name| name.len());
        let mut shaders = Vec::new();
        for output in outputs {
            shaders.extend(Source::of(self.stage, material, output)?.output.map(|(shader, _)| shader));
        }
        if let Some(shader) = shaders.iter().find(|shader| is_shader(shader, "UsdPreviewSurface")) {
            self.read_preview_surface(shader)?;
            return Ok(Some(self.look));
        }
        let mut has_color = false;
        for shader in &shaders {
            has_color = has_color || self.read_base_color(shader)?;
        }
        let shown = if has_color { "only its base colour is shown" } else { "it is not shown" };
        self.context.warn(
            "material",
            format_args!("the material {} has no UsdPreviewSurface, so {shown}", material.name()),
        );
        Ok(has_color.then_some(self.look))
    }

    fn read_preview_surface(&mut self, shader: &Rc<Prim>) -> Result<(), String> {
        use TextureSlot::*;
        let stage = self.stage;
        let constant = |name, default| {
            Source::of_input(stage, shader, name).map(|source| source.vector().map_or(default, |all| all.x))
        };
        let mut input =
            |name, slot, default| self.connect(Source::of_input(stage, shader, name)?, slot, default);
        let mut material = Material::plain(false);
        material.base_color =
            input("diffuseColor", BaseColor, 0.18)?.extend(input("opacity", Opacity, 1.0)?.x).saturate();
        material.emissive = input("emissiveColor", Emissive, 0.0)?.clamp(Vec3::ZERO, Vec3::splat(1e4));
        material.roughness = input("roughness", Roughness, 0.5)?.x.clamp(0.0, 1.0);
        material.layers.clearcoat = input("clearcoat", Clearcoat, 0.0)?.x.clamp(0.0, 1.0);
        material.layers.clearcoat_roughness =
            input("clearcoatRoughness", ClearcoatRoughness, 0.01)?.x.clamp(0.0, 1.0);
        input("occlusion", Occlusion, 1.0)?;
        material.normal_scale = input("normal", Normal, 1.0)?.x.clamp(-10.0, 10.0);
        if constant("useSpecularWorkflow", 0.0)? == 0.0 {
            material.metallic = input("metallic", Metallic, 0.0)?.x.clamp(0.0, 1.0);
            material.ior = constant("ior", 1.5)?.clamp(1.0, 100.0);
        } else {
            material.specular_color =
                input("specularColor", SpecularColor, 0.0)?.clamp(Vec3::ZERO, Vec3::ONE);
            material.ior = 0.0;
        }
        // Blender adds this input, in which a half is the usual reflectance.
        material.specular = (2.0 * constant("specular", 0.5)?).clamp(0.0, 1.0);
        material.maps = std::mem::take(&mut self.look.material.maps);

        // The alpha of an image that has none hides nothing.
        let is_opaque = |map: &TextureMap| {
            map.channel == TextureMap::ALPHA && !map.texture.may_have_alpha && map.gain + map.offset >= 1.0
        };
        if material.map(Opacity).is_some_and(is_opaque) {
            material.maps.remove(Opacity);
        }
        let (threshold, has_map) = (constant("opacityThreshold", 0.0)?, material.map(Opacity).is_some());
        if has_map || material.base_color.w < 1.0 {
            material.alpha = if threshold > 0.0 { AlphaMode::Cutout(threshold) } else { AlphaMode::Blend };
        }
        // A map of opacity nearly always cuts out a shape, which should leave no highlights in the air.
        material.alpha_means_glass =
            !has_map && Source::of_input(stage, shader, "opacityMode")?.text() != Some("presence");
        let displacement = Source::of_input(stage, shader, "displacement")?;
        if displacement.output.is_some() || displacement.vector().is_some_and(|amount| amount.x != 0.0) {
            self.context.warn("displacement", "displacement is not drawn");
        }
        self.look.material = Material { name: self.look.material.name.take(), ..material };
        Ok(())
    }

    /// Returns the factor of one input, and adds its map if it has one.
    fn connect(&mut self, source: Source, slot: TextureSlot, default: f32) -> Result<Vec3, String> {
        let constant = source.vector().map_or(Vec3::splat(default), Vec4::truncate);
        let Some((shader, output)) = &source.output else { return Ok(constant) };
        let fallback = Source::of_input(self.stage, shader, "fallback")?.vector();
        if is_shader(shader, "UsdUVTexture") || is_shader(shader, "image") {
            if let Some(sampled) =
                texture::read(self.stage, (shader, output), slot, self.converted, self.context)?
            {
                self.look.material.maps.set(slot, sampled.map);
                self.look.uv_names.extend(sampled.uv_name.map(|name| (slot, name)));
                return Ok(sampled.factor);
            }
            // In place of a lost image, a light colour shows the form better than the dark default.
            let plain = if slot == TextureSlot::BaseColor && source.constant.is_none() {
                Material::plain(false).base_color.truncate()
            } else {
                constant
            };
            let channel = ["r", "g", "b", "a"].iter().position(|name| name == output);
            return Ok(fallback
                .map_or(plain, |all| channel.map_or(all.truncate(), |channel| Vec3::splat(all[channel]))));
        }
        if slot == TextureSlot::BaseColor
            && (is_shader(shader, "UsdPrimvarReader") || is_shader(shader, "geompropvalue"))
        {
            let name = if is_shader(shader, "geompropvalue") { "geomprop" } else { "varname" };
            self.look.color_primvar = Source::of_input(self.stage, shader, name)?.text().map(Into::into);
        } else if !(slot == TextureSlot::Opacity
            && Source::of_input(self.stage, shader, "varname")?.text() == Some("displayOpacity"))
        {
            let id = shader.text("info:id").unwrap_or_else(|| shader.name().into());
            self.context.warn("shader", format_args!("ignored a {id} shader as the input for {slot}"));
        } else {
            self.look.reads_display_opacity = true;
            return Ok(Vec3::ONE);
        }
        Ok(fallback.map_or(constant, Vec4::truncate))
    }

    /// Takes the base colour of a MaterialX or MDL shader. Returns whether there is one.
    fn read_base_color(&mut self, shader: &Rc<Prim>) -> Result<bool, String> {
        for name in BASE_COLOR_FILE_INPUTS {
            let file = Source::of_input(self.stage, shader, name)?;
            if let (Some(name), Some((_, layer))) = (file.text(), &file.constant)
                && let Some(texture) =
                    self.stage.files.borrow_mut().texture(name, layer, &self.context.image_budget)
            {
                self.look.material.set_color_texture(&texture);
                return Ok(true);
            }
        }
        for name in BASE_COLOR_INPUTS {
            let source = self.skip_adjustments(Source::of_input(self.stage, shader, name)?)?;
            if source.output.is_some() || source.vector().is_some() {
                self.look.material.base_color =
                    self.connect(source, TextureSlot::BaseColor, 0.8)?.extend(1.0).saturate();
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Follows a colour back through the nodes that adjust it, to an image or a constant.
    fn skip_adjustments(&self, mut source: Source) -> Result<Source, String> {
        for _ in 0..MAX_CONNECTIONS {
            let Some((node, _)) = &source.output else { break };
            let mut inputs = Vec::new();
            for name in PASS_THROUGH_INPUTS.into_iter().chain(["value"]) {
                inputs.push(Source::of_input(self.stage, node, name)?);
            }
            let connected = inputs.iter().position(|input| input.output.is_some());
            let Some(next) = connected.or(inputs.iter().position(|input| input.vector().is_some())) else {
                break;
            };
            source = inputs.swap_remove(next);
        }
        Ok(source)
    }
}
