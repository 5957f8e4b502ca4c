//! The materials that a glTF's meshes use, and their images.

use foldhash::HashMap;
use rayon::prelude::*;
use serde_json::Value;

use super::accessors::Accessors;
use super::container::LeftInFile;
use super::materials::{UvSets, image_of, material, references, uv_sets};
use super::{Document, Fallible, buffers, index};
use crate::formats::Reading;
use crate::formats::textures::encoded::Encoded;
use crate::formats::textures::images;
use crate::scene::Material;

pub(super) struct Library {
    variant: Option<usize>,
    /// In order of first use.
    used: Vec<Choice>,
    numbers: HashMap<Choice, (u32, UvSets)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Choice {
    Own(usize),
    Plain { under_vertex_colors: bool },
}

impl Library {
    pub fn new(variant: Option<usize>) -> Self {
        Self { variant, used: Vec::new(), numbers: HashMap::default() }
    }

    /// The scene's number for a primitive's material, and the sets of UVs that it needs.
    pub fn number(&mut self, document: &Document, primitive: &Value) -> (u32, UvSets) {
        let mappings = primitive["extensions"]["KHR_materials_variants"]["mappings"].as_array();
        let is_chosen = |mapping: &&Value| {
            mapping["variants"]
                .as_array()
                .into_iter()
                .flatten()
                .filter_map(index)
                .any(|variant| Some(variant) == self.variant)
        };
        let source = mappings.into_iter().flatten().find(is_chosen).unwrap_or(primitive);
        let own =
            index(&source["material"]).filter(|&material| document.json["materials"][material].is_object());
        let under_vertex_colors = primitive["attributes"].get("COLOR_0").is_some();
        let choice = own.map_or(Choice::Plain { under_vertex_colors }, Choice::Own);
        *self.numbers.entry(choice).or_insert_with(|| {
            self.used.push(choice);
            (
                self.used.len() as u32 - 1,
                own.map_or((0, None), |own| uv_sets(&document.json["materials"][own])),
            )
        })
    }

    pub fn load(
        self,
        document: &Document,
        accessors: &Accessors<'_>,
        left_in_file: &LeftInFile,
        reading: &mut Reading<'_>,
    ) -> Vec<Material> {
        let own = self.used.iter().filter_map(|&choice| {
            if let Choice::Own(number) = choice { Some(&document.json["materials"][number]) } else { None }
        });
        let mut wanted: Vec<usize> =
            own.flat_map(references).filter_map(|(_, reference, _)| image_of(document, reference)).collect();
        wanted.sort_unstable();
        wanted.dedup();
        let encoded: Vec<_> = wanted
            .iter()
            .map(|&number| {
                encoded_image(&document.json["images"][number], number, accessors, left_in_file, reading)
            })
            .collect();
        let decode = |encoded: Fallible<(String, Encoded)>| {
            encoded.and_then(|(name, bytes)| {
                images::open(&name, bytes).map_err(|cause| format!("cannot use {name}: {cause}"))
            })
        };
        let decoded: Vec<_> = encoded.into_par_iter().map(decode).collect();
        let textures = wanted
            .into_iter()
            .zip(decoded)
            .filter_map(|(number, decoded)| {
                Some((number, decoded.map_err(|cause| reading.warn("image", cause)).ok()?))
            })
            .collect();

        let convert = |&choice: &Choice| match choice {
            Choice::Own(number) => material(document, number, &textures, reading),
            Choice::Plain { under_vertex_colors } => Material::plain(under_vertex_colors),
        };
        self.used.iter().map(convert).collect()
    }
}

fn encoded_image(
    image: &Value,
    number: usize,
    accessors: &Accessors<'_>,
    left_in_file: &LeftInFile,
    reading: &mut Reading<'_>,
) -> Fallible<(String, Encoded)> {
    let uri = image["uri"].as_str();
    let file = uri
        .filter(|uri| !uri.starts_with("data:"))
        .map(|uri| percent_encoding::percent_decode_str(uri).decode_utf8_lossy().into_owned());
    let name =
        file.or(image["name"].as_str().map(str::to_owned)).unwrap_or_else(|| format!("image {number}"));
    match (uri, index(&image["bufferView"])) {
        (Some(uri), _) => Ok((name, buffers::fetch_image(uri, reading)?)),
        (None, Some(view)) => match left_in_file.get(&view) {
            Some((range, stamp)) => Ok((name, Encoded::in_file(reading.path, range.clone(), *stamp))),
            None => Ok((name, Encoded::Held(accessors.view(view)?.to_vec().into()))),
        },
        (None, None) => Err(format!("{name} has no data")),
    }
}
