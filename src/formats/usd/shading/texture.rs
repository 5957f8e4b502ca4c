//! Converts a texture shader to a texture map: its image, its UVs, and the meaning of its texels.

use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use glam::{Affine2, Vec2, Vec3, Vec4};

use super::network::{MAX_CONNECTIONS, Source, is_shader};
use crate::formats::context::ReadContext;
use crate::formats::usd::stage::{Prim, Stage};
use crate::math::color;
use crate::scene::{Texture, TextureMap, TextureSlot, WrapMode};

/// The images that have been converted, by the address of the original and the bits of the conversion.
pub(super) type ConvertedImages = HashMap<(usize, [u32; 10]), Arc<Texture>>;

/// A texture map, with what the material needs to use it.
pub(super) struct Sampled {
    pub map: TextureMap,
    /// What the material multiplies the map by. For a normal map, X is its strength.
    pub factor: Vec3,
    /// The primvar that has its UVs.
    pub uv_name: Option<String>,
}

/// How a shader turns a texel into its output.
#[derive(Clone, Copy)]
struct Decoding {
    is_srgb: bool,
    scale: Vec4,
    bias: Vec4,
    /// The one channel that is output, if it is not the colour.
    channel: Option<usize>,
}

/// Reads the output called `output` of a texture shader, as the map for `slot`. `None` if its image is lost.
pub(super) fn read(
    stage: &Stage,
    (shader, output): (&Rc<Prim>, &str),
    slot: TextureSlot,
    converted: &mut ConvertedImages,
    context: &mut ReadContext<'_>,
) -> Result<Option<Sampled>, String> {
    let input = |name| Source::of_input(stage, shader, name);
    let file = input("file")?;
    let (Some(name), Some((_, layer))) = (file.text(), &file.constant) else { return Ok(None) };
    let Some(texture) = stage.files.borrow_mut().texture(name, layer, &context.image_budget) else {
        return Ok(None);
    };

    // With `auto`, colours are taken as sRGB and data as linear, as their authors nearly always mean.
    let is_srgb =
        match (input("sourceColorSpace")?.text(), file.color_space.as_deref().map(str::to_lowercase)) {
            (Some("sRGB"), _) => true,
            (Some("raw"), _) => false,
            (_, Some(space)) if space == "raw" || space.starts_with("lin") => false,
            _ => slot.is_color(),
        };
    let is_normal = slot == TextureSlot::Normal;
    let (scale, bias) = (input("scale")?.vector(), input("bias")?.vector());
    // Older exporters leave out the scale and bias that a normal map needs.
    let is_unscaled_normal = is_normal
        && scale.is_none_or(|scale| scale.truncate() == Vec3::ONE)
        && bias.is_none_or(|bias| bias.truncate() == Vec3::ZERO);
    let decoding = Decoding {
        is_srgb,
        scale: if is_unscaled_normal { Vec4::splat(2.0) } else { scale.unwrap_or(Vec4::ONE) },
        bias: if is_unscaled_normal { Vec4::NEG_ONE } else { bias.unwrap_or(Vec4::ZERO) },
        channel: ["r", "g", "b", "a"].iter().position(|name| *name == output),
    };
    let (mut map, factor) = decoding.to_map(texture, slot, converted);

    for (wrap, name) in map.wrap.iter_mut().zip(["wrapS", "wrapT"]) {
        *wrap = match input(name)?.text() {
            Some("mirror") => WrapMode::Mirror,
            Some("clamp") => WrapMode::Clamp,
            Some("black") => {
                context.warn("wrap", "the wrap mode 'black' is drawn as 'clamp'");
                WrapMode::Clamp
            }
            _ => WrapMode::Repeat,
        };
    }
    let (transform, uv_name) = read_uvs(stage, shader)?;
    map.transform = TextureMap::transform_from_v_up(transform);
    Ok(Some(Sampled { map, factor, uv_name }))
}

