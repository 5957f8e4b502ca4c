//! The reader of the Point Cloud Library's PCD, in its ASCII, binary and compressed encodings.

use glam::{DVec2, DVec3};

use super::builder::{
    BATCH_POINTS, CloudBuilder, PointBatch, decode_number, scene_of_clouds, truncation_message,
};
use super::columns::{ColorColumns, Columns, Row};
use super::rows::{self, Separator};
use super::sensor::{self, GridSample};
use super::{lzf, proportions};
use crate::error::Result;
use crate::formats::context::ReadContext;
use crate::formats::detect::{Confidence, FileStart};
use crate::formats::format::{Format, Quirks};
use crate::formats::io::input::Input;
use crate::formats::text::numbers::NumberParser;
use crate::formats::text::{self, lines};
use crate::options::UpAxis;
use crate::scene::ImportedScene;

/// The declaration of PCD.
pub(in crate::formats) const FORMAT: Format = Format {
    name: "pcd",
    extensions: &[("pcd", "model/x-pcd")],
    default_up: UpAxis::PlusZ,
    detect,
    read,
    quirks: Quirks { is_point_cloud: true, ..Quirks::NONE },
};

/// The limit on numbers for each point. Feature descriptors have hundreds.
const MAX_COLUMNS: usize = 100_000;
/// A header is taken to lack its `DATA` line after this many lines.
const MAX_HEADER_LINES: u64 = 1000;
/// About this many points of an organised cloud are sampled to find its camera.
const GRID_SAMPLES: u64 = 20_000;

/// Recognises the comment that PCL starts a file with, or else the header's `FIELDS` and `DATA` lines.
fn detect(file: &FileStart<'_>) -> Option<Confidence> {
    if file.has_signature(b"# .PCD") {
        Some(Confidence::Signature)
    } else if file.contains(b"\nFIELDS ") && file.contains(b"\nDATA ") {
        Some(Confidence::Header)
    } else {
        None
    }
}

/// The header of a PCD file. Its four lists have an entry for each field, and its text is in lower case.
#[derive(Default)]
struct PcdHeader {
    field_names: Vec<String>,
    /// The bytes in each of a field's numbers, from `SIZE`.
    field_sizes: Vec<usize>,
    /// The type of each field's numbers, from `TYPE`: `f` for float, `i` for signed and `u` for unsigned.
    field_types: Vec<u8>,
    /// How many numbers each field has, from `COUNT`.
    field_counts: Vec<usize>,
    /// The count of points from `POINTS`, if the header has that line.
    points: Option<u64>,
    /// The points in each row of an organised cloud, or else all its points.
    width: u64,
    /// The rows of an organised cloud, or else 1.
    height: u64,
    /// The sensor's position, from `VIEWPOINT`.
    viewpoint: DVec3,
    /// The word after `DATA`, which ends the header.
    encoding: String,
    /// The header's length in bytes, which is where the data starts.
    length: usize,
    line_count: u64,
}

impl PcdHeader {
    /// Parses the header at the start of `file`. An error has the number of its line, and its cause.
    fn parse(file: &[u8]) -> std::result::Result<Self, (u64, String)> {
        let mut header = Self { height: 1, ..Self::default() };
        while header.encoding.is_empty() {
            let (end, next) = lines::end_of_line(file, header.length);
            header.line_count += 1;
            if header.length == file.len() || header.line_count > MAX_HEADER_LINES {
                return Err((header.line_count, "its header has no DATA line".into()));
            }
            let line =
                String::from_utf8_lossy(lines::without_comment(&file[header.length..end])).to_lowercase();
            // Binary data may start with a byte that looks like more of the line's end.
            header.length = if file[end..].starts_with(b"\n") { end + 1 } else { next };
            header.parse_line(&line).map_err(|cause| (header.line_count, cause))?;
        }
        let field_count = header.field_names.len();
        header.field_sizes.resize(field_count, 4);
        header.field_types.resize(field_count, b'f');
        header.field_counts.resize(field_count, 1);
        let column_count = header.field_counts.iter().copied().fold(0, usize::saturating_add);
        if column_count > MAX_COLUMNS || header.field_sizes.iter().any(|size| ![1, 2, 4, 8].contains(size)) {
            return Err((header.line_count, "its SIZE or COUNT is impossible".into()));
        }
        Ok(header)
    }

