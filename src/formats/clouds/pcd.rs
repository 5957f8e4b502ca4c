//! The Point Cloud Library's PCD: ASCII, binary and compressed.

use super::columns::{ColorColumns, Columns};
use super::table::{self, Separator};
use super::{Batch, Points, lzf};
use crate::error::Result;
use crate::formats::text::{self, lines};
use crate::formats::{Input, Reading};
use crate::scene::SceneDraft;

/// Descriptors have hundreds of numbers for each point.
const MOST_COLUMNS: usize = 100_000;

#[derive(Default)]
struct Header {
    names: Vec<String>,
    sizes: Vec<usize>,
    kinds: Vec<u8>,
    counts: Vec<usize>,
    points: Option<u64>,
    sides: [u64; 2],
    encoding: String,
    bytes: usize,
    lines: u64,
}

impl Header {
    fn parse(file: &[u8]) -> std::result::Result<Self, (u64, String)> {
        let mut header = Self { sides: [0, 1], ..Self::default() };
        while header.encoding.is_empty() {
            let (end, next) = lines::end_of_line(file, header.bytes);
            header.lines += 1;
            if header.bytes == file.len() || header.lines > 1000 {
                return Err((header.lines, "its header has no DATA line".into()));
            }
            let line =
                String::from_utf8_lossy(lines::without_comment(&file[header.bytes..end])).to_lowercase();
            // Binary data may start with a byte that looks like more of the line's end.
            header.bytes = if file[end..].starts_with(b"\n") { end + 1 } else { next };
            let mut words = line.split_whitespace();
            let (keyword, words) = (words.next().unwrap_or_default(), words.collect::<Vec<_>>());
            let numbers =
                words.iter().map(|word| word.parse()).collect::<std::result::Result<Vec<usize>, _>>();
            let numbers = numbers
                .map_err(|_| (header.lines, format!("{} needs whole numbers", keyword.to_uppercase())));
            let first = numbers.clone().map(|all| all.first().map_or(0, |&first| first as u64));
            match keyword {
                "fields" | "columns" => header.names = words.iter().map(|word| word.to_string()).collect(),
                "type" => header.kinds = words.iter().map(|word| word.as_bytes()[0]).collect(),
                "size" => header.sizes = numbers?,
                "count" => header.counts = numbers?,
                "width" => header.sides[0] = first?,
                "height" => header.sides[1] = first?,
                "points" => header.points = Some(first?),
                "data" => header.encoding = words.first().unwrap_or(&"nothing").to_string(),
                _ => {}
            }
        }
        let fields = header.names.len();
        header.sizes.resize(fields, 4);
        header.kinds.resize(fields, b'f');
        header.counts.resize(fields, 1);
        let is_sound = header.sizes.iter().all(|size| [1, 2, 4, 8].contains(size))
            && header.counts.iter().fold(0_usize, |all, &count| all.saturating_add(count)) <= MOST_COLUMNS;
        if is_sound { Ok(header) } else { Err((header.lines, "its SIZE or COUNT is impossible".into())) }
    }

    /// Of each number in a line of text. Only fields of one number are of any use.
    fn column_names(&self) -> Vec<String> {
        let own = |(name, &count): (&String, &usize)| {
            vec![if count == 1 { name.clone() } else { "_".into() }; count]
        };
        self.names.iter().zip(&self.counts).flat_map(own).collect()
    }
}

fn decode(bytes: &[u8], kind: u8) -> f64 {
    let mut word = [0; 8];
    word[..bytes.len()].copy_from_slice(bytes);
    let (bits, spare) = (u64::from_le_bytes(word), 64 - 8 * bytes.len());
    match (kind, bytes.len()) {
        (b'f', 4) => f32::from_bits(bits as u32).into(),
        (b'f', 8) => f64::from_bits(bits),
        (b'i', _) => ((bits << spare) as i64 >> spare) as f64,
        _ => bits as f64,
    }
}

pub(in crate::formats) fn read(input: Input<'_>, reading: &mut Reading<'_>) -> Result<SceneDraft> {
    let file = text::transcoded(input.into_bytes().map_err(|cause| reading.error(cause))?);
    let header = Header::parse(&file).map_err(|(line, cause)| reading.error_at(line, cause))?;
    let columns = Columns::named(&header.column_names(), &[])
        .ok_or_else(|| reading.error("its fields have no x, y and z"))?;
    let (data, promised) =
        (&file[header.bytes..], header.points.unwrap_or(header.sides[0].saturating_mul(header.sides[1])));
    let (points, records) = match &*header.encoding {
        "ascii" => {
            let rows = table::read_rows(
                data,
                (data.len() as u64, header.lines),
                (Separator::Space, &columns),
                reading,
            )?;
            (rows.points, rows.count)
        }
        "binary" => {
            binary(data, &header, &columns, (promised, false)).map_err(|cause| reading.error(cause))?
        }
        "binary_compressed" => {
            let length = data
                .get(4..)
                .and_then(|rest| rest.first_chunk())
                .map_or(0, |&bytes| u32::from_le_bytes(bytes));
            let plain = lzf::unpack(data.get(8..).unwrap_or_default(), length as usize);
            binary(&plain, &header, &columns, (promised, true)).map_err(|cause| reading.error(cause))?
        }
        other => {
            return Err(reading.error(format_args!(
                "its DATA is {}, and not ascii, binary or binary_compressed",
                lines::quote(other.as_bytes())
            )));
        }
    };
    if records < promised {
        reading.damage(records > 0, super::truncated(promised, records))?;
    }
    Ok(super::scene([(String::new(), points)]))
}

/// With the count of its records. Compressed data comes `by_field`: all x, then all y, and so on.
fn binary(
    data: &[u8],
    header: &Header,
    columns: &Columns,
    (promised, by_field): (u64, bool),
) -> std::result::Result<(Points, u64), String> {
    let widths: Vec<_> = header.sizes.iter().zip(&header.counts).map(|(size, count)| size * count).collect();
    let record_bytes: usize = widths.iter().sum();
    let room = (data.len() / record_bytes) as u64;
    let count = if by_field && room < promised { 0 } else { promised.min(room) as usize };
    // For each column that is used: its first byte, the step to the next, its size and its kind.
    let (mut sources, mut start, mut column) = (Vec::new(), 0, 0);
    for (field, &width) in widths.iter().enumerate() {
        let kind = if columns.color == ColorColumns::Packed(column) { b'u' } else { header.kinds[field] };
        let (first, step) = if by_field { (start * count, width) } else { (start, record_bytes) };
        sources.extend((width > 0 && columns.uses(column)).then_some((
            column,
            first,
            step,
            header.sizes[field],
            kind,
        )));
        (start, column) = (start + width, column + header.counts[field]);
    }
    let (mut points, mut batch, mut row) =
        (Points::new(columns.value_names(), count), Batch::default(), vec![0.0; column]);
    for record in 0..count {
        for &(column, first, step, size, kind) in &sources {
            row[column] = decode(&data[first + record * step..][..size], kind);
        }
        columns.add(&row, &mut batch);
        if batch.positions.len() == 1 << 14 {
            points.take(&mut batch)?;
        }
    }
    points.take(&mut batch).map(|()| (points, count as u64))
}
