//! The one PBR material model of all formats. It is glTF's: a metallic-roughness base with optional layers.

use std::sync::Arc;

use glam::{Vec3, Vec4};
use image::RgbaImage;

use super::{Texture, TextureMap, TextureMaps, TextureSlot};
use crate::math::color;

/// How a material's alpha is used, as glTF's `alphaMode`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum AlphaMode {
    Opaque,
    /// Alpha testing: there is a hole wherever alpha is below this cutoff.
    Cutout(f32),
    Blend,
}

impl AlphaMode {
    /// Guesses the mode from one channel of an image: cutout if it is nearly all on or off, and otherwise blending.
    pub(crate) fn from_channel(pixels: &RgbaImage, channel: usize) -> Self {
        let (mut clear, mut partial) = (0_usize, 0_usize);
        for pixel in pixels.pixels() {
            clear += usize::from(pixel[channel] < 16);
            partial += usize::from((16..240).contains(&pixel[channel]));
        }
        match (clear, partial) {
            (0, 0) => Self::Opaque,
            _ if partial * 4 <= clear => Self::Cutout(0.5),
            _ => Self::Blend,
        }
    }
}

/// The material properties that glTF's extensions add to the base. A layer whose weight is zero costs nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct MaterialLayers {
    pub clearcoat: f32,
    pub clearcoat_roughness: f32,
    pub clearcoat_normal_scale: f32,
    pub sheen_color: Vec3,
    pub sheen_roughness: f32,
    pub transmission: f32,
    /// The thickness of the volume in the mesh's own units. With 0 it is a thin wall that does not refract.
    pub thickness: f32,
    /// The absorption coefficient: the optical depth of a length of 1 in the file's coordinates.
    pub absorption: Vec3,
    /// The chromatic dispersion: 20 over the Abbe number.
    pub dispersion: f32,
    pub iridescence: f32,
    pub iridescence_ior: f32,
    /// The thin film's thickness in nanometres, where its texture map is black and where it is white.
    pub iridescence_thickness: [f32; 2],
    pub anisotropy: f32,
    /// The direction of anisotropy, in radians from the tangent.
    pub anisotropy_rotation: f32,
    pub diffuse_transmission: f32,
    pub diffuse_transmission_color: Vec3,
}

impl Default for MaterialLayers {
    fn default() -> Self {
        Self {
            clearcoat: 0.0,
            clearcoat_roughness: 0.0,
            clearcoat_normal_scale: 1.0,
            sheen_color: Vec3::ZERO,
            sheen_roughness: 0.0,
            transmission: 0.0,
            thickness: 0.0,
            absorption: Vec3::ZERO,
            dispersion: 0.0,
            iridescence: 0.0,
            iridescence_ior: 1.3,
            iridescence_thickness: [100.0, 400.0],
            anisotropy: 0.0,
            anisotropy_rotation: 0.0,
            diffuse_transmission: 0.0,
            diffuse_transmission_color: Vec3::ONE,
        }
    }
}

/// A PBR material. Each texture map multiplies the factor of the same name. Colours are linear.
#[derive(Clone, Debug)]
pub(crate) struct Material {
    /// `None` for the default material, which is used where the file gives none.
    pub name: Option<String>,
    pub base_color: Vec4,
    pub metallic: f32,
    pub roughness: f32,
    /// Scales the specular reflection of a non-metal; 0 is matte.
    pub specular: f32,
    /// Tints the specular reflection of a non-metal at normal incidence.
    pub specular_color: Vec3,
    /// The index of refraction. With 0, the specular colour alone sets the reflectance.
    pub ior: f32,
    pub emissive: Vec3,
    pub normal_scale: f32,
    pub occlusion_strength: f32,
    pub alpha: AlphaMode,
    /// Whether an alpha below 1 stands for glass, as in formats with no transmission, and not for partial coverage.
    pub alpha_means_glass: bool,
    pub unlit: bool,
    /// Whether the colour and opacity come from a comparison's colour scale, for the distances that the UVs hold.
    pub shows_deviation: bool,
    /// Whether vertex colours multiply the base colour.
    pub vertex_colors: bool,
    /// Whether the file asks for back faces to be culled.
    pub is_one_sided: bool,
    /// The depth bias level against z-fighting. Above 0 only in copies made for faces that cover coplanar ones.
    pub depth_bias: u8,
    /// The ID by which animation channels refer to this material, if any do.
    pub animation_id: Option<u32>,
    pub layers: MaterialLayers,
    pub maps: TextureMaps,
}

