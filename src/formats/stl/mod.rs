//! STL, binary and ASCII. It repeats each vertex for every facet, so both readers weld as they go.
//!
//! The facet normals are ignored: many are zero or wrong, and none can describe a smooth surface.

mod colors;

use std::io::{self, Read};

use foldhash::HashMap;
use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::common::limits;
use super::common::warnings::BAD_GEOMETRY;
use super::text::numbers::Numbers;
use super::text::{self, blocks, lines};
use super::{Input, Reading};
use crate::error::Result;
use crate::scene::{Label, MISSING, Material, MeshDraft, SceneDraft, weld};
use crate::text::grouped;

const HEADER_BYTES: usize = 84;
const FACET_BYTES: usize = 50;
/// Few enough for their vertices to stay in cache.
const FACETS_PER_BLOCK: usize = 1 << 14;

fn promised_facets(head: &[u8]) -> Option<u64> {
    Some(u32::from_le_bytes(head.get(80..HEADER_BYTES)?.try_into().ok()?).into())
}

/// Whether the file is as long as a binary header says, give or take some padding.
pub(super) fn length_fits(head: &[u8], length: u64) -> bool {
    let end = |facets| HEADER_BYTES as u64 + facets * FACET_BYTES as u64;
    // Four bytes of text are a count of over 150 million, which only a huge file could fit by chance.
    promised_facets(head).is_some_and(|facets| facets > 0 && (end(facets)..end(facets + 1)).contains(&length))
}

pub(super) fn read(input: Input<'_>, reading: &mut Reading<'_>) -> Result<SceneDraft> {
    let is_binary =
        length_fits(&input.head, input.length) || text::is_binary(&text::to_utf8_lossy(&input.head));
    let (mesh, parts) = if is_binary {
        (read_binary(input, reading)?, vec![String::new()])
    } else {
        read_ascii(input, reading)?
    };
    let material = Material::plain(!mesh.colors.is_empty());
    Ok(SceneDraft::of_one_mesh(mesh, vec![material], parts.into_iter().map(|name| (name, None)).collect()))
}

fn read_binary(mut input: Input<'_>, reading: &mut Reading<'_>) -> Result<MeshDraft> {
    let promised = promised_facets(&input.head)
        .ok_or_else(|| reading.error("it is truncated inside its binary STL header"))?;
    let room = input.length.saturating_sub(HEADER_BYTES as u64) / FACET_BYTES as u64;
    // A writer that streams cannot go back to fill in the count.
    let facets = if promised == 0 { room } else { promised.min(room) } as usize;
    limits::check(facets, limits::ELEMENTS / 3, "facets").map_err(|cause| reading.error(cause))?;
    let (mut header, mut attributes) = ([0; HEADER_BYTES], Vec::new());
    input.read_exact(&mut header).map_err(|cause| reading.error(cause))?;

    let (mut positions, mut mesh, mut bytes) = (Vec::new(), MeshDraft::default(), Vec::new());
    let mut rest = input.take((facets * FACET_BYTES) as u64);
    loop {
        bytes.clear();
        let batch = FACETS_PER_BLOCK * FACET_BYTES * 4 * rayon::current_num_threads();
        if rest.by_ref().take(batch as u64).read_to_end(&mut bytes).map_err(|cause| reading.error(cause))?
            == 0
        {
            break;
        }
        let blocks: Vec<_> = bytes.as_chunks().0.par_chunks(FACETS_PER_BLOCK).map(weld_block).collect();
        for (block_positions, triangles, block_attributes) in blocks {
            if !block_attributes.is_empty() {
                attributes.resize(mesh.triangles.len(), 0);
                attributes.extend(block_attributes);
            }
            let first = positions.len() as u32;
            mesh.triangles
                .indices
                .extend(triangles.iter().map(|triangle| triangle.map(|vertex| vertex.saturating_add(first))));
            positions.extend(block_positions);
        }
    }
    let found = mesh.triangles.len() as u64;
    if found < promised {
        let message = format!(
            "it is truncated: its header promises {} triangles, and it has {}",
            grouped(promised),
            grouped(found)
        );
        reading.damage(found > 0, message)?;
    } else if room > found {
        reading.warn(
            "extra",
            format_args!(
                "ignored {} bytes after the triangles that its header promises",
                grouped((room - found) * FACET_BYTES as u64)
            ),
        );
    }

    // Now the vertices that blocks share.
    let mut places = weld(&positions);
    for vertex in 0..places.len() {
        places[vertex] = if places[vertex] as usize == vertex {
            mesh.positions.push(positions[vertex].as_dvec3());
            mesh.positions.len() as u32 - 1
        } else {
            places[places[vertex] as usize]
        };
    }
    let corners = mesh.triangles.indices.as_flattened_mut().par_iter_mut().with_min_len(1 << 16);
    corners.for_each(|vertex| *vertex = places.get(*vertex as usize).copied().unwrap_or(MISSING));

    attributes.resize(if attributes.is_empty() { 1 } else { mesh.triangles.len() }, 0);
    if let Some(colors) = colors::facet_colors(&header[..80], &attributes) {
        mesh.color_corners(
            &colors.iter().cycle().take(mesh.triangles.len()).map(|&color| [color; 3]).collect::<Vec<_>>(),
        );
    }
    Ok(mesh)
}

