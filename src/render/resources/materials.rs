//! Materials in device memory: a table of factors, a uniform block for each combination of layers and maps, and a
//! descriptor set for each combination of textures.

use std::sync::Arc;

use ash::vk;
use foldhash::HashMap;

use super::texture_samples::TextureSamples;
use super::texture_streaming::{GpuTextures, ImageKey, TextureNeeds};
use crate::error::Result;
use crate::gpu::{Buffer, DescriptorSet, Image, Resource, SamplerInfo, Staging};
use crate::render::RenderContext;
use crate::render::pipeline::material_specialization::MaterialSpecialization;
use crate::render::pipeline::shaders::{
    ALPHA_BLEND, ALPHA_CUTOUT, ALPHA_IS_GLASS, FACTORS_PER_PAGE, MATERIAL_SET, MIXED_MATERIALS,
    SHOW_DEVIATION, UNLIT, bits_if,
};
use crate::render::pipeline::uniforms::{FactorPage, Factors, LayerUniforms, MaterialUniforms};
use crate::scene::{AlphaMode, Material};
use crate::tasks::Progress;
use crate::text::excerpt;

/// The most warnings that are given about dropped texture maps.
const MAX_WARNINGS: usize = 8;

/// The scene's materials on the device, followed by two built-in ones: the section cap and clay.
pub(crate) struct GpuMaterials {
    groups: Vec<MaterialGroup>,
    /// For each material, its index in `groups`.
    group_of: Vec<u32>,
    textures: GpuTextures,
    /// Warnings about texture maps that were dropped because the device binds too few textures.
    pub(in crate::render) warnings: Vec<String>,
}

/// Materials that differ only in their factors. They share a batch, in which each draw looks up its own factors.
pub(crate) struct MaterialGroup {
    /// The descriptor set without anisotropic filtering, and the one with it.
    sets: [Arc<DescriptorSet>; 2],
    /// The offsets of the group's [`MaterialUniforms`] and [`FactorPage`], in the buffers that all materials
    /// share.
    dynamic_offsets: [u32; 2],
    /// The index of the group's first material in its page of factors.
    pub first_in_page: u32,
    pub traits: MaterialTraits,
}

/// The properties that all materials of a group share. They decide the pipeline and the passes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct MaterialTraits {
    /// The feature bits that follow from the material alone.
    pub features: u32,
    pub specialization: MaterialSpecialization,
    /// Whether the material is multiplied by vertex colours.
    pub vertex_colors: bool,
    /// Whether reflections are prominent enough to be drawn when faint ones are turned off.
    pub is_shiny: bool,
    /// Whether it is solid glass that blocks most light, and so casts a shadow.
    pub is_dark_glass: bool,
    /// Whether the material is meant to be seen from the front only.
    pub is_one_sided: bool,
    /// The material's level of depth bias, against z-fighting between coplanar faces.
    pub depth_bias: u8,
}

impl MaterialTraits {
    fn from_material(material: &Material, specialization: MaterialSpecialization) -> Self {
        Self {
            features: bits_if(matches!(material.alpha, AlphaMode::Cutout(_)), ALPHA_CUTOUT)
                | bits_if(material.alpha == AlphaMode::Blend, ALPHA_BLEND)
                | bits_if(material.alpha == AlphaMode::Blend && material.alpha_means_glass, ALPHA_IS_GLASS)
                | bits_if(material.unlit, UNLIT)
                | bits_if(material.shows_deviation, SHOW_DEVIATION),
            specialization,
            vertex_colors: material.vertex_colors,
            is_shiny: material.metallic > 0.0
                || material.roughness < 0.3
                || material.ior == 0.0
                || specialization.layers != 0,
            is_dark_glass: material.is_dark_glass(),
            is_one_sided: material.is_one_sided,
            depth_bias: material.depth_bias,
        }
    }
}

/// What a draw binds as descriptor set 1.
pub(crate) struct MaterialBinding {
    pub set: Arc<DescriptorSet>,
    pub dynamic_offsets: [u32; 2],
}

impl MaterialGroup {
    /// The group's descriptor set, with or without anisotropic filtering.
    pub fn binding(&self, anisotropic: bool) -> MaterialBinding {
        MaterialBinding {
            set: self.sets[usize::from(anisotropic)].clone(),
            dynamic_offsets: self.dynamic_offsets,
        }
    }
}

/// A material group before it is uploaded.
struct PendingGroup<'a> {
    /// The index of the group's first material.
    first_index: u32,
    /// The group's first material.
    material: &'a Material,
    samples: TextureSamples<'a>,
    traits: MaterialTraits,
}

