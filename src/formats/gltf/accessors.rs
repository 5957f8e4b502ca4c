//! Decodes glTF accessors into typed values. They may be strided, quantised, sparse or meshopt-compressed.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use serde_json::Value;

use super::container::ChunkOnDisk;
use super::document::Document;
use super::json::{Fallible, index};
use super::meshopt;
use crate::formats::common::limits;

/// How many numbers may be decoded from even the smallest file: the floor of [`Accessors::value_budget`].
const MIN_VALUE_BUDGET: usize = 16 << 20;
/// Size of the largest element, a 4x4 matrix of floats.
const MAX_ELEMENT_BYTES: usize = 64;

/// Bounds-checked access to a glTF's buffers, buffer views and accessors, from any number of threads.
pub(super) struct Accessors<'a> {
    pub document: &'a Document,
    /// Each buffer's bytes, or the reason why it could not be loaded.
    buffers: Vec<Fallible<Cow<'a, [u8]>>>,
    /// The first buffer, if it is not in memory.
    chunk_on_disk: Option<ChunkOnDisk>,
    /// For each buffer view that is meshopt-compressed or on disk, its bytes once they have been needed.
    loaded_views: Vec<OnceLock<Fallible<Vec<u8>>>>,
    /// How many more numbers may be decoded. Sparse, compressed or shared data can declare huge counts with few
    /// bytes behind them, so this budget ties memory use to the size of the file.
    value_budget: AtomicUsize,
}

/// As much of a buffer view as its buffer has, to be read a part at a time.
pub(super) enum ViewBytes<'a> {
    InMemory(&'a [u8]),
    OnDisk(&'a ChunkOnDisk, Range<usize>),
}

impl ViewBytes<'_> {
    pub fn len(&self) -> usize {
        match self {
            Self::InMemory(bytes) => bytes.len(),
            Self::OnDisk(_, range) => range.len(),
        }
    }

    /// Returns the bytes in `range`, which must end within [`Self::len`].
    pub fn read(&self, range: Range<usize>) -> Fallible<Cow<'_, [u8]>> {
        match self {
            Self::InMemory(bytes) => Ok(Cow::Borrowed(&bytes[range])),
            Self::OnDisk(chunk, view) => {
                chunk.read(view.start + range.start..view.start + range.end).map(Cow::Owned)
            }
        }
    }
}

/// The numeric type of each component of an accessor's elements.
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
    /// Parses an object's `componentType`, which is an OpenGL enum value.
    fn parse(accessor: &Value) -> Option<Self> {
        match accessor["componentType"].as_u64()? {
            5120 => Some(Self::I8),
            5121 => Some(Self::U8),
            5122 => Some(Self::I16),
            5123 => Some(Self::U16),
            5125 => Some(Self::U32),
            5126 => Some(Self::F32),
            _ => None,
        }
    }

    /// Size of one component in bytes.
    fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::U32 | Self::F32 => 4,
        }
    }
}

/// How one element of an accessor (a scalar, vector or matrix) is stored.
#[derive(Clone, Copy)]
pub(super) struct ElementLayout {
    pub component: ComponentType,
    /// The number of components: 3 for a `VEC3`, for example.
    pub components: usize,
    /// Whether integers map to 0..=1 (or -1..=1 if signed) rather than to their own values.
    pub normalized: bool,
}

impl ElementLayout {
    /// Size of one element in bytes.
    pub fn size(self) -> usize {
        self.component.size() * self.components
    }

    /// Decodes the element at the start of `bytes`. Components that it lacks are 1, which suits a colour's alpha.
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
    pub fn new(
        document: &'a Document,
        buffers: Vec<Fallible<Cow<'a, [u8]>>>,
        chunk_on_disk: Option<ChunkOnDisk>,
        file_bytes: usize,
    ) -> Self {
        let bytes = file_bytes + buffers.iter().flatten().map(|buffer| buffer.len()).sum::<usize>();
        let value_budget = AtomicUsize::new(
            (bytes.saturating_mul(limits::MAX_EXPANSION_RATIO) + MIN_VALUE_BUDGET)
                .min(limits::MAX_ELEMENTS.saturating_mul(3)),
        );
        Self {
            document,
            buffers,
            chunk_on_disk,
            loaded_views: vec![OnceLock::new(); document.list("bufferViews").len()],
            value_budget,
        }
    }

