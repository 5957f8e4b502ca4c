//! The reader of OFF (Object File Format) in ASCII or binary, with normals, UVs, and colours of vertices or faces.

use glam::{DVec3, Vec2};

use super::common::limits;
use super::context::ReadContext;
use super::detect::{Confidence, FileStart};
use super::format::{Format, Quirks};
use super::io::input::Input;
use super::text::numbers::NumberParser;
use super::text::{self, lines};
use crate::error::Result;
use crate::math::color;
use crate::options::UpAxis;
use crate::scene::{ElementLabel, ImportedMesh, ImportedScene, MISSING_INDEX, Material};
use crate::text::grouped;

/// The declaration of OFF.
pub(super) const FORMAT: Format = Format {
    name: "off",
    extensions: &[("off", "model/x-off")],
    default_up: UpAxis::PlusY,
    detect,
    read,
    quirks: Quirks::NONE,
};

/// The colour of a vertex or a face that has none, in a file where others do.
const DEFAULT_COLOR: [u8; 4] = [200, 200, 200, 255];
/// At most this many faces are read. Each may become several triangles.
const MAX_FACES: usize = limits::MAX_ELEMENTS / 8;

/// Recognises the `OFF` keyword, except in a file named `.stl`, whose header may be any text.
fn detect(file: &FileStart<'_>) -> Option<Confidence> {
    (Keyword::parse(&file.text).is_some() && !file.is_named_as("stl")).then_some(Confidence::Header)
}

/// The first line of an OFF file, such as `OFF` or `STCNOFF`.
#[derive(Clone, Copy, Default)]
struct Keyword<'a> {
    /// The letters before `OFF`, which say what a vertex has: `ST` a UV, `C` a colour, `N` a normal, `4` a
    /// homogeneous coordinate, and `n` any number of dimensions.
    prefix: &'a [u8],
    /// The rest of the line, which may hold the counts.
    rest: &'a [u8],
}

impl<'a> Keyword<'a> {
    /// Parses the first line of `text` that is not blank or a comment. `None` if it is not the keyword.
    fn parse(text: &'a [u8]) -> Option<Self> {
        let line = text
            .split(|byte| b"\r\n".contains(byte))
            .map(lines::without_comment)
            .find(|line| !line.is_empty())?;
        let (prefix, rest) = line.split_at(line.iter().take_while(|byte| b"STCN4n".contains(byte)).count());
        let rest = rest.strip_prefix(b"OFF")?;
        rest.first().is_none_or(|next| !next.is_ascii_alphabetic()).then_some(Self { prefix, rest })
    }

    /// Whether `letter` is in the prefix.
    fn has(self, letter: u8) -> bool {
        self.prefix.contains(&letter)
    }

    /// The number of values of a vertex, apart from its colour.
    fn vertex_width(self) -> usize {
        3 + usize::from(self.has(b'4')) + 3 * usize::from(self.has(b'N')) + 2 * usize::from(self.has(b'T'))
    }
}

/// A line of the file that is not blank or a comment.
#[derive(Default)]
struct Row<'a> {
    /// The line's number, counted from 1.
    line: u64,
    /// The value of each word, or NaN if it is not a number.
    values: Vec<f64>,
    /// The line's text, for messages.
    text: &'a [u8],
}

