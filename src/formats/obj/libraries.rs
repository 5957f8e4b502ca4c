//! Finds an OBJ's material libraries, the materials that it uses, and their images.

use std::path::PathBuf;
use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::gather::ObjNames;
use super::material::{self, MapImages};
use super::mtl::{Definition, Library};
use crate::formats::Reading;
use crate::formats::io::sidecars::Found;
use crate::formats::text::lines::{unquoted, without_comment, words};
use crate::formats::textures::images;
use crate::formats::textures::map_image::MapImage;
use crate::scene::{Material, MeshDraft};
use crate::text::excerpt;

type Chosen<'a> = (&'a Library, &'a Definition);

/// A material for each of the `used` numbers in `names.materials`.
pub(super) fn materials(
    names: &ObjNames,
    used: &[u32],
    mesh: &MeshDraft,
    reading: &mut Reading<'_>,
) -> Vec<Material> {
    let (libraries, all_found) = load_libraries(names, reading);
    for library in &libraries {
        let map_names = library.maps.iter().map(|map| map.names[0].as_slice());
        reading.sidecars.names.learn_from(
            library.definitions.iter().map(|definition| definition.name.as_slice()).chain(map_names),
        );
    }
    let (has_uvs, has_colors) = (!mesh.uvs.values.is_empty(), !mesh.colors.is_empty());
    let chosen = choose(&libraries, names, used, has_uvs, reading);
    let map_images = load_images(&chosen, has_uvs, reading);

    let convert = |(&number, chosen): (&u32, &Option<Chosen<'_>>)| {
        let name = chosen.map_or(names.materials.name(number), |(_, definition)| &definition.name);
        let name = (!name.is_empty()).then(|| reading.sidecars.names.decode(name));
        let material = match chosen {
            Some((library, definition)) => {
                material::convert(library, definition, &map_images, has_colors, &mut reading.warnings)
            }
            None => Material::plain(has_colors),
        };
        if let Some((library, Definition { not_drawn: Some((line, what)), .. })) = chosen {
            reading
                .warnings
                .add_distinct("not drawn", format!("{}:{line}: {what} is not drawn", library.path.display()));
        }
        // A missing library has been reported already, and Blender writes these two for "none".
        if let Some(name) =
            name.as_deref().filter(|name| chosen.is_none() && all_found && !["None", "(null)"].contains(name))
        {
            let place = format!("{}:{}", reading.path.display(), names.materials.line(number));
            reading.warnings.add_distinct(
                "unknown material",
                format!("{place}: no library defines the material '{}'", excerpt(name, 80)),
            );
        }
        Material { name, ..material }
    };
    used.iter().zip(&chosen).map(convert).collect()
}

/// Also says whether every library that was named is there.
fn load_libraries(names: &ObjNames, reading: &mut Reading<'_>) -> (Vec<Library>, bool) {
    let (mut files, mut missing) = (Vec::new(), Vec::new());
    for number in names.libraries.named() {
        let (found, lost) = find_libraries(names.libraries.name(number), reading);
        files.extend(found);
        missing.extend(lost.into_iter().map(|name| (name, names.libraries.line(number))));
    }
    // Renaming a model leaves the old name inside it.
    let wants_materials = !missing.is_empty() || !names.materials.named().is_empty();
    let stand_in = if files.is_empty() && wants_materials {
        reading.sidecars.companion("mtl", !missing.is_empty())
    } else {
        None
    };
    for (name, line) in &missing {
        let outcome = stand_in.as_ref().map_or("its materials are drawn plain".to_owned(), |found| {
            format!("using {} instead", found.name)
        });
        let name = reading.sidecars.names.decode(name);
        reading.warnings.add_distinct(
            "missing library",
            format!("{}:{line}: cannot find {name}; {outcome}", reading.path.display()),
        );
    }
    files.extend(stand_in);

    let mut seen = foldhash::HashSet::default();
    let mut libraries = Vec::new();
    for file in files.iter().filter(|file| seen.insert(&file.path)) {
        match reading.sidecars.read(&file.path) {
            Ok(bytes) => libraries.push(Library::parse(&bytes, &file.path, &mut reading.warnings)),
            Err(cause) => {
                reading.warnings.add_distinct("missing library", format!("{}: {cause}", file.path.display()))
            }
        }
    }
    (libraries, missing.is_empty())
}

/// `mtllib` may have one name with spaces in it, or several names. Returns the files and the lost names.
fn find_libraries(statement: &[u8], reading: &mut Reading<'_>) -> (Vec<Found>, Vec<Vec<u8>>) {
    let mut find = |name: &[u8]| reading.sidecars.find(name, reading.path);
    let bare = without_comment(statement);
    // A backslash before a space may be a shell's escape.
    let unescaped: Vec<u8> =
        (0..bare.len()).filter(|&at| !bare[at..].starts_with(b"\\ ")).map(|at| bare[at]).collect();
    if let Some(found) = [statement, bare, &unescaped].into_iter().find_map(|name| find(unquoted(name))) {
        return (vec![found], Vec::new());
    }
    let (mut found, mut lost, mut name) = (Vec::new(), Vec::new(), Vec::new());
    let mut words = words(&unescaped).take(1000).peekable();
    while let Some(word) = words.next() {
        name.extend(word);
        let lower = name.to_ascii_lowercase();
        if [&b".mtl"[..], b"\"", b"'"].iter().any(|ending| lower.ends_with(ending)) || words.peek().is_none()
        {
            match find(unquoted(&name)) {
                Some(file) => found.push(file),
                None => lost.push(unquoted(&name).to_vec()),
            }
            name.clear();
        } else {
            name.push(b' ');
        }
    }
    (found, lost)
}

