//! The readers, on files as people really have them.

mod bad_input;
mod cad;
mod cases;
mod clouds;
mod downloads;
mod fbx;
pub mod mtl;
