//! Turns a scene and a view into Vulkan commands. The window and every export go through [`Renderer`].
//!
//! Each module uses only those before it: `pipeline`, `resources`, `frame`, `passes`, `renderer`, `output`.

mod frame;
mod output;
mod passes;
mod pipeline;
mod renderer;
mod resources;

pub(crate) use frame::light_rig::MOST_FILE_LIGHTS;
pub(crate) use frame::plan::RenderPlan;
pub(crate) use frame::request::{Effects, HostGeometry, RenderRequest, SelectedDraws, Tile};
pub(crate) use output::gui::GuiPainter;
pub(crate) use passes::GeometrySample;
pub(crate) use pipeline::context::Context;
pub(crate) use renderer::Renderer;
pub(crate) use resources::assets::GpuAssets;
pub(crate) use resources::instances::{GpuInstances, MeshDraws, Placed, Transfer, triangles_in};
pub(crate) use resources::lods::GpuLevels;
pub(crate) use resources::materials::GpuMaterials;
pub(crate) use resources::skinning::GpuPose;
pub(crate) use resources::stroke_draws::{NEVER_THINNED, StrokeDraws, Strokes};
pub(crate) use resources::stroke_role::Role;
pub(crate) use resources::strokes::{Dot, MeshStrokes, RUN_SHAPES, StrokeSet};
pub(crate) use resources::texture_samples::drawn_maps;
pub(crate) use resources::texture_streaming::TextureNeeds;
