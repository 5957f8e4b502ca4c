//! Packs many meshes into a few large vertex and index buffers, called pages, through the staging buffer.

use std::ops::Range;
use std::sync::Arc;

use ash::vk::BufferUsageFlags;

use super::skinning::{SkinVertex, SkinningData};
use crate::error::Result;
use crate::gpu::{Buffer, Limits, Staging};
use crate::options::VertexLayout;
use crate::render::pipeline::vertex_layout::{ATTRIBUTES, VertexFormat};
use crate::scene::Mesh;

/// The size limit of a buffer that several meshes share, since large blocks of memory are hard to find. A single
/// mesh may exceed it.
const PAGE_BYTES: u64 = 256 << 20;
/// The size of a triangle in an index buffer.
const TRIANGLE_BYTES: usize = size_of::<[u32; 3]>();

/// The vertex and index buffers that meshes of one vertex format share.
#[derive(Clone)]
pub(crate) struct MeshPage {
    pub format: VertexFormat,
    /// Each vertex buffer with its binding number. In the default layout, positions and UVs have a buffer each.
    pub vertex_buffers: Vec<(u32, Arc<Buffer>)>,
    pub index_buffer: Arc<Buffer>,
    /// The input for skinning, if the page's meshes are skinned or morphed.
    pub skinning: Option<Arc<SkinningData>>,
}

/// Where a mesh is in the pages. Its indices are stored unchanged, and a draw adds `first_vertex` to them.
#[derive(Clone, Copy, Default)]
pub(crate) struct MeshLocation {
    /// The index of the page.
    pub page: u32,
    /// The mesh's offset in the page's vertex buffers, in vertices.
    pub first_vertex: u32,
    /// The mesh's offset in the page's index buffer, in triangles.
    pub first_triangle: u32,
}

/// Returns the most vertices and the most triangles that a mesh with these attributes can have on the device.
pub(crate) fn max_mesh_size(limits: &Limits, mesh: &Mesh, layout: VertexLayout) -> (usize, usize) {
    let vertices = limits
        .max_vertices
        .min(max_buffer_bytes(limits, mesh) / VertexFormat::of_mesh(mesh, layout).max_stride() as u64);
    // Only half of a buffer, to leave room for the mesh's coarser levels, which may be as large again.
    (vertices as usize, (limits.max_allocation_bytes / TRIANGLE_BYTES as u64 / 2) as usize)
}

/// The size limit of a buffer for this mesh. Skinned vertices are written as storage buffers, whose limit may be
/// lower.
fn max_buffer_bytes(limits: &Limits, mesh: &Mesh) -> u64 {
    limits.max_allocation_bytes.min(if mesh.deformer.is_some() { limits.max_storage_bytes } else { u64::MAX })
}

/// A page that meshes are still being assigned to.
struct PendingPage<'a> {
    format: VertexFormat,
    meshes: Vec<&'a Mesh>,
    /// Where the next mesh would go.
    next: MeshLocation,
}

/// Uploads `meshes` into new pages, which are appended to `pages`, and returns the location of each mesh. A mesh
/// with no triangles takes no room.
pub(crate) fn upload(
    staging: &mut Staging,
    layout: VertexLayout,
    meshes: &[&Mesh],
    pages: &mut Vec<Arc<MeshPage>>,
) -> Result<Vec<MeshLocation>> {
    let mut pending_pages: Vec<PendingPage<'_>> = Vec::new();
    let mut locations = vec![MeshLocation::default(); meshes.len()];
    for (mesh, location) in meshes.iter().zip(&mut locations).filter(|(mesh, _)| !mesh.triangles.is_empty()) {
        let format = VertexFormat::of_mesh(mesh, layout);
        let max_bytes =
            PAGE_BYTES.min(max_buffer_bytes(&staging.device().capabilities.limits, mesh)) as usize;
        let has_room = |page: &PendingPage<'_>| {
            page.format == format
                && page.meshes[0].deformer.is_some() == mesh.deformer.is_some()
                && (page.next.first_vertex as usize + mesh.positions.len()) * format.max_stride() <= max_bytes
                && (page.next.first_triangle as usize + mesh.triangles.len()) * TRIANGLE_BYTES <= max_bytes
        };
        let chosen = pending_pages.iter().rposition(has_room).unwrap_or_else(|| {
            let next =
                MeshLocation { page: (pages.len() + pending_pages.len()) as u32, ..MeshLocation::default() };
            pending_pages.push(PendingPage { format, meshes: Vec::new(), next });
            pending_pages.len() - 1
        });
        let page = &mut pending_pages[chosen];
        *location = page.next;
        page.meshes.push(mesh);
        page.next.first_vertex += mesh.positions.len() as u32;
        page.next.first_triangle += mesh.triangles.len() as u32;
    }
    for PendingPage { format, meshes, .. } in pending_pages {
        pages.push(Arc::new(upload_page(staging, format, &meshes)?));
    }
    Ok(locations)
}

