//! Primitives under `KHR_draco_mesh_compression`.

use draco_core::{DataType, DecodeLimits, DecoderBuffer, Mesh, MeshDecoder, PointIndex};
use serde_json::Value;

use super::accessors::{Accessors, ComponentType, Layout};
use super::{Fallible, index};

pub(super) struct Draco<'a> {
    mesh: Mesh,
    /// From each attribute's name to its number in `mesh`.
    numbers: &'a Value,
}

impl<'a> Draco<'a> {
    pub fn decode(accessors: &Accessors<'_>, extension: &'a Value) -> Fallible<Self> {
        let bytes =
            accessors.view(index(&extension["bufferView"]).ok_or("its Draco data has no buffer view")?)?;
        let (mut mesh, mut buffer) =
            (Mesh::new(), DecoderBuffer::new(bytes).with_limits(DecodeLimits::default()));
        MeshDecoder::new()
            .decode(&mut buffer, &mut mesh)
            .map_err(|cause| format!("its Draco data is damaged: {cause}"))?;
        accessors.spend((mesh.num_faces() + mesh.num_points()) * 3)?;
        Ok(Self { mesh, numbers: &extension["attributes"] })
    }

    pub fn indices(&self) -> Vec<u32> {
        self.mesh.faces().iter().flatten().map(|point| point.0).collect()
    }

    /// `None` if the attribute is not among the compressed ones.
    pub fn read<const N: usize, T>(
        &self,
        name: &str,
        normalized: bool,
        convert: impl Fn([f64; N]) -> T,
    ) -> Option<Fallible<Vec<T>>> {
        let number = index(&self.numbers[name])?;
        let read = || {
            let attribute = self.mesh.attribute_by_unique_id(number as u32)?;
            let component = match attribute.data_type() {
                DataType::Int8 => ComponentType::I8,
                DataType::Uint8 => ComponentType::U8,
                DataType::Int16 => ComponentType::I16,
                DataType::Uint16 => ComponentType::U16,
                DataType::Uint32 => ComponentType::U32,
                DataType::Float32 => ComponentType::F32,
                _ => return None,
            };
            let layout = Layout { component, components: attribute.num_components().into(), normalized };
            let value = |point: u32| {
                let start = (attribute.mapped_index(PointIndex(point)).0 as usize)
                    .checked_mul(attribute.byte_stride() as usize)?;
                Some(convert(layout.decode(attribute.buffer().data().get(start..)?.get(..layout.size())?)))
            };
            (0..self.mesh.num_points() as u32).map(value).collect()
        };
        Some(read().ok_or_else(|| format!("its Draco data has no usable {name}")))
    }
}
