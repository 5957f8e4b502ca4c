//! The key that identifies a graphics pipeline: its shaders, specialization constants and fixed-function state.

use ash::vk::CullModeFlags;

use super::material_specialization::MaterialSpecialization;
use super::shaders::Shader;
use super::vertex_layout::{
    ATTRIBUTES, POSITION, SECOND_UV, VertexFormat, gui_input, instance_input, splat_input,
};
use crate::gpu::{AttachmentFormats, Blend, DepthTest, VertexInput};

/// Where a vertex shader's inputs come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum VertexSource {
    /// No vertex buffer: the shader works from its vertex index.
    None,
    /// The vertices of egui's meshes.
    Gui,
    /// Only the instance transforms, for strokes.
    Instances,
    /// The corners of projected splats.
    Splats,
    /// The first `attribute_count` attributes of a mesh, and its instance data.
    Mesh { format: VertexFormat, attribute_count: usize },
}

impl VertexSource {
    /// The inputs of a vertex shader, when it draws a mesh of this `format`.
    pub fn for_shader(shader: Shader, format: VertexFormat) -> Self {
        match shader {
            Shader::MeshVertex => Self::Mesh { format, attribute_count: ATTRIBUTES.len() },
            Shader::DepthCutoutVertex => Self::Mesh { format, attribute_count: SECOND_UV + 1 },
            Shader::DepthVertex => Self::Mesh { format, attribute_count: POSITION + 1 },
            Shader::GuiVertex => Self::Gui,
            Shader::StrokeVertex => Self::Instances,
            Shader::SplatVertex => Self::Splats,
            _ => Self::None,
        }
    }

    /// The Vulkan bindings and attributes of these inputs.
    pub fn vertex_input(self) -> VertexInput {
        match self {
            Self::None => VertexInput::default(),
            Self::Gui => gui_input(),
            Self::Instances => instance_input(false),
            Self::Splats => splat_input(),
            Self::Mesh { format, attribute_count } => format.vertex_input(attribute_count),
        }
    }
}

/// Everything that distinguishes one graphics pipeline from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct PipelineKey {
    pub attachments: AttachmentFormats,
    /// The vertex shader.
    pub vertex: Shader,
    /// `None` for a depth-only pipeline.
    pub fragment: Option<Shader>,
    /// The feature bits of `constants.glsl`: specialization constant 0.
    pub features: u32,
    /// The material's layers and maps: specialization constants 1 to 6.
    pub material: MaterialSpecialization,
    pub vertices: VertexSource,
    pub blend: Blend,
    pub depth: DepthTest,
    pub cull: CullModeFlags,
    /// Whether the pipeline applies the depth bias that each draw sets, against z-fighting.
    pub has_depth_bias: bool,
}

impl PipelineKey {
    /// A pipeline that runs `fragment` once for every pixel, with no blending or depth test.
    pub fn fullscreen(attachments: AttachmentFormats, fragment: Shader) -> Self {
        Self {
            attachments,
            vertex: Shader::FullscreenVertex,
            fragment: Some(fragment),
            features: 0,
            material: MaterialSpecialization::default(),
            vertices: VertexSource::None,
            blend: Blend::Replace,
            depth: DepthTest::Off,
            cull: CullModeFlags::NONE,
            has_depth_bias: false,
        }
    }

    /// Changes the key so that it draws behind the model: with the depth test and `blend`, or, if the target has
    /// no depth, by blending under what is there.
    pub fn behind_model(self, blend: Blend) -> Self {
        match self.attachments.depth {
            Some(_) => Self { blend, depth: DepthTest::TestOnly, ..self },
            None => Self { blend: Blend::Under, ..self },
        }
    }

    /// A pipeline that draws opaque mesh triangles.
    pub fn mesh(
        attachments: AttachmentFormats,
        vertex: Shader,
        fragment: Option<Shader>,
        format: VertexFormat,
    ) -> Self {
        let vertices = VertexSource::for_shader(vertex, format);
        Self {
            vertex,
            fragment,
            vertices,
            depth: DepthTest::TestAndWrite,
            ..Self::fullscreen(attachments, vertex)
        }
    }
}