fn choose<'a>(
    libraries: &'a [Library],
    names: &ObjNames,
    used: &[u32],
    has_uvs: bool,
    reading: &Reading<'_>,
) -> Vec<Option<Chosen<'a>>> {
    let all: Vec<Chosen<'_>> = libraries
        .iter()
        .flat_map(|library| library.definitions.iter().map(move |definition| (library, definition)))
        .collect();
    // Scanners write a library with one textured material, and some never say `usemtl`.
    if let ([0], [only]) = (used, all.as_slice()) {
        return vec![(has_uvs && only.1.values.diffuse_texture.is_some()).then_some(*only)];
    }
    // From strict to lenient. The two files need not share a code page, a letter case or a comment.
    let spellings = |name: &[u8]| {
        let loose = |name: &[u8]| {
            let spaced = words(name).collect::<Vec<_>>().join(&b'_');
            reading
                .sidecars
                .names
                .readings(&spaced)
                .into_iter()
                .map(|(_, reading)| reading.to_lowercase().into_bytes())
        };
        let remark_free =
            if name.windows(2).any(|pair| pair == b"# ") { unquoted(without_comment(name)) } else { name };
        [
            vec![name.to_vec()],
            vec![remark_free.to_vec()],
            loose(name).collect(),
            loose(unquoted(without_comment(name))).collect(),
        ]
    };
    let mut index: [HashMap<Vec<u8>, Chosen<'_>>; 4] = Default::default();
    for &chosen in &all {
        for (level, spellings) in index.iter_mut().zip(spellings(&chosen.1.name)) {
            spellings.into_iter().for_each(|spelling| _ = level.entry(spelling).or_insert(chosen));
        }
    }
    let look_up = |&number: &u32| {
        let name = names.materials.name(number);
        let exact = index[0].get(name).copied();
        // `Material #2` must not pass for `Material #1`.
        let levels =
            if name.windows(2).any(|pair| pair[0] == b'#' && pair[1].is_ascii_digit()) { 3 } else { 4 };
        exact.or_else(|| {
            index.iter().zip(spellings(name)).take(levels).find_map(|(level, spellings)| {
                spellings.iter().find_map(|spelling| level.get(spelling).copied())
            })
        })
    };
    used.iter().map(look_up).collect()
}

/// Decodes each file once, all in parallel.
fn load_images(chosen: &[Option<Chosen<'_>>], has_uvs: bool, reading: &mut Reading<'_>) -> MapImages {
    let mut by_name: HashMap<(&PathBuf, &[Vec<u8>]), Option<usize>> = HashMap::default();
    let mut by_file: HashMap<(PathBuf, usize), usize> = HashMap::default();
    let (mut files, mut uses) = (Vec::new(), Vec::new());
    for &(library, definition) in chosen.iter().flatten() {
        for (_, map) in material::maps(library, definition) {
            let place = || format!("{}:{}", library.path.display(), map.line);
            let file = *by_name.entry((&library.path, &map.names)).or_insert_with(|| {
                let Some(found) =
                    map.names.iter().find_map(|name| reading.sidecars.find(name, &library.path))
                else {
                    let name = reading.sidecars.names.decode(&map.names[map.names.len() - 1]);
                    reading.warnings.add_distinct(
                        "image",
                        format!("{}: cannot find the image {name}; put it beside the model", place()),
                    );
                    return None;
                };
                Some(
                    *by_file
                        .entry((
                            found.path.canonicalize().unwrap_or_else(|_| found.path.clone()),
                            found.tiles.len(),
                        ))
                        .or_insert_with(|| {
                            files.push((found, place()));
                            files.len() - 1
                        }),
                )
            });
            uses.extend(file.map(|file| (std::ptr::from_ref(map).addr(), file)));
        }
    }
    if !has_uvs && !files.is_empty() {
        reading.warn("no UVs", "its materials have images, but it has no UVs to place them with");
        return MapImages::default();
    }

    let (sidecars, progress, allowance) = (&reading.sidecars, reading.progress, &reading.image_allowance);
    let decode = |(found, _): &(Found, String)| {
        if progress.is_cancelled() {
            return Err("cancelled".into());
        }
        images::load(sidecars, found, allowance).map(|texture| Arc::new(MapImage::new(texture)))
    };
    let decoded: Vec<Result<_, String>> = files.par_iter().map(decode).collect();
    for ((found, place), cause) in
        files.iter().zip(&decoded).filter_map(|(file, result)| Some((file, result.as_ref().err()?)))
    {
        reading.warnings.add_distinct("image", format!("{place}: cannot use {}: {cause}", found.name));
    }
    uses.into_iter().filter_map(|(map, file)| Some((map, decoded[file].clone().ok()?))).collect()
}