/// Follows a texture shader's UVs through any `UsdTransform2d` to the primvar that they come from.
fn read_uvs(stage: &Stage, shader: &Rc<Prim>) -> Result<(Affine2, Option<String>), String> {
    let (mut transform, mut source) = (Affine2::IDENTITY, Source::of_input(stage, shader, "st")?);
    for _ in 0..MAX_CONNECTIONS {
        let Some((node, _)) = source.output else { break };
        let input = |name| Source::of_input(stage, &node, name);
        if !is_shader(&node, "UsdTransform2d") {
            return Ok((transform, input("varname")?.text().map(Into::into)));
        }
        let pair = |name, default| {
            input(name).map(|source| source.vector().map_or(default, |all| Vec2::new(all.x, all.y)))
        };
        let degrees = pair("rotation", Vec2::ZERO)?.x;
        transform *= Affine2::from_scale_angle_translation(
            pair("scale", Vec2::ONE)?,
            degrees.to_radians(),
            pair("translation", Vec2::ZERO)?,
        );
        source = input("in")?;
    }
    Ok((transform, None))
}

impl Decoding {
    /// Makes a map, and its factor. The image is used as it is wherever the renderer can decode it this way.
    fn to_map(
        self,
        texture: Arc<Texture>,
        slot: TextureSlot,
        converted: &mut ConvertedImages,
    ) -> (TextureMap, Vec3) {
        let (scale, bias, mut map) = (self.scale.truncate(), self.bias.truncate(), TextureMap::new(texture));
        if slot == TextureSlot::Normal {
            if !self.is_srgb && scale.x == scale.y && scale.z > 0.0 && bias.abs_diff_eq(scale / -2.0, 0.01) {
                return (map, Vec3::splat(scale.x / scale.z));
            }
        } else if slot.is_color() {
            if self.is_srgb && self.channel.is_none() && bias == Vec3::ZERO {
                return (map, scale);
            }
        } else if !self.is_srgb || self.channel == Some(TextureMap::ALPHA) {
            map.channel = self.channel.unwrap_or(0);
            (map.gain, map.offset) = (self.scale[map.channel], self.bias[map.channel]);
            return (map, Vec3::ONE);
        }
        // An image holds nothing brighter than 1, so the factor takes over the excess of an emissive colour.
        let range = if slot == TextureSlot::Emissive { (scale + bias).max_element().max(1.0) } else { 1.0 };
        let mut key = [self.channel.map_or(4, |channel| channel as u32) | u32::from(self.is_srgb) << 3; 10];
        key[1] = slot as u32;
        key[2..].copy_from_slice(bytemuck::cast_slice(&[self.scale, self.bias]));
        let entry = converted.entry((Arc::as_ptr(&map.texture).addr(), key));
        map.texture = entry.or_insert_with(|| self.convert(&map.texture, slot, range)).clone();
        (map, Vec3::splat(range))
    }

    /// Returns an image of the shader's output over `range`, encoded as the renderer expects for `slot`.
    fn convert(self, texture: &Arc<Texture>, slot: TextureSlot, range: f32) -> Arc<Texture> {
        let channels = self.channel.map_or([0, 1, 2], |channel| [channel; 3]);
        let tables = channels.map(|channel| {
            std::array::from_fn::<u8, 256, _>(|byte| {
                let texel = byte as f32 / 255.0;
                let linear = if self.is_srgb && channel != TextureMap::ALPHA {
                    color::to_linear(texel)
                } else {
                    texel
                };
                let output = (linear * self.scale[channel] + self.bias[channel]) / range;
                color::to_byte(match slot {
                    TextureSlot::Normal => output * 0.5 + 0.5,
                    _ if slot.is_color() => color::to_srgb(output),
                    _ => output,
                })
            })
        });
        let source = texture.clone();
        let convert = move || {
            let mut pixels = source.decode()?.to_rgba8();
            for pixel in pixels.pixels_mut() {
                let [red, green, blue] =
                    [0, 1, 2].map(|index| tables[index][usize::from(pixel[channels[index]])]);
                pixel.0 = [red, green, blue, 255];
            }
            Ok(pixels)
        };
        let mut result = match texture.decoded_pixels().and_then(|_| convert().ok()) {
            Some(pixels) => Texture::new(&texture.name, pixels),
            None => Texture::deferred(
                &texture.name,
                texture.size,
                false,
                Box::new(move || convert().map(Into::into)),
            ),
        };
        result.tiles = texture.tiles.clone();
        Arc::new(result)
    }
}
