//! Layers of colours and textures on a triangle, brought down to what one material can show.

use std::sync::Arc;

use glam::{UVec2, Vec2, Vec3, Vec4};
use image::RgbaImage;
use rayon::prelude::*;

use crate::math::color;
use crate::scene::{Map, Texture, Wrap};

/// In texels. The margin keeps a filter from reaching the next triangle's cell.
const CELL_SIDES: (u32, u32) = (4, 1024);
const MARGIN: f32 = 1.5;

pub(super) enum Source<'a> {
    Colors([Vec4; 3]),
    /// Its id, its image and the corners' UVs.
    Texture(u32, &'a Map, [Vec2; 3]),
}

pub(super) struct Layer<'a> {
    pub source: Source<'a>,
    /// Or else it covers what is below, as far as it is opaque.
    pub multiplies: bool,
}

pub(super) type Stack<'a> = Vec<Layer<'a>>;

pub(super) fn to_bytes(linear: Vec3) -> [u8; 4] {
    linear.map(color::to_srgb).extend(1.0).to_array().map(color::to_byte)
}

/// At the point with these weights for the corners. The lowest layer is opaque.
fn blend(stack: &Stack<'_>, weights: Vec3, texel: impl Fn(&Map, Vec2) -> Vec4) -> Vec3 {
    let add = |below: Option<Vec3>, layer: &Layer<'_>| {
        let own = match layer.source {
            Source::Colors([a, b, c]) => (a * weights.x + b * weights.y + c * weights.z).saturate(),
            Source::Texture(_, map, [a, b, c]) => texel(map, a * weights.x + b * weights.y + c * weights.z),
        };
        Some(match below {
            None => own.truncate(),
            Some(below) if layer.multiplies => below * own.truncate(),
            Some(below) => below.lerp(own.truncate(), own.w),
        })
    };
    stack.iter().fold(None, add).unwrap_or(Vec3::ONE)
}

fn linear(map: &Map, x: u32, y: u32) -> Vec4 {
    let [red, green, blue, alpha] = map.texture.held().map_or([255; 4], |pixels| pixels[(x, y)].0);
    color::from_bytes([red, green, blue]).extend(f32::from(alpha) / 255.0)
}

fn nearest_texel(map: &Map, uv: Vec2) -> Vec4 {
    let size = map.texture.size;
    let [x, y] = [0, 1].map(|axis| {
        let within = match map.wrap[axis] {
            Wrap::Repeat => uv[axis].rem_euclid(1.0),
            Wrap::Mirror => 1.0 - (uv[axis].rem_euclid(2.0) - 1.0).abs(),
            Wrap::Clamp => uv[axis],
        };
        ((within * size[axis] as f32) as u32).min(size[axis] - 1)
    });
    linear(map, x, y)
}

fn textures<'a>(stack: &'a Stack<'_>) -> impl Iterator<Item = (&'a Map, [Vec2; 3])> {
    stack.iter().filter_map(|layer| {
        if let Source::Texture(_, map, uvs) = layer.source { Some((map, uvs)) } else { None }
    })
}

/// If there are only colours.
pub(super) fn corner_colors(stack: &Stack<'_>) -> Option<[Vec3; 3]> {
    (!stack.is_empty() && textures(stack).next().is_none())
        .then(|| Vec3::AXES.map(|corner| blend(stack, corner, nearest_texel)))
}

/// If there is one texture, and each other layer is one colour all over: what tells such stacks
/// apart, and the UVs.
pub(super) fn one_texture(stack: &Stack<'_>) -> Option<(Vec<[u32; 5]>, [Vec2; 3])> {
    let (_, uvs) = textures(stack).next().filter(|_| textures(stack).count() == 1)?;
    let key = |layer: &Layer<'_>| match layer.source {
        Source::Colors([a, b, c]) => {
            let [red, green, blue, alpha] = a.to_array().map(f32::to_bits);
            (a == b && a == c).then_some([layer.multiplies.into(), red, green, blue, alpha])
        }
        Source::Texture(id, ..) => Some([2 + u32::from(layer.multiplies), id, 0, 0, 0]),
    };
    Some((stack.iter().map(key).collect::<Option<_>>()?, uvs))
}

/// The texture of such a stack, with the other layers painted in.
pub(super) fn flatten(stack: &Stack<'_>) -> Map {
    let (map, _) = textures(stack).next().expect("the stack has one texture");
    if stack.len() == 1 {
        return map.clone();
    }
    let pixels = painted(map.texture.size, |x, y| blend(stack, Vec3::X, |map, _| linear(map, x, y)));
    Map { texture: Arc::new(Texture::new(&map.texture.name, pixels)), ..map.clone() }
}

/// Any other stacks, each in a cell of one image of about so many pixels, with their corners' UVs there.
pub(super) fn bake(stacks: &[&Stack<'_>], pixels: usize) -> (RgbaImage, Vec<[Vec2; 3]>) {
    let texels = |(map, [a, b, c]): (&Map, [Vec2; 3])| {
        let size = map.texture.size.as_vec2();
        [a - b, b - c, c - a].into_iter().map(move |side| (side * size).length() as u32)
    };
    let wanted = stacks.iter().flat_map(|stack| textures(stack)).flat_map(texels).max().unwrap_or(0).max(256);
    let side = wanted.min((pixels / stacks.len()).isqrt() as u32).clamp(CELL_SIDES.0, CELL_SIDES.1);
    let columns = (stacks.len() as f64).sqrt().ceil() as u32;
    let (size, span) =
        (UVec2::new(columns, (stacks.len() as u32).div_ceil(columns)) * side, side as f32 - 2.0 * MARGIN);
    let image = painted(size, |x, y| {
        let stack = stacks[((y / side * columns + x / side) as usize).min(stacks.len() - 1)];
        // Beyond the triangle, the colour of its border goes on.
        let along = ((UVec2::new(x % side, y % side).as_vec2() + 0.5 - MARGIN) / span).max(Vec2::splat(1e-4));
        let along = along / (along.element_sum() + 1e-4).max(1.0);
        blend(stack, Vec3::new(1.0 - along.element_sum(), along.x, along.y), nearest_texel)
    });
    let corners = |cell: u32| {
        let origin = (UVec2::new(cell % columns, cell / columns) * side).as_vec2() + MARGIN;
        [Vec2::ZERO, Vec2::X, Vec2::Y].map(|corner| (origin + corner * span) / size.as_vec2())
    };
    (image, (0..stacks.len() as u32).map(corners).collect())
}

fn painted(size: UVec2, color: impl Fn(u32, u32) -> Vec3 + Sync) -> RgbaImage {
    let mut image = RgbaImage::new(size.x, size.y);
    image.par_chunks_mut(4 * size.x as usize).enumerate().for_each(|(y, row)| {
        (0..).zip(row.as_chunks_mut().0).for_each(|(x, pixel)| *pixel = to_bytes(color(x, y as u32)));
    });
    image
}
