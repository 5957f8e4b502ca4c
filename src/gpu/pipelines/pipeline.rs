//! Graphics and compute pipelines, their layouts and their fixed-function state.

use std::io::Cursor;
use std::sync::Arc;

use ash::vk;

use crate::error::Result;
use crate::gpu::resources::owned::Owned;
use crate::gpu::{AttachmentFormats, DescriptorSetLayout, Device, PipelineCache};

/// The size of the push constant range of every layout: the most that all devices support.
pub(crate) const PUSH_CONSTANT_BYTES: u32 = 128;
/// The shader stages that can read push constants.
pub(crate) const PUSH_CONSTANT_STAGES: vk::ShaderStageFlags = vk::ShaderStageFlags::from_raw(
    vk::ShaderStageFlags::VERTEX.as_raw()
        | vk::ShaderStageFlags::FRAGMENT.as_raw()
        | vk::ShaderStageFlags::COMPUTE.as_raw(),
);

/// A `VkPipelineLayout`: some descriptor set layouts and one push constant range.
pub(crate) struct PipelineLayout {
    pub(in crate::gpu) handle: Owned<vk::PipelineLayout>,
    /// Keeps the descriptor set layouts alive.
    _sets: Vec<Arc<DescriptorSetLayout>>,
}

impl PipelineLayout {
    pub(crate) fn new(device: &Arc<Device>, sets: Vec<Arc<DescriptorSetLayout>>) -> Result<Arc<Self>> {
        let layouts: Vec<_> = sets.iter().map(|set| set.handle.raw).collect();
        let ranges =
            [vk::PushConstantRange::default().stage_flags(PUSH_CONSTANT_STAGES).size(PUSH_CONSTANT_BYTES)];
        let info =
            vk::PipelineLayoutCreateInfo::default().set_layouts(&layouts).push_constant_ranges(&ranges);
        // SAFETY: the set layouts are alive, and the range is within every device's limit.
        let handle = Owned::new(
            device,
            unsafe { device.raw.create_pipeline_layout(&info, None) },
            "a pipeline layout",
        )?;
        Ok(Arc::new(Self { handle, _sets: sets }))
    }
}

/// How a fragment's colour is combined with the colour attachment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Blend {
    /// No blending.
    Replace,
    /// The source over the destination, with premultiplied alpha.
    Over,
    /// The source under the destination, with premultiplied alpha: it shows where the destination is transparent.
    Under,
    /// Linear interpolation from the destination to the source, by the blend constant.
    Mix,
}

/// The depth test and depth write of a pipeline. Depth is reversed (reversed-Z): nearer is greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum DepthTest {
    Off,
    /// Passes fragments that are at least as near as the stored depth, and stores theirs.
    TestAndWrite,
    /// Passes fragments that are at least as near as the stored depth, and stores nothing.
    TestOnly,
    /// Passes only fragments that are behind the stored depth, and stores nothing.
    OnlyOccluded,
}

/// The vertex bindings and attributes of a pipeline.
#[derive(Default)]
pub(crate) struct VertexInput {
    pub bindings: Vec<vk::VertexInputBindingDescription>,
    pub attributes: Vec<vk::VertexInputAttributeDescription>,
}

/// The description of a graphics pipeline that draws triangle lists.
pub(crate) struct PipelineInfo<'a> {
    pub layout: &'a Arc<PipelineLayout>,
    pub attachments: AttachmentFormats,
    pub vertex_spirv: &'a [u8],
    /// `None` for a depth-only pipeline.
    pub fragment_spirv: Option<&'a [u8]>,
    /// The values of the specialization constants of both stages, indexed by constant ID.
    pub specialization_constants: &'a [u32],
    pub vertex_input: VertexInput,
    pub blend: Blend,
    pub depth: DepthTest,
    pub cull_mode: vk::CullModeFlags,
    /// Whether depth bias is on. Its factors are dynamic state, which each draw sets.
    pub has_depth_bias: bool,
}

