//! Finds and loads an OBJ's material libraries, matches its material names to their definitions, and loads
//! their images.

use std::path::PathBuf;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::map_statement::MapStatement;
use super::material::{self, MapImages};
use super::mtl::{MtlLibrary, MtlMaterial};
use super::names::ObjNames;
use crate::formats::context::ReadContext;
use crate::formats::io::sidecars::FoundFile;
use crate::formats::text::NameDecoder;
use crate::formats::text::lines::{unquoted, without_comment, words};
use crate::formats::textures::images;
use crate::formats::textures::map_image::MapImage;
use crate::scene::{ImportedMesh, Material};
use crate::text::excerpt;

/// At most this many words of one `mtllib` statement are tried as file names.
const MAX_MTLLIB_WORDS: usize = 1000;
/// The number of levels of strictness at which material names are compared; see [`name_keys`].
const MATCH_LEVELS: usize = 4;

/// A material's definition, with the library that it is in.
type LibraryMaterial<'a> = (&'a MtlLibrary, &'a MtlMaterial);

/// Returns a material for each of `used_ids`, which are IDs in `names.materials`. An undefined one is plain.
pub(super) fn load_materials(
    names: &ObjNames,
    used_ids: &[u32],
    mesh: &ImportedMesh,
    context: &mut ReadContext<'_>,
) -> Vec<Material> {
    let (libraries, all_found) = load_libraries(names, context);
    for library in &libraries {
        let material_names = library.materials.iter().map(|definition| definition.name.as_slice());
        let image_names = library.maps.iter().map(|map| map.file_names[0].as_slice());
        context.sidecars.name_decoder.learn_from(material_names.chain(image_names));
    }
    let has_uvs = !mesh.uvs.values.is_empty();
    let has_colors = !mesh.colors.is_empty();
    let definitions = match_definitions(&libraries, names, used_ids, has_uvs, &context.sidecars.name_decoder);
    let map_images = load_images(&definitions, has_uvs, context);

    let mut materials = Vec::with_capacity(used_ids.len());
    for (&id, &definition) in used_ids.iter().zip(&definitions) {
        let name = definition.map_or(names.materials.name(id), |(_, definition)| &definition.name);
        let name = (!name.is_empty()).then(|| context.sidecars.name_decoder.decode(name));
        let material = if let Some((library, definition)) = definition {
            let material =
                material::convert(library, definition, &map_images, has_colors, &mut context.warnings);
            if let Some((line, what)) = definition.first_unsupported {
                let message = format!("{}:{line}: {what} is not drawn", library.path.display());
                context.warnings.add_distinct("not drawn", message);
            }
            material
        } else {
            // A missing library has been reported already, and Blender writes these two names for "no material".
            if all_found
                && let Some(name) = name.as_deref()
                && !["None", "(null)"].contains(&name)
            {
                let location = format!("{}:{}", context.path.display(), names.materials.first_line(id));
                let message = format!("{location}: no library defines the material '{}'", excerpt(name, 80));
                context.warnings.add_distinct("unknown material", message);
            }
            Material::plain(has_colors)
        };
        materials.push(Material { name, ..material });
    }
    materials
}

/// Finds and parses the libraries that the OBJ names, or a substitute. Also returns whether all named ones were
/// found.
fn load_libraries(names: &ObjNames, context: &mut ReadContext<'_>) -> (Vec<MtlLibrary>, bool) {
    let mut files = Vec::new();
    let mut missing = Vec::new();
    for id in names.libraries.non_empty_ids() {
        let (found, not_found) = find_libraries(names.libraries.name(id), context);
        files.extend(found);
        missing.extend(not_found.into_iter().map(|name| (name, names.libraries.first_line(id))));
    }
    // Renaming a model and its library leaves the old name inside the model.
    let wants_materials = !missing.is_empty() || !names.materials.non_empty_ids().is_empty();
    let substitute = if files.is_empty() && wants_materials {
        context.sidecars.find_companion("mtl", !missing.is_empty())
    } else {
        None
    };
    let consequence = match &substitute {
        Some(found) => format!("using {} instead", found.name),
        None => "its materials are drawn plain".to_owned(),
    };
    for (name, line) in &missing {
        let name = context.sidecars.name_decoder.decode(name);
        let message = format!("{}:{line}: cannot find {name}; {consequence}", context.path.display());
        context.warnings.add_distinct("missing library", message);
    }
    if let Some(substitute) = substitute {
        files.push(substitute);
    }

    let mut loaded_paths = HashSet::default();
    let mut libraries = Vec::new();
    for file in &files {
        if !loaded_paths.insert(&file.path) {
            continue;
        }
        match context.sidecars.read(&file.path) {
            Ok(bytes) => libraries.push(MtlLibrary::parse(&bytes, &file.path, &mut context.warnings)),
            Err(cause) => {
                context.warnings.add_distinct("missing library", format!("{}: {cause}", file.path.display()))
            }
        }
    }
    (libraries, missing.is_empty())
}

