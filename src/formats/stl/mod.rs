//! The STL reader, for binary and ASCII files. STL repeats each vertex for every facet, so both weld as they read.
//!
//! The facet normals are ignored: many are zero or wrong, and none can describe a smooth surface.

mod ascii;
mod binary;
mod colors;

use super::context::ReadContext;
use super::detect::{Confidence, FileStart};
use super::format::{Format, Quirks};
use super::io::input::Input;
use super::text;
use crate::error::Result;
use crate::options::UpAxis;
use crate::scene::{ImportedScene, Material};

/// The declaration of STL.
pub(super) const FORMAT: Format = Format {
    name: "stl",
    extensions: &[("stl", "model/stl")],
    default_up: UpAxis::PlusZ,
    detect,
    read,
    quirks: Quirks { needs_content_match: true, ..Quirks::NONE },
};

/// Recognises a binary STL by its length or else its extension, and an ASCII one by its keywords.
fn detect(file: &FileStart<'_>) -> Option<Confidence> {
    if binary::length_matches_header(file.head, file.length) {
        return Some(Confidence::ExactLength);
    }
    let first_word = file.first_word();
    let starts_like_ascii = first_word.starts_with(b"solid") || first_word == b"facet";
    let has_other_signs =
        if file.is_binary { file.is_named_as(FORMAT.name) } else { has_facet_keywords(&file.text) };
    (starts_like_ascii || has_other_signs).then_some(Confidence::Hint)
}

/// Whether `text` has both `facet normal` and `outer loop`, in any letter case.
fn has_facet_keywords(text: &[u8]) -> bool {
    let words: Vec<_> = text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).collect();
    let has_pair = |first: &[u8], second: &[u8]| {
        words.array_windows().any(|[a, b]| a.eq_ignore_ascii_case(first) && b.eq_ignore_ascii_case(second))
    };
    has_pair(b"facet", b"normal") && has_pair(b"outer", b"loop")
}

/// Reads a binary or ASCII STL as one mesh, with a part for each named solid.
fn read(input: Input<'_>, context: &mut ReadContext<'_>) -> Result<ImportedScene> {
    let is_binary = binary::length_matches_header(&input.head, input.length)
        || text::is_binary(&text::to_ascii_compatible(&input.head));
    let (mesh, part_names) = if is_binary {
        (binary::read(input, context)?, vec![String::new()])
    } else {
        ascii::read(input, context)?
    };
    let material = Material::plain(!mesh.colors.is_empty());
    let parts = part_names.into_iter().map(|name| (name, None)).collect();
    Ok(ImportedScene::from_single_mesh(mesh, vec![material], parts))
}
