//! The readers of point clouds (LAS and LAZ, E57, PCD, and text tables such as XYZ and CSV), and what they share.

mod builder;
mod columns;
pub(super) mod e57;
pub(super) mod las;
mod lzf;
pub(super) mod pcd;
mod rows;
pub(super) mod table;
mod table_layout;