/// A graphics or compute `VkPipeline`.
pub(crate) struct Pipeline {
    pub(in crate::gpu) handle: Owned<vk::Pipeline>,
    pub(in crate::gpu) layout: Arc<PipelineLayout>,
    pub(in crate::gpu) bind_point: vk::PipelineBindPoint,
}

impl Pipeline {
    /// Compiles a graphics pipeline. Its viewport and scissor are dynamic state.
    pub(crate) fn graphics(cache: &PipelineCache, info: &PipelineInfo<'_>) -> Result<Arc<Self>> {
        let device = &cache.handle.device;
        let vertex = create_shader_module(device, info.vertex_spirv)?;
        let fragment = info.fragment_spirv.map(|spirv| create_shader_module(device, spirv)).transpose()?;
        let entry =
            |constant_id| vk::SpecializationMapEntry { constant_id, offset: 4 * constant_id, size: 4 };
        let entries: Vec<_> = (0..info.specialization_constants.len() as u32).map(entry).collect();
        let specialization = vk::SpecializationInfo::default()
            .map_entries(&entries)
            .data(bytemuck::cast_slice(info.specialization_constants));
        let stage = |stage, module: &Owned<vk::ShaderModule>| {
            vk::PipelineShaderStageCreateInfo::default()
                .stage(stage)
                .module(module.raw)
                .name(c"main")
                .specialization_info(&specialization)
        };
        let mut stages = vec![stage(vk::ShaderStageFlags::VERTEX, &vertex)];
        if let Some(fragment) = &fragment {
            stages.push(stage(vk::ShaderStageFlags::FRAGMENT, fragment));
        }

        let input = vk::PipelineVertexInputStateCreateInfo::default()
            .vertex_binding_descriptions(&info.vertex_input.bindings)
            .vertex_attribute_descriptions(&info.vertex_input.attributes);
        let assembly = vk::PipelineInputAssemblyStateCreateInfo::default()
            .topology(vk::PrimitiveTopology::TRIANGLE_LIST);
        let viewport = vk::PipelineViewportStateCreateInfo::default().viewport_count(1).scissor_count(1);
        // The projection flips Y, once, which keeps a file's counter-clockwise faces counter-clockwise.
        let raster = vk::PipelineRasterizationStateCreateInfo::default()
            .front_face(vk::FrontFace::COUNTER_CLOCKWISE)
            .cull_mode(info.cull_mode)
            .depth_bias_enable(info.has_depth_bias)
            .line_width(1.0);
        let multisample =
            vk::PipelineMultisampleStateCreateInfo::default().rasterization_samples(info.attachments.samples);
        let depth = vk::PipelineDepthStencilStateCreateInfo::default()
            .depth_test_enable(info.depth != DepthTest::Off)
            .depth_write_enable(info.depth == DepthTest::TestAndWrite)
            .depth_compare_op(if device.faults.breaks_depth_test {
                vk::CompareOp::ALWAYS
            } else if info.depth == DepthTest::OnlyOccluded {
                vk::CompareOp::LESS
            } else {
                vk::CompareOp::GREATER_OR_EQUAL
            });
        let color = info.attachments.color.map(|_| blend_state(info.blend));
        let blend = vk::PipelineColorBlendStateCreateInfo::default().attachments(color.as_slice());
        let mut dynamic_states = vec![vk::DynamicState::VIEWPORT, vk::DynamicState::SCISSOR];
        if info.blend == Blend::Mix {
            dynamic_states.push(vk::DynamicState::BLEND_CONSTANTS);
        }
        if info.has_depth_bias {
            dynamic_states.push(vk::DynamicState::DEPTH_BIAS);
        }
        let dynamic = vk::PipelineDynamicStateCreateInfo::default().dynamic_states(&dynamic_states);
        // Any compatible render pass will do, and it need not outlive the pipeline.
        let pass = info.attachments.create_render_pass(device, vk::AttachmentLoadOp::LOAD, false)?;
        let create_info = vk::GraphicsPipelineCreateInfo::default()
            .stages(&stages)
            .vertex_input_state(&input)
            .input_assembly_state(&assembly)
            .viewport_state(&viewport)
            .rasterization_state(&raster)
            .multisample_state(&multisample)
            .depth_stencil_state(&depth)
            .color_blend_state(&blend)
            .dynamic_state(&dynamic)
            .layout(info.layout.handle.raw)
            .render_pass(pass.raw);
        // SAFETY: every state outlives the call; tests check the shaders against layouts and inputs.
        let created = unsafe { device.raw.create_graphics_pipelines(cache.handle.raw, &[create_info], None) };
        Self::from_created(info.layout, created, vk::PipelineBindPoint::GRAPHICS)
    }

