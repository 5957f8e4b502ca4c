//! Decodes glTF primitives that use `KHR_draco_mesh_compression`.

use draco_core::{DataType, DecodeLimits, DecoderBuffer, Mesh, MeshDecoder, PointIndex};
use serde_json::Value;

use super::accessors::{Accessors, ComponentType, ElementLayout};
use super::json::{Fallible, index};

/// The decoded Draco data of one primitive.
pub(super) struct DracoPrimitive<'a> {
    mesh: Mesh,
    /// A JSON object that maps each compressed attribute's glTF name to its unique ID in `mesh`.
    attribute_ids: &'a Value,
}

impl<'a> DracoPrimitive<'a> {
    /// Decodes the buffer view that a primitive's Draco `extension` object names.
    pub fn decode(accessors: &Accessors<'_>, extension: &'a Value) -> Fallible<Self> {
        let view = index(&extension["bufferView"]).ok_or("its Draco data has no buffer view")?;
        let mut buffer =
            DecoderBuffer::new(accessors.buffer_view(view)?).with_limits(DecodeLimits::default());
        let mut mesh = Mesh::new();
        MeshDecoder::new()
            .decode(&mut buffer, &mut mesh)
            .map_err(|cause| format!("its Draco data is damaged: {cause}"))?;
        accessors.charge((mesh.num_faces() + mesh.num_points()) * 3)?;
        Ok(Self { mesh, attribute_ids: &extension["attributes"] })
    }

    /// Returns the vertex indices as a triangle list.
    pub fn indices(&self) -> Vec<u32> {
        self.mesh.faces().iter().flatten().map(|point| point.0).collect()
    }

    /// Decodes the attribute with this glTF name for every vertex. Returns `None` if it is not Draco-compressed.
    pub fn read_attribute<const N: usize, T>(
        &self,
        name: &str,
        normalized: bool,
        convert: impl Fn([f64; N]) -> T,
    ) -> Option<Fallible<Vec<T>>> {
        let id = index(&self.attribute_ids[name])?;
        let read = || {
            let attribute = self.mesh.attribute_by_unique_id(id as u32)?;
            let component = match attribute.data_type() {
                DataType::Int8 => ComponentType::I8,
                DataType::Uint8 => ComponentType::U8,
                DataType::Int16 => ComponentType::I16,
                DataType::Uint16 => ComponentType::U16,
                DataType::Uint32 => ComponentType::U32,
                DataType::Float32 => ComponentType::F32,
                _ => return None,
            };
            let layout =
                ElementLayout { component, components: attribute.num_components().into(), normalized };
            let value = |point: u32| {
                let value_index = attribute.mapped_index(PointIndex(point)).0 as usize;
                let start = value_index.checked_mul(attribute.byte_stride() as usize)?;
                let bytes = attribute.buffer().data().get(start..)?.get(..layout.size())?;
                Some(convert(layout.decode(bytes)))
            };
            (0..self.mesh.num_points() as u32).map(value).collect()
        };
        Some(read().ok_or_else(|| format!("its Draco data has no usable {name}")))
    }
}
