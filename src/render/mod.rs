//! Turns a scene and a view into Vulkan commands. The window and every export go through [`Renderer`].
//!
//! Each module uses only those before it: `pipeline`, `resources`, `frame`, `passes`, `renderer`, `output`.

mod frame;
mod output;
mod passes;
mod pipeline;
mod renderer;
mod resources;

pub(crate) use frame::light_rig::MAX_FILE_LIGHTS;
pub(crate) use frame::plan::RenderPlan;
pub(crate) use frame::request::{Effects, RenderRequest, SelectedDraws};
pub(crate) use frame::tiling::{Tile, Tiling};
#[cfg(feature = "window")]
pub(crate) use output::gui::GuiPainter;
pub(crate) use output::read_back::PendingReadBack;
pub(crate) use passes::GeometrySample;
pub(crate) use pipeline::context::RenderContext;
pub(crate) use pipeline::shaders::{
    EXTRA_DEEP_RGB, EXTRA_LIGHT_RGB, EXTRA_MIDDLE_RGB, MISSING_DEEP_RGB, MISSING_LIGHT_RGB,
    MISSING_MIDDLE_RGB, NEUTRAL_RGB, UNCOVERED_RGB,
};
pub(crate) use renderer::Renderer;
pub(crate) use resources::assets::GpuAssets;
pub(crate) use resources::instances::{GpuInstances, MeshDraws, PlacedMesh, UploadMethod, total_triangles};
pub(crate) use resources::lods::GpuLods;
pub(crate) use resources::materials::GpuMaterials;
pub(crate) use resources::skinning::GpuPose;
pub(crate) use resources::splats::{GpuSplats, PlacedSplats, SplatDraws};
pub(crate) use resources::stroke_draws::{MAX_UNTHINNED_SHAPES, PlacedStrokes, StrokeDraws};
pub(crate) use resources::stroke_role::StrokeRole;
pub(crate) use resources::strokes::{MeshStrokes, SHAPES_PER_RUN, StrokeCorner, StrokeSet};
pub(crate) use resources::texture_samples::sampled_maps;
pub(crate) use resources::texture_streaming::TextureNeeds;
