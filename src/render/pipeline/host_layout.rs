//! Describes the memory layout of Rust structs, for the reflection tests to compare with the shaders' blocks.

use glam::{Mat4, Vec2, Vec3, Vec4};

/// A scalar, vector or matrix member, at any depth, of a shader's uniform, storage or push constant block.
#[derive(Debug, PartialEq)]
pub(crate) struct Leaf {
    /// The member's access path from the block, like `.lights[2].color`.
    pub path: String,
    /// The member's offset from the start of the block, in bytes.
    pub offset: usize,
    pub size: usize,
    pub is_float: bool,
}

/// A type that can list the scalars, vectors and matrices that it consists of.
pub(crate) trait HostLayout {
    /// Appends to `found` each scalar, vector and matrix of a value that is at `path` and byte `offset` in its block.
    fn leaves(path: &str, offset: usize, found: &mut Vec<Leaf>);
}

/// Implements [`HostLayout`] for types that are a single leaf, each with whether it holds floats.
macro_rules! leaf_types {
    ($($kind:ty => $is_float:literal),*) => {$(
        impl HostLayout for $kind {
            fn leaves(path: &str, offset: usize, found: &mut Vec<Leaf>) {
                found.push(Leaf { path: path.into(), offset, size: size_of::<Self>(), is_float: $is_float });
            }
        }
    )*};
}
pub(crate) use leaf_types;

leaf_types!(u32 => false, f32 => true, Vec2 => true, Vec3 => true, Vec4 => true, Mat4 => true);

impl<T: HostLayout, const N: usize> HostLayout for [T; N] {
    fn leaves(path: &str, offset: usize, found: &mut Vec<Leaf>) {
        for index in 0..N {
            T::leaves(&format!("{path}[{index}]"), offset + index * size_of::<T>(), found);
        }
    }
}