    /// Stores what one header line, in lower case, declares. Lines with other keywords are ignored.
    fn parse_line(&mut self, line: &str) -> std::result::Result<(), String> {
        let mut words = line.split_whitespace();
        let keyword = words.next().unwrap_or_default();
        let arguments: Vec<_> = words.collect();
        let numbers = || {
            let parsed: std::result::Result<Vec<usize>, _> =
                arguments.iter().map(|word| word.parse()).collect();
            parsed.map_err(|_| format!("{} needs whole numbers", keyword.to_uppercase()))
        };
        let first_number = || numbers().map(|numbers| numbers.first().map_or(0, |&first| first as u64));
        match keyword {
            "fields" | "columns" => {
                self.field_names = arguments.iter().map(|word| word.to_string()).collect()
            }
            "type" => self.field_types = arguments.iter().map(|word| word.as_bytes()[0]).collect(),
            "size" => self.field_sizes = numbers()?,
            "count" => self.field_counts = numbers()?,
            "width" => self.width = first_number()?,
            "height" => self.height = first_number()?,
            "points" => self.points = Some(first_number()?),
            "viewpoint" => {
                let coordinate = |axis: usize| NumberParser::default().parse(arguments.get(axis)?.as_bytes());
                self.viewpoint = [0, 1, 2].map(|axis| coordinate(axis).unwrap_or(0.0)).into();
            }
            "data" => self.encoding = arguments.first().unwrap_or(&"nothing").to_string(),
            _ => {}
        }
        Ok(())
    }

    /// Returns the number of points that the header states, which the file may not have.
    fn point_count(&self) -> u64 {
        self.points.unwrap_or(self.width.saturating_mul(self.height))
    }

    /// For an organised cloud, returns the step between the points to sample, which visits different columns in
    /// each row.
    fn grid_sample_step(&self) -> Option<usize> {
        let step = self.point_count() / GRID_SAMPLES + 1;
        let is_aligned = step > 1 && self.width.is_multiple_of(step);
        (self.width > 1 && self.height > 1).then_some((step + u64::from(is_aligned)) as usize)
    }

    /// Returns the sample of an organised cloud's point with this index and this row of numbers.
    fn grid_sample(&self, point: usize, row: &[f64], columns: &Columns) -> GridSample {
        let pixel = DVec2::new((point as u64 % self.width) as f64, (point as u64 / self.width) as f64);
        GridSample {
            pixel: pixel - (DVec2::new(self.width as f64, self.height as f64) - 1.0) / 2.0,
            position: columns.position.map(|column| row.get(column).copied().unwrap_or(f64::NAN)).into(),
        }
    }

    /// Returns a name for each number of a point. Fields of several numbers are of no use, and are named `_`,
    /// except for a colour's channels.
    fn column_names(&self) -> Vec<String> {
        let mut names = Vec::new();
        for (name, &count) in self.field_names.iter().zip(&self.field_counts) {
            match (name.as_str(), count) {
                (_, 1) => names.push(name.clone()),
                ("rgb" | "rgba", 3 | 4) => {
                    names.extend(["r", "g", "b", "a"].into_iter().take(count).map(String::from))
                }
                _ => names.resize(names.len() + count, "_".into()),
            }
        }
        names
    }
}

/// Reads a PCD file as one cloud.
fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let file = text::transcode_if_utf16(input.into_bytes().map_err(|cause| context.error(cause))?);
    let header = PcdHeader::parse(&file).map_err(|(line, cause)| context.error_at(line, cause))?;
    let columns = Columns::from_names(&header.column_names(), &[])
        .ok_or_else(|| context.error("its fields have no x, y and z"))?;
    let data = &file[header.length..];
    let DecodedPoints { cloud, record_count, grid_samples } = match &*header.encoding {
        "ascii" => read_ascii(data, &header, &columns, context)?,
        "binary" => {
            read_binary(data, DataOrder::ByPoint, &header, &columns).map_err(|cause| context.error(cause))?
        }
        "binary_compressed" => read_binary(&decompress(data), DataOrder::ByField, &header, &columns)
            .map_err(|cause| context.error(cause))?,
        other => {
            return Err(context.error(format_args!(
                "its DATA is {}, and not ascii, binary or binary_compressed",
                lines::quoted_excerpt(other.as_bytes())
            )));
        }
    };
    if record_count < header.point_count() {
        context.report_damage(record_count > 0, truncation_message(header.point_count(), record_count))?;
    }
    let mut scene = scene_of_clouds([(String::new(), cloud)]);
    if let Some((view, up)) = sensor::find_view(&grid_samples, [header.viewpoint, DVec3::ZERO]) {
        scene.tree.sensor_view = Some(view);
        context.up = Some(up);
    } else {
        proportions::apply(&mut scene, columns.units(), context);
    }
    Ok(scene)
}

/// The result of decoding a file's data.
struct DecodedPoints {
    cloud: CloudBuilder,
    /// The number of records that the data held, including those without a valid position.
    record_count: u64,
    /// An even sample of the points, if the cloud is organised.
    grid_samples: Vec<GridSample>,
}