/// Reads an OFF file as one mesh. The keyword is optional, and the counts in the header are not trusted.
fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let file = text::transcode_if_utf16(input.into_bytes().map_err(|cause| context.error(cause))?);
    let found_keyword = Keyword::parse(&file);
    let keyword = found_keyword.unwrap_or_default();
    if keyword.has(b'n') {
        return Err(context.error("it is an n-dimensional OFF, which orbview does not read"));
    }
    let mut numbers = NumberParser::default();
    let is_binary = lines::trim(keyword.rest).starts_with(b"BINARY");
    let mut rows: Box<dyn Iterator<Item = Row<'_>>> = if is_binary {
        Box::new(binary_rows(&file, keyword))
    } else {
        Box::new(parse_rows(&file, found_keyword, &mut numbers))
    };
    let mut counts = rows.next().unwrap_or_default();
    let (vertex_count, face_count) = match counts.values[..] {
        [vertices, faces, ..] if is_count(vertices) && is_count(faces) => (vertices as usize, faces as usize),
        _ => return Err(context.error_at(counts.line, "expected the counts of vertices and faces")),
    };

    let layout =
        if is_binary { None } else { free_form_layout(&file, found_keyword, vertex_count, face_count) };
    let mut mesh = match layout {
        Some(FreeForm { vertex_rows, width }) => {
            let mut values = counts.values.split_off(counts.values.len().min(3));
            values.extend(rows.by_ref().take(vertex_rows).flat_map(|row| row.values));
            read_vertices(values.chunks(width).map(<[f64]>::to_vec), keyword)
        }
        None => {
            let vertex_rows = rows.by_ref().take(vertex_count.min(limits::MAX_ELEMENTS));
            read_vertices(vertex_rows.map(|row| row.values), keyword)
        }
    };
    let mut triangle_colors = Vec::new();
    let mut faces_found = 0;
    for row in rows.take(face_count.min(MAX_FACES)) {
        faces_found += 1;
        let Some((corners, color)) = split_face(&row.values) else {
            let message = format!(
                "{}:{}: {} is not a valid face",
                context.path.display(),
                row.line,
                lines::quoted_excerpt(row.text)
            );
            context.warnings.add_distinct("face", message);
            continue;
        };
        add_face(&mut mesh, corners);
        if color.len() == 1 && !context.warnings.has("colour map") {
            context.warn(
                "colour map",
                "its faces are coloured by index into a colour map that it does not have",
            );
        }
        triangle_colors.resize(mesh.triangles.len(), color.first_chunk::<3>().copied());
    }

    if mesh.positions.len() < vertex_count || faces_found < face_count {
        let [vertex_count, face_count, vertices_found, faces_found] =
            [vertex_count, face_count, mesh.positions.len(), faces_found].map(|count| grouped(count as u64));
        let message = format!(
            "it is truncated: its header promises {vertex_count} vertices and {face_count} faces, and it has \
             {vertices_found} and {faces_found}"
        );
        context.report_damage(!mesh.positions.is_empty(), message)?;
    }
    if numbers.saw_decimal_comma {
        context.warn("comma", text::DECIMAL_COMMA_WARNING);
    }
    let has_one_vertex_color = mesh.colors.array_windows().all(|[a, b]| a == b);
    if has_one_vertex_color && triangle_colors.iter().any(Option::is_some) {
        apply_triangle_colors(&mut mesh, &triangle_colors, keyword);
    }
    mesh.fall_back_to_points();
    let material = Material::plain(!mesh.colors.is_empty());
    Ok(ImportedScene::from_single_mesh(mesh, vec![material], vec![Default::default()]))
}

/// Iterates over the number and the text of each line that has values. Of the keyword's line, only what follows the
/// keyword counts.
fn value_lines<'a>(
    file: &'a [u8],
    mut keyword: Option<Keyword<'a>>,
) -> impl Iterator<Item = (u64, &'a [u8])> {
    (1..).zip(lines::split_lines(file)).filter_map(move |(line, text)| {
        let mut text = lines::without_comment(text);
        if !text.is_empty()
            && let Some(keyword) = keyword.take()
        {
            text = keyword.rest;
        }
        lines::words(text).next().map(|_| (line, text))
    })
}

/// Iterates over the rows of a text file.
fn parse_rows<'a>(
    file: &'a [u8],
    keyword: Option<Keyword<'a>>,
    numbers: &mut NumberParser,
) -> impl Iterator<Item = Row<'a>> {
    value_lines(file, keyword).map(|(line, text)| {
        let values = lines::words(text).map(|word| numbers.parse(word).unwrap_or(f64::NAN)).collect();
        Row { line, values, text }
    })
}

