//! XYZ, PTS and CSV as people save them: with a title, a header or a count, and any separator.

use std::io::{self, Cursor, Read};

use super::columns::{Columns, Row};
use super::{Batch, Points};
use crate::error::Result;
use crate::formats::text::blocks::{self, BLOCK_BYTES, Block};
use crate::formats::text::numbers::Numbers;
use crate::formats::text::{self, lines};
use crate::formats::{Format, Input, Reading};
use crate::scene::SceneDraft;

/// The layout is told from so much of the start.
const SAMPLE_BYTES: u64 = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Separator {
    Mark(u8),
    Space,
}

impl Separator {
    /// In order of preference. A comma comes late, because it may be a decimal one.
    const ALL: [Self; 5] =
        [Self::Mark(b';'), Self::Mark(b'\t'), Self::Mark(b'|'), Self::Mark(b','), Self::Space];

    fn split<'a>(self, line: &'a [u8], mut field: impl FnMut(&'a [u8])) {
        let Self::Mark(mark) = self else { return lines::words(line).map(lines::unquoted).for_each(field) };
        let mut is_quoted = false;
        let is_end = |&byte: &u8| {
            is_quoted ^= byte == b'"';
            byte == mark && !is_quoted
        };
        line.split(is_end).for_each(|own| field(lines::trim(lines::unquoted(lines::trim(own)))));
    }

    fn row(self, line: &[u8], numbers: &mut Numbers, row: &mut Row) {
        row.clear();
        self.split(line, |field| {
            // Spreadsheets group thousands with spaces and apostrophes too.
            let starts_a_number = field.first().is_some_and(|first| !first.is_ascii_alphabetic());
            let joined = |numbers: &mut Numbers| {
                let groups: Vec<_> =
                    lines::words(field).flat_map(|word| word.split(|&byte| byte == b'\'')).collect();
                let is_grouped = groups.len() > 1
                    && groups[1..]
                        .iter()
                        .all(|own| own.iter().take_while(|byte| byte.is_ascii_digit()).count() == 3);
                (is_grouped && groups[0].len() <= 4 && !groups[0].contains(&b'.') && self != Self::Mark(b','))
                    .then(|| numbers.parse(&groups.concat()))
                    .flatten()
            };
            row.push(
                starts_a_number
                    .then(|| numbers.parse(field).or_else(|| joined(numbers)))
                    .flatten()
                    .unwrap_or(f64::NAN),
            );
        });
    }
}

fn is_comment(line: &[u8]) -> bool {
    matches!(lines::trim(line), [b'#' | b'%', ..] | [b'/', b'/', ..])
}

struct Layout {
    separator: Separator,
    columns: Columns,
    /// Before the first point.
    lines: usize,
    /// Whether names or the ending say that it is a cloud, and not just that it has numbers.
    is_named: bool,
    /// It has a header whose names say nothing of axes.
    has_other_names: bool,
    /// The share of the sample's later lines that are points.
    share: f64,
}

impl Layout {
    /// `sample` is the start of the text, and `is_whole` if it is all of it.
    fn of(sample: &[u8], is_whole: bool) -> Option<Self> {
        let mut all: Vec<_> = lines::each(sample).collect();
        all.truncate(all.len() - usize::from(!is_whole && all.len() > 1));
        let parse = |separator: Separator, line: &[u8]| {
            let mut row = Row::new();
            separator.row(line, &mut Numbers::default(), &mut row);
            (!is_comment(line) && row.iter().filter(|value| !value.is_nan()).count() >= 3).then_some(row)
        };
        let rows_with =
            |separator| all.iter().take(200).filter(|line| parse(separator, line).is_some()).count();
        let separator = Separator::ALL.into_iter().rev().max_by_key(|&separator| rows_with(separator))?;
        let mut rows: Vec<_> = all
            .iter()
            .enumerate()
            .filter_map(|(number, line)| Some((number, parse(separator, line)?)))
            .collect();
        // A title may have three numbers too, but not in the places where the points have them.
        let shape = |row: &Row| row.iter().map(|value| value.is_nan()).take(4).collect::<Vec<_>>();
        let usual = shape(&rows.get(rows.len() / 2)?.1);
        rows.retain(|(_, row)| shape(row) == usual);
        let (first, rows): (_, Vec<_>) = (rows[0].0, rows.into_iter().map(|(_, row)| row).collect());
        let names_in = |line: &[u8]| {
            let (line, mut names) = (lines::trim(line), Vec::new());
            let line = if is_comment(line) {
                &line[line.iter().take_while(|byte| b"#%/".contains(byte)).count()..]
            } else {
                line
            };
            separator.split(line, |name| names.push(String::from_utf8_lossy(name).into_owned()));
            // With spaces between columns, a unit is no column of its own.
            names.retain(|name| separator != Separator::Space || !name.starts_with(['(', '[']));
            names
        };
        let header =
            (0..first).rev().find_map(|line| Some((line, Columns::named(&names_in(all[line]), &rows)?)));
        let (header, named) = header.unzip();
        // What has a number after the header is a damaged point, and no title.
        let has_number = |line: &usize| names_in(all[*line]).iter().any(|field| field.parse::<f64>().is_ok());
        let start = header
            .and_then(|header| (header + 1..first).find(has_number))
            .filter(|&line| count_in(all[line]).is_none());
        let is_header = |line: &&[u8]| !is_comment(line) && names_in(line).len() == rows[0].len();
        let later =
            all[first..].iter().filter(|line| !is_comment(line) && !lines::trim(line).is_empty()).count();
        Some(Self {
            is_named: named.is_some(),
            has_other_names: named.is_none() && all[..first].iter().any(is_header),
            columns: named.or_else(|| Columns::guessed(&rows))?,
            share: rows.len() as f64 / later as f64,
            separator,
            lines: start.unwrap_or(first),
        })
    }
}

