//! Model import: turns the bytes of a file into a [`Scene`](crate::scene::Scene) and warnings.
//!
//! Each reader declares a [`Format`], and [`registry`] lists them. Imports run one way, from the top of this
//! list to the bottom:
//!
//! - [`load`](mod@load): the pipeline from a [`Source`] to a [`LoadedModel`](Loaded);
//! - [`open`]: sources, folders, and unpacking of archives;
//! - [`registry`]: the list of formats, and the choice of one for a file;
//! - the readers, a module for each format;
//! - [`format`](mod@format), [`textures`] and [`context`]: what a reader declares and works with;
//! - [`detect`], [`io`], [`text`] and [`common`]: helpers that depend on no reader.

// The readers.
mod cad;
mod clouds;
mod collada;
mod fbx;
mod gltf;
mod obj;
mod off;
mod ply;
mod splats;
mod stl;
mod three_mf;
#[cfg(feature = "usd")]
mod usd;

// What the readers are built on.
mod common;
mod context;
mod detect;
mod format;
mod io;
mod text;
mod textures;

// What is built on the readers.
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod load;
mod model;
mod open;
mod registry;
mod scene_choices;
#[cfg(test)]
mod tests;

pub(crate) use cad::{DEFAULT_TOLERANCE, build_cad_helper};
use common::strips::strip_triangles;
pub(crate) use common::units::metres_in;
use context::ReadContext;
pub(crate) use format::Format;
use io::input::Input;
pub(crate) use io::sidecars::IMAGE_EXTENSIONS;
#[cfg(any(test, fuzzing))]
pub(crate) use load::load_bytes;
pub(crate) use load::{build_in_memory, load, looks_like_splats, probe};
pub(crate) use model::LoadedModel;
pub(crate) use open::folders;
pub(crate) use open::source::Source;
pub(crate) use textures::panorama::load_panorama;