/// Iterates over the records of a binary file, as the rows of the same file in text. Its numbers are big-endian and
/// 32 bits wide, and each face ends with a count of colour channels and those channels.
fn binary_rows<'a>(file: &'a [u8], keyword: Keyword<'_>) -> impl Iterator<Item = Row<'a>> {
    let after_keyword = memchr::memmem::find(file, b"BINARY").map_or(&[][..], |at| &file[at..]);
    let body = after_keyword.splitn(2, |&byte| byte == b'\n').nth(1).unwrap_or_default();
    let mut words = body.as_chunks::<4>().0;
    let vertex_width = keyword.vertex_width() + 4 * usize::from(keyword.has(b'C'));
    let vertex_count = words.first().map_or(0, |&count| u32::from_be_bytes(count));
    let integer = |word: &[u8; 4]| f64::from(u32::from_be_bytes(*word));
    let float = |word: &[u8; 4]| f64::from(f32::from_be_bytes(*word));
    (0_u64..).map_while(move |record| {
        let values = if record == 0 {
            words.split_off(..3)?.iter().map(integer).collect()
        } else if record <= vertex_count.into() {
            words.split_off(..vertex_width)?.iter().map(float).collect()
        } else {
            let corners = words.split_off(..(integer(words.first()?) as usize).saturating_add(1))?;
            let channels = integer(words.split_off_first()?) as usize;
            corners.iter().map(integer).chain(words.split_off(..channels)?.iter().map(float)).collect()
        };
        Some(Row { line: 1, values, text: b"a binary record" })
    })
}

/// The layout of a file whose vertices do not each have a line of their own, which Geomview allows.
struct FreeForm {
    /// The number of rows between the counts and the faces.
    vertex_rows: usize,
    /// The number of values of each vertex.
    width: usize,
}

/// Returns the file's layout if it has too many or too few rows for one vertex each, but just the right number of
/// values before its last `face_count` rows.
fn free_form_layout(
    file: &[u8],
    keyword: Option<Keyword<'_>>,
    vertex_count: usize,
    face_count: usize,
) -> Option<FreeForm> {
    let vertex_rows = value_lines(file, keyword).count().checked_sub(face_count)?.checked_sub(1)?;
    if vertex_rows == vertex_count {
        return None;
    }
    let mut word_counts = value_lines(file, keyword).map(|(_, text)| lines::words(text).count());
    let after_counts = word_counts.next()?.saturating_sub(3);
    let values = after_counts + word_counts.take(vertex_rows).sum::<usize>();
    let keyword = keyword.unwrap_or_default();
    let color_widths: &[usize] = if keyword.has(b'C') { &[3, 4] } else { &[0] };
    let mut widths = color_widths.iter().map(|color_width| keyword.vertex_width() + color_width);
    widths
        .find(|width| width.checked_mul(vertex_count) == Some(values))
        .map(|width| FreeForm { vertex_rows, width })
}

/// Makes a mesh with a vertex for each list of values: its position, its normal if the keyword says so, any colour,
/// and its UV if the keyword says so. Writers add colours without saying `C`, and say `C` where only faces have them.
fn read_vertices(vertices: impl Iterator<Item = Vec<f64>>, keyword: Keyword<'_>) -> ImportedMesh {
    let mut mesh = ImportedMesh::default();
    let mut colors = Vec::new();
    for mut values in vertices {
        let position = DVec3::from(take_first(&mut values));
        let [w] = if keyword.has(b'4') { take_first(&mut values) } else { [1.0] };
        mesh.positions.push(position / w);
        if keyword.has(b'N') {
            mesh.normals.values.push(DVec3::from(take_first(&mut values)).as_vec3());
        }
        // The UV comes last, after a colour of any length.
        if keyword.has(b'T') {
            mesh.uvs.values.push(match values.split_off(values.len().saturating_sub(2))[..] {
                [u, v] => Vec2::new(u as f32, 1.0 - v as f32),
                _ => Vec2::ZERO,
            });
        }
        if values.len() >= 3 {
            colors.resize(mesh.positions.len() - 1, Vec::new());
            colors.push(values);
        }
    }
    // Negative values are no colours, but normals that the keyword does not announce.
    if !keyword.has(b'C') && colors.iter().flatten().any(|&value| value < 0.0) {
        return mesh;
    }
    let goes_to_255 = colors.iter().any(|color| has_channel_above_one(color));
    mesh.colors = colors.iter().map(|color| to_rgba8(color, goes_to_255)).collect();
    mesh
}

