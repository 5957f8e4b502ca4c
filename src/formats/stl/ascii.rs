//! Reads ASCII STL. Blocks of lines are parsed in parallel, and their vertices are welded in file order.

use std::io;

use foldhash::HashMap;
use glam::DVec3;

use crate::error::Result;
use crate::formats::common::limits;
use crate::formats::common::warnings::BAD_GEOMETRY;
use crate::formats::context::ReadContext;
use crate::formats::io::input::Input;
use crate::formats::text::blocks::{self, BLOCK_BYTES, Block};
use crate::formats::text::numbers::NumberParser;
use crate::formats::text::{self, lines};
use crate::scene::{ElementLabel, ImportedMesh, MISSING_INDEX};

/// Text of this length or more after `solid` is taken to be facets on the same line, and not a name.
const MAX_SOLID_NAME_BYTES: usize = 1000;

/// The parts of an ASCII STL that matter. All other words are skipped.
enum Token {
    /// The start of a solid, with its name.
    Solid(Vec<u8>),
    /// A vertex, with NaN for each coordinate that is absent or malformed.
    Vertex(DVec3),
    /// `endloop` or `endfacet`, with its line in the block, counted from 1.
    EndOfFacet { line: u64 },
}

/// The tokens of one block of an ASCII STL.
#[derive(Default)]
struct ParsedBlock {
    tokens: Vec<Token>,
    line_count: u64,
    numbers: NumberParser,
}

impl ParsedBlock {
    /// Appends the tokens of some whole lines.
    fn parse(&mut self, text: &[u8]) {
        for line in lines::split_lines(text).map(lines::trim) {
            self.line_count += 1;
            if line.starts_with(b"#") || line.starts_with(b";") || line.starts_with(b"//") {
                continue;
            }
            let (keyword, rest) = lines::split_word(line);
            if keyword.eq_ignore_ascii_case(b"solid") {
                // The name is the rest of the line, unless the whole file is on that line.
                if rest.len() < MAX_SOLID_NAME_BYTES
                    && !lines::words(rest).any(|word| word.eq_ignore_ascii_case(b"endloop"))
                {
                    self.tokens.push(Token::Solid(lines::unquoted(rest).to_vec()));
                    continue;
                }
                self.tokens.push(Token::Solid(Vec::new()));
            }
            let mut words = lines::words(line);
            // A name follows `endsolid`, and may contain any keyword.
            while let Some(word) = words.next()
                && !word.eq_ignore_ascii_case(b"endsolid")
            {
                if word.eq_ignore_ascii_case(b"vertex") {
                    let mut coordinate =
                        || words.next().and_then(|word| self.numbers.parse(word)).unwrap_or(f64::NAN);
                    let position = DVec3::new(coordinate(), coordinate(), coordinate());
                    self.tokens.push(Token::Vertex(position));
                } else if word.eq_ignore_ascii_case(b"endloop") || word.eq_ignore_ascii_case(b"endfacet") {
                    self.tokens.push(Token::EndOfFacet { line: self.line_count });
                }
            }
        }
    }
}

/// Builds a welded mesh from the blocks of an ASCII STL, in file order.
#[derive(Default)]
struct AsciiMeshBuilder {
    mesh: ImportedMesh,
    /// The part ID of each solid's name. The empty name has ID 0.
    solid_ids: HashMap<Vec<u8>, u32>,
    /// The index of each vertex, by the bits of its position.
    vertex_indices: HashMap<[u64; 3], u32>,
    /// The vertices of the facet that has not ended yet, which may span blocks.
    open_facet: Vec<u32>,
    /// The number of lines in the blocks so far.
    line_count: u64,
    saw_decimal_comma: bool,
    /// The line on which the first malformed facet ends, counted from 1.
    first_bad_facet_line: Option<u64>,
    bad_facet_count: u64,
}

