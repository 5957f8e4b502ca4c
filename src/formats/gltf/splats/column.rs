//! One attribute of a primitive's splats, which is decoded a run at a time so that its floats are never all in memory.

use std::ops::Range;

use glam::Vec4;

use crate::formats::gltf::accessors::{Accessors, ComponentType, ElementLayout, ViewBytes};
use crate::formats::gltf::json::{Fallible, index};

/// The elements of an accessor, as far as its buffer has them.
pub(super) enum Column<'a> {
    Stored {
        bytes: ViewBytes<'a>,
        offset: usize,
        stride: usize,
        layout: ElementLayout,
        count: usize,
    },
    /// A sparse accessor, which has to be decoded whole.
    Decoded(Vec<Vec4>),
}

impl<'a> Column<'a> {
    /// The column of an attribute that a primitive lacks.
    pub const EMPTY: Self = Self::Decoded(Vec::new());

    /// Opens the accessor with index `number`, whose elements must have at least `components` components.
    pub fn open(accessors: &'a Accessors<'_>, number: usize, components: usize) -> Fallible<Self> {
        let layout = accessors.layout(number)?;
        if !(components..=4).contains(&layout.components) {
            return Err(format!(
                "accessor {number} has {} components, and not {components}",
                layout.components
            ));
        }
        let json = &accessors.document.json;
        let accessor = &json["accessors"][number];
        if accessor.get("sparse").is_some() {
            return accessors.read(number, to_vec4).map(Self::Decoded);
        }
        // Without a buffer view the data is in a compression extension, or would be all zeros.
        let view = index(&accessor["bufferView"]).ok_or_else(|| format!("accessor {number} has no data"))?;
        let bytes = accessors.view_bytes(view)?;
        let offset = index(&accessor["byteOffset"]).unwrap_or(0);
        let stride = index(&json["bufferViews"][view]["byteStride"]).unwrap_or(0).max(layout.size());
        let spare = bytes.len().saturating_sub(offset).checked_sub(layout.size());
        let count = index(&accessor["count"]).unwrap_or(0).min(spare.map_or(0, |spare| spare / stride + 1));
        accessors.charge(count * layout.components)?;
        Ok(Self::Stored { bytes, offset, stride, layout, count })
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Stored { count, .. } => *count,
            Self::Decoded(values) => values.len(),
        }
    }

    /// Decodes those elements of `run` that there are. Components that they lack are 1, and all are NaN if the file has
    /// changed and cannot be read.
    pub fn read(&self, run: Range<usize>) -> Vec<Vec4> {
        let run = run.start.min(self.len())..run.end.min(self.len());
        let (bytes, offset, stride, layout) = match self {
            _ if run.is_empty() => return Vec::new(),
            Self::Decoded(values) => return values[run].to_vec(),
            Self::Stored { bytes, offset, stride, layout, .. } => (bytes, *offset, *stride, *layout),
        };
        let range = offset + run.start * stride..offset + (run.end - 1) * stride + layout.size();
        let Ok(bytes) = bytes.read(range) else { return vec![Vec4::NAN; run.len()] };
        let elements = bytes.chunks(stride);
        // Nearly all of a capture has this layout. As a constant it compiles to a loop without branches.
        let three_floats = ElementLayout { component: ComponentType::F32, components: 3, normalized: false };
        if matches!(layout, ElementLayout { component: ComponentType::F32, components: 3, .. }) {
            elements.map(|element| to_vec4(three_floats.decode(element))).collect()
        } else {
            elements.map(|element| to_vec4(layout.decode(element))).collect()
        }
    }
}

#[inline(always)]
fn to_vec4([x, y, z, w]: [f64; 4]) -> Vec4 {
    Vec4::new(x as f32, y as f32, z as f32, w as f32)
}