/// Removes and returns the first `N` values, with NaN for any that are missing.
fn take_first<const N: usize>(values: &mut Vec<f64>) -> [f64; N] {
    let mut taken = values.drain(..N.min(values.len()));
    std::array::from_fn(|_| taken.next().unwrap_or(f64::NAN))
}

/// Splits a face's row into its vertex indices and what follows them, which may be a colour. `None` if its
/// count of corners is invalid or past the limit.
fn split_face(values: &[f64]) -> Option<(&[f64], &[f64])> {
    let (&count, rest) = values.split_first()?;
    if !is_count(count) || count as usize > limits::MAX_POLYGON_CORNERS {
        return None;
    }
    rest.split_at_checked(count as usize)
}

/// Adds a face to the mesh: as a point if it has one corner, as a line if it has two, and otherwise as a polygon.
fn add_face(mesh: &mut ImportedMesh, corners: &[f64]) {
    let indices: Vec<_> =
        corners.iter().map(|&index| if is_count(index) { index as u32 } else { MISSING_INDEX }).collect();
    match indices[..] {
        [] => {}
        [point] => mesh.points.extend(ElementLabel::default(), [[point]]),
        [from, to] => mesh.lines.extend(ElementLabel::default(), [[from, to]]),
        _ => mesh.add_polygon(&indices),
    }
}

/// Turns the colour of each triangle, where it has one, into vertex colours.
fn apply_triangle_colors(mesh: &mut ImportedMesh, colors: &[Option<[f64; 3]>], keyword: Keyword<'_>) {
    // Colouring splits vertices, so the normals and UVs need indices of their own first.
    if keyword.has(b'N') {
        mesh.normals.corners = Some(mesh.triangles.indices.clone());
    }
    if keyword.has(b'T') {
        mesh.uvs.corners = Some(mesh.triangles.indices.clone());
    }
    let goes_to_255 = colors.iter().flatten().any(|color| has_channel_above_one(color));
    let corner_colors: Vec<_> = colors
        .iter()
        .map(|color| [color.map_or(DEFAULT_COLOR, |color| to_rgba8(&color, goes_to_255)); 3])
        .collect();
    mesh.set_corner_colors(&corner_colors);
}

/// Whether `value` is a whole number that is not negative.
fn is_count(value: f64) -> bool {
    value.fract() == 0.0 && value >= 0.0
}

/// Whether red, green or blue is above 1, which shows that the file's colours go to 255.
fn has_channel_above_one(color: &[f64]) -> bool {
    color.iter().take(3).any(|&channel| channel > 1.0)
}

/// Converts a colour to opaque bytes. Its channels go to 255 if the file's do or any of its own is above 1, and
/// otherwise to 1. With fewer than three channels, it is [`DEFAULT_COLOR`].
fn to_rgba8(channels: &[f64], file_goes_to_255: bool) -> [u8; 4] {
    let Some(rgb) = channels.first_chunk::<3>() else { return DEFAULT_COLOR };
    let scale = if file_goes_to_255 || channels.iter().any(|&channel| channel > 1.0) { 255.0 } else { 1.0 };
    let [red, green, blue] = rgb.map(|channel| color::to_byte((channel / scale) as f32));
    [red, green, blue, 255]
}
