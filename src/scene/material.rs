//! Metallic-roughness materials and their maps.

use std::sync::Arc;

use glam::{Affine2, UVec2, Vec2, Vec3, Vec4};
use image::RgbaImage;

use crate::math::color;

/// A decoded image, shared by every map that uses it.
#[derive(Debug)]
pub(crate) struct Texture {
    /// As the model names it.
    pub name: String,
    pub pixels: RgbaImage,
    /// The column and row of each UDIM tile that it is put together from. Empty for a plain image.
    pub tiles: Vec<UVec2>,
    is_pixel_art: bool,
}

impl Texture {
    pub(crate) fn new(name: &str, pixels: RgbaImage) -> Self {
        Self { name: name.into(), is_pixel_art: is_pixel_art(&pixels), pixels, tiles: Vec::new() }
    }

    /// From UVs, in which each tile is a unit square, to the pixels' own.
    pub(crate) fn placement(&self) -> Affine2 {
        let grid = (self.tiles.iter().copied().fold(UVec2::ZERO, UVec2::max) + 1).as_vec2();
        Affine2::from_scale(grid.recip()) * Affine2::from_translation(Vec2::Y * (grid.y - 1.0))
    }
}

/// Tiny, or small with few colours, and not a gradient.
fn is_pixel_art(pixels: &RgbaImage) -> bool {
    let (width, height) = pixels.dimensions();
    let has_few_colors = || pixels.pixels().collect::<foldhash::HashSet<_>>().len() <= 32;
    let bends = |[a, b, c]: [(u32, u32); 3]| {
        let value = |at, channel| i32::from(pixels[at][channel]);
        (0..4).any(|channel| (value(a, channel) - 2 * value(b, channel) + value(c, channel)).abs() > 12)
    };
    let has_edge = |(x, y): (u32, u32)| {
        (x + 2 < width && bends([(x, y), (x + 1, y), (x + 2, y)]))
            || (y + 2 < height && bends([(x, y), (x, y + 1), (x, y + 2)]))
    };
    (width.max(height) <= 64 || (width.max(height) <= 256 && has_few_colors()))
        && (0..height).flat_map(|y| (0..width).map(move |x| (x, y))).any(has_edge)
}

/// What a map controls. The order is that of the shader's bindings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Slot {
    BaseColor,
    Opacity,
    Metallic,
    Roughness,
    Specular,
    Normal,
    Emissive,
    Occlusion,
}

impl Slot {
    pub(crate) const ALL: [Self; 8] = [
        Self::BaseColor,
        Self::Opacity,
        Self::Metallic,
        Self::Roughness,
        Self::Specular,
        Self::Normal,
        Self::Emissive,
        Self::Occlusion,
    ];

    /// Colours are stored as sRGB, and all other data as it is.
    pub(crate) fn is_color(self) -> bool {
        matches!(self, Self::BaseColor | Self::Emissive)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wrap {
    Repeat,
    Mirror,
    Clamp,
}

#[derive(Clone, Debug)]
pub(crate) struct Map {
    pub texture: Arc<Texture>,
    pub transform: Affine2,
    pub wrap: [Wrap; 2],
    /// Magnify with hard texels, as pixel art and palettes want.
    pub nearest: bool,
    /// Which of red, green, blue and alpha a map of one value reads. For a base colour map,
    /// [`Map::ALPHA`] means that its alpha counts.
    pub channel: usize,
    /// A texel's value is `offset + gain * texel`.
    pub offset: f32,
    pub gain: f32,
}

impl Map {
    pub(crate) const ALPHA: usize = 3;

    pub(crate) fn new(texture: Arc<Texture>) -> Self {
        Self {
            nearest: texture.is_pixel_art,
            texture,
            transform: Affine2::IDENTITY,
            wrap: [Wrap::Repeat; 2],
            channel: 0,
            offset: 0.0,
            gain: 1.0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum AlphaMode {
    Opaque,
    /// There is a hole wherever alpha is below this.
    Cutout(f32),
    Blend,
}

impl AlphaMode {
    /// What one channel of an image asks for: holes if it is nearly all on or off, else glass.
    pub(crate) fn suiting(pixels: &RgbaImage, channel: usize) -> Self {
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

/// Each map multiplies the factor of the same name. Colours are linear.
#[derive(Clone, Debug)]
pub(crate) struct Material {
    /// `None` for the one that stands in where the file gives none.
    pub name: Option<String>,
    pub base_color: Vec4,
    pub metallic: f32,
    pub roughness: f32,
    /// Scales what a non-metal reflects; 0 is matte.
    pub specular: f32,
    pub emissive: Vec3,
    pub normal_scale: f32,
    pub occlusion_strength: f32,
    pub alpha: AlphaMode,
    pub unlit: bool,
    /// Whether vertex colours multiply the base colour.
    pub vertex_colors: bool,
    /// The file says that the backs of its faces are not to be seen.
    pub is_one_sided: bool,
    /// Above 0 in a copy for faces that cover earlier ones in their plane.
    pub layer: u8,
    pub maps: [Option<Map>; Slot::ALL.len()],
}

impl Material {
    /// For geometry with no material: a satin stone colour that shows form, or white under vertex colours.
    pub(crate) fn plain(under_vertex_colors: bool) -> Self {
        Self {
            name: None,
            base_color: if under_vertex_colors {
                Vec4::ONE
            } else {
                color::from_bytes([208, 198, 184]).extend(1.0)
            },
            metallic: 0.0,
            roughness: if under_vertex_colors { 0.7 } else { 0.42 },
            specular: 1.0,
            emissive: Vec3::ZERO,
            normal_scale: 1.0,
            occlusion_strength: 1.0,
            alpha: AlphaMode::Opaque,
            unlit: false,
            vertex_colors: true,
            is_one_sided: false,
            layer: 0,
            maps: Default::default(),
        }
    }

    /// For the faces that close a section. It glows a little, because they often face away from the light.
    pub(crate) fn cap() -> Self {
        let color = color::from_bytes([214, 84, 66]);
        Self { base_color: color.extend(1.0), emissive: color * 0.2, roughness: 0.8, ..Self::plain(false) }
    }

    /// White was only there to let the map through, so it gives way to the plain colour.
    pub(super) fn without_maps(&self, under_vertex_colors: bool) -> Self {
        let plain = Self::plain(under_vertex_colors);
        let color = if self.base_color.truncate() == Vec3::ONE { plain.base_color } else { self.base_color };
        let alpha = if self.base_color.w < 1.0 { self.alpha } else { AlphaMode::Opaque };
        Self { base_color: color.with_w(self.base_color.w), alpha, is_one_sided: self.is_one_sided, ..plain }
    }

    pub(crate) fn map(&self, slot: Slot) -> Option<&Map> {
        self.maps[slot as usize].as_ref()
    }

    /// Makes `texture` the whole colour of the surface.
    pub(crate) fn paint(&mut self, texture: &Arc<Texture>) {
        self.base_color = Vec3::ONE.extend(self.base_color.w);
        self.vertex_colors = false;
        if self.name.is_none() {
            self.roughness = 0.55;
        }
        self.maps[Slot::BaseColor as usize] = Some(Map::new(texture.clone()));
    }
}
