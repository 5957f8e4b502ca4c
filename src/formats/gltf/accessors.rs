//! Typed values out of buffers: strided, quantized, sparse or compressed.

use std::borrow::Cow;
use std::cell::{Cell, OnceCell};

use gltf::json::accessor::{ComponentType, GenericComponentType, IndexComponentType};
use gltf::json::validation::Checked;

use super::{Document, Fallible, meshopt};
use crate::formats::limits;

pub(super) struct Accessors<'a> {
    document: &'a Document,
    buffers: Vec<Fallible<Cow<'a, [u8]>>>,
    decompressed: Vec<OnceCell<Fallible<Vec<u8>>>>,
    /// How many more values may be made. Counts need no bytes behind them where data is sparse,
    /// compressed or shared, so this ties them to the size of the file.
    allowance: Cell<usize>,
}

/// How one value is stored.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub component: ComponentType,
    pub components: usize,
    pub normalized: bool,
}

impl Layout {
    pub fn size(self) -> usize {
        self.component.size() * self.components
    }

    /// Components that the value lacks are 1, which is right for the alpha of a colour.
    #[inline]
    pub fn decode<const N: usize>(self, bytes: &[u8]) -> [f64; N] {
        std::array::from_fn(|index| {
            let Some(bytes) =
                bytes[..self.size()].get(index * self.component.size()..).filter(|rest| !rest.is_empty())
            else {
                return 1.0;
            };
            let (value, largest) = match self.component {
                ComponentType::I8 => (f64::from(bytes[0] as i8), 127.0),
                ComponentType::U8 => (f64::from(bytes[0]), 255.0),
                ComponentType::I16 => (f64::from(i16::from_le_bytes([bytes[0], bytes[1]])), 32767.0),
                ComponentType::U16 => (f64::from(u16::from_le_bytes([bytes[0], bytes[1]])), 65535.0),
                ComponentType::U32 => {
                    (f64::from(u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]])), 1.0)
                }
                ComponentType::F32 => {
                    return f64::from(f32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]]));
                }
            };
            if self.normalized { (value / largest).max(-1.0) } else { value }
        })
    }
}

impl<'a> Accessors<'a> {
    pub fn new(document: &'a Document, buffers: Vec<Fallible<Cow<'a, [u8]>>>, file_bytes: usize) -> Self {
        let bytes = file_bytes + buffers.iter().flatten().map(|buffer| buffer.len()).sum::<usize>();
        let allowance = Cell::new(
            (bytes.saturating_mul(limits::EXPANSION) + (16 << 20)).min(limits::ELEMENTS.saturating_mul(3)),
        );
        Self {
            document,
            buffers,
            decompressed: vec![OnceCell::new(); document.root.buffer_views.len()],
            allowance,
        }
    }

    pub fn spend(&self, values: usize) -> Fallible<()> {
        let left = self.allowance.get().checked_sub(values);
        self.allowance.set(left.unwrap_or(0));
        left.map(drop).ok_or_else(|| "its counts are far larger than a file of its size could hold".into())
    }

    pub fn is_exhausted(&self) -> bool {
        self.allowance.get() == 0
    }

    pub fn bytes(&self, buffer: usize, offset: u64, length: u64) -> Fallible<&[u8]> {
        let bytes = self
            .buffers
            .get(buffer)
            .ok_or_else(|| format!("there is no buffer {buffer}"))?
            .as_ref()
            .map_err(String::clone)?;
        let part = bytes.get(offset as usize..).and_then(|rest| rest.get(..length as usize));
        part.ok_or_else(|| {
            format!(
                "buffer {buffer} is truncated: it has {} bytes, and {} are needed",
                bytes.len(),
                offset.saturating_add(length)
            )
        })
    }

    pub fn view(&self, index: usize) -> Fallible<&[u8]> {
        let view = self
            .document
            .root
            .buffer_views
            .get(index)
            .ok_or_else(|| format!("there is no buffer view {index}"))?;
        let extensions = &self.document.json["bufferViews"][index]["extensions"];
        match extensions.get("EXT_meshopt_compression").or(extensions.get("KHR_meshopt_compression")) {
            Some(compression) => self.decompressed[index]
                .get_or_init(|| {
                    let bytes = |buffer, offset, length| self.bytes(buffer, offset, length);
                    meshopt::decode(compression, bytes, |values| self.spend(values))
                })
                .as_deref()
                .map_err(String::clone),
            None => self.bytes(
                view.buffer.value(),
                view.byte_offset.map_or(0, |offset| offset.0),
                view.byte_length.0,
            ),
        }
    }

    pub fn layout(&self, index: usize) -> Fallible<Layout> {
        let accessor =
            self.document.root.accessors.get(index).ok_or_else(|| format!("there is no accessor {index}"))?;
        let (Checked::Valid(GenericComponentType(component)), Checked::Valid(shape)) =
            (accessor.component_type, accessor.type_)
        else {
            return Err(format!("accessor {index} has an unknown type"));
        };
        Ok(Layout { component, components: shape.multiplicity(), normalized: accessor.normalized })
    }

    pub fn read<const N: usize, T: Clone>(
        &self,
        index: usize,
        convert: impl Fn([f64; N]) -> T,
    ) -> Fallible<Vec<T>> {
        let (layout, accessor) = (self.layout(index)?, &self.document.root.accessors[index]);
        let count = accessor.count.0 as usize;
        let items = |view: usize, offset: u64, count: usize, layout: Layout| {
            let bytes = self.view(view)?.get(offset as usize..).unwrap_or_default();
            let stride = self.document.root.buffer_views[view]
                .byte_stride
                .map_or(0, |stride| stride.0)
                .max(layout.size());
            let room = bytes.len().checked_sub(layout.size()).map_or(0, |spare| spare / stride + 1);
            if count > room {
                return Err(format!(
                    "accessor {index} promises {count} values, and its buffer view holds {room}"
                ));
            }
            Ok(bytes.chunks(stride).take(count))
        };
        let stored = accessor
            .buffer_view
            .map(|view| items(view.value(), accessor.byte_offset.map_or(0, |offset| offset.0), count, layout))
            .transpose()?;
        self.spend(count.saturating_mul(N))?;
        let mut values: Vec<T> = match stored {
            Some(stored) => stored.map(|bytes| convert(layout.decode(bytes))).collect(),
            None => vec![convert(layout.decode(&[0; 64])); count],
        };

        if let Some(sparse) = &accessor.sparse {
            let Checked::Valid(IndexComponentType(component)) = sparse.indices.component_type else {
                return Err(format!("accessor {index} has an unknown index type"));
            };
            let (place_layout, changes) =
                (Layout { component, components: 1, normalized: false }, sparse.count.0 as usize);
            let places = items(
                sparse.indices.buffer_view.value(),
                sparse.indices.byte_offset.0,
                changes,
                place_layout,
            )?;
            self.spend(changes)?;
            for (place, bytes) in places.zip(items(
                sparse.values.buffer_view.value(),
                sparse.values.byte_offset.0,
                changes,
                layout,
            )?) {
                let slot = values.get_mut(place_layout.decode::<1>(place)[0] as usize);
                *slot.ok_or_else(|| format!("accessor {index} has a sparse index past its end"))? =
                    convert(layout.decode(bytes));
            }
        }
        Ok(values)
    }
}