/// Finds the files of one `mtllib` statement, whose argument may be one name with spaces in it, or several names.
/// Returns the files that were found, and the names that were not.
fn find_libraries(argument: &[u8], context: &mut ReadContext<'_>) -> (Vec<FoundFile>, Vec<Vec<u8>>) {
    let mut find = |name: &[u8]| context.sidecars.find(name, context.path);
    let uncommented = without_comment(argument);
    // A backslash before a space may be a shell's escape.
    let unescaped: Vec<u8> = (0..uncommented.len())
        .filter(|&at| !uncommented[at..].starts_with(b"\\ "))
        .map(|at| uncommented[at])
        .collect();
    if let Some(found) = [argument, uncommented, &unescaped].into_iter().find_map(|name| find(unquoted(name)))
    {
        return (vec![found], Vec::new());
    }

    // A name runs up to a word that ends in `.mtl` or a quote.
    let mut found = Vec::new();
    let mut not_found = Vec::new();
    let mut name = Vec::new();
    let mut words = words(&unescaped).take(MAX_MTLLIB_WORDS).peekable();
    while let Some(word) = words.next() {
        name.extend(word);
        let lower = name.to_ascii_lowercase();
        let is_complete = [&b".mtl"[..], b"\"", b"'"].iter().any(|suffix| lower.ends_with(suffix));
        if is_complete || words.peek().is_none() {
            match find(unquoted(&name)) {
                Some(file) => found.push(file),
                None => not_found.push(unquoted(&name).to_vec()),
            }
            name.clear();
        } else {
            name.push(b' ');
        }
    }
    (found, not_found)
}

/// Returns the definition of each of the materials with `used_ids`, if a library has one, matching names from strictly
/// to leniently. An OBJ with no `usemtl` gets the libraries' only material, if that is textured and the mesh `has_uvs`.
fn match_definitions<'a>(
    libraries: &'a [MtlLibrary],
    names: &ObjNames,
    used_ids: &[u32],
    has_uvs: bool,
    decoder: &NameDecoder,
) -> Vec<Option<LibraryMaterial<'a>>> {
    let all: Vec<LibraryMaterial<'_>> = libraries
        .iter()
        .flat_map(|library| library.materials.iter().map(move |definition| (library, definition)))
        .collect();
    // Scanners write a library with one textured material, and some never say `usemtl`.
    if let ([0], &[(library, only)]) = (used_ids, all.as_slice()) {
        return vec![(has_uvs && only.values.diffuse_texture.is_some()).then_some((library, only))];
    }
    // For each level of strictness, the first definition that has each key.
    let mut by_key: [HashMap<Vec<u8>, LibraryMaterial<'_>>; MATCH_LEVELS] = Default::default();
    for &(library, definition) in &all {
        for (level, keys) in by_key.iter_mut().zip(name_keys(&definition.name, decoder)) {
            for key in keys {
                level.entry(key).or_insert((library, definition));
            }
        }
    }
    let look_up = |&id: &u32| {
        let name = names.materials.name(id);
        // An exact match saves working out the other keys.
        if let Some(&exact) = by_key[0].get(name) {
            return Some(exact);
        }
        // The last level would let `Material #2` match `Material #1`.
        let is_numbered = name.windows(2).any(|pair| pair[0] == b'#' && pair[1].is_ascii_digit());
        let level_count = if is_numbered { MATCH_LEVELS - 1 } else { MATCH_LEVELS };
        for (level, keys) in by_key.iter().zip(name_keys(name, decoder)).take(level_count) {
            if let Some(&found) = keys.iter().find_map(|key| level.get(key)) {
                return Some(found);
            }
        }
        None
    };
    used_ids.iter().map(look_up).collect()
}

