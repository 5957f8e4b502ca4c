//! Materials in device memory: textures with mipmaps, and a descriptor set for each mix of them.

use std::sync::Arc;

use ash::vk;
use foldhash::HashMap;
use glam::{UVec2, Vec4};

use super::Context;
use super::shaders::{BLENDED, CUTOUT, HAS_MAP, MATERIAL_SET, UNLIT, when};
use super::uniforms::{MapUniforms, MaterialUniforms, SurfaceConstants};
use crate::error::Result;
use crate::gpu::{Buffer, DescriptorSet, Image, ImageInfo, Resource, SamplerInfo, Staging};
use crate::scene::{AlphaMode, Map, Material, Slot, Texture, Wrap};

pub(super) struct GpuMaterial {
    /// Without and with anisotropic filtering.
    sets: [Arc<DescriptorSet>; 2],
    /// Of its [`MaterialUniforms`], in the one buffer that all materials share.
    offset: u32,
    pub constants: SurfaceConstants,
    pub features: u32,
    /// The [`HAS_MAP`] bits, which only apply to meshes with UVs.
    pub maps: u32,
    pub vertex_colors: bool,
}

impl GpuMaterial {
    pub fn set(&self, anisotropic: bool) -> (Arc<DescriptorSet>, u32) {
        (self.sets[usize::from(anisotropic)].clone(), self.offset)
    }
}

/// Textures longer than `longest_side` are scaled down.
pub(super) fn upload(
    context: &Context,
    staging: &mut Staging,
    materials: &[Material],
    longest_side: u32,
) -> Result<Vec<GpuMaterial>> {
    let has_maps = |material: &&Material| material.maps.iter().any(Option::is_some);
    // Materials with no maps all point at the first block, which they never read.
    let blocks: Vec<_> = [MaterialUniforms::default()]
        .into_iter()
        .chain(materials.iter().filter(has_maps).map(uniforms))
        .collect();
    let stride = size_of::<MaterialUniforms>()
        .next_multiple_of(context.device.capabilities.uniform_alignment as usize);
    let buffer = staging.buffer_with(
        "materials",
        vk::BufferUsageFlags::UNIFORM_BUFFER,
        blocks.len(),
        stride,
        |range, bytes| {
            for (slot, block) in bytes.chunks_exact_mut(stride).zip(&blocks[range]) {
                slot[..size_of::<MaterialUniforms>()].copy_from_slice(bytemuck::bytes_of(block));
            }
        },
    )?;

    let white = white_image(staging)?;
    let mut uploader = Uploader {
        context,
        staging,
        longest_side,
        buffer,
        white,
        images: HashMap::default(),
        sets: HashMap::default(),
    };
    let mut blocks_used = 0;
    let gpu_material = |material: &Material| {
        blocks_used += usize::from(has_maps(&material));
        Ok(GpuMaterial {
            sets: [uploader.set(material, false)?, uploader.set(material, true)?],
            offset: if has_maps(&material) { (blocks_used * stride) as u32 } else { 0 },
            constants: constants(material),
            features: when(matches!(material.alpha, AlphaMode::Cutout(_)), CUTOUT)
                | when(material.alpha == AlphaMode::Blend, BLENDED)
                | when(material.unlit, UNLIT),
            maps: Slot::ALL
                .into_iter()
                .map(|slot| when(material.map(slot).is_some(), HAS_MAP << slot as u32))
                .sum(),
            vertex_colors: material.vertex_colors,
        })
    };
    materials.iter().map(gpu_material).collect()
}

/// Stands in wherever a binding must have an image and nothing reads it.
pub(super) fn white_image(staging: &mut Staging) -> Result<Arc<Image>> {
    upload_pixels(staging, "a white pixel", UVec2::ONE, vk::Format::R8G8B8A8_UNORM, &[255; 4])
}

fn upload_pixels(
    staging: &mut Staging,
    name: &str,
    size: UVec2,
    format: vk::Format,
    pixels: &[u8],
) -> Result<Arc<Image>> {
    let usage =
        vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_SRC | vk::ImageUsageFlags::TRANSFER_DST;
    let info = ImageInfo { levels: size.max_element().ilog2() + 1, ..ImageInfo::new(size, format, usage) };
    let image = Image::new(staging.device(), name, info)?;
    staging.fill_image(&image, 0, 0, pixels)?;
    staging.finish_image(&image, true)?;
    Ok(image)
}

