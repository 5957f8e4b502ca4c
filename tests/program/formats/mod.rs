//! The readers, on files as people really have them.

mod bad_input;
mod cad;
mod cases;
mod clouds;
mod collada;
mod downloads;
mod fbx;
mod hidden;
pub mod mtl;
