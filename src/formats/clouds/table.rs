//! The reader of text tables of points (XYZ, PTS and CSV) as people save them: with a title, a header or a
//! count, and any separator.

use std::io::{Cursor, Read};

use super::builder::{scene_of_clouds, truncation_message};
use super::columns::ColorColumns;
use super::proportions;
use super::rows::{self, parse_count_line};
use super::table_layout::TableLayout;
use crate::error::Result;
use crate::formats::context::ReadContext;
use crate::formats::detect::{Confidence, FileStart};
use crate::formats::format::{Format, GenericExtensions, Quirks};
use crate::formats::io::input::Input;
use crate::formats::io::paths::{has_extension, without_gz};
use crate::formats::text::{self, lines};
use crate::options::UpAxis;
use crate::scene::ImportedScene;

/// The declaration of text tables of points.
pub(in crate::formats) const FORMAT: Format = Format {
    name: "xyz",
    extensions: &[("xyz", "model/x-xyz"), ("pts", "model/x-pts")],
    default_up: UpAxis::PlusZ,
    detect,
    read,
    quirks: Quirks {
        is_point_cloud: true,
        generic_extensions: Some(GenericExtensions {
            extensions: &["csv", "txt", "asc"],
            matches: looks_like_points,
        }),
        ..Quirks::NONE
    },
};

/// The layout is inferred from this much of the file's start.
const SAMPLE_BYTES: u64 = 256 << 10;
/// Without a header that names the axes, a file looks like points only if more than this fraction of its lines
/// are.
const MIN_POINT_FRACTION: f64 = 0.9;
/// Without a header that names the axes, a file looks like points only if they start within this many lines.
const MAX_PREAMBLE_LINES: usize = 50;

/// The words that start a text raster of heights, each with the name of its format.
const GRID_SIGNATURES: [(&str, &str); 4] =
    [("ncols", "an Esri"), ("nrows", "an Esri"), ("north:", "a GRASS"), ("dsaa", "a Surfer")];

/// Returns the name of the format of grid that `text` starts as, if any. Its rows of numbers are no points.
fn grid_format(text: &[u8]) -> Option<&'static str> {
    let first_word = text.split(u8::is_ascii_whitespace).find(|word| !word.is_empty())?;
    GRID_SIGNATURES
        .iter()
        .find(|(word, _)| first_word.eq_ignore_ascii_case(word.as_bytes()))
        .map(|(_, name)| *name)
}

/// Accepts any `.csv`, and text that looks like points unless its extension is that of a format. It also accepts a
/// grid, so that the reader can say what that is.
fn detect(file: &FileStart<'_>) -> Option<Confidence> {
    if grid_format(&file.text).is_some() {
        return Some(Confidence::Hint);
    }
    let is_whole = file.head.len() as u64 == file.length;
    let is_table = has_extension(file.path, ["csv"])
        || (file.named_format.is_none() && looks_like_points(file.head, is_whole));
    is_table.then_some(Confidence::Plausible)
}

/// Whether a file that starts with `head` is a table of points, by its content alone. `is_whole` says that
/// `head` is the whole file.
fn looks_like_points(head: &[u8], is_whole: bool) -> bool {
    let text = text::to_ascii_compatible(head);
    let is_obj = lines::split_lines(&text).any(|line| line.starts_with(b"v ") || line.starts_with(b"f "));
    if is_obj || text::is_binary(&text) || grid_format(&text).is_some() {
        return false;
    }
    let Some(layout) = TableLayout::infer(&text, is_whole, false) else { return false };
    let is_bare_points = layout.point_fraction > MIN_POINT_FRACTION
        && !layout.has_other_header
        && layout.columns.position[0] <= 1
        && layout.preamble_lines < MAX_PREAMBLE_LINES;
    layout.has_axis_header || is_bare_points
}

/// Reads a table of points as one cloud.
fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let head = input.head.clone();
    let length = input.length;
    let mut stream = text::transcode_stream(&head, input);
    let mut sample = Vec::new();
    stream.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample).map_err(|cause| context.error(cause))?;
    if let Some(name) = grid_format(&sample) {
        return Err(context.error(format_args!(
            "this is {name} grid of heights, and not a table of points; `gdal_translate -of XYZ` makes one of it"
        )));
    }
    let is_whole = (sample.len() as u64) < SAMPLE_BYTES;
    let layout = TableLayout::infer(&sample, is_whole, has_extension(&without_gz(context.path), ["pts"]))
        .ok_or_else(|| {
            context.error("this is not a point cloud: none of its first lines has three numbers")
        })?;
    let TableLayout { separator, ref columns, preamble_lines, has_other_header, .. } = layout;
    if has_other_header && !FORMAT.matches_extension(context.path) {
        return Err(context.error("this is not a point cloud: its header has no columns called x, y and z"));
    }
    warn_of_guesses(&layout, context);

    // Skip the preamble, which may hold the count of the first scan's points.
    let mut start = 0;
    let mut first_count = None;
    for _ in 0..preamble_lines {
        let (end, next) = lines::end_of_line(&sample, start);
        first_count = parse_count_line(&sample[start..end]).or(first_count);
        start = next;
    }
    let stream = Cursor::new(&sample[start..]).chain(stream);
    let points = rows::read(stream, length, preamble_lines as u64, separator, columns, context)?;
    if let Some(first_count) = first_count {
        let stated = first_count.saturating_add(points.stated_count);
        if stated > points.row_count {
            context.report_damage(points.row_count > 0, truncation_message(stated, points.row_count))?;
        }
    }
    let mut scene = scene_of_clouds([(String::new(), points.cloud)]);
    proportions::apply(&mut scene, columns.units(), context);
    Ok(scene)
}

/// Warns which columns were taken as x and as the colour, where a table without a header leaves that ambiguous.
fn warn_of_guesses(layout: &TableLayout, context: &mut ReadContext<'_>) {
    let mut guesses = Vec::new();
    let [x, ..] = layout.columns.position;
    if !layout.has_axis_header && x > 0 {
        guesses.push(format!("x is taken to be its column {}", x + 1));
    }
    if layout.is_color_ambiguous
        && let ColorColumns::Rgb([red, _, blue]) = layout.columns.color
    {
        guesses.push(format!("the colour is taken to be its columns {} to {}", red + 1, blue + 1));
    }
    if !guesses.is_empty() {
        let guesses = guesses.join(", and ");
        context.warn(
            "columns",
            format_args!("it has no header, and {guesses}; a first line of names settles that"),
        );
    }
}
