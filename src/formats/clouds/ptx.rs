//! The reader of Leica's PTX: scans as text, each a header with the scanner's pose and then a grid of points.

use std::io;

use glam::{DAffine3, DVec3};

use super::builder::{CloudBuilder, PointBatch, scene_of_clouds, truncation_message};
use crate::error::Result;
use crate::formats::common::limits;
use crate::formats::context::ReadContext;
use crate::formats::detect::{Confidence, FileStart};
use crate::formats::format::{Format, Quirks};
use crate::formats::io::input::Input;
use crate::formats::text::blocks::{self, BLOCK_BYTES, Block};
use crate::formats::text::numbers::NumberParser;
use crate::formats::text::{self, lines};
use crate::options::UpAxis;
use crate::scene::ImportedScene;

/// The declaration of PTX.
pub(in crate::formats) const FORMAT: Format = Format {
    name: "ptx",
    extensions: &[("ptx", "model/x-ptx")],
    default_up: UpAxis::PlusZ,
    detect,
    read,
    quirks: Quirks { is_point_cloud: true, ..Quirks::NONE },
};

/// How many numbers each line of a scan's header has: the columns and rows of its grid, the scanner's position and
/// axes, and then the matrix that places its points.
const HEADER_LINE_LENGTHS: [usize; 10] = [1, 1, 3, 3, 3, 3, 4, 4, 4, 4];
/// The index of the matrix's first line in the header.
const MATRIX_LINE: usize = 6;
/// The numbers of a point that has a colour: its position, its intensity, and red, green and blue.
const MAX_NUMBERS: usize = 7;

/// Recognises the lines of the first scan's header.
fn detect(file: &FileStart<'_>) -> Option<Confidence> {
    let mut numbers = NumberParser::default();
    let lengths = lines::split_lines(&file.text).map(|line| NumberLine::parse(line, &mut numbers).length);
    lengths.take(HEADER_LINE_LENGTHS.len()).eq(HEADER_LINE_LENGTHS).then_some(Confidence::Layout)
}

/// The words of one line as numbers, with NaN for each that is missing or no number.
struct NumberLine {
    values: [f64; MAX_NUMBERS],
    /// How many words the line has, up to [`MAX_NUMBERS`].
    length: usize,
}

impl NumberLine {
    fn parse(line: &[u8], numbers: &mut NumberParser) -> Self {
        let mut parsed = Self { values: [f64::NAN; MAX_NUMBERS], length: 0 };
        for word in lines::words(line).take(MAX_NUMBERS) {
            parsed.values[parsed.length] = numbers.parse(word).unwrap_or(f64::NAN);
            parsed.length += 1;
        }
        parsed
    }

    /// Returns the first three numbers.
    fn vector(&self) -> DVec3 {
        DVec3::from_slice(&self.values)
    }
}

/// The result of parsing one block of the file.
#[derive(Default)]
struct ParsedLines {
    lines: Vec<NumberLine>,
    numbers: NumberParser,
}

/// One scan whose header has been read.
struct Scan {
    /// From the scanner's coordinates to the file's.
    pose: DAffine3,
    /// The number of cells in its grid.
    stated_count: u64,
    /// The number of lines of points, including those of rays that hit nothing.
    record_count: u64,
    /// Whether its points have colours, once the first has shown that.
    has_color: Option<bool>,
    cloud: CloudBuilder,
}

/// Sorts the file's lines, in order, into the headers and points of scans.
#[derive(Default)]
struct ScanReader {
    scans: Vec<Scan>,
    /// The lines so far of a header that is being read.
    header: Vec<NumberLine>,
    /// Points of the last scan that are still to be appended to it.
    batch: PointBatch,
    line_count: u64,
    /// The number of the first line that is no point, and how many such lines there are.
    bad_lines: Option<(u64, u64)>,
}

