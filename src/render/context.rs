//! What all drawing and uploading on one device shares: layouts, samplers and pipelines.

use std::sync::{Arc, Mutex};

use ash::vk::{CullModeFlags, DescriptorType};
use foldhash::HashMap;

use super::shaders::{MAP_SLOTS, Shader};
use super::vertex_layout::{ATTRIBUTES, VertexFormat, instance_input};
use crate::error::Result;
use crate::gpu::{
    Attachments, Blend, DepthTest, Device, Pipeline, PipelineInfo, PipelineLayout, Sampler, SamplerInfo,
    SetLayout, VertexInput,
};
use crate::options::VertexLayout;

/// Images that a pass can read besides the environment.
pub(super) const INPUT_IMAGES: usize = 3;

/// The bindings of sets 0 to 3. Every pipeline has all four, so a bound set outlasts a pipeline change.
pub(super) fn set_bindings() -> [Vec<DescriptorType>; 4] {
    let textures = |count| std::iter::repeat_n(DescriptorType::COMBINED_IMAGE_SAMPLER, count);
    [
        vec![DescriptorType::UNIFORM_BUFFER],
        [DescriptorType::UNIFORM_BUFFER_DYNAMIC; 2].into_iter().chain(textures(MAP_SLOTS as usize)).collect(),
        textures(1 + INPUT_IMAGES).collect(),
        vec![DescriptorType::STORAGE_BUFFER],
    ]
}

/// Where a vertex shader's inputs come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Vertices {
    None,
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
            Shader::CutoutVertex => Self::Mesh { format, reads: 2 },
            Shader::DepthVertex => Self::Mesh { format, reads: 1 },
            Shader::StrokeVertex => Self::Instances,
            _ => Self::None,
        }
    }

    pub fn input(self) -> VertexInput {
        match self {
            Self::None => VertexInput::default(),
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
    pub vertices: Vertices,
    pub blend: Blend,
    pub depth: DepthTest,
    pub cull: CullModeFlags,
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
            vertices: Vertices::None,
            blend: Blend::Replace,
            depth: DepthTest::Off,
            cull: CullModeFlags::NONE,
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
    pub(super) vertex_layout: VertexLayout,
    set_layouts: Vec<Arc<SetLayout>>,
    pipeline_layout: Arc<PipelineLayout>,
    pipelines: Mutex<HashMap<PipelineKey, Arc<Pipeline>>>,
    compute_pipelines: Mutex<HashMap<Shader, Arc<Pipeline>>>,
    samplers: Mutex<HashMap<SamplerInfo, Arc<Sampler>>>,
}

impl Context {
    pub(crate) fn new(device: Arc<Device>, vertex_layout: VertexLayout) -> Result<Arc<Self>> {
        let set_layouts: Vec<_> =
            set_bindings().iter().map(|types| SetLayout::new(&device, types)).collect::<Result<_>>()?;
        let pipeline_layout = PipelineLayout::new(&device, set_layouts.clone())?;
        Ok(Arc::new(Self {
            device,
            vertex_layout,
            set_layouts,
            pipeline_layout,
            pipelines: Mutex::default(),
            compute_pipelines: Mutex::default(),
            samplers: Mutex::default(),
        }))
    }

    pub(super) fn set_layout(&self, set: u32) -> &Arc<SetLayout> {
        &self.set_layouts[set as usize]
    }

    /// Pipelines are built when first needed, so that start-up pays only for what it draws.
    pub(super) fn pipeline(&self, key: PipelineKey) -> Result<Arc<Pipeline>> {
        cached(&self.pipelines, key, || {
            let info = PipelineInfo {
                layout: &self.pipeline_layout,
                attachments: key.attachments,
                vertex: key.vertex.spirv(),
                fragment: key.fragment.map(Shader::spirv),
                features: key.features,
                input: key.vertices.input(),
                blend: key.blend,
                depth: key.depth,
                cull: key.cull,
            };
            Pipeline::new(&self.device, &info)
        })
    }

    pub(super) fn culling_pipeline(&self) -> Result<Arc<Pipeline>> {
        let shader = Shader::CullCompute;
        cached(&self.compute_pipelines, shader, || Pipeline::compute(&self.pipeline_layout, shader.spirv()))
    }

    pub(super) fn pipeline_count(&self) -> usize {
        self.pipelines.lock().map_or(0, |pipelines| pipelines.len())
    }

    pub(super) fn sampler(&self, info: SamplerInfo) -> Result<Arc<Sampler>> {
        cached(&self.samplers, info, || Sampler::new(&self.device, info))
    }
}

fn cached<K: std::hash::Hash + Eq, V: Clone>(
    cache: &Mutex<HashMap<K, V>>,
    key: K,
    make: impl FnOnce() -> Result<V>,
) -> Result<V> {
    let mut cache = cache.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
    if let Some(found) = cache.get(&key) {
        return Ok(found.clone());
    }
    let made = make()?;
    cache.insert(key, made.clone());
    Ok(made)
}
