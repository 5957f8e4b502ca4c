//! What all drawing and uploading on one device shares: layouts, samplers and pipelines.

use std::sync::{Arc, Mutex};

use ash::vk::{CullModeFlags, DescriptorType};
use foldhash::HashMap;

use super::lookups::MaterialCode;
use super::pipelines::{FuturePipeline, Pipelines};
use super::shaders::{MAP_SLOTS, Shader};
use super::vertex_layout::{ATTRIBUTES, VertexFormat, gui_input, instance_input};
use crate::error::Result;
use crate::gpu::{
    Attachments, Binding, Blend, DepthTest, Device, Pipeline, PipelineCache, PipelineInfo, PipelineLayout,
    Sampler, SamplerInfo, SetLayout, VertexInput,
};
use crate::options::VertexLayout;

/// Images that a pass can read besides the environment.
pub(super) const INPUT_IMAGES: u32 = 4;

/// The bindings of sets 0 to 3. Every pipeline that draws has all four, so a bound set outlasts a pipeline change.
pub(super) fn set_bindings(material_textures: u32) -> [Vec<Binding>; 4] {
    let (window, texture) = (DescriptorType::UNIFORM_BUFFER_DYNAMIC, DescriptorType::COMBINED_IMAGE_SAMPLER);
    [
        vec![(DescriptorType::UNIFORM_BUFFER, 1)],
        vec![(window, 1), (window, 1), (texture, material_textures)],
        vec![(texture, 1); 1 + INPUT_IMAGES as usize],
        vec![(DescriptorType::STORAGE_BUFFER, 1)],
    ]
}

/// The one set of `deform.comp`, with as many storage buffers as every device allows.
pub(super) const DEFORM_BINDINGS: [Binding; 4] = [(DescriptorType::STORAGE_BUFFER, 1); 4];

/// Where a vertex shader's inputs come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Vertices {
    None,
    /// egui's.
    Gui,
    /// Only the instance transforms.
    Instances,
    /// The first `reads` attributes of a mesh, and its instance transforms.
    Mesh {
        format: VertexFormat,
        reads: usize,
    },
}

impl Vertices {
    /// What a vertex shader takes from a mesh of this `format`.
    pub fn read_by(shader: Shader, format: VertexFormat) -> Self {
        match shader {
            Shader::MeshVertex => Self::Mesh { format, reads: ATTRIBUTES.len() },
            Shader::CutoutVertex => Self::Mesh { format, reads: 3 },
            Shader::DepthVertex => Self::Mesh { format, reads: 1 },
            Shader::GuiVertex => Self::Gui,
            Shader::StrokeVertex => Self::Instances,
            _ => Self::None,
        }
    }