impl AsciiMeshBuilder {
    /// Adds the next block's facets, and leaves the block empty for reuse. Fails past the limits.
    fn append(&mut self, block: &mut ParsedBlock) -> io::Result<()> {
        for token in block.tokens.drain(..) {
            match token {
                Token::Solid(name) => {
                    let next_id = self.solid_ids.len() as u32;
                    let part = *self.solid_ids.entry(name).or_insert(next_id);
                    self.mesh
                        .triangles
                        .label_from(self.mesh.triangles.len(), ElementLabel { material: 0, part });
                }
                Token::Vertex(position) => {
                    let index = self.vertex_index(position);
                    self.open_facet.push(index);
                }
                Token::EndOfFacet { line } => self.end_facet(self.line_count + line),
            }
        }
        self.line_count += std::mem::take(&mut block.line_count);
        self.saw_decimal_comma |= block.numbers.saw_decimal_comma;
        limits::check(self.mesh.triangles.len(), limits::MAX_ELEMENTS / 3, "facets")
            .and(limits::check(self.solid_ids.len(), limits::MAX_NAMES, "solids"))
            .map_err(io::Error::other)
    }

    /// Returns the index of the vertex at `position`, adding it if it is new. [`MISSING_INDEX`] if it is not finite.
    fn vertex_index(&mut self, position: DVec3) -> u32 {
        if !position.is_finite() {
            return MISSING_INDEX;
        }
        // Adding zero turns -0 into +0, so that both weld.
        let key = (position + 0.0).to_array().map(f64::to_bits);
        *self.vertex_indices.entry(key).or_insert_with(|| {
            self.mesh.positions.push(position);
            self.mesh.positions.len() as u32 - 1
        })
    }

    /// Adds the open facet to the mesh, or counts it as malformed. An empty one, as at the `endfacet` that
    /// follows an `endloop`, is neither.
    fn end_facet(&mut self, line: u64) {
        let corners = &self.open_facet;
        if (3..=limits::MAX_POLYGON_CORNERS).contains(&corners.len()) && !corners.contains(&MISSING_INDEX) {
            self.mesh.add_polygon(corners);
        } else if !corners.is_empty() {
            self.first_bad_facet_line.get_or_insert(line);
            self.bad_facet_count += 1;
        }
        self.open_facet.clear();
    }
}

/// Reads an ASCII STL as a welded mesh, and returns that with the name of each of its parts.
pub(super) fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Result<(ImportedMesh, Vec<String>)> {
    let head = input.head.clone();
    let length = input.length;
    let mut builder = AsciiMeshBuilder::default();
    builder.solid_ids.insert(Vec::new(), 0);
    let parse = |block: Block<'_>, parsed: &mut ParsedBlock| parsed.parse(block.text());
    let stream = text::transcode_stream(&head, input);
    blocks::parse_in_order(stream, length, BLOCK_BYTES, parse, |block| builder.append(block))
        .map_err(|cause| context.error(cause))?;

    if let Some(line) = builder.first_bad_facet_line {
        let message = format!(
            "{}:{line}: left out the facet that ends here, which lacks three vertices of three numbers",
            context.path.display()
        );
        context.warnings.add_counted(BAD_GEOMETRY, message, builder.bad_facet_count);
    }
    if !builder.open_facet.is_empty() {
        context
            .report_damage(!builder.mesh.triangles.is_empty(), "it is truncated in the middle of a facet")?;
    }
    if builder.saw_decimal_comma {
        context.warn("comma", text::DECIMAL_COMMA_WARNING);
    }

    let AsciiMeshBuilder { mut mesh, solid_ids, .. } = builder;
    context.sidecars.name_decoder.learn_from(solid_ids.keys().map(Vec::as_slice));
    let name_of_id: HashMap<u32, &Vec<u8>> = solid_ids.iter().map(|(name, &id)| (id, name)).collect();
    let (_, used_ids) = mesh.renumber_labels();
    let part_names = used_ids.iter().map(|id| context.sidecars.name_decoder.decode(name_of_id[id])).collect();
    Ok((mesh, part_names))
}