impl PendingGroup<'_> {
    /// Whether the group has layers or maps, and so reads a [`MaterialUniforms`] block.
    fn needs_uniform_block(&self) -> bool {
        self.traits.specialization != MaterialSpecialization::default()
    }

    /// A warning that names the maps that were dropped, if there are any and the material has a name.
    fn dropped_maps_warning(&self, max_textures: u32) -> Option<String> {
        let name = excerpt(self.material.name.as_deref()?, 60);
        if self.samples.dropped.is_empty() {
            return None;
        }
        let slots: Vec<_> = self.samples.dropped.iter().map(ToString::to_string).collect();
        Some(format!(
            "the device binds only {max_textures} textures, so '{name}' is drawn without its maps for {}",
            slots.join(", ")
        ))
    }
}

/// Materials with equal keys form a group.
#[derive(PartialEq, Eq, Hash)]
struct GroupKey {
    /// The material's own index, if it cannot share a group.
    sole_material: Option<u32>,
    /// The index of the [`FactorPage`] that holds the material's factors.
    factor_page: u32,
    traits: MaterialTraits,
    /// The bytes of the material's [`LayerUniforms`], if it has layers.
    layer_bytes: Option<Vec<u8>>,
}

/// Groups materials that can share a batch. Returns the groups, and the group index of each material. A material gets a
/// group to itself if it has texture maps, is a cut-out, or has an index from `first_built_in` on. `max_textures` is
/// the number of textures that one material can bind.
fn group_materials<'a>(
    materials: impl Iterator<Item = &'a Material>,
    first_built_in: usize,
    max_textures: u32,
) -> (Vec<PendingGroup<'a>>, Vec<u32>) {
    let mut groups: Vec<PendingGroup<'_>> = Vec::new();
    let mut group_of = Vec::new();
    let mut by_key = HashMap::default();
    for (index, material) in (0_u32..).zip(materials) {
        let samples = TextureSamples::of(material, max_textures);
        let traits = MaterialTraits::from_material(material, samples.specialization);
        // Depth passes do not look up factors for each draw, so a cut-out material cannot share either.
        let is_alone = traits.specialization.has_maps()
            || traits.features & ALPHA_CUTOUT != 0
            || index as usize >= first_built_in;
        let key = GroupKey {
            sole_material: is_alone.then_some(index),
            factor_page: index / FACTORS_PER_PAGE,
            traits,
            layer_bytes: (traits.specialization.layers != 0)
                .then(|| bytemuck::bytes_of(&LayerUniforms::from_material(material)).to_vec()),
        };
        let group = *by_key.entry(key).or_insert(groups.len());
        match groups.get_mut(group) {
            Some(group) => group.traits.features |= MIXED_MATERIALS,
            None => groups.push(PendingGroup { first_index: index, material, samples, traits }),
        }
        group_of.push(group as u32);
    }
    (groups, group_of)
}

impl GpuMaterials {
    /// Groups and uploads the scene's materials, using the images that `textures` holds so far.
    pub(in crate::render) fn upload(
        context: &RenderContext,
        staging: &mut Staging,
        scene_materials: &[Material],
        mut textures: GpuTextures,
    ) -> Result<Self> {
        let is_comparison = scene_materials.iter().any(|material| material.shows_deviation);
        let built_in = [Material::section_cap(is_comparison), Material::plain(false)];
        let materials = || scene_materials.iter().chain(&built_in);
        let (pending, group_of) =
            group_materials(materials(), scene_materials.len(), context.max_material_textures);

        // Groups that need no block point at the first one and never read it. The extra block ensures that there
        // is one.
        let with_blocks: Vec<_> =
            pending.iter().filter(|group| group.needs_uniform_block()).chain(pending.last()).collect();
        let stride = size_of::<MaterialUniforms>()
            .next_multiple_of(context.device.capabilities.uniform_alignment as usize);
        let usage = vk::BufferUsageFlags::UNIFORM_BUFFER;
        let blocks =
            staging.upload_buffer_with("materials", usage, with_blocks.len(), stride, |range, bytes| {
                for (slot, group) in bytes.chunks_exact_mut(stride).zip(&with_blocks[range]) {
                    let block = MaterialUniforms::from_material(group.material, &group.samples);
                    slot[..size_of::<MaterialUniforms>()].copy_from_slice(bytemuck::bytes_of(&block));
                }
            })?;
        let mut table: Vec<_> = materials().map(Factors::from_material).collect();
        table.resize(table.len().next_multiple_of(FACTORS_PER_PAGE as usize), Factors::default());
        let factors = staging.upload_buffer("materials", usage, &table)?;

        let mut sets = MaterialSetCache {
            context,
            white: textures.solid_color(staging, [255; 4])?,
            staging,
            textures: &mut textures,
            blocks,
            factors,
            by_key: HashMap::default(),
        };
        let mut groups = Vec::new();
        let mut blocks_used = 0;
        for group in &pending {
            let block = if group.needs_uniform_block() { blocks_used } else { 0 };
            blocks_used += usize::from(group.needs_uniform_block());
            groups.push(MaterialGroup {
                sets: [sets.get_or_create(&group.samples, false)?, sets.get_or_create(&group.samples, true)?],
                dynamic_offsets: [
                    (block * stride) as u32,
                    group.first_index / FACTORS_PER_PAGE * size_of::<FactorPage>() as u32,
                ],
                first_in_page: group.first_index % FACTORS_PER_PAGE,
                traits: group.traits,
            });
        }
        let warnings = pending
            .iter()
            .filter_map(|group| group.dropped_maps_warning(context.max_material_textures))
            .take(MAX_WARNINGS)
            .collect();
        Ok(Self { groups, group_of, textures, warnings })
    }

