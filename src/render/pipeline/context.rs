//! The render context: the descriptor set layouts, samplers and pipelines that all work on one device shares.

use std::sync::{Arc, Mutex};

use ash::vk::DescriptorType;
use foldhash::HashMap;

use super::async_pipelines::{AsyncPipelines, FuturePipeline};
use super::material_specialization::MaterialSpecialization;
use super::pipeline_key::PipelineKey;
use super::shaders::{DEFAULT_TEXTURE_COUNT, FRAME_SET, INPUT_SET, SOURCES_HASH, Shader, TEXTURE_SLOT_COUNT};
use crate::error::Result;
use crate::gpu::{
    Binding, DescriptorSetLayout, Device, Pipeline, PipelineCache, PipelineInfo, PipelineLayout, Sampler,
    SamplerInfo,
};
use crate::options::VertexLayout;

/// The number of images that a pass can read, besides the environment.
pub(crate) const MAX_INPUT_IMAGES: u32 = 4;

/// The bindings of descriptor sets 0 to 3. Every graphics pipeline has all four sets, so a bound set stays valid
/// when the pipeline changes.
pub(crate) fn set_bindings(max_material_textures: u32) -> [Vec<Binding>; 4] {
    let dynamic_uniforms = Binding::single(DescriptorType::UNIFORM_BUFFER_DYNAMIC);
    let texture = Binding::single(DescriptorType::COMBINED_IMAGE_SAMPLER);
    [
        // FRAME_SET: the per-frame uniforms.
        vec![Binding::single(DescriptorType::UNIFORM_BUFFER)],
        // MATERIAL_SET: one material's uniforms, a page of factors, and the textures.
        vec![dynamic_uniforms, dynamic_uniforms, Binding { count: max_material_textures, ..texture }],
        // INPUT_SET: the environment, and images from earlier passes.
        vec![texture; 1 + MAX_INPUT_IMAGES as usize],
        // STORAGE_SET: stroke vertices, or draws to cull.
        vec![Binding::single(DescriptorType::STORAGE_BUFFER)],
    ]
}

/// The storage buffers of `skinning.comp` and of the splats' `projection.comp`. Four are the most that every device
/// allows.
pub(crate) const COMPUTE_BINDINGS: [Binding; 4] = [Binding::single(DescriptorType::STORAGE_BUFFER); 4];

/// The number of textures that one material can bind, on a device with this many samplers in a shader stage.
fn max_material_textures(max_samplers: u32) -> u32 {
    (max_samplers - 1 - MAX_INPUT_IMAGES).min(TEXTURE_SLOT_COUNT)
}

/// The values of specialization constants 0 to 7.
///
/// The last one sizes an array, so MoltenVK would compile the shader again for it, through a table that has no lock.
/// It is left out where it has its default, as with MoltenVK's 16 samplers.
fn specialization_constants(features: u32, material: MaterialSpecialization, texture_count: u32) -> Vec<u32> {
    let mut constants = vec![features];
    constants.extend(material.words());
    constants.extend((texture_count != DEFAULT_TEXTURE_COUNT).then_some(texture_count));
    constants
}

/// A device, with the layouts, pipelines and samplers that every renderer and upload thread on it shares.
pub(crate) struct RenderContext {
    pub(crate) device: Arc<Device>,
    /// How meshes are laid out in vertex buffers.
    pub(crate) vertex_layout: VertexLayout,
    /// The number of textures that one material can bind.
    pub(in crate::render) max_material_textures: u32,
    /// The layouts of descriptor sets 0 to 3.
    set_layouts: Vec<Arc<DescriptorSetLayout>>,
    /// The layout of every pipeline except those of skinning and splat projection.
    pipeline_layout: Arc<PipelineLayout>,
    /// The layout of a set with [`COMPUTE_BINDINGS`].
    pub(in crate::render) compute_set_layout: Arc<DescriptorSetLayout>,
    graphics_pipelines: AsyncPipelines<PipelineKey>,
    compute_pipelines: AsyncPipelines<Shader>,
    /// The driver's cache of compiled pipelines.
    pipeline_cache: Arc<PipelineCache>,
    samplers: Mutex<HashMap<SamplerInfo, Arc<Sampler>>>,
}

impl RenderContext {
    pub(crate) fn new(device: Arc<Device>, vertex_layout: VertexLayout) -> Result<Arc<Self>> {
        let max_material_textures = max_material_textures(device.capabilities.limits.max_samplers);
        let set_layouts: Vec<_> = set_bindings(max_material_textures)
            .iter()
            .map(|bindings| DescriptorSetLayout::new(&device, bindings))
            .collect::<Result<_>>()?;
        let pipeline_layout = PipelineLayout::new(&device, set_layouts.clone())?;
        Ok(Arc::new(Self {
            pipeline_cache: PipelineCache::new(&device, SOURCES_HASH)?,
            compute_set_layout: DescriptorSetLayout::new(&device, &COMPUTE_BINDINGS)?,
            device,
            vertex_layout,
            max_material_textures,
            set_layouts,
            pipeline_layout,
            graphics_pipelines: AsyncPipelines::new(),
            compute_pipelines: AsyncPipelines::new(),
            samplers: Mutex::default(),
        }))
    }