    /// Takes `values` numbers from the value budget, and fails if fewer are left.
    pub fn charge(&self, values: usize) -> Fallible<()> {
        let before = self.value_budget.update(Relaxed, Relaxed, |left| left.saturating_sub(values));
        if before < values {
            return Err("its counts are far larger than a file of its size could hold".into());
        }
        Ok(())
    }

    /// Whether the value budget is used up. Errors are then fatal, and not just warnings about one item.
    pub fn is_exhausted(&self) -> bool {
        self.value_budget.load(Relaxed) == 0
    }

    /// Returns `length` bytes of a buffer, starting at `offset`.
    fn buffer_range(&self, buffer: usize, offset: u64, length: u64) -> Fallible<&[u8]> {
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

    /// Returns the bytes of the buffer view with index `number`, decompressed if it is meshopt-compressed.
    pub fn buffer_view(&self, number: usize) -> Fallible<&[u8]> {
        let view = self
            .document
            .list("bufferViews")
            .get(number)
            .ok_or_else(|| format!("there is no buffer view {number}"))?;
        if let Some(compression) = meshopt_compression(view) {
            let buffer_range = |buffer, offset, length| self.buffer_range(buffer, offset, length);
            return self.load_view(number, || {
                meshopt::decode(compression, buffer_range, |values| self.charge(values))
            });
        }
        let (buffer, offset, length) = location(view, number)?;
        let Some(chunk) = self.chunk_on_disk.as_ref().filter(|_| buffer == 0) else {
            return self.buffer_range(buffer, offset, length);
        };
        self.load_view(number, || {
            if offset.saturating_add(length) > chunk.length as u64 {
                return Err(format!("buffer 0 is truncated: it ends within buffer view {number}"));
            }
            self.charge(length as usize)?;
            chunk.read(offset as usize..(offset + length) as usize)
        })
    }

    /// Returns the bytes of a buffer view, which `load` is asked for only once.
    fn load_view(&self, number: usize, load: impl FnOnce() -> Fallible<Vec<u8>>) -> Fallible<&[u8]> {
        self.loaded_views[number].get_or_init(load).as_deref().map_err(String::clone)
    }

    /// Returns what there is of the buffer view with index `number`, without reading it if it is on disk.
    pub fn view_bytes(&self, number: usize) -> Fallible<ViewBytes<'_>> {
        let view = &self.document.json["bufferViews"][number];
        if view.is_null() || meshopt_compression(view).is_some() {
            return self.buffer_view(number).map(ViewBytes::InMemory);
        }
        let (buffer, offset, length) = location(view, number)?;
        let within = |available: usize| {
            let [start, end] = [offset, offset.saturating_add(length)].map(|at| at.min(available as u64));
            start as usize..end as usize
        };
        match (&self.chunk_on_disk, self.buffers.get(buffer)) {
            (Some(chunk), _) if buffer == 0 => Ok(ViewBytes::OnDisk(chunk, within(chunk.length))),
            (_, Some(Ok(bytes))) => Ok(ViewBytes::InMemory(&bytes[within(bytes.len())])),
            _ => self.buffer_view(number).map(ViewBytes::InMemory),
        }
    }

    /// Returns the element layout of the accessor with index `number`.
    pub fn layout(&self, number: usize) -> Fallible<ElementLayout> {
        let accessor = self
            .document
            .list("accessors")
            .get(number)
            .ok_or_else(|| format!("there is no accessor {number}"))?;
        let unknown_type = || format!("accessor {number} has an unknown type");
        let components = match accessor["type"].as_str() {
            Some("SCALAR") => 1,
            Some("VEC2") => 2,
            Some("VEC3") => 3,
            Some("VEC4" | "MAT2") => 4,
            Some("MAT3") => 9,
            Some("MAT4") => 16,
            _ => return Err(unknown_type()),
        };
        let component = ComponentType::parse(accessor).ok_or_else(unknown_type)?;
        Ok(ElementLayout { component, components, normalized: accessor["normalized"] == true })
    }

