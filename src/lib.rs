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
//! `docs/architecture.md` explains what is behind this.

mod adaptive_quality;
mod atomic_write;
mod camera;
mod cli;
mod error;
mod export;
mod formats;
mod gpu;
mod gpu_scene;
mod inspect;
mod library;
mod lighting;
mod lod;
mod math;
mod options;
mod overlay;
mod render;
mod scene;
mod self_test;
mod settings;
mod tasks;
mod terminal;
#[cfg(test)]
mod testing;
mod text;
mod viewer;
mod visibility;

pub use cli::run_command_line;
pub use error::{Error, ErrorKind, Result};
#[cfg(fuzzing)]
pub use formats::fuzz::fuzz;
pub use library::{Clip, Facts, GeometryImages, Image, Mesh, Model, Part, Renderer};
pub use options::{Backfaces, Background, Frame, Quality, RenderOptions, Shading, UpAxis};