    /// The layout of descriptor set number `set`.
    pub(in crate::render) fn set_layout(&self, set: u32) -> &Arc<DescriptorSetLayout> {
        &self.set_layouts[set as usize]
    }

    /// Returns the graphics pipeline for `key`. It is built on another thread when first needed, so that start-up
    /// pays only for what is drawn.
    pub(in crate::render) fn pipeline(&self, key: PipelineKey) -> FuturePipeline {
        self.graphics_pipelines.get(key, || {
            let cache = self.pipeline_cache.clone();
            let layout = self.pipeline_layout.clone();
            let constants = specialization_constants(key.features, key.material, self.max_material_textures);
            move || {
                let info = PipelineInfo {
                    layout: &layout,
                    attachments: key.attachments,
                    vertex_spirv: key.vertex.spirv(),
                    fragment_spirv: key.fragment.map(Shader::spirv),
                    specialization_constants: &constants,
                    vertex_input: key.vertices.vertex_input(),
                    blend: key.blend,
                    depth: key.depth,
                    cull_mode: key.cull,
                    has_depth_bias: key.has_depth_bias,
                };
                Pipeline::graphics(&cache, &info)
            }
        })
    }

    /// Returns the pipeline of a compute shader that uses the shared pipeline layout.
    pub(in crate::render) fn compute_pipeline(&self, shader: Shader) -> FuturePipeline {
        self.compute_pipelines.get(shader, || {
            let cache = self.pipeline_cache.clone();
            let layout = self.pipeline_layout.clone();
            move || Pipeline::compute(&cache, &layout, shader.spirv())
        })
    }

    /// Returns the pipeline of `skinning.comp`, which has a layout of its own.
    pub(in crate::render) fn skinning_pipeline(&self) -> FuturePipeline {
        self.compute_pipeline_with_sets(Shader::SkinningCompute, &[&self.compute_set_layout])
    }

    /// Returns the pipeline of the splats' `projection.comp`, which has its storage buffers in place of a material.
    pub(in crate::render) fn splat_projection_pipeline(&self) -> FuturePipeline {
        let sets = [self.set_layout(FRAME_SET), &self.compute_set_layout, self.set_layout(INPUT_SET)];
        self.compute_pipeline_with_sets(Shader::SplatProjectionCompute, &sets)
    }

    /// Returns the pipeline of a compute shader that has descriptor sets of its own.
    fn compute_pipeline_with_sets(
        &self,
        shader: Shader,
        sets: &[&Arc<DescriptorSetLayout>],
    ) -> FuturePipeline {
        self.compute_pipelines.get(shader, || {
            let cache = self.pipeline_cache.clone();
            let device = self.device.clone();
            let sets = sets.iter().map(|&set| set.clone()).collect();
            move || Pipeline::compute(&cache, &PipelineLayout::new(&device, sets)?, shader.spirv())
        })
    }

    /// Drops the pipelines that have gone unused the longest, before another model is drawn. Each kind of material has
    /// its own, which takes a software driver about ten megabytes.
    pub(crate) fn evict_pipelines(&self) {
        self.graphics_pipelines.evict(if self.device.capabilities.is_software { 16 } else { 512 });
    }

    /// Drops the pipelines of layered materials on a software device. They are its largest, and the next model of a folder
    /// seldom needs the same ones. Returns whether there were any.
    pub(crate) fn evict_layered_pipelines(&self) -> bool {
        self.device.capabilities.is_software
            && self.graphics_pipelines.remove(|key| key.fragment == Some(Shader::MeshLayeredFragment))
    }

    /// The number of pipeline builds that have been started so far.
    pub(in crate::render) fn pipeline_count(&self) -> usize {
        self.graphics_pipelines.count() + self.compute_pipelines.count()
    }

    /// Returns the shared sampler for `info`, creating it on first use.
    pub(in crate::render) fn sampler(&self, info: SamplerInfo) -> Result<Arc<Sampler>> {
        let mut samplers = self.samplers.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        if let Some(sampler) = samplers.get(&info) {
            return Ok(sampler.clone());
        }
        let sampler = Sampler::new(&self.device, info)?;
        samplers.insert(info, sampler.clone());
        Ok(sampler)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_texture_count_is_specialized_only_beyond_sixteen_samplers() {
        let texture_count = |max_samplers| {
            specialization_constants(0, Default::default(), max_material_textures(max_samplers))
                .get(7)
                .copied()
        };
        assert_eq!([16, 17, 1 << 20].map(texture_count), [None, Some(12), Some(TEXTURE_SLOT_COUNT)]);
    }
}