    /// Compiles a compute pipeline.
    pub(crate) fn compute(
        cache: &PipelineCache,
        layout: &Arc<PipelineLayout>,
        spirv: &[u8],
    ) -> Result<Arc<Self>> {
        let device = &layout.handle.device;
        let module = create_shader_module(device, spirv)?;
        let stage = vk::PipelineShaderStageCreateInfo::default()
            .stage(vk::ShaderStageFlags::COMPUTE)
            .module(module.raw)
            .name(c"main");
        let create_info = vk::ComputePipelineCreateInfo::default().stage(stage).layout(layout.handle.raw);
        // SAFETY: the module outlives the call; tests check the shader against the layout.
        let created = unsafe { device.raw.create_compute_pipelines(cache.handle.raw, &[create_info], None) };
        Self::from_created(layout, created, vk::PipelineBindPoint::COMPUTE)
    }

    /// Takes ownership of the one pipeline that a `create_*_pipelines` call returned.
    fn from_created(
        layout: &Arc<PipelineLayout>,
        created: std::result::Result<Vec<vk::Pipeline>, (Vec<vk::Pipeline>, vk::Result)>,
        bind_point: vk::PipelineBindPoint,
    ) -> Result<Arc<Self>> {
        let created = created.map(|pipelines| pipelines[0]).map_err(|(_, code)| code);
        let handle = Owned::new(&layout.handle.device, created, "a pipeline")?;
        Ok(Arc::new(Self { handle, layout: layout.clone(), bind_point }))
    }
}

fn create_shader_module(device: &Arc<Device>, spirv: &[u8]) -> Result<Owned<vk::ShaderModule>> {
    let words = ash::util::read_spv(&mut Cursor::new(spirv)).expect("the build embeds valid SPIR-V");
    let info = vk::ShaderModuleCreateInfo::default().code(&words);
    // SAFETY: the code is the build's own SPIR-V.
    Owned::new(device, unsafe { device.raw.create_shader_module(&info, None) }, "a shader module")
}

/// The Vulkan blend state for `blend`. Colour and alpha use the same factors.
fn blend_state(blend: Blend) -> vk::PipelineColorBlendAttachmentState {
    let (source, destination) = match blend {
        Blend::Replace => (vk::BlendFactor::ONE, vk::BlendFactor::ZERO),
        Blend::Over => (vk::BlendFactor::ONE, vk::BlendFactor::ONE_MINUS_SRC_ALPHA),
        Blend::Under => (vk::BlendFactor::ONE_MINUS_DST_ALPHA, vk::BlendFactor::ONE),
        Blend::Mix => (vk::BlendFactor::CONSTANT_COLOR, vk::BlendFactor::ONE_MINUS_CONSTANT_COLOR),
    };
    vk::PipelineColorBlendAttachmentState::default()
        .blend_enable(blend != Blend::Replace)
        .src_color_blend_factor(source)
        .dst_color_blend_factor(destination)
        .src_alpha_blend_factor(source)
        .dst_alpha_blend_factor(destination)
        .color_write_mask(vk::ColorComponentFlags::RGBA)
}
