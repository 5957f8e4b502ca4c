//! Reads binary STL. Blocks of facets are welded in parallel, and then the vertices that the blocks share.

use std::io::{self, Read};
use std::ops::Range;

use glam::Vec3;
use rayon::prelude::*;

use super::colors;
use crate::error::Result;
use crate::formats::common::limits;
use crate::formats::context::ReadContext;
use crate::formats::io::input::Input;
use crate::scene::{ImportedMesh, MISSING_INDEX, weld};
use crate::text::grouped;

/// The length of the free text that a binary STL starts with. The count of facets follows it.
const COMMENT_BYTES: usize = 80;
const HEADER_BYTES: usize = COMMENT_BYTES + size_of::<u32>();
/// The length of a facet's record: a normal, three vertices and a 16-bit attribute word.
const FACET_BYTES: usize = 50;
/// Where the three vertices are in a facet's record.
const VERTEX_RANGES: [Range<usize>; 3] = [12..24, 24..36, 36..48];
/// Where the attribute word, which may be a colour, is in a facet's record.
const ATTRIBUTE_OFFSET: usize = 48;
/// How many facets one task welds: few enough for their vertices to stay in cache, and to have 16-bit indices.
const FACETS_PER_BLOCK: usize = 1 << 14;
/// How many blocks for each thread are read from the file at a time.
const BLOCKS_PER_THREAD: usize = 4;

/// Returns the count of facets that the header states. `None` if `head` is shorter than a header.
fn stated_facet_count(head: &[u8]) -> Option<u64> {
    Some(u32::from_le_bytes(head.get(COMMENT_BYTES..HEADER_BYTES)?.try_into().ok()?).into())
}

/// Whether the file is as long as a binary header says, allowing for padding shorter than a facet.
pub(super) fn length_matches_header(head: &[u8], length: u64) -> bool {
    let end = |facets| HEADER_BYTES as u64 + facets * FACET_BYTES as u64;
    // Four bytes of text are a count of over 150 million, which only a huge file could match by chance.
    stated_facet_count(head)
        .is_some_and(|facets| facets > 0 && (end(facets)..end(facets + 1)).contains(&length))
}

