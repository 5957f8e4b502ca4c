//! The readers of point clouds (LAS and LAZ, E57, PCD, PTX, and text tables such as XYZ and CSV), and what they
//! share.

mod builder;
mod columns;
pub(super) mod e57;
pub(super) mod las;
mod lzf;
pub(super) mod pcd;
pub(super) mod proportions;
pub(super) mod ptx;
mod rows;
mod sensor;
pub(super) mod table;
mod table_layout;
mod unnamed_columns;
