//! The built-in font, and system fonts for the scripts that it lacks.

use std::collections::BTreeSet;

use ab_glyph::{Font, FontRef};

pub(crate) const BUILT_IN: &[u8] = epaint_default_fonts::UBUNTU_LIGHT;
/// A font for Chinese can be tens of megabytes, so only a few are ever loaded.
const MOST_FALLBACKS: usize = 4;

pub(crate) struct Fallback {
    pub name: String,
    pub bytes: Vec<u8>,
    /// Of the face within a collection.
    pub index: u32,
}

fn has(font: &FontRef<'_>, character: char) -> bool {
    font.glyph_id(character).0 != 0
}

/// The characters of `texts` that the built-in font cannot show.
pub(crate) fn missing_from<'a>(texts: impl IntoIterator<Item = &'a str>) -> BTreeSet<char> {
    let font = FontRef::try_from_slice(BUILT_IN).expect("the built-in font is valid");
    texts
        .into_iter()
        .flat_map(str::chars)
        .filter(|&character| !character.is_ascii() && !character.is_control() && !has(&font, character))
        .collect()
}

/// Installed fonts that between them have as many of the `missing` characters as can be had.
pub(crate) fn fallbacks(mut missing: BTreeSet<char>) -> Vec<Fallback> {
    let mut found = Vec::new();
    if missing.is_empty() {
        return found;
    }
    let mut installed = fontdb::Database::new();
    installed.load_system_fonts();
    while found.len() < MOST_FALLBACKS {
        let shown_by = |face: &fontdb::FaceInfo| {
            let shown = |bytes: &[u8], index| {
                let font = FontRef::try_from_slice_and_index(bytes, index).ok()?;
                Some(
                    missing
                        .iter()
                        .copied()
                        .filter(|&character| {
                            has(&font, character) && font.outline(font.glyph_id(character)).is_some()
                        })
                        .collect(),
                )
            };
            installed.with_face_data(face.id, shown).flatten().unwrap_or_default()
        };
        let plain = installed
            .faces()
            .filter(|face| face.style == fontdb::Style::Normal && (300..=500).contains(&face.weight.0));
        let rank = |(face, shown): &(&fontdb::FaceInfo, Vec<char>)| {
            (shown.len(), !face.monospaced, face.post_script_name.contains("Sans"))
        };
        let Some((face, shown)) =
            plain.map(|face| (face, shown_by(face))).max_by_key(rank).filter(|(_, shown)| !shown.is_empty())
        else {
            break;
        };
        shown.iter().for_each(|character| _ = missing.remove(character));
        found.extend(installed.with_face_data(face.id, |bytes, index| Fallback {
            name: face.post_script_name.clone(),
            bytes: bytes.to_vec(),
            index,
        }));
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cyrillic_is_built_in_and_chinese_and_japanese_come_from_the_system() {
        let missing = missing_from(["Würfel", "дерево", "木材", "いす"]);
        assert_eq!(missing, "木材いす".chars().collect());
        let found = fallbacks(missing.clone());
        let shown = |&character: &char| {
            found.iter().any(|font| {
                has(&FontRef::try_from_slice_and_index(&font.bytes, font.index).unwrap(), character)
            })
        };
        assert!(missing.iter().all(shown), "no CJK font is installed; scripts/test installs one");
    }
}
