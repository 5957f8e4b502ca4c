//! Materials in device memory: a table of factors, textures with mipmaps, and a descriptor set for
//! each mix of them.

use std::sync::Arc;

use ash::vk;
use foldhash::HashMap;
use glam::{UVec2, Vec4};

use super::Context;
use super::shaders::{
    BLENDED, CUTOUT, FACTORS_PER_PAGE, HAS_MAP, MATERIAL_SET, MIXED_MATERIALS, UNLIT, when,
};
use super::uniforms::{FactorPage, Factors, MapUniforms, MaterialUniforms};
use crate::error::Result;
use crate::gpu::{Buffer, DescriptorSet, Image, ImageInfo, Resource, SamplerInfo, Staging};
use crate::scene::{AlphaMode, Map, Material, Slot, Texture, Wrap};

/// The scene's materials, followed by those of a section's cap and of clay.
pub(crate) struct GpuMaterials {
    groups: Vec<MaterialGroup>,
    group_of: Vec<u32>,
}

/// Materials that differ only in their factors, which each draw looks up. One with maps is alone.
pub(super) struct MaterialGroup {
    /// Without and with anisotropic filtering.
    sets: [Arc<DescriptorSet>; 2],
    /// Of its [`MaterialUniforms`] and its [`FactorPage`], in the buffers that all materials share.
    offsets: [u32; 2],
    pub first_in_page: u32,
    pub features: u32,
    /// The [`HAS_MAP`] bits, which only apply to meshes with UVs.
    pub maps: u32,
    pub vertex_colors: bool,
    pub is_shiny: bool,
    pub is_one_sided: bool,
    pub layer: u8,
    /// Where its maps give less alpha than this, a cutout has a hole.
    pub map_cutoff: f32,
}

pub(super) struct MaterialBinding {
    pub set: Arc<DescriptorSet>,
    pub offsets: [u32; 2],
}

impl MaterialGroup {
    pub fn binding(&self, anisotropic: bool) -> MaterialBinding {
        MaterialBinding { set: self.sets[usize::from(anisotropic)].clone(), offsets: self.offsets }
    }
}

impl GpuMaterials {
    /// Textures longer than `longest_side` are scaled down.
    pub(super) fn upload(
        context: &Context,
        staging: &mut Staging,
        of_scene: &[Material],
        longest_side: u32,
    ) -> Result<Self> {
        let built_in = [Material::cap(), Material::plain(false)];
        let materials = || of_scene.iter().chain(&built_in);
        let has_maps = |material: &&Material| material.maps.iter().any(Option::is_some);
        // Materials with no maps all point at the first block, which they never read.
        let blocks: Vec<_> = [MaterialUniforms::default()]
            .into_iter()
            .chain(materials().filter(has_maps).map(uniforms))
            .collect();
        let stride = size_of::<MaterialUniforms>()
            .next_multiple_of(context.device.capabilities.uniform_alignment as usize);
        let usage = vk::BufferUsageFlags::UNIFORM_BUFFER;
        let maps = staging.buffer_with("materials", usage, blocks.len(), stride, |range, bytes| {
            for (slot, block) in bytes.chunks_exact_mut(stride).zip(&blocks[range]) {
                slot[..size_of::<MaterialUniforms>()].copy_from_slice(bytemuck::bytes_of(block));
            }
        })?;
        let mut table: Vec<_> = materials().map(factors).collect();
        table.resize(table.len().next_multiple_of(FACTORS_PER_PAGE as usize), Factors::default());
        let buffers = [maps, staging.buffer("materials", usage, &table)?];

        let white = white_image(staging)?;
        let mut uploader = Uploader {
            context,
            staging,
            longest_side,
            buffers,
            white,
            images: HashMap::default(),
            sets: HashMap::default(),
        };
        let (mut all, mut known, mut blocks_used) =
            (Self { groups: Vec::new(), group_of: Vec::new() }, HashMap::default(), 0);
        for (number, (material, factors)) in (0..).zip(materials().zip(&table)) {
            let features = when(matches!(material.alpha, AlphaMode::Cutout(_)), CUTOUT)
                | when(material.alpha == AlphaMode::Blend, BLENDED)
                | when(material.unlit, UNLIT);
            let (page, is_shiny) =
                (number / FACTORS_PER_PAGE, material.metallic > 0.0 || material.roughness < 0.3);
            let alone = (has_maps(&material) || number as usize >= of_scene.len()).then_some(number);
            let group = *known
                .entry((
                    alone,
                    page,
                    features,
                    material.vertex_colors,
                    is_shiny,
                    material.is_one_sided,
                    material.layer,
                ))
                .or_insert(all.groups.len());
            all.group_of.push(group as u32);
            if let Some(group) = all.groups.get_mut(group) {
                group.features |= MIXED_MATERIALS;
                continue;
            }
            blocks_used += usize::from(has_maps(&material));
            let block = if has_maps(&material) { blocks_used } else { 0 };
            all.groups.push(MaterialGroup {
                sets: [uploader.set(material, false)?, uploader.set(material, true)?],
                offsets: [(block * stride) as u32, page * size_of::<FactorPage>() as u32],
                first_in_page: number % FACTORS_PER_PAGE,
                features,
                maps: Slot::ALL
                    .into_iter()
                    .map(|slot| when(material.map(slot).is_some(), HAS_MAP << slot as u32))
                    .sum(),
                vertex_colors: material.vertex_colors,
                is_shiny,
                is_one_sided: material.is_one_sided,
                layer: material.layer,
                map_cutoff: factors.cutoff / factors.base_color.w.max(1e-6),
            });
        }
        Ok(all)
    }

    pub(super) fn group_of(&self, material: u32) -> u32 {
        self.group_of[material as usize]
    }

    pub(super) fn group(&self, group: u32) -> &MaterialGroup {
        &self.groups[group as usize]
    }

    /// The material of the faces that close a section. Unlike all others, they are not cut by its plane.
    pub(crate) fn cap(&self) -> u32 {
        self.group_of.len() as u32 - 2
    }

    pub(super) fn is_cap(&self, group: &MaterialGroup) -> bool {
        std::ptr::eq(group, self.group(self.group_of(self.cap())))
    }

    pub(super) fn clay(&self) -> &MaterialGroup {
        self.group(self.group_of(self.cap() + 1))
    }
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
    /// Of maps' transforms, and of factors.
    buffers: [Arc<Buffer>; 2],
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
        let [maps, factors] = self.buffers.clone();
        let mut resources = vec![
            Resource::BufferWindow(maps, size_of::<MaterialUniforms>() as u64),
            Resource::BufferWindow(factors, size_of::<FactorPage>() as u64),
        ];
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
        let rows = glam::Mat3::from(map.texture.placement() * map.transform).transpose();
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

fn factors(material: &Material) -> Factors {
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
    Factors {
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