/// Uploads the vertex buffers, the index buffer and any skinning data of one page.
fn upload_page(staging: &mut Staging, format: VertexFormat, meshes: &[&Mesh]) -> Result<MeshPage> {
    let mut vertices = Vec::new();
    for binding in format.bindings(ATTRIBUTES.len()) {
        let name = format!("a {} buffer", ATTRIBUTES[binding as usize].name);
        let counts = meshes.iter().map(|mesh| mesh.positions.len());
        let pack = |mesh: usize, range, packed: &mut [u8]| format.pack(meshes[mesh], binding, range, packed);
        let usage = BufferUsageFlags::VERTEX_BUFFER;
        vertices.push((
            binding,
            upload_concatenated(staging, &name, usage, counts, format.stride(binding), pack)?,
        ));
    }
    let triangles: Vec<_> = meshes.iter().map(|mesh| mesh.triangles.indices.as_slice()).collect();
    let skin_vertices = meshes.iter().flat_map(|mesh| {
        (0..mesh.positions.len()).map(|vertex| SkinVertex {
            position: mesh.positions[vertex],
            normal: mesh.normals[vertex],
            tangent_or_color: bytemuck::cast(mesh.tangents.get(vertex).copied().unwrap_or_default()),
            deformer: mesh.deformer_of(vertex),
        })
    });
    let skinning =
        meshes[0].deformer.is_some().then(|| SkinningData::upload(staging, skin_vertices)).transpose()?;
    Ok(MeshPage {
        format,
        vertex_buffers: vertices,
        index_buffer: upload_indices(staging, &triangles)?,
        skinning,
    })
}

/// Uploads several lists of triangles, one after the other, as one index buffer.
pub(crate) fn upload_indices(staging: &mut Staging, lists: &[&[[u32; 3]]]) -> Result<Arc<Buffer>> {
    let pack = |list: usize, range, packed: &mut [u8]| {
        packed.copy_from_slice(bytemuck::cast_slice::<[u32; 3], u8>(&lists[list][range]))
    };
    upload_concatenated(
        staging,
        "an index buffer",
        BufferUsageFlags::INDEX_BUFFER,
        lists.iter().map(|list| list.len()),
        TRIANGLE_BYTES,
        pack,
    )
}

/// Uploads several lists as one buffer. `counts` gives the number of items in each list, and `pack` writes a
/// range of the items of one list.
pub(crate) fn upload_concatenated(
    staging: &mut Staging,
    name: &str,
    usage: BufferUsageFlags,
    counts: impl Iterator<Item = usize>,
    stride: usize,
    mut pack: impl FnMut(usize, Range<usize>, &mut [u8]),
) -> Result<Arc<Buffer>> {
    let mut starts = vec![0];
    let mut total = 0;
    for count in counts {
        total += count;
        starts.push(total);
    }
    staging.upload_buffer_with(name, usage, total, stride, |chunk, bytes| {
        let first = starts.partition_point(|&start| start <= chunk.start) - 1;
        for list in (first..).take_while(|&list| starts[list] < chunk.end) {
            let start = starts[list].max(chunk.start);
            let end = starts[list + 1].min(chunk.end);
            let packed = &mut bytes[(start - chunk.start) * stride..(end - chunk.start) * stride];
            pack(list, start - starts[list]..end - starts[list], packed);
        }
    })
}