    pub fn input(self) -> VertexInput {
        match self {
            Self::None => VertexInput::default(),
            Self::Gui => gui_input(),
            Self::Instances => instance_input(false),
            Self::Mesh { format, reads } => format.input(reads),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct PipelineKey {
    pub attachments: Attachments,
    pub vertex: Shader,
    pub fragment: Option<Shader>,
    pub features: u32,
    pub material: MaterialCode,
    pub vertices: Vertices,
    pub blend: Blend,
    pub depth: DepthTest,
    pub cull: CullModeFlags,
    pub has_depth_bias: bool,
}

impl PipelineKey {
    /// Runs `fragment` once for every pixel.
    pub fn screen(attachments: Attachments, fragment: Shader) -> Self {
        let (vertex, fragment) = (Shader::ScreenVertex, Some(fragment));
        Self {
            attachments,
            vertex,
            fragment,
            features: 0,
            material: MaterialCode::default(),
            vertices: Vertices::None,
            blend: Blend::Replace,
            depth: DepthTest::Off,
            cull: CullModeFlags::NONE,
            has_depth_bias: false,
        }
    }

    /// The same, to be behind the model: by the depth test, or where there is no depth by showing through.
    pub fn behind(self, blend: Blend) -> Self {
        match self.attachments.depth {
            Some(_) => Self { blend, depth: DepthTest::Read, ..self },
            None => Self { blend: Blend::Under, ..self },
        }
    }

    /// Draws opaque triangles.
    pub fn mesh(
        attachments: Attachments,
        (vertex, fragment): (Shader, Option<Shader>),
        format: VertexFormat,
    ) -> Self {
        let vertices = Vertices::read_by(vertex, format);
        Self { vertex, fragment, vertices, depth: DepthTest::Write, ..Self::screen(attachments, vertex) }
    }
}

pub(crate) struct Context {
    pub(crate) device: Arc<Device>,
    pub(crate) vertex_layout: VertexLayout,
    /// That one material can have.
    pub(super) material_textures: u32,
    set_layouts: Vec<Arc<SetLayout>>,
    pipeline_layout: Arc<PipelineLayout>,
    pub(super) deform_set_layout: Arc<SetLayout>,
    pipelines: Pipelines<PipelineKey>,
    compute_pipelines: Pipelines<Shader>,
    pipeline_cache: Arc<PipelineCache>,
    samplers: Mutex<HashMap<SamplerInfo, Arc<Sampler>>>,
}

impl Context {
    pub(crate) fn new(device: Arc<Device>, vertex_layout: VertexLayout) -> Result<Arc<Self>> {
        let material_textures = (device.capabilities.limits.samplers - 1 - INPUT_IMAGES).min(MAP_SLOTS);
        let set_layouts: Vec<_> = set_bindings(material_textures)
            .iter()
            .map(|types| SetLayout::new(&device, types))
            .collect::<Result<_>>()?;
        let pipeline_layout = PipelineLayout::new(&device, set_layouts.clone())?;
        Ok(Arc::new(Self {
            pipeline_cache: PipelineCache::new(&device)?,
            deform_set_layout: SetLayout::new(&device, &DEFORM_BINDINGS)?,
            device,
            vertex_layout,
            material_textures,
            set_layouts,
            pipeline_layout,
            pipelines: Pipelines::new(),
            compute_pipelines: Pipelines::new(),
            samplers: Mutex::default(),
        }))
    }

    pub(super) fn set_layout(&self, set: u32) -> &Arc<SetLayout> {
        &self.set_layouts[set as usize]
    }

    /// Pipelines are built when first needed, so that start-up pays only for what it draws.
    pub(super) fn pipeline(&self, key: PipelineKey) -> FuturePipeline {
        self.pipelines.get(key, || {
            let (cache, layout) = (self.pipeline_cache.clone(), self.pipeline_layout.clone());
            let constants: Vec<_> = [key.features]
                .into_iter()
                .chain(key.material.words())
                .chain([self.material_textures])
                .collect();
            move || {
                let info = PipelineInfo {
                    layout: &layout,
                    attachments: key.attachments,
                    vertex: key.vertex.spirv(),
                    fragment: key.fragment.map(Shader::spirv),
                    constants: &constants,
                    input: key.vertices.input(),
                    blend: key.blend,
                    depth: key.depth,
                    cull: key.cull,
                    has_depth_bias: key.has_depth_bias,
                };
                Pipeline::new(&cache, &info)
            }
        })
    }

    pub(super) fn compute_pipeline(&self, shader: Shader) -> FuturePipeline {
        self.compute_pipelines.get(shader, || {
            let (cache, layout) = (self.pipeline_cache.clone(), self.pipeline_layout.clone());
            move || Pipeline::compute(&cache, &layout, shader.spirv())
        })
    }

    pub(super) fn deform_pipeline(&self) -> FuturePipeline {
        self.compute_pipelines.get(Shader::DeformCompute, || {
            let (cache, device, set) =
                (self.pipeline_cache.clone(), self.device.clone(), self.deform_set_layout.clone());
            move || {
                Pipeline::compute(
                    &cache,
                    &PipelineLayout::new(&device, vec![set])?,
                    Shader::DeformCompute.spirv(),
                )
            }
        })
    }

    pub(super) fn pipeline_count(&self) -> usize {
        self.pipelines.count() + self.compute_pipelines.count()
    }

    pub(super) fn sampler(&self, info: SamplerInfo) -> Result<Arc<Sampler>> {
        let mut samplers = self.samplers.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let sampler = samplers.get(&info).cloned().map_or_else(|| Sampler::new(&self.device, info), Ok)?;
        Ok(samplers.entry(info).or_insert(sampler).clone())
    }
}
