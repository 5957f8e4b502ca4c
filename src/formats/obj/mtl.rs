//! Parses MTL material libraries. tobj does the parsing, after this module has rewritten each statement in a
//! form that it accepts: it would stop at the first unusual one, and takes only UTF-8.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use super::map_statement::MapStatement;
use crate::formats::common::limits;
use crate::formats::common::warnings::Warnings;
use crate::formats::text;
use crate::formats::text::lines::{self, quoted_excerpt, split_word, unquoted, without_comment, words};
use crate::formats::text::numbers::NumberParser;

/// The keywords that take a colour, in the letter case that tobj expects.
const COLOR_KEYWORDS: [&str; 5] = ["Ka", "Kd", "Ks", "Ke", "Tf"];
/// The keywords that take one number, in the letter case that tobj expects.
const SCALAR_KEYWORDS: [&str; 12] =
    ["Ns", "Ni", "d", "Tr", "Pr", "Pm", "Pc", "Pcr", "Ps", "aniso", "anisor", "illum"];
/// The keywords that take a texture map, in the letter case that tobj expects.
const MAP_KEYWORDS: [&str; 12] = [
    "map_Kd", "map_Ks", "map_Ns", "map_d", "bump", "norm", "map_Ke", "map_Pr", "map_Pm", "map_Ps", "map_Pc",
    "map_Pcr",
];
/// Other spellings of texture map keywords, each with the one in [`MAP_KEYWORDS`] that it means.
const MAP_ALIASES: [(&str, &str); 6] = [
    ("map_bump", "bump"),
    ("map_Kn", "norm"),
    ("map_norm", "norm"),
    ("map_normal", "norm"),
    ("map_opacity", "map_d"),
    ("map_emissive", "map_Ke"),
];

/// The keywords of texture maps that are not drawn, each with its description for the warning.
const UNSUPPORTED_MAPS: [(&str, &str); 7] = [
    ("disp", "the displacement map"),
    ("map_disp", "the displacement map"),
    ("decal", "the decal"),
    ("refl", "the reflection map"),
    ("map_refl", "the reflection map"),
    ("map_Tr", "the transparency map"),
    ("map_ao", "the occlusion map"),
];

/// A parsed MTL file.
pub(super) struct MtlLibrary {
    pub path: PathBuf,
    /// Whether Blender wrote the file. It writes linear colours, and has its own meanings for `Ns` and its map.
    pub from_blender: bool,
    pub materials: Vec<MtlMaterial>,
    /// The texture map statements of all materials. tobj sees a map's index here in place of its file name,
    /// which need not be UTF-8.
    pub maps: Vec<MapStatement>,
}

/// The definition of one material in an MTL, from its `newmtl` to the next.
pub(super) struct MtlMaterial {
    /// The material's name, in the file's code page.
    pub name: Vec<u8>,
    /// The line of its `newmtl`, counted from 1.
    pub line: u32,
    /// The material's statements as tobj parsed them. Each texture name is an index into [`MtlLibrary::maps`].
    pub values: tobj::Material,
    /// The line and the description of its first texture map that would change the image and is not supported.
    pub first_unsupported: Option<(u32, &'static str)>,
}

impl MtlLibrary {
    /// Parses the MTL file at `path` from its `bytes`. Malformed statements are skipped with a warning.
    pub fn parse(bytes: &[u8], path: &Path, warnings: &mut Warnings) -> Self {
        let text = text::to_ascii_compatible(bytes);
        let mut library =
            Self { path: path.to_owned(), from_blender: false, materials: Vec::new(), maps: Vec::new() };
        let mut normalized = String::new();
        let mut numbers = NumberParser::default();
        let mut scratch = Vec::new();
        let mut at = 0;
        let mut lines_read = 0;
        while at < text.len() && library.materials.len() <= limits::MAX_NAMES {
            let line = lines_read + 1;
            let statement = lines::next_statement(&text, &mut at, &mut lines_read, &mut scratch);
            let had_comma = numbers.saw_decimal_comma;
            let mut warn = |kind, message: &str| {
                warnings.add_distinct(kind, format!("{}:{line}: {message}", path.display()))
            };
            if library.normalize_statement(statement, line, &mut numbers, &mut normalized).is_none() {
                warn(
                    "material value",
                    &format!("ignored {}, which has no usable number", quoted_excerpt(statement)),
                );
            }
            if numbers.saw_decimal_comma && !had_comma {
                warn("material comma", text::DECIMAL_COMMA_WARNING);
            }
        }
        let (parsed, _) = tobj::load_mtl_buf(&mut normalized.as_bytes()).unwrap_or_default();
        for (material, values) in library.materials.iter_mut().zip(parsed) {
            material.values = values;
        }
        library
    }