/// A texture's address, and whether it is read as sRGB.
type ImageKey = (usize, bool);
type SetKey = [Option<(ImageKey, SamplerInfo)>; Slot::ALL.len()];

struct Uploader<'a> {
    context: &'a Context,
    staging: &'a mut Staging,
    longest_side: u32,
    buffer: Arc<Buffer>,
    white: Arc<Image>,
    images: HashMap<ImageKey, Arc<Image>>,
    sets: HashMap<SetKey, Arc<DescriptorSet>>,
}

impl Uploader<'_> {
    fn set(&mut self, material: &Material, anisotropic: bool) -> Result<Arc<DescriptorSet>> {
        let key = Slot::ALL.map(|slot| {
            material
                .map(slot)
                .map(|map| ((Arc::as_ptr(&map.texture).addr(), slot.is_color()), sampler(map, anisotropic)))
        });
        if let Some(set) = self.sets.get(&key) {
            return Ok(set.clone());
        }
        let mut resources =
            vec![Resource::BufferWindow(self.buffer.clone(), size_of::<MaterialUniforms>() as u64)];
        for (map, key) in material.maps.iter().zip(key) {
            let (image, sampler) = match map.as_ref().zip(key) {
                Some((map, (image_key, sampler))) => (self.image(&map.texture, image_key)?, sampler),
                None => (self.white.clone(), SamplerInfo::NEAREST),
            };
            resources.push(Resource::Texture(image, self.context.sampler(sampler)?));
        }
        let set = DescriptorSet::new(self.context.set_layout(MATERIAL_SET), resources)?;
        self.sets.insert(key, set.clone());
        Ok(set)
    }

    fn image(&mut self, texture: &Texture, key: ImageKey) -> Result<Arc<Image>> {
        if let Some(image) = self.images.get(&key) {
            return Ok(image.clone());
        }
        let full = UVec2::from(texture.pixels.dimensions());
        let size = full.min(UVec2::splat(self.longest_side));
        let smaller = (size != full).then(|| image::imageops::thumbnail(&texture.pixels, size.x, size.y));
        let format = if key.1 { vk::Format::R8G8B8A8_SRGB } else { vk::Format::R8G8B8A8_UNORM };
        let name = format!("the texture {}", texture.name);
        let image =
            upload_pixels(self.staging, &name, size, format, smaller.as_ref().unwrap_or(&texture.pixels))?;
        self.images.insert(key, image.clone());
        Ok(image)
    }
}

fn sampler(map: &Map, anisotropic: bool) -> SamplerInfo {
    let wrap = map.wrap.map(|wrap| match wrap {
        Wrap::Repeat => vk::SamplerAddressMode::REPEAT,
        Wrap::Mirror => vk::SamplerAddressMode::MIRRORED_REPEAT,
        Wrap::Clamp => vk::SamplerAddressMode::CLAMP_TO_EDGE,
    });
    let magnify = if map.nearest { vk::Filter::NEAREST } else { vk::Filter::LINEAR };
    // Some drivers filter smoothly whenever anisotropy is on.
    SamplerInfo { magnify, wrap, anisotropic: anisotropic && !map.nearest, ..SamplerInfo::TRILINEAR }
}

fn uniforms(material: &Material) -> MaterialUniforms {
    let of_map = |map: &Map| {
        let rows = glam::Mat3::from(map.transform).transpose();
        MapUniforms {
            u_row: rows.x_axis,
            offset: map.offset,
            v_row: rows.y_axis,
            gain: map.gain,
            channel: Vec4::AXES[map.channel],
        }
    };
    MaterialUniforms { maps: Slot::ALL.map(|slot| material.map(slot).map(of_map).unwrap_or_default()) }
}

pub(super) fn constants(material: &Material) -> SurfaceConstants {
    let &Material {
        base_color,
        emissive,
        metallic,
        roughness,
        specular,
        normal_scale,
        occlusion_strength,
        ..
    } = material;
    let cutoff = if let AlphaMode::Cutout(cutoff) = material.alpha { cutoff } else { 0.0 };
    SurfaceConstants {
        base_color,
        emissive,
        cutoff,
        metallic,
        roughness,
        specular,
        normal_scale,
        occlusion_strength,
        ..Default::default()
    }
}