    /// Decodes each element of the accessor with index `number` as `N` components, and maps it with `convert`.
    pub fn read<const N: usize, T: Clone>(
        &self,
        number: usize,
        convert: impl Fn([f64; N]) -> T,
    ) -> Fallible<Vec<T>> {
        let layout = self.layout(number)?;
        let accessor = &self.document.json["accessors"][number];
        let count = index(&accessor["count"]).ok_or_else(|| missing_field(number, "count"))?;
        let stored =
            accessor.get("bufferView").map(|_| self.elements(number, accessor, count, layout)).transpose()?;
        self.charge(count.saturating_mul(N))?;
        // The common layouts are constants here, so that each compiles to a loop without branches.
        let exact = |component| ElementLayout { component, components: N, normalized: false };
        let is_exact = layout.components == N && !layout.normalized;
        let mut values: Vec<T> = match (stored, layout.component) {
            (Some(stored), ComponentType::F32) if is_exact => {
                stored.map(|bytes| convert(exact(ComponentType::F32).decode(bytes))).collect()
            }
            (Some(stored), ComponentType::U32) if is_exact && N == 1 => {
                stored.map(|bytes| convert(exact(ComponentType::U32).decode(bytes))).collect()
            }
            (Some(stored), _) => stored.map(|bytes| convert(layout.decode(bytes))).collect(),
            // An accessor without a buffer view is all zeros.
            (None, _) => vec![convert(layout.decode(&[0; MAX_ELEMENT_BYTES])); count],
        };

        if let Some(sparse) = accessor.get("sparse") {
            let component = ComponentType::parse(&sparse["indices"])
                .ok_or_else(|| missing_field(number, "index type"))?;
            let index_layout = ElementLayout { component, components: 1, normalized: false };
            let sparse_count = index(&sparse["count"]).unwrap_or(0);
            let indices = self.elements(number, &sparse["indices"], sparse_count, index_layout)?;
            self.charge(sparse_count)?;
            let replacements = self.elements(number, &sparse["values"], sparse_count, layout)?;
            for (index_bytes, value_bytes) in indices.zip(replacements) {
                let Some(value) = values.get_mut(index_layout.decode::<1>(index_bytes)[0] as usize) else {
                    return Err(format!("accessor {number} has a sparse index past its end"));
                };
                *value = convert(layout.decode(value_bytes));
            }
        }
        Ok(values)
    }

    /// Returns `count` byte slices, each starting at one element. `source` is accessor `number` itself, or its
    /// sparse indices or values: any object with a `bufferView` and a `byteOffset`.
    fn elements(
        &self,
        number: usize,
        source: &Value,
        count: usize,
        layout: ElementLayout,
    ) -> Fallible<impl Iterator<Item = &[u8]>> {
        let view = index(&source["bufferView"]).ok_or_else(|| missing_field(number, "buffer view"))?;
        let offset = index(&source["byteOffset"]).unwrap_or(0);
        let bytes = self.buffer_view(view)?.get(offset..).unwrap_or_default();
        let stride =
            index(&self.document.json["bufferViews"][view]["byteStride"]).unwrap_or(0).max(layout.size());
        let capacity = bytes.len().checked_sub(layout.size()).map_or(0, |spare| spare / stride + 1);
        if count > capacity {
            return Err(format!(
                "accessor {number} promises {count} values, and its buffer view holds {capacity}"
            ));
        }
        Ok((0..count).map(move |element| &bytes[element * stride..]))
    }
}

/// Returns the extension object of a buffer view that is meshopt-compressed.
fn meshopt_compression(view: &Value) -> Option<&Value> {
    let extensions = &view["extensions"];
    extensions.get("EXT_meshopt_compression").or(extensions.get("KHR_meshopt_compression"))
}

/// Returns the buffer, the offset and the length of `view`, which has the index `number`.
fn location(view: &Value, number: usize) -> Fallible<(usize, u64, u64)> {
    let (buffer, length) = index(&view["buffer"])
        .zip(view["byteLength"].as_u64())
        .ok_or_else(|| format!("buffer view {number} lacks its buffer or its length"))?;
    Ok((buffer, view["byteOffset"].as_u64().unwrap_or(0), length))
}

/// The error message for an accessor with a missing or invalid field.
fn missing_field(accessor: usize, field: &str) -> String {
    format!("accessor {accessor} has no usable {field}")
}
