//! Many meshes in a few large vertex and index buffers, filled through the staging buffer.

use std::ops::Range;
use std::sync::Arc;

use ash::vk::BufferUsageFlags;

use super::deformation::{Deformation, Element};
use super::vertex_layout::{ATTRIBUTES, VertexFormat};
use crate::error::Result;
use crate::gpu::{Buffer, Limits, Staging};
use crate::options::VertexLayout;
use crate::scene::Mesh;

/// Only a single mesh makes a buffer larger than this, since large blocks are hard to find.
const PAGE_BYTES: u64 = 256 << 20;

/// The buffers that meshes of one vertex format share.
#[derive(Clone)]
pub(super) struct Page {
    pub format: VertexFormat,
    /// Each with its binding. In the default layout, position and UV have one each.
    pub vertices: Vec<(u32, Arc<Buffer>)>,
    pub indices: Arc<Buffer>,
    /// If its meshes are skinned or morphed.
    pub deformation: Option<Arc<Deformation>>,
}

/// Where a mesh is. Its indices stay its own, and a draw adds `first_vertex`.
#[derive(Clone, Copy, Default)]
pub(super) struct Slot {
    pub page: u32,
    pub first_vertex: u32,
    pub first_triangle: u32,
}

/// The most vertices and triangles of one mesh.
pub(super) fn capacity(limits: &Limits, mesh: &Mesh, layout: VertexLayout) -> (usize, usize) {
    let vertices = limits
        .vertices
        .min(largest_buffer(limits, mesh) / VertexFormat::of(mesh, layout).longest_stride() as u64);
    // Half, to leave room for a mesh's coarser levels, which may come to as much again.
    (vertices as usize, (limits.allocation_bytes / 12 / 2) as usize)
}

/// Deformed vertices are written as storage.
fn largest_buffer(limits: &Limits, mesh: &Mesh) -> u64 {
    limits.allocation_bytes.min(if mesh.deformer.is_some() { limits.storage_bytes } else { u64::MAX })
}

/// Adds to `pages`, and returns a slot for each mesh. One with no triangles takes no room.
pub(super) fn upload(
    staging: &mut Staging,
    layout: VertexLayout,
    meshes: &[&Mesh],
    pages: &mut Vec<Arc<Page>>,
) -> Result<Vec<Slot>> {
    struct Filling<'a> {
        format: VertexFormat,
        meshes: Vec<&'a Mesh>,
        next: Slot,
    }

    let (mut fillings, mut slots) = (Vec::<Filling<'_>>::new(), vec![Slot::default(); meshes.len()]);
    for (mesh, slot) in meshes.iter().zip(&mut slots).filter(|(mesh, _)| !mesh.triangles.is_empty()) {
        let format = VertexFormat::of(mesh, layout);
        let most_bytes = PAGE_BYTES.min(largest_buffer(&staging.device().capabilities.limits, mesh)) as usize;
        let has_room = |filling: &Filling<'_>| {
            filling.format == format
                && filling.meshes[0].deformer.is_some() == mesh.deformer.is_some()
                && (filling.next.first_vertex as usize + mesh.positions.len()) * format.longest_stride()
                    <= most_bytes
                && (filling.next.first_triangle as usize + mesh.triangles.len()) * 12 <= most_bytes
        };
        let chosen = fillings.iter().rposition(has_room).unwrap_or_else(|| {
            let next = Slot { page: (pages.len() + fillings.len()) as u32, ..Slot::default() };
            fillings.push(Filling { format, meshes: Vec::new(), next });
            fillings.len() - 1
        });
        let filling = &mut fillings[chosen];
        *slot = filling.next;
        filling.meshes.push(mesh);
        filling.next.first_vertex += mesh.positions.len() as u32;
        filling.next.first_triangle += mesh.triangles.len() as u32;
    }
    for Filling { format, meshes, .. } in fillings {
        let mut vertices = Vec::new();
        for binding in format.bindings(ATTRIBUTES.len()) {
            let name = format!("a {} buffer", ATTRIBUTES[binding as usize].name);
            let counts = meshes.iter().map(|mesh| mesh.positions.len());
            let pack =
                |mesh: usize, range, packed: &mut [u8]| format.pack(meshes[mesh], binding, range, packed);
            let usage = BufferUsageFlags::VERTEX_BUFFER;
            vertices.push((binding, joined(staging, &name, usage, counts, format.stride(binding), pack)?));
        }
        let triangles: Vec<_> = meshes.iter().map(|mesh| mesh.triangles.indices.as_slice()).collect();
        let elements = meshes.iter().flat_map(|mesh| {
            (0..mesh.positions.len()).map(|vertex| Element {
                position: mesh.positions[vertex],
                normal: mesh.normals[vertex],
                tangent_or_color: bytemuck::cast(mesh.tangents.get(vertex).copied().unwrap_or_default()),
                deformer: mesh.deformer_of(vertex),
            })
        });
        let deformation =
            meshes[0].deformer.is_some().then(|| Deformation::upload(staging, elements)).transpose()?;
        pages.push(Arc::new(Page {
            format,
            vertices,
            indices: index_buffer(staging, &triangles)?,
            deformation,
        }));
    }
    Ok(slots)
}

pub(super) fn index_buffer(staging: &mut Staging, lists: &[&[[u32; 3]]]) -> Result<Arc<Buffer>> {
    let pack = |list: usize, range, packed: &mut [u8]| {
        packed.copy_from_slice(bytemuck::cast_slice::<[u32; 3], u8>(&lists[list][range]))
    };
    joined(
        staging,
        "an index buffer",
        BufferUsageFlags::INDEX_BUFFER,
        lists.iter().map(|list| list.len()),
        12,
        pack,
    )
}

/// One buffer of several lists, of `counts` items each. `pack` writes some items of one list.
pub(super) fn joined(
    staging: &mut Staging,
    name: &str,
    usage: BufferUsageFlags,
    counts: impl Iterator<Item = usize>,
    stride: usize,
    mut pack: impl FnMut(usize, Range<usize>, &mut [u8]),
) -> Result<Arc<Buffer>> {
    let mut starts = vec![0];
    counts.for_each(|count| starts.push(starts[starts.len() - 1] + count));
    staging.buffer_with(name, usage, starts[starts.len() - 1], stride, |wanted, bytes| {
        let first = starts.partition_point(|&start| start <= wanted.start) - 1;
        for list in (first..).take_while(|&list| starts[list] < wanted.end) {
            let (start, end) = (starts[list].max(wanted.start), starts[list + 1].min(wanted.end));
            let packed = &mut bytes[(start - wanted.start) * stride..(end - wanted.start) * stride];
            pack(list, start - starts[list]..end - starts[list], packed);
        }
    })
}