    /// Whether every texture is on the device at the resolution that `needs` asks for, as far as is possible.
    pub(crate) fn has_textures_for(&self, needs: &TextureNeeds) -> bool {
        self.textures.satisfies(needs)
    }

    /// Texture streaming: returns a copy of these materials whose textures satisfy `needs`, and warnings. It
    /// leaves `headroom` bytes free for render targets.
    pub(crate) fn with_streamed_textures(
        &self,
        context: &RenderContext,
        scene_materials: &[Material],
        needs: &TextureNeeds,
        headroom: u64,
        progress: &Progress,
    ) -> Result<(Self, Vec<String>)> {
        let mut staging = Staging::new(&context.device)?;
        let mut textures = self.textures.clone();
        staging.headroom = headroom;
        let warnings = textures.stream_in(&mut staging, needs, progress)?;
        staging.headroom = 0;
        let materials = Self::upload(context, &mut staging, scene_materials, textures)?;
        staging.finish()?;
        Ok((materials, warnings))
    }

    /// Uploads other materials, such as animated versions of these, that use the same textures.
    pub(crate) fn with_materials(
        &self,
        context: &RenderContext,
        scene_materials: &[Material],
    ) -> Result<Self> {
        let mut staging = Staging::new(&context.device)?;
        let materials = Self::upload(context, &mut staging, scene_materials, self.textures.clone())?;
        staging.finish()?;
        Ok(materials)
    }

    /// The index of the group that a material belongs to.
    pub(in crate::render) fn group_of(&self, material: u32) -> u32 {
        self.group_of[material as usize]
    }

    pub(in crate::render) fn group(&self, group: u32) -> &MaterialGroup {
        &self.groups[group as usize]
    }

    /// The index of the material of the faces that close a section. Unlike all others, they are not cut by the
    /// section plane.
    pub(crate) fn cap_material(&self) -> u32 {
        self.group_of.len() as u32 - 2
    }

    /// Whether `group` is that of the section cap's material.
    pub(in crate::render) fn is_cap(&self, group: &MaterialGroup) -> bool {
        std::ptr::eq(group, self.group(self.group_of(self.cap_material())))
    }

    /// The group of the plain material that replaces all others in clay and diagnostic shading.
    pub(in crate::render) fn clay(&self) -> &MaterialGroup {
        self.group(self.group_of(self.cap_material() + 1))
    }
}

/// Creates the descriptor sets of material groups, sharing one among groups with the same textures and samplers.
struct MaterialSetCache<'a> {
    context: &'a RenderContext,
    staging: &'a mut Staging,
    textures: &'a mut GpuTextures,
    /// The buffer of [`MaterialUniforms`] blocks.
    blocks: Arc<Buffer>,
    /// The buffer of [`FactorPage`]s.
    factors: Arc<Buffer>,
    /// One white texel, for the array elements that a material does not use.
    white: Arc<Image>,
    /// The sets made so far, by the image and sampler of each of their textures.
    by_key: HashMap<Vec<(ImageKey, SamplerInfo)>, Arc<DescriptorSet>>,
}

impl MaterialSetCache<'_> {
    /// Returns the descriptor set for a material's texture samples, with or without anisotropic filtering.
    fn get_or_create(
        &mut self,
        samples: &TextureSamples<'_>,
        anisotropic: bool,
    ) -> Result<Arc<DescriptorSet>> {
        let key: Vec<_> =
            samples.list.iter().map(|sample| (sample.image_key(), sample.sampler(anisotropic))).collect();
        if let Some(set) = self.by_key.get(&key) {
            return Ok(set.clone());
        }
        let mut resources = vec![
            Resource::DynamicBuffer(self.blocks.clone(), size_of::<MaterialUniforms>() as u64),
            Resource::DynamicBuffer(self.factors.clone(), size_of::<FactorPage>() as u64),
        ];
        for sample in &samples.list {
            let image = self.textures.image(self.staging, sample)?;
            resources.push(Resource::Texture(image, self.context.sampler(sample.sampler(anisotropic))?));
        }
        let unused = Resource::Texture(self.white.clone(), self.context.sampler(SamplerInfo::NEAREST)?);
        resources.resize(2 + self.context.max_material_textures as usize, unused);
        let set = DescriptorSet::new(self.context.set_layout(MATERIAL_SET), resources)?;
        self.by_key.insert(key, set.clone());
        Ok(set)
    }
}