    /// Appends the statement to `normalized` in the form that tobj accepts, or appends nothing if it is of no use.
    /// Returns `None` if it lacks a number that it needs.
    fn normalize_statement(
        &mut self,
        statement: &[u8],
        line: u32,
        numbers: &mut NumberParser,
        normalized: &mut String,
    ) -> Option<()> {
        let (keyword, rest) = split_word(statement);
        let keyword_is = |name: &str| keyword.eq_ignore_ascii_case(name.as_bytes());
        let keyword_among = |names: &[&'static str]| names.iter().copied().find(|name| keyword_is(name));

        if keyword.starts_with(b"#") {
            self.from_blender |=
                self.materials.is_empty() && statement[1..].trim_ascii_start().starts_with(b"Blender");
        } else if keyword_is("newmtl") {
            self.materials.push(MtlMaterial {
                name: unquoted(rest).to_vec(),
                line,
                values: tobj::Material::default(),
                first_unsupported: None,
            });
            writeln!(normalized, "newmtl {}", self.materials.len()).ok()?;
        } else if self.materials.is_empty() {
            // There is no material yet for the statement to belong to.
        } else if let Some(keyword) = keyword_among(&COLOR_KEYWORDS) {
            let values = parse_values(rest, numbers);
            let [red, green, blue] = values.as_slice().try_into().unwrap_or([*values.first()?; 3]);
            writeln!(normalized, "{keyword} {red} {green} {blue}").ok()?;
        } else if let Some(keyword) = keyword_among(&SCALAR_KEYWORDS) {
            let value = *parse_values(rest, numbers).first()?;
            let value = if keyword == "illum" { f64::from(value as u8) } else { value };
            writeln!(normalized, "{keyword} {value}").ok()?;
        } else if let Some(keyword) = self.map_keyword(keyword)
            && let Some(map) = MapStatement::parse(rest, line, numbers)
        {
            writeln!(normalized, "{keyword} {}", self.maps.len()).ok()?;
            self.maps.push(map);
        } else if let Some((_, description)) = UNSUPPORTED_MAPS.iter().find(|(name, _)| keyword_is(name))
            && !rest.is_empty()
            && numbers.parse(rest) != Some(0.0)
        {
            self.materials.last_mut()?.first_unsupported.get_or_insert((line, description));
        }
        Some(())
    }

    /// Returns the one of [`MAP_KEYWORDS`] that `keyword` means in this library, if any.
    fn map_keyword(&self, keyword: &[u8]) -> Option<&'static str> {
        let keyword_is = |name: &str| keyword.eq_ignore_ascii_case(name.as_bytes());
        // Blender writes its metallic map as a reflection map.
        if self.from_blender && (keyword_is("map_refl") || keyword_is("refl")) {
            return Some("map_Pm");
        }
        let standard = MAP_KEYWORDS.into_iter().find(|name| keyword_is(name));
        standard
            .or_else(|| MAP_ALIASES.iter().find(|(alias, _)| keyword_is(alias)).map(|(_, meaning)| *meaning))
    }
}

/// Parses up to three numbers at the start of a statement's arguments. `Kd xyz 1 1 1` and `d -halo 0.5` still
/// have theirs.
fn parse_values(arguments: &[u8], numbers: &mut NumberParser) -> Vec<f64> {
    words(without_comment(arguments))
        .skip_while(|word| matches!(*word, b"xyz" | b"-halo"))
        .map_while(|word| numbers.parse(word))
        .take(3)
        .map(|value| value.clamp(-1e6, 1e6))
        .collect()
}

/// Returns the value, clamped to 0..1, of a scalar statement that tobj has no field for, such as `Pr` or `Tr`.
pub(super) fn unit_factor(values: &tobj::Material, keyword: &str) -> Option<f32> {
    Some(values.unknown_param.get(keyword)?.parse::<f32>().ok()?.clamp(0.0, 1.0))
}