/// Whether a file that starts so is a cloud, although its name does not say so.
pub(in crate::formats) fn is_cloud(head: &[u8], is_whole: bool) -> bool {
    let is_plain =
        |layout: &Layout| !layout.has_other_names && layout.columns.position[0] <= 1 && layout.lines < 50;
    let text = text::to_utf8_lossy(head);
    let is_obj = lines::each(&text).any(|line| line.starts_with(b"v ") || line.starts_with(b"f "));
    !is_obj
        && !text::is_binary(&text)
        && Layout::of(&text, is_whole).is_some_and(|own| own.is_named || (own.share > 0.9 && is_plain(&own)))
}

pub(in crate::formats) fn read(input: Input<'_>, reading: &mut Reading<'_>) -> Result<SceneDraft> {
    let (head, length, mut sample) = (input.head.clone(), input.length, Vec::new());
    let mut stream = text::ascii_compatible(&head, input);
    stream.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample).map_err(|cause| reading.error(cause))?;
    let layout = Layout::of(&sample, (sample.len() as u64) < SAMPLE_BYTES);
    let layout = layout
        .ok_or_else(|| reading.error("this is no point cloud: none of its first lines has three numbers"))?;
    let is_surely_a_cloud = Format::of_name(reading.path) == Some(Format::Xyz);
    if layout.has_other_names && !is_surely_a_cloud {
        return Err(reading.error("this is no point cloud: its header has no columns called x, y and z"));
    } else if !layout.is_named && layout.columns.position[0] > 0 {
        reading.warn(
            "columns",
            format_args!(
                "it has no header, and x is taken to be its column {}",
                layout.columns.position[0] + 1
            ),
        );
    }
    let (mut start, mut promised) = (0, None);
    for _ in 0..layout.lines {
        let (end, next) = lines::end_of_line(&sample, start);
        promised = count_in(&sample[start..end]).or(promised);
        start = next;
    }
    let stream = Cursor::new(&sample[start..]).chain(stream);
    let rows =
        read_rows(stream, (length, layout.lines as u64), (layout.separator, &layout.columns), reading)?;
    if let Some(promised) =
        promised.map(|first| first.saturating_add(rows.promised)).filter(|&promised| promised > rows.count)
    {
        reading.damage(rows.count > 0, super::truncated(promised, rows.count))?;
    }
    Ok(super::scene([(String::new(), rows.points)]))
}

/// PTS has a line with the count before the points of each scan.
fn count_in(line: &[u8]) -> Option<u64> {
    str::from_utf8(lines::trim(line)).ok()?.trim_end_matches([',', ';']).parse().ok()
}

pub(super) struct Rows {
    pub points: Points,
    /// With those that are nowhere.
    pub count: u64,
    /// By lines among them that hold only a count.
    promised: u64,
}

#[derive(Default)]
struct Parsed {
    batch: Batch,
    numbers: Numbers,
    lines: u64,
    rows: u64,
    promised: u64,
    /// The first one's line in the block and its text, and how many there are.
    unread: Option<(u64, String, u64)>,
}

/// `stream` has about `length` bytes, and comes after so many lines of the file.
pub(super) fn read_rows(
    stream: impl Read + Send,
    (length, mut line): (u64, u64),
    (separator, columns): (Separator, &Columns),
    reading: &mut Reading<'_>,
) -> Result<Rows> {
    let parse = |block: Block<'_>, parsed: &mut Parsed| {
        let mut row = Row::new();
        for text in lines::each(&block.padded[..block.length]) {
            parsed.lines += 1;
            separator.row(text, &mut parsed.numbers, &mut row);
            let says_nowhere =
                || text.to_ascii_lowercase().windows(3).any(|word| word == b"nan" || word == b"inf");
            if is_comment(text) || !text.iter().any(u8::is_ascii_alphanumeric) {
                continue;
            } else if columns.add(&row, &mut parsed.batch) || says_nowhere() {
                parsed.rows += 1;
            } else if let Some(count) = count_in(text) {
                parsed.promised = parsed.promised.saturating_add(count);
            } else {
                parsed.unread.get_or_insert_with(|| (parsed.lines, lines::quote(text), 0)).2 += 1;
            }
        }
    };
    let mut rows = Rows { points: Points::new(columns.value_names(), 0), count: 0, promised: 0 };
    let (mut unread, mut saw_decimal_comma) = (None, false);
    let gather = |parsed: &mut Parsed| {
        if let Some((own, text, count)) = parsed.unread.take() {
            unread.get_or_insert((line + own, text, 0)).2 += count;
        }
        line += std::mem::take(&mut parsed.lines);
        rows.count += std::mem::take(&mut parsed.rows);
        rows.promised = rows.promised.saturating_add(std::mem::take(&mut parsed.promised));
        saw_decimal_comma |= parsed.numbers.saw_decimal_comma;
        rows.points.take(&mut parsed.batch).map_err(io::Error::other)
    };
    let outcome = blocks::parse_in_order(stream, (length, BLOCK_BYTES), parse, gather);
    outcome.map_err(|cause| reading.error_at(line + 1, cause))?;
    if let Some((line, text, count)) = unread {
        let message = format!("{}:{line}: left out {text}, which has no x, y and z", reading.path.display());
        reading.warnings.add_counted("row", message, count);
    }
    if saw_decimal_comma {
        reading.warn("comma", text::DECIMAL_COMMA);
    }
    Ok(rows)
}
