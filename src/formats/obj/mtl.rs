//! Material libraries. tobj parses the statements, once this layer has made each line one that it
//! accepts: it stops at the first odd one, and takes only UTF-8.

use std::fmt::Write;
use std::path::Path;

use super::map_statement::MapStatement;
use crate::formats::common::limits;
use crate::formats::common::warnings::Warnings;
use crate::formats::text;
use crate::formats::text::lines::{self, quote, split_word, unquoted, without_comment, words};
use crate::formats::text::numbers::Numbers;

/// As tobj spells them.
const COLORS: [&str; 5] = ["Ka", "Kd", "Ks", "Ke", "Tf"];
const NUMBERS: [&str; 12] =
    ["Ns", "Ni", "d", "Tr", "Pr", "Pm", "Pc", "Pcr", "Ps", "aniso", "anisor", "illum"];
const MAPS: [&str; 12] = [
    "map_Kd", "map_Ks", "map_Ns", "map_d", "bump", "norm", "map_Ke", "map_Pr", "map_Pm", "map_Ps", "map_Pc",
    "map_Pcr",
];
const ALIASES: [(&str, &str); 6] = [
    ("map_bump", "bump"),
    ("map_Kn", "norm"),
    ("map_norm", "norm"),
    ("map_normal", "norm"),
    ("map_opacity", "map_d"),
    ("map_emissive", "map_Ke"),
];

const NOT_DRAWN: [(&str, &str); 7] = [
    ("disp", "the displacement map"),
    ("map_disp", "the displacement map"),
    ("decal", "the decal"),
    ("refl", "the reflection map"),
    ("map_refl", "the reflection map"),
    ("map_Tr", "the transparency map"),
    ("map_ao", "the occlusion map"),
];

pub(super) struct Library {
    pub path: std::path::PathBuf,
    /// Blender writes linear colours, and has its own meanings for `Ns` and its map.
    pub from_blender: bool,
    pub definitions: Vec<Definition>,
    /// tobj sees a map's index here in place of its file name, which need not be UTF-8.
    pub maps: Vec<MapStatement>,
}

pub(super) struct Definition {
    pub name: Vec<u8>,
    pub line: u32,
    pub values: tobj::Material,
    /// The line and the meaning of the first of its statements that would change the picture and is not read.
    pub not_drawn: Option<(u32, &'static str)>,
}

impl Library {
    pub fn parse(bytes: &[u8], path: &Path, warnings: &mut Warnings) -> Self {
        let text = text::to_utf8_lossy(bytes);
        let mut library =
            Self { path: path.to_owned(), from_blender: false, definitions: Vec::new(), maps: Vec::new() };
        let (mut tidy, mut numbers, mut scratch) = (String::new(), Numbers::default(), Vec::new());
        let (mut at, mut lines_read) = (0, 0);
        while at < text.len() && library.definitions.len() <= limits::NAMES {
            let line = lines_read + 1;
            let statement = lines::statement(&text, &mut at, &mut lines_read, &mut scratch);
            let had_comma = numbers.saw_decimal_comma;
            let mut warn = |kind, message: &str| {
                warnings.add_distinct(kind, format!("{}:{line}: {message}", path.display()))
            };
            if library.tidy_statement(statement, line, &mut numbers, &mut tidy).is_none() {
                warn("material value", &format!("ignored {}, which has no usable number", quote(statement)));
            }
            if numbers.saw_decimal_comma && !had_comma {
                warn("material comma", text::DECIMAL_COMMA);
            }
        }
        let (parsed, _) = tobj::load_mtl_buf(&mut tidy.as_bytes()).unwrap_or_default();
        library
            .definitions
            .iter_mut()
            .zip(parsed)
            .for_each(|(definition, values)| definition.values = values);
        library
    }

    /// Writes the statement to `tidy` as tobj wants it, or nothing if it is of no use. `None` if it is broken.
    fn tidy_statement(
        &mut self,
        statement: &[u8],
        line: u32,
        numbers: &mut Numbers,
        tidy: &mut String,
    ) -> Option<()> {
        let (keyword, rest) = split_word(statement);
        let is = |name: &&str| keyword.eq_ignore_ascii_case(name.as_bytes());
        let among = |names: &[&'static str]| names.iter().copied().find(is);
        // `Kd xyz 1 1 1` and `d -halo 0.5` still have their numbers.
        let mut values = || {
            words(without_comment(rest))
                .skip_while(|word| matches!(*word, b"xyz" | b"-halo"))
                .map_while(|word| numbers.parse(word))
                .take(3)
                .map(|value| value.clamp(-1e6, 1e6))
                .collect::<Vec<_>>()
        };

        if keyword.starts_with(b"#") {
            self.from_blender |=
                self.definitions.is_empty() && statement[1..].trim_ascii_start().starts_with(b"Blender");
        } else if is(&"newmtl") {
            self.definitions.push(Definition {
                name: unquoted(rest).to_vec(),
                line,
                values: tobj::Material::default(),
                not_drawn: None,
            });
            writeln!(tidy, "newmtl {}", self.definitions.len()).ok()?;
        } else if self.definitions.is_empty() {
            // Nothing for it to belong to.
        } else if let Some(keyword) = among(&COLORS) {
            let values = values();
            let [red, green, blue] = values.as_slice().try_into().unwrap_or([*values.first()?; 3]);
            writeln!(tidy, "{keyword} {red} {green} {blue}").ok()?;
        } else if let Some(keyword) = among(&NUMBERS) {
            let value = *values().first()?;
            writeln!(tidy, "{keyword} {}", if keyword == "illum" { f64::from(value as u8) } else { value })
                .ok()?;
        } else {
            let blender_metallic =
                (self.from_blender && (is(&"map_refl") || is(&"refl"))).then_some("map_Pm");
            let keyword = among(&MAPS)
                .or(ALIASES.iter().find(|(alias, _)| is(alias)).map(|(_, keyword)| *keyword))
                .or(blender_metallic);
            if let Some((keyword, map)) =
                keyword.and_then(|keyword| Some((keyword, MapStatement::parse(rest, line, numbers)?)))
            {
                writeln!(tidy, "{keyword} {}", self.maps.len()).ok()?;
                self.maps.push(map);
            } else if let Some((_, what)) = NOT_DRAWN
                .iter()
                .find(|(name, _)| is(name))
                .filter(|_| !rest.is_empty() && numbers.parse(rest) != Some(0.0))
            {
                self.definitions.last_mut()?.not_drawn.get_or_insert((line, what));
            }
        }
        Some(())
    }
}