impl ScanReader {
    /// Takes the file's next line, as part of a scan's header or as a point. Blank lines and rays that hit nothing are
    /// skipped, and a line with an invalid position is counted as bad.
    fn read_line(&mut self, line: NumberLine) -> std::result::Result<(), String> {
        self.line_count += 1;
        if line.length == 0 {
            return Ok(());
        }
        // A lone number starts the next scan, even if this one has too few points.
        let is_in_header = !self.header.is_empty() || (line.length == 1 && line.values[0].fract() == 0.0);
        let Some(scan) = self.scans.last_mut().filter(|_| !is_in_header) else {
            return self.read_header_line(line);
        };
        scan.record_count += 1;
        let [_, _, _, intensity, red, green, blue] = line.values;
        // A ray that hit nothing is written as the scanner's own position.
        if line.vector() == DVec3::ZERO {
            return Ok(());
        }
        let has_color = *scan.has_color.get_or_insert(line.length == MAX_NUMBERS);
        let color = has_color.then_some([red as f32, green as f32, blue as f32]);
        if !self.batch.push(scan.pose.transform_point3(line.vector()), color, [intensity]) {
            self.bad_lines.get_or_insert((self.line_count, 0)).1 += 1;
        }
        Ok(())
    }

    /// Adds a line to the header, and starts its scan if that completes it.
    fn read_header_line(&mut self, line: NumberLine) -> std::result::Result<(), String> {
        let expected = HEADER_LINE_LENGTHS[self.header.len()];
        if line.length != expected || line.values[..expected].iter().any(|value| value.is_nan()) {
            let wanted = if expected == 1 { "one number".into() } else { format!("{expected} numbers") };
            return Err(format!("the header of a PTX scan needs {wanted} on this line"));
        }
        self.header.push(line);
        if self.header.len() < HEADER_LINE_LENGTHS.len() {
            return Ok(());
        }
        self.flush()?;
        let header = std::mem::take(&mut self.header);
        // The matrix is for row vectors, so its lines are the columns of one for column vectors.
        let [x, y, z, translation] = [0, 1, 2, 3].map(|row| header[MATRIX_LINE + row].vector());
        self.scans.push(Scan {
            pose: DAffine3::from_cols(x, y, z, translation),
            stated_count: (header[0].values[0] * header[1].values[0]) as u64,
            record_count: 0,
            has_color: None,
            cloud: CloudBuilder::new(vec!["intensity".into()], 0),
        });
        limits::check(self.scans.len(), limits::MAX_NAMES, "scans")
    }

    /// Appends the batch to the last scan.
    fn flush(&mut self) -> std::result::Result<(), String> {
        self.scans.last_mut().map_or(Ok(()), |scan| scan.cloud.append(&mut self.batch))
    }
}

/// Reads a PTX file, with a cloud for each scan.
fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let (head, length) = (input.head.clone(), input.length);
    let mut reader = ScanReader::default();
    let mut saw_decimal_comma = false;
    let parse = |block: Block<'_>, parsed: &mut ParsedLines| {
        parsed.lines.extend(
            lines::split_lines(block.text()).map(|line| NumberLine::parse(line, &mut parsed.numbers)),
        );
    };
    let merge = |parsed: &mut ParsedLines| {
        saw_decimal_comma |= parsed.numbers.saw_decimal_comma;
        let outcome = parsed.lines.drain(..).try_for_each(|line| reader.read_line(line));
        reader.flush().and(outcome).map_err(io::Error::other)
    };
    let outcome =
        blocks::parse_in_order(text::transcode_stream(&head, input), length, BLOCK_BYTES, parse, merge);

    let has_points = reader.scans.iter().any(|scan| !scan.cloud.is_empty());
    match outcome {
        Err(cause) if has_points => {
            let message =
                format!("{}:{}: {cause}, so the rest is left out", context.path.display(), reader.line_count);
            context.warnings.add_counted("damage", message, 1);
        }
        Err(cause) => return Err(context.error_at(reader.line_count, cause)),
        Ok(()) if !reader.header.is_empty() => {
            context.report_damage(has_points, "it is truncated in the header of a scan")?;
        }
        Ok(()) => {}
    }
    if let Some((line, count)) = reader.bad_lines {
        let message =
            format!("{}:{line}: left out this line, which has no x, y and z", context.path.display());
        context.warnings.add_counted("row", message, count);
    }
    if saw_decimal_comma {
        context.warn("comma", text::DECIMAL_COMMA_WARNING);
    }
    for scan in reader.scans.iter().filter(|scan| scan.record_count < scan.stated_count) {
        context.report_damage(has_points, truncation_message(scan.stated_count, scan.record_count))?;
    }
    Ok(scene_of_clouds(
        reader.scans.into_iter().enumerate().map(|(index, scan)| (format!("scan {index}"), scan.cloud)),
    ))
}