/// Reads a binary STL as a welded mesh, with its facet colours if it has any.
pub(super) fn read(mut input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedMesh> {
    let stated = stated_facet_count(&input.head)
        .ok_or_else(|| context.error("it is truncated inside its binary STL header"))?;
    let available = input.length.saturating_sub(HEADER_BYTES as u64) / FACET_BYTES as u64;
    // A writer that streams cannot go back to fill in the count.
    let facet_count = if stated == 0 { available } else { stated.min(available) } as usize;
    limits::check(facet_count, limits::MAX_ELEMENTS / 3, "facets").map_err(|cause| context.error(cause))?;
    let mut header = [0; HEADER_BYTES];
    input.read_exact(&mut header).map_err(|cause| context.error(cause))?;
    let Facets { positions, triangles, mut attributes } =
        read_facets(input.take((facet_count * FACET_BYTES) as u64)).map_err(|cause| context.error(cause))?;

    let found = triangles.len() as u64;
    if found < stated {
        let message = format!(
            "it is truncated: its header promises {} triangles, and it has {}",
            grouped(stated),
            grouped(found)
        );
        context.report_damage(found > 0, message)?;
    } else if available > found {
        let extra_bytes = grouped((available - found) * FACET_BYTES as u64);
        context.warn(
            "extra",
            format_args!("ignored {extra_bytes} bytes after the triangles that its header promises"),
        );
    }

    let mut mesh = weld_across_blocks(&positions, triangles);
    // If all attribute words are zero, a single one stands for them, and its colour is repeated.
    attributes.resize(if attributes.is_empty() { 1 } else { mesh.triangles.len() }, 0);
    if let Some(colors) = colors::facet_colors(&header[..COMMENT_BYTES], &attributes) {
        let corner_colors: Vec<_> =
            colors.iter().cycle().take(mesh.triangles.len()).map(|&color| [color; 3]).collect();
        mesh.set_corner_colors(&corner_colors);
    }
    Ok(mesh)
}

/// Indexed facets whose vertices are mostly, but not fully, welded.
#[derive(Default)]
struct Facets {
    positions: Vec<Vec3>,
    /// Indices into `positions`, with [`MISSING_INDEX`] for a vertex that is not finite.
    triangles: Vec<[u32; 3]>,
    /// Each facet's attribute word. Trailing zeros may be left out, so it is empty if all are zero.
    attributes: Vec<u16>,
}

impl Facets {
    /// Appends the facets of the next block, without welding its vertices to earlier ones.
    fn append(&mut self, block: Self) {
        if !block.attributes.is_empty() {
            self.attributes.resize(self.triangles.len(), 0);
            self.attributes.extend(block.attributes);
        }
        let first_vertex = self.positions.len() as u32;
        // Saturating keeps `MISSING_INDEX` as it is.
        let shifted = |triangle: &[u32; 3]| triangle.map(|vertex| vertex.saturating_add(first_vertex));
        self.triangles.extend(block.triangles.iter().map(shifted));
        self.positions.extend(block.positions);
    }
}

/// Reads facet records to the end of `stream`, and welds each block of them, in parallel.
fn read_facets(mut stream: impl Read) -> io::Result<Facets> {
    let batch_bytes = FACETS_PER_BLOCK * FACET_BYTES * BLOCKS_PER_THREAD * rayon::current_num_threads();
    let mut facets = Facets::default();
    let mut bytes = Vec::new();
    while stream.by_ref().take(batch_bytes as u64).read_to_end(&mut bytes)? > 0 {
        let blocks: Vec<_> = bytes.as_chunks().0.par_chunks(FACETS_PER_BLOCK).map(weld_block).collect();
        for block in blocks {
            facets.append(block);
        }
        bytes.clear();
    }
    Ok(facets)
}

/// Indexes one block of facet records, welding through a direct-mapped cache with one vertex for each hash. The
/// few duplicates that this misses are welded by [`weld_across_blocks`].
fn weld_block(records: &[[u8; FACET_BYTES]]) -> Facets {
    const { assert!(3 * FACETS_PER_BLOCK <= 1 << u16::BITS) };
    let mut positions = Vec::<Vec3>::new();
    let mut cache = vec![0_u16; 1 << u16::BITS];
    let mut index_of = |bytes: &[u8]| {
        let bits = bytemuck::pod_read_unaligned::<[u32; 3]>(bytes).map(u32::from_le);
        // Fibonacci hashing, whose top 16 bits select the cache entry.
        let hash = bits
            .iter()
            .fold(0, |hash: u64, &word| (hash ^ u64::from(word)).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let cached = &mut cache[(hash >> 48) as usize];
        let position = Vec3::from(bits.map(f32::from_bits));
        if positions.get(usize::from(*cached)) != Some(&position) {
            if !position.is_finite() {
                return MISSING_INDEX;
            }
            *cached = positions.len() as u16;
            positions.push(position);
        }
        u32::from(*cached)
    };
    let triangles = records
        .iter()
        .map(|record| {
            let [first, second, third] = VERTEX_RANGES;
            [index_of(&record[first]), index_of(&record[second]), index_of(&record[third])]
        })
        .collect();
    let words = || {
        records
            .iter()
            .map(|record| u16::from_le_bytes([record[ATTRIBUTE_OFFSET], record[ATTRIBUTE_OFFSET + 1]]))
    };
    let attributes = if words().any(|word| word != 0) { words().collect() } else { Vec::new() };
    Facets { positions, triangles, attributes }
}

/// Makes a mesh of `triangles` in which all equal `positions` are one vertex.
fn weld_across_blocks(positions: &[Vec3], triangles: Vec<[u32; 3]>) -> ImportedMesh {
    let mut mesh = ImportedMesh::default();
    mesh.triangles.indices = triangles;
    // Each entry starts as the first vertex with the same position, and becomes the vertex's index in the mesh.
    let mut remap = weld(positions);
    for vertex in 0..remap.len() {
        let first = remap[vertex] as usize;
        if first == vertex {
            remap[vertex] = mesh.positions.len() as u32;
            mesh.positions.push(positions[vertex].as_dvec3());
        } else {
            remap[vertex] = remap[first];
        }
    }
    let corners = mesh.triangles.indices.as_flattened_mut().par_iter_mut().with_min_len(1 << 16);
    corners.for_each(|vertex| *vertex = remap.get(*vertex as usize).copied().unwrap_or(MISSING_INDEX));
    mesh
}
