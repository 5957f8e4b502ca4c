//! Blends a 3MF triangle's layers of colours and textures down to what one material can show: vertex colours, one
//! flattened texture, or a cell of a baked texture atlas.

use std::sync::Arc;

use glam::{UVec2, Vec2, Vec3, Vec4};
use image::RgbaImage;
use rayon::prelude::*;

use crate::math::color;
use crate::scene::{Texture, TextureMap, WrapMode};

/// The smallest side of a triangle's cell in an atlas, in texels.
const MIN_CELL_SIDE: u32 = 4;
/// The side, in texels, that atlas cells get even for coarse source textures, if the pixel budget allows.
const PREFERRED_CELL_SIDE: u32 = 256;
/// The largest side of a triangle's cell in an atlas, in texels.
const MAX_CELL_SIDE: u32 = 1024;
/// The padding around a triangle in its atlas cell, in texels. It keeps filtering from reaching the next cell.
const CELL_MARGIN: f32 = 1.5;

/// What one layer of a triangle shows.
pub(super) enum LayerSource<'a> {
    /// A linear RGBA colour for each corner.
    Colors([Vec4; 3]),
    /// A texture with its resource ID, and a UV for each corner.
    Texture { id: u32, map: &'a TextureMap, uvs: [Vec2; 3] },
}

/// One layer of colour or texture on a triangle.
pub(super) struct Layer<'a> {
    pub source: LayerSource<'a>,
    /// Whether the layer multiplies the colour below it. Otherwise it is alpha-blended over that.
    pub multiplies: bool,
}

/// The layers of one triangle, from the bottom up.
pub(super) type LayerStack<'a> = Vec<Layer<'a>>;

/// Identifies a layer apart from its UVs, so that triangles with equal layers can share a flattened texture.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum LayerKey {
    /// A uniform colour, as the bit patterns of its linear RGBA.
    Color { bits: [u32; 4], multiplies: bool },
    /// A texture, by its resource ID.
    Texture { id: u32, multiplies: bool },
}

/// Converts a linear colour to sRGB bytes with full alpha.
pub(super) fn to_opaque_srgb(linear: Vec3) -> [u8; 4] {
    linear.map(color::to_srgb).extend(1.0).to_array().map(color::to_byte)
}

/// Blends the layers at the point with barycentric coordinates `weights`, in linear light. `sample` looks up a
/// texture at a UV. The bottom layer counts as opaque.
fn blend(stack: &LayerStack<'_>, weights: Vec3, sample: impl Fn(&TextureMap, Vec2) -> Vec4) -> Vec3 {
    let mut blended: Option<Vec3> = None;
    for layer in stack {
        let rgba = match layer.source {
            LayerSource::Colors([a, b, c]) => (a * weights.x + b * weights.y + c * weights.z).saturate(),
            LayerSource::Texture { map, uvs: [a, b, c], .. } => {
                sample(map, a * weights.x + b * weights.y + c * weights.z)
            }
        };
        blended = Some(match blended {
            None => rgba.truncate(),
            Some(below) if layer.multiplies => below * rgba.truncate(),
            Some(below) => below.lerp(rgba.truncate(), rgba.w),
        });
    }
    blended.unwrap_or(Vec3::ONE)
}

/// Returns one texel of a map's texture as linear RGBA.
fn linear_texel(map: &TextureMap, x: u32, y: u32) -> Vec4 {
    let [red, green, blue, alpha] = map.texture.decoded_pixels().map_or([255; 4], |pixels| pixels[(x, y)].0);
    color::linear_from_srgb8([red, green, blue]).extend(f32::from(alpha) / 255.0)
}

/// Samples a map at `uv` with its wrap modes and nearest-neighbour filtering.
fn sample_nearest(map: &TextureMap, uv: Vec2) -> Vec4 {
    let size = map.texture.size;
    let [x, y] = [0, 1].map(|axis| {
        let wrapped = match map.wrap[axis] {
            WrapMode::Repeat => uv[axis].rem_euclid(1.0),
            WrapMode::Mirror => 1.0 - (uv[axis].rem_euclid(2.0) - 1.0).abs(),
            WrapMode::Clamp => uv[axis],
        };
        ((wrapped * size[axis] as f32) as u32).min(size[axis] - 1)
    });
    linear_texel(map, x, y)
}

/// Yields the map and corner UVs of each texture layer.
fn texture_layers<'a>(stack: &'a LayerStack<'_>) -> impl Iterator<Item = (&'a TextureMap, [Vec2; 3])> {
    stack.iter().filter_map(|layer| match layer.source {
        LayerSource::Texture { map, uvs, .. } => Some((map, uvs)),
        LayerSource::Colors(_) => None,
    })
}