impl Material {
    /// The default material for geometry with none: a satin stone colour that shows form, or white
    /// under vertex colours.
    pub(crate) fn plain(under_vertex_colors: bool) -> Self {
        Self {
            name: None,
            base_color: if under_vertex_colors {
                Vec4::ONE
            } else {
                color::linear_from_srgb8([208, 198, 184]).extend(1.0)
            },
            metallic: 0.0,
            roughness: if under_vertex_colors { 0.7 } else { 0.42 },
            specular: 1.0,
            specular_color: Vec3::ONE,
            ior: 1.5,
            emissive: Vec3::ZERO,
            normal_scale: 1.0,
            occlusion_strength: 1.0,
            alpha: AlphaMode::Opaque,
            alpha_means_glass: true,
            unlit: false,
            shows_deviation: false,
            vertex_colors: true,
            is_one_sided: false,
            depth_bias: 0,
            animation_id: None,
            layers: MaterialLayers::default(),
            maps: Default::default(),
        }
    }

    /// The material of the faces that close a section, under their vertex colours. It is slightly emissive, because
    /// they often face away from the light. That glow is warm, unless it has to be neutral.
    pub(crate) fn section_cap(is_neutral: bool) -> Self {
        let color = color::linear_from_srgb8(if is_neutral { [110; 3] } else { [214, 84, 66] });
        Self { base_color: Vec4::ONE, emissive: color * 0.2, roughness: 0.8, ..Self::plain(false) }
    }

    /// The material of a comparison's surfaces. It is nearly matte, since highlights would wash out the colours.
    pub(crate) fn deviation(alpha: AlphaMode) -> Self {
        Self { shows_deviation: true, alpha, alpha_means_glass: false, specular: 0.4, ..Self::plain(true) }
    }

    /// Returns the default material with this one's colour, opacity and sidedness. A white base colour was only
    /// there to let the texture map through, so the default colour replaces it.
    pub(super) fn without_maps(&self, under_vertex_colors: bool) -> Self {
        let plain = Self::plain(under_vertex_colors);
        let color = if self.base_color.truncate() == Vec3::ONE { plain.base_color } else { self.base_color };
        let alpha = if self.base_color.w < 1.0 { self.alpha } else { AlphaMode::Opaque };
        Self { base_color: color.with_w(self.base_color.w), alpha, is_one_sided: self.is_one_sided, ..plain }
    }

    /// Returns the texture map in `slot`, if there is one.
    pub(crate) fn map(&self, slot: TextureSlot) -> Option<&TextureMap> {
        self.maps.get(slot)
    }

    /// Whether anything behind it can show.
    pub(crate) fn is_see_through(&self) -> bool {
        self.alpha != AlphaMode::Opaque || self.layers.transmission > 0.0
    }

    /// Whether it is a refracting volume that absorbs much of the light that passes through.
    pub(crate) fn is_dark_glass(&self) -> bool {
        let transmitted =
            self.base_color.truncate() * (-self.layers.absorption * self.layers.thickness).exp();
        self.layers.thickness > 0.0 && transmitted.element_sum() / 3.0 < 0.55
    }

    /// Returns `Some` if shading needs tangents, with the texture map whose UVs they follow if there is one.
    pub(crate) fn tangent_map(&self) -> Option<Option<&TextureMap>> {
        let map = [TextureSlot::Normal, TextureSlot::ClearcoatNormal, TextureSlot::Anisotropy]
            .into_iter()
            .find_map(|slot| self.map(slot));
        (map.is_some() || self.layers.anisotropy > 0.0).then_some(map)
    }

    /// Makes `texture` the whole colour of the surface, in place of the base colour and vertex colours.
    pub(crate) fn set_color_texture(&mut self, texture: &Arc<Texture>) {
        self.base_color = Vec3::ONE.extend(self.base_color.w);
        self.vertex_colors = false;
        if self.name.is_none() {
            self.roughness = 0.55;
        }
        self.maps.set(TextureSlot::BaseColor, TextureMap::new(texture.clone()));
    }
}