/// Returns the keys by which a material's name is matched, for each level from strict to lenient. An OBJ and its
/// library need not agree on a code page, letter case, white space or a trailing comment.
///
/// The levels are: the exact bytes; without a `# comment`; normalised; normalised and without any word from `#`
/// on.
fn name_keys(name: &[u8], decoder: &NameDecoder) -> [Vec<Vec<u8>>; MATCH_LEVELS] {
    let normalized = |name: &[u8]| -> Vec<Vec<u8>> {
        let underscored = words(name).collect::<Vec<_>>().join(&b'_');
        decoder
            .decodings(&underscored)
            .into_iter()
            .map(|(_, text)| text.to_lowercase().into_bytes())
            .collect()
    };
    let before_hash = unquoted(without_comment(name));
    let has_clear_comment = name.windows(2).any(|pair| pair == b"# ");
    let uncommented = if has_clear_comment { before_hash } else { name };
    [vec![name.to_vec()], vec![uncommented.to_vec()], normalized(name), normalized(before_hash)]
}

/// An image file that materials use.
struct ImageFile {
    found: FoundFile,
    /// The `file:line` of the first statement that names it, for warnings.
    location: String,
}

/// Finds the images of all the materials' maps, and loads each file once, in parallel. Warns of those that fail.
fn load_images(
    definitions: &[Option<LibraryMaterial<'_>>],
    has_uvs: bool,
    context: &mut ReadContext<'_>,
) -> MapImages {
    let (files, file_of_map) = find_images(definitions, context);
    if !has_uvs && !files.is_empty() {
        context.warn("no UVs", "its materials have images, but it has no UVs to place them with");
        return MapImages::default();
    }

    let load = |file: &ImageFile| {
        if context.progress.is_cancelled() {
            return Err("cancelled".into());
        }
        let texture = images::load(&context.sidecars, &file.found, &context.image_budget)?;
        Ok(Arc::new(MapImage::new(texture)))
    };
    let loaded: Vec<Result<_, String>> = files.par_iter().map(load).collect();
    for (ImageFile { found, location }, result) in files.iter().zip(&loaded) {
        if let Err(cause) = result {
            context.warnings.add_distinct("image", format!("{location}: cannot use {}: {cause}", found.name));
        }
    }
    file_of_map.into_iter().filter_map(|(map, file)| Some((map, loaded[file].clone().ok()?))).collect()
}

/// Returns the distinct image files that the materials use, and pairs each [`MapStatement::id`] with its file's
/// index.
fn find_images(
    definitions: &[Option<LibraryMaterial<'_>>],
    context: &mut ReadContext<'_>,
) -> (Vec<ImageFile>, Vec<(usize, usize)>) {
    // Each name is searched for only once for each library, and several names may lead to one file.
    let mut by_name: HashMap<(&PathBuf, &[Vec<u8>]), Option<usize>> = HashMap::default();
    let mut by_path: HashMap<(PathBuf, usize), usize> = HashMap::default();
    let mut files = Vec::new();
    let mut file_of_map = Vec::new();
    for &(library, definition) in definitions.iter().flatten() {
        for (_, map) in material::map_statements(library, definition) {
            let file_index = *by_name.entry((&library.path, &map.file_names)).or_insert_with(|| {
                let file = find_image(library, map, context)?;
                let real_path = file.found.path.canonicalize().unwrap_or_else(|_| file.found.path.clone());
                // The count of tiles tells a UDIM set from its first tile alone.
                let index = *by_path.entry((real_path, file.found.tiles.len())).or_insert(files.len());
                if index == files.len() {
                    files.push(file);
                }
                Some(index)
            });
            if let Some(file_index) = file_index {
                file_of_map.push((map.id(), file_index));
            }
        }
    }
    (files, file_of_map)
}

/// Finds the image of one map statement, or warns that it is missing.
fn find_image(library: &MtlLibrary, map: &MapStatement, context: &mut ReadContext<'_>) -> Option<ImageFile> {
    let location = format!("{}:{}", library.path.display(), map.line);
    if let Some(found) = map.file_names.iter().find_map(|name| context.sidecars.find(name, &library.path)) {
        return Some(ImageFile { found, location });
    }
    let name = context.sidecars.name_decoder.decode(&map.file_names[map.file_names.len() - 1]);
    let message = format!("{location}: cannot find the image {name}; put it beside the model");
    context.warnings.add_distinct("image", message);
    None
}
