//! The built-in font, and system fonts for the scripts that it lacks.

use std::collections::BTreeSet;

use ab_glyph::{Font, FontRef};

/// The TrueType data of the font that is compiled into the program.
pub(crate) const BUILT_IN: &[u8] = epaint_default_fonts::UBUNTU_LIGHT;
/// The most system fonts that one search loads. A font for Chinese can be tens of megabytes.
const MAX_FALLBACKS: usize = 4;
/// The font weights that count as regular text, from light to medium.
const REGULAR_WEIGHTS: std::ops::RangeInclusive<u16> = 300..=500;

/// A system font that supplies characters which the built-in font lacks.
pub(crate) struct FallbackFont {
    /// The font's PostScript name.
    pub name: String,
    /// The contents of the font's file.
    pub bytes: Vec<u8>,
    /// The index of the face within its file, which may be a font collection.
    pub face_index: u32,
}

fn has_glyph(font: &FontRef<'_>, character: char) -> bool {
    font.glyph_id(character).0 != 0
}

/// Returns the characters of `texts` that the built-in font cannot show.
pub(crate) fn missing_characters<'a>(texts: impl IntoIterator<Item = &'a str>) -> BTreeSet<char> {
    let font = FontRef::try_from_slice(BUILT_IN).expect("the built-in font is valid");
    texts
        .into_iter()
        .flat_map(str::chars)
        .filter(|&character| !character.is_ascii() && !character.is_control() && !has_glyph(&font, character))
        .collect()
}

/// Greedily picks installed fonts that together cover as many of the `missing` characters as possible.
pub(crate) fn find_fallbacks(mut missing: BTreeSet<char>) -> Vec<FallbackFont> {
    let mut found = Vec::new();
    if missing.is_empty() {
        return found;
    }
    let mut installed = fontdb::Database::new();
    installed.load_system_fonts();
    while found.len() < MAX_FALLBACKS {
        let regular_faces = installed
            .faces()
            .filter(|face| face.style == fontdb::Style::Normal && REGULAR_WEIGHTS.contains(&face.weight.0));
        // Among faces that cover equally many characters, proportional and then sans-serif ones are preferred.
        let rank = |(face, covered): &(&fontdb::FaceInfo, Vec<char>)| {
            (covered.len(), !face.monospaced, face.post_script_name.contains("Sans"))
        };
        let best = regular_faces
            .map(|face| (face, covered_characters(&installed, face.id, &missing)))
            .max_by_key(rank);
        let Some((face, covered)) = best.filter(|(_, covered)| !covered.is_empty()) else { break };
        for character in &covered {
            missing.remove(character);
        }
        let load = |bytes: &[u8], index| FallbackFont {
            name: face.post_script_name.clone(),
            bytes: bytes.to_vec(),
            face_index: index,
        };
        if let Some(font) = installed.with_face_data(face.id, load) {
            found.push(font);
        }
    }
    found
}

/// Returns those of the `wanted` characters for which an installed face has a glyph with an outline.
fn covered_characters(installed: &fontdb::Database, face: fontdb::ID, wanted: &BTreeSet<char>) -> Vec<char> {
    let covered = installed.with_face_data(face, |bytes, index| {
        let Ok(font) = FontRef::try_from_slice_and_index(bytes, index) else { return Vec::new() };
        let can_draw = |&character: &char| {
            has_glyph(&font, character) && font.outline(font.glyph_id(character)).is_some()
        };
        wanted.iter().copied().filter(can_draw).collect()
    });
    covered.unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cyrillic_is_built_in_and_chinese_and_japanese_come_from_the_system() {
        let missing = missing_characters(["Würfel", "дерево", "木材", "いす"]);
        assert_eq!(missing, "木材いす".chars().collect());
        let found = find_fallbacks(missing.clone());
        let is_covered = |&character: &char| {
            found.iter().any(|font| {
                has_glyph(
                    &FontRef::try_from_slice_and_index(&font.bytes, font.face_index).unwrap(),
                    character,
                )
            })
        };
        assert!(missing.iter().all(is_covered), "no CJK font is installed; scripts/test installs one");
    }
}