/// Returns the blended linear colour of each corner, if the stack has layers and none of them is a texture.
pub(super) fn corner_colors(stack: &LayerStack<'_>) -> Option<[Vec3; 3]> {
    if stack.is_empty() || texture_layers(stack).next().is_some() {
        return None;
    }
    Some(Vec3::AXES.map(|corner| blend(stack, corner, sample_nearest)))
}

/// If the stack can be given to [`flatten`], returns a key that identifies the result, and the triangle's UVs in
/// it. That requires exactly one texture, and a uniform colour in every other layer.
pub(super) fn flattening_key(stack: &LayerStack<'_>) -> Option<(Vec<LayerKey>, [Vec2; 3])> {
    let mut textures = texture_layers(stack);
    let (Some((_, uvs)), None) = (textures.next(), textures.next()) else { return None };
    let layer_key = |&Layer { ref source, multiplies }: &Layer<'_>| match *source {
        LayerSource::Colors([a, b, c]) if a == b && a == c => {
            Some(LayerKey::Color { bits: a.to_array().map(f32::to_bits), multiplies })
        }
        LayerSource::Colors(_) => None,
        LayerSource::Texture { id, .. } => Some(LayerKey::Texture { id, multiplies }),
    };
    Some((stack.iter().map(layer_key).collect::<Option<_>>()?, uvs))
}

/// Returns the stack's one texture with the other layers blended in. The stack must have a [`flattening_key`].
pub(super) fn flatten(stack: &LayerStack<'_>) -> TextureMap {
    let (map, _) = texture_layers(stack).next().expect("the stack has one texture");
    if stack.len() == 1 {
        return map.clone();
    }
    let pixels =
        generate_image(map.texture.size, |x, y| blend(stack, Vec3::X, |map, _| linear_texel(map, x, y)));
    TextureMap { texture: Arc::new(Texture::new(&map.texture.name, pixels)), ..map.clone() }
}

/// Bakes each stack into its own square cell of a texture atlas of at most about `pixel_budget` pixels. Returns the
/// atlas, and each triangle's corner UVs in it. `stacks` must not be empty.
pub(super) fn bake_atlas(stacks: &[&LayerStack<'_>], pixel_budget: usize) -> (RgbaImage, Vec<[Vec2; 3]>) {
    // Cells should be as wide as the longest triangle edge is in the texels of any source texture.
    let mut wanted_side = PREFERRED_CELL_SIDE;
    for (map, [a, b, c]) in stacks.iter().flat_map(|stack| texture_layers(stack)) {
        for edge in [a - b, b - c, c - a] {
            wanted_side = wanted_side.max((edge * map.texture.size.as_vec2()).length() as u32);
        }
    }
    let side =
        wanted_side.min((pixel_budget / stacks.len()).isqrt() as u32).clamp(MIN_CELL_SIDE, MAX_CELL_SIDE);
    let columns = (stacks.len() as f64).sqrt().ceil() as u32;
    let size = UVec2::new(columns, (stacks.len() as u32).div_ceil(columns)) * side;
    let inner_side = side as f32 - 2.0 * CELL_MARGIN;
    let image = generate_image(size, |x, y| {
        let stack = stacks[((y / side * columns + x / side) as usize).min(stacks.len() - 1)];
        // The barycentric weights of the second and third corners, clamped so that texels outside the triangle
        // repeat the colour of its border.
        let weights = ((UVec2::new(x % side, y % side).as_vec2() + 0.5 - CELL_MARGIN) / inner_side)
            .max(Vec2::splat(1e-4));
        let weights = weights / (weights.element_sum() + 1e-4).max(1.0);
        blend(stack, Vec3::new(1.0 - weights.element_sum(), weights.x, weights.y), sample_nearest)
    });
    let cell_uvs = |cell: u32| {
        let origin = (UVec2::new(cell % columns, cell / columns) * side).as_vec2() + CELL_MARGIN;
        [Vec2::ZERO, Vec2::X, Vec2::Y].map(|corner| (origin + corner * inner_side) / size.as_vec2())
    };
    (image, (0..stacks.len() as u32).map(cell_uvs).collect())
}

/// Fills an opaque sRGB image in parallel, from a function that gives each pixel's linear colour.
fn generate_image(size: UVec2, color_at: impl Fn(u32, u32) -> Vec3 + Sync) -> RgbaImage {
    let mut image = RgbaImage::new(size.x, size.y);
    image.par_chunks_mut(4 * size.x as usize).enumerate().for_each(|(y, row)| {
        for (x, pixel) in (0..).zip(row.as_chunks_mut().0) {
            *pixel = to_opaque_srgb(color_at(x, y as u32));
        }
    });
    image
}