/// Parses ASCII data.
fn read_ascii(
    data: &[u8],
    header: &PcdHeader,
    columns: &Columns,
    context: &mut ReadContext<'_>,
) -> Result<DecodedPoints> {
    let records =
        || lines::split_lines(data).filter(|line| !lines::trim(line).is_empty() && !rows::is_comment(line));
    let separator = separator_of(records().next().unwrap_or_default(), header.field_counts.iter().sum());
    let points = rows::read(data, data.len() as u64, header.line_count, separator, columns, context)?;
    let mut grid_samples = Vec::new();
    if let Some(step) = header.grid_sample_step() {
        let mut row = Row::new();
        for (point, line) in records().enumerate().take(header.point_count() as usize).step_by(step) {
            separator.parse_row(line, &mut NumberParser::default(), &mut row);
            grid_samples.push(header.grid_sample(point, &row, columns));
        }
    }
    Ok(DecodedPoints { cloud: points.cloud, record_count: points.row_count, grid_samples })
}

/// Returns the separator of a line with `column_count` numbers. That should be a space, and a comma is one only if it
/// sets all the numbers apart, since it may be a decimal comma.
fn separator_of(line: &[u8], column_count: usize) -> Separator {
    let sets_all_apart = |separator: &u8| {
        let cells = || line.split(|byte| byte == separator);
        cells().count() >= column_count && cells().all(|cell| lines::words(cell).count() <= 1)
    };
    b";,".iter().copied().find(sets_all_apart).map_or(Separator::Space, Separator::Byte)
}

/// Decompresses as much as it can of `binary_compressed` data: a compressed size and an uncompressed size, both
/// `u32`, and then LZF.
fn decompress(data: &[u8]) -> Vec<u8> {
    let Some((_compressed_size, rest)) = data.split_first_chunk::<4>() else { return Vec::new() };
    let Some((uncompressed_size, compressed)) = rest.split_first_chunk() else { return Vec::new() };
    lzf::decompress(compressed, u32::from_le_bytes(*uncompressed_size) as usize)
}

/// How the numbers of binary PCD data are arranged.
#[derive(Clone, Copy, PartialEq)]
enum DataOrder {
    /// All the fields of each point are together, as in uncompressed files.
    ByPoint,
    /// All x come first, then all y, and so on, as in compressed files.
    ByField,
}

/// Where the values of one column are in binary data, and how they are encoded.
struct BinaryColumn {
    /// The column's index in a row.
    index: usize,
    /// The byte offset of the first point's value.
    start: usize,
    /// The bytes from one point's value to the next point's.
    stride: usize,
    /// The bytes in each value.
    size: usize,
    /// `f` for float, `i` for signed, and any other letter for unsigned.
    type_letter: u8,
}

/// Decodes binary data.
fn read_binary(
    data: &[u8],
    order: DataOrder,
    header: &PcdHeader,
    columns: &Columns,
) -> std::result::Result<DecodedPoints, String> {
    let field_bytes: Vec<_> =
        header.field_sizes.iter().zip(&header.field_counts).map(|(size, count)| size * count).collect();
    let record_bytes: usize = field_bytes.iter().sum();
    let stated = header.point_count();
    let available = (data.len() / record_bytes) as u64;
    // Truncated data that is ordered by field lacks whole fields, and not whole points.
    let count =
        if order == DataOrder::ByField && available < stated { 0 } else { stated.min(available) as usize };

    let mut used_columns = Vec::new();
    let mut offset = 0;
    let mut index = 0;
    for (field, &bytes) in field_bytes.iter().enumerate() {
        let size = header.field_sizes[field];
        for number in (0..header.field_counts[field]).filter(|number| columns.uses(index + number)) {
            let (start, stride) = match order {
                DataOrder::ByPoint => (offset, record_bytes),
                DataOrder::ByField => (offset * count, bytes),
            };
            // A packed colour is usually declared as a float, but its bits are what counts.
            let is_packed_color = columns.color == ColorColumns::Packed(index);
            let type_letter = if is_packed_color { b'u' } else { header.field_types[field] };
            used_columns.push(BinaryColumn {
                index: index + number,
                start: start + number * size,
                stride,
                size,
                type_letter,
            });
        }
        offset += bytes;
        index += header.field_counts[field];
    }

    let mut cloud = CloudBuilder::new(columns.field_names(), count);
    let mut batch = PointBatch::default();
    let mut row = vec![0.0; header.field_counts.iter().sum()];
    let sample_step = header.grid_sample_step();
    let mut grid_samples = Vec::new();
    for point in 0..count {
        for column in &used_columns {
            let bytes = &data[column.start + point * column.stride..][..column.size];
            row[column.index] = decode_number(bytes, column.type_letter);
        }
        columns.push_point(&row, &mut batch);
        if sample_step.is_some_and(|step| point % step == 0) {
            grid_samples.push(header.grid_sample(point, &row, columns));
        }
        if batch.len() == BATCH_POINTS {
            cloud.append(&mut batch)?;
        }
    }
    cloud.append(&mut batch)?;
    Ok(DecodedPoints { cloud, record_count: count as u64, grid_samples })
}