/// Remembers one vertex for each hash. The few repeats that this misses are welded with the blocks.
/// Also returns the facets' last two bytes, unless those are all zero.
fn weld_block(facets: &[[u8; FACET_BYTES]]) -> (Vec<Vec3>, Vec<[u32; 3]>, Vec<u16>) {
    const { assert!(3 * FACETS_PER_BLOCK <= 1 << u16::BITS) };
    let (mut positions, mut latest) = (Vec::<Vec3>::new(), vec![0_u16; 1 << u16::BITS]);
    let mut vertex = |bytes: &[u8]| {
        let bits = bytemuck::pod_read_unaligned::<[u32; 3]>(bytes).map(u32::from_le);
        let hash = bits
            .iter()
            .fold(0, |hash: u64, &word| (hash ^ u64::from(word)).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let (position, known) = (Vec3::from(bits.map(f32::from_bits)), &mut latest[(hash >> 48) as usize]);
        if positions.get(usize::from(*known)) != Some(&position) {
            if !position.is_finite() {
                return MISSING;
            }
            *known = positions.len() as u16;
            positions.push(position);
        }
        u32::from(*known)
    };
    let triangles = facets
        .iter()
        .map(|facet| [vertex(&facet[12..24]), vertex(&facet[24..36]), vertex(&facet[36..48])])
        .collect();
    let attributes = || facets.iter().map(|facet| u16::from_le_bytes([facet[48], facet[49]]));
    (
        positions,
        triangles,
        if attributes().any(|value| value != 0) { attributes().collect() } else { Vec::new() },
    )
}

enum Item {
    Solid(Vec<u8>),
    Vertex(DVec3),
    /// With its line in the block.
    EndOfFacet(u64),
}

#[derive(Default)]
struct AsciiBlock {
    items: Vec<Item>,
    lines: u64,
    numbers: Numbers,
}

impl AsciiBlock {
    fn parse(&mut self, text: &[u8]) {
        for line in lines::each(text).map(lines::trim) {
            self.lines += 1;
            if line.starts_with(b"#") || line.starts_with(b";") || line.starts_with(b"//") {
                continue;
            }
            let (keyword, rest) = lines::split_word(line);
            // The name is the rest of the line, unless the whole file is on it.
            if keyword.eq_ignore_ascii_case(b"solid") {
                let is_name = rest.len() < 1000
                    && !lines::words(rest).any(|word| word.eq_ignore_ascii_case(b"endloop"));
                self.items.push(Item::Solid(if is_name {
                    lines::unquoted(rest).to_vec()
                } else {
                    Vec::new()
                }));
                if is_name {
                    continue;
                }
            }
            let mut words = lines::words(line);
            while let Some(word) = words.next().filter(|word| !word.eq_ignore_ascii_case(b"endsolid")) {
                if word.eq_ignore_ascii_case(b"vertex") {
                    let position = [(); 3]
                        .map(|()| words.next().and_then(|word| self.numbers.parse(word)).unwrap_or(f64::NAN));
                    self.items.push(Item::Vertex(position.into()));
                } else if word.eq_ignore_ascii_case(b"endloop") || word.eq_ignore_ascii_case(b"endfacet") {
                    self.items.push(Item::EndOfFacet(self.lines));
                }
            }
        }
    }
}

fn read_ascii(input: Input<'_>, reading: &mut Reading<'_>) -> Result<(MeshDraft, Vec<String>)> {
    let (head, length) = (input.head.clone(), input.length);
    let (mut mesh, mut names) = (MeshDraft::default(), HashMap::from_iter([(Vec::new(), 0)]));
    let (mut known, mut corners, mut lines_before, mut saw_comma) =
        (HashMap::default(), Vec::new(), 0, false);
    let (mut first_broken, mut broken) = (None, 0);
    let gather = |block: &mut AsciiBlock| {
        for item in block.items.drain(..) {
            match item {
                Item::Solid(name) => {
                    let next = names.len() as u32;
                    mesh.triangles.label_from(
                        mesh.triangles.len(),
                        Label { material: 0, part: *names.entry(name).or_insert(next) },
                    );
                }
                Item::Vertex(position) if !position.is_finite() => corners.push(MISSING),
                Item::Vertex(position) => corners.push(
                    *known.entry((position + 0.0).to_array().map(f64::to_bits)).or_insert_with(|| {
                        mesh.positions.push(position);
                        mesh.positions.len() as u32 - 1
                    }),
                ),
                Item::EndOfFacet(line) => {
                    if (3..=limits::POLYGON_CORNERS).contains(&corners.len()) && !corners.contains(&MISSING) {
                        mesh.add_polygon(&corners);
                    } else if !corners.is_empty() {
                        (first_broken, broken) = (first_broken.or(Some(lines_before + line)), broken + 1);
                    }
                    corners.clear();
                }
            }
        }
        lines_before += std::mem::take(&mut block.lines);
        saw_comma |= block.numbers.saw_decimal_comma;
        limits::check(mesh.triangles.len(), limits::ELEMENTS / 3, "facets")
            .and(limits::check(names.len(), limits::NAMES, "solids"))
            .map_err(io::Error::other)
    };
    let parse =
        |block: blocks::Block<'_>, parsed: &mut AsciiBlock| parsed.parse(&block.padded[..block.length]);
    blocks::parse_in_order(
        text::ascii_compatible(&head, input),
        (length, blocks::BLOCK_BYTES),
        parse,
        gather,
    )
    .map_err(|cause| reading.error(cause))?;

    if let Some(line) = first_broken {
        let message = format!(
            "{}:{line}: left out the facet that ends here, which lacks three vertices of three numbers",
            reading.path.display()
        );
        reading.warnings.add_counted(BAD_GEOMETRY, message, broken);
    }
    if !corners.is_empty() {
        reading.damage(!mesh.triangles.is_empty(), "it is truncated in the middle of a facet")?;
    }
    if saw_comma {
        reading.warn("comma", text::DECIMAL_COMMA);
    }
    reading.sidecars.names.learn_from(names.keys().map(Vec::as_slice));
    let by_number: HashMap<u32, &Vec<u8>> = names.iter().map(|(name, &number)| (number, name)).collect();
    let parts = mesh
        .renumber_labels()
        .1
        .iter()
        .map(|number| reading.sidecars.names.decode(by_number[number]))
        .collect();
    Ok((mesh, parts))
}
