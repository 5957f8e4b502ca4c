//! Opens a mesh and renders it to an image with Vulkan, with no display.
//!
//! ```no_run
//! use orbview::{Model, RenderOptions, Renderer};
//!
//! let model = Model::open("part.obj")?;
//! let mut options = RenderOptions::default();
//! options.resolution = [800, 600];
//! Renderer::new()?.render(&model, &options)?.save("part.png")?;
//! # Ok::<(), orbview::Error>(())
//! ```
//!
//! The default Cargo feature `window` adds the interactive viewer to [`run_command_line`]. A program that only renders
//! images can turn it off, and need not compile winit, egui or rfd.
//!
//! `docs/architecture.md` explains the design. The modules below are listed in layers: each imports only from its
//! own layer and from those above it in this file, and never in a cycle.

// Much of the renderer serves only the window, and marking each such item would clutter it. The default build still
// reports dead code.
#![cfg_attr(not(feature = "window"), allow(dead_code, unused_imports))]

// Foundations, which know nothing of graphics.
mod atomic_write;
mod error;
mod extras;
mod math;
mod tasks;
mod terminal;
mod text;

// What the user asks for: every option with its flag, and the files that store them.
mod options;
mod settings;

// The model on the host: its data, and the readers that produce it from files.
mod formats;
mod scene;

// Computation on the host: framing, topology and picking, image-based lighting, levels of detail, and culling.
mod camera;
mod inspect;
mod lighting;
mod lod;
mod visibility;

// Vulkan: owned objects behind safe types, and the renderer's resources and passes.
mod gpu;
mod render;

// The model on the device, what a moving frame gives up, and the 2D overlay.
mod adaptive_quality;
mod gpu_scene;
mod overlay;

// The front ends, which share one renderer.
mod cli;
mod export;
mod library;
mod self_test;
#[cfg(feature = "window")]
mod viewer;

#[cfg(test)]
mod testing;

pub use cli::{run_command_line, run_command_line_with};
pub use error::{Error, ErrorKind, Result};
pub use extras::set_extras;
#[cfg(fuzzing)]
pub use formats::fuzz::fuzz;
pub use library::{Clip, Facts, GeometryImages, Image, Material, Mesh, Model, Part, Renderer, Sequence};
pub use options::{
    Axis, Backfaces, Background, CalibratedCamera, Frame, LoadOptions, Lod, Quality, RenderOptions,
    RendererOptions, Section, Shading, UpAxis,
};
pub use tasks::CancelToken;
