//! Typed values out of buffers: strided, quantized, sparse or compressed.

use std::borrow::Cow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use serde_json::Value;

use super::{Document, Fallible, index, meshopt};
use crate::formats::common::limits;

pub(super) struct Accessors<'a> {
    document: &'a Document,
    buffers: Vec<Fallible<Cow<'a, [u8]>>>,
    decompressed: Vec<OnceLock<Fallible<Vec<u8>>>>,
    /// How many more values may be made. Counts need no bytes behind them where data is sparse,
    /// compressed or shared, so this ties them to the size of the file.
    allowance: AtomicUsize,
}

#[derive(Clone, Copy)]
pub(super) enum ComponentType {
    I8,
    U8,
    I16,
    U16,
    U32,
    F32,
}

impl ComponentType {
    /// From OpenGL's number for it.
    fn of(accessor: &Value) -> Option<Self> {
        let known = [
            (5120, Self::I8),
            (5121, Self::U8),
            (5122, Self::I16),
            (5123, Self::U16),
            (5125, Self::U32),
            (5126, Self::F32),
        ];
        let number = accessor["componentType"].as_u64()?;
        known.into_iter().find(|(own, _)| *own == number).map(|(_, kind)| kind)
    }

    fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::U32 | Self::F32 => 4,
        }
    }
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
    #[inline(always)]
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
        let allowance = AtomicUsize::new(
            (bytes.saturating_mul(limits::EXPANSION) + (16 << 20)).min(limits::ELEMENTS.saturating_mul(3)),
        );
        Self {
            document,
            buffers,
            decompressed: vec![OnceLock::new(); document.list("bufferViews").len()],
            allowance,
        }
    }

    pub fn spend(&self, values: usize) -> Fallible<()> {
        let before = self.allowance.update(Relaxed, Relaxed, |left| left.saturating_sub(values));
        before
            .checked_sub(values)
            .map(drop)
            .ok_or_else(|| "its counts are far larger than a file of its size could hold".into())
    }

    pub fn is_exhausted(&self) -> bool {
        self.allowance.load(Relaxed) == 0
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

    pub fn view(&self, number: usize) -> Fallible<&[u8]> {
        let view = self
            .document
            .list("bufferViews")
            .get(number)
            .ok_or_else(|| format!("there is no buffer view {number}"))?;
        let extensions = &view["extensions"];
        match extensions.get("EXT_meshopt_compression").or(extensions.get("KHR_meshopt_compression")) {
            Some(compression) => self.decompressed[number]
                .get_or_init(|| {
                    let bytes = |buffer, offset, length| self.bytes(buffer, offset, length);
                    meshopt::decode(compression, bytes, |values| self.spend(values))
                })
                .as_deref()
                .map_err(String::clone),
            None => match index(&view["buffer"]).zip(view["byteLength"].as_u64()) {
                Some((buffer, length)) => {
                    self.bytes(buffer, view["byteOffset"].as_u64().unwrap_or(0), length)
                }
                None => Err(format!("buffer view {number} lacks its buffer or its length")),
            },
        }
    }

    pub fn layout(&self, number: usize) -> Fallible<Layout> {
        let accessor = self
            .document
            .list("accessors")
            .get(number)
            .ok_or_else(|| format!("there is no accessor {number}"))?;
        let shapes =
            [("SCALAR", 1), ("VEC2", 2), ("VEC3", 3), ("VEC4", 4), ("MAT2", 4), ("MAT3", 9), ("MAT4", 16)];
        let shape =
            accessor["type"].as_str().and_then(|name| shapes.into_iter().find(|(own, _)| *own == name));
        let (component, (_, components)) = ComponentType::of(accessor)
            .zip(shape)
            .ok_or_else(|| format!("accessor {number} has an unknown type"))?;
        Ok(Layout { component, components, normalized: accessor["normalized"] == true })
    }

    pub fn read<const N: usize, T: Clone>(
        &self,
        number: usize,
        convert: impl Fn([f64; N]) -> T,
    ) -> Fallible<Vec<T>> {
        let (layout, accessor) = (self.layout(number)?, &self.document.json["accessors"][number]);
        let lacks = |what| format!("accessor {number} has no usable {what}");
        let items = |source: &Value, count: usize, layout: Layout| {
            let view = index(&source["bufferView"]).ok_or_else(|| lacks("buffer view"))?;
            let bytes = self.view(view)?.get(index(&source["byteOffset"]).unwrap_or(0)..).unwrap_or_default();
            let stride =
                index(&self.document.json["bufferViews"][view]["byteStride"]).unwrap_or(0).max(layout.size());
            let room = bytes.len().checked_sub(layout.size()).map_or(0, |spare| spare / stride + 1);
            if count > room {
                return Err(format!(
                    "accessor {number} promises {count} values, and its buffer view holds {room}"
                ));
            }
            Ok((0..count).map(move |item| &bytes[item * stride..]))
        };
        let count = index(&accessor["count"]).ok_or_else(|| lacks("count"))?;
        let stored = accessor.get("bufferView").map(|_| items(accessor, count, layout)).transpose()?;
        self.spend(count.saturating_mul(N))?;
        // The usual layouts are spelled out, so that each gets a loop with no choices in it.
        let usual = |component| Layout { component, components: N, normalized: false };
        let mut values: Vec<T> =
            match (stored, (layout.components == N && !layout.normalized).then_some(layout.component)) {
                (Some(stored), Some(ComponentType::F32)) => {
                    stored.map(|bytes| convert(usual(ComponentType::F32).decode(bytes))).collect()
                }
                (Some(stored), Some(ComponentType::U32)) if N == 1 => {
                    stored.map(|bytes| convert(usual(ComponentType::U32).decode(bytes))).collect()
                }
                (Some(stored), _) => stored.map(|bytes| convert(layout.decode(bytes))).collect(),
                (None, _) => vec![convert(layout.decode(&[0; 64])); count],
            };

        if let Some(sparse) = accessor.get("sparse") {
            let component = ComponentType::of(&sparse["indices"]).ok_or_else(|| lacks("index type"))?;
            let (place_layout, changes) = (
                Layout { component, components: 1, normalized: false },
                index(&sparse["count"]).unwrap_or(0),
            );
            let places = items(&sparse["indices"], changes, place_layout)?;
            self.spend(changes)?;
            for (place, bytes) in places.zip(items(&sparse["values"], changes, layout)?) {
                let slot = values.get_mut(place_layout.decode::<1>(place)[0] as usize);
                *slot.ok_or_else(|| format!("accessor {number} has a sparse index past its end"))? =
                    convert(layout.decode(bytes));
            }
        }
        Ok(values)
    }
}
