//! Reads the tables of a binary USD ("crate") file: its tokens, fields, paths and specs.
//!
//! `openusd` has a reader too, but it allocates whatever a count in the file asks for. A failed allocation aborts the
//! process, which no caller can catch, so this one checks every count against the bytes that are there.

use std::cell::Cell;

use openusd::sdf::SpecType;

use super::binary_values::{CrateFile, ValueRep, entry};
use super::bytes::{Bytes, Result, TOO_LARGE, TRUNCATED};
use super::{Layer, MAX_TEXT_BYTES, PROPERTY_METADATA, Property, Samples, Spec, Stored, child_path};
use crate::formats::common::limits;

/// The first bytes of a binary file.
pub(in crate::formats::usd) const MAGIC: &[u8] = b"PXR-USDC";
/// The first minor version whose tables are compressed. It dates from 2017.
const OLDEST_VERSION: u8 = 4;
/// The index that ends a field set.
const END_OF_SET: i32 = -1;
/// What each entry of a table counts against the file's limit on expansion, in bytes.
const ENTRY_COST: usize = 16;

/// Reads the specs of a file. The values of attributes stay packed.
pub(super) fn parse(bytes: Vec<u8>) -> Result<Layer> {
    let mut header = Bytes::at(&bytes, MAGIC.len() as u64)?;
    let [major, minor, ..] = header.read::<[u8; 8]>()?;
    if major != 0 || minor < OLDEST_VERSION {
        return Err("only versions from 0.4 and below 1.0 are supported");
    }
    let sections = Bytes::at(&bytes, header.read()?)?.counted_array::<[u8; 32]>()?;
    let mut file = CrateFile {
        // Tables of regular names compress far better than other data.
        budget: Cell::new(limits::max_decompressed_bytes(bytes.len() as u64).saturating_mul(8)),
        bytes,
        minor_version: minor,
        tokens: Vec::new(),
        strings: Vec::new(),
        paths: Vec::new(),
    };
    file.tokens = read_tokens(&file, section(&file, &sections, "TOKENS")?)?;
    file.strings = section(&file, &sections, "STRINGS")?.counted_array()?;
    file.paths = read_paths(&file, section(&file, &sections, "PATHS")?)?;

    let mut fields = section(&file, &sections, "FIELDS")?;
    let [field_names] = read_columns(&file, &mut fields)?;
    let reps = fields.decompress(8 * field_names.len())?;
    let reps: Vec<u64> = Bytes(&reps).array(field_names.len())?;
    let [field_sets] = read_columns(&file, &mut section(&file, &sections, "FIELDSETS")?)?;
    let [paths, sets, kinds] = read_columns(&file, &mut section(&file, &sections, "SPECS")?)?;

    let (mut specs, mut properties) = (Vec::new(), Vec::new());
    for ((path, set), kind) in paths.into_iter().zip(sets).zip(kinds) {
        let set = field_sets.get(set as u32 as usize..).ok_or(TRUNCATED)?;
        let mut fields = Vec::new();
        for &field in set.iter().take_while(|&&field| field != END_OF_SET) {
            let name = entry(&file.tokens, *entry(&field_names, field as u32)? as u32)?;
            fields.push((name.as_str(), ValueRep(reps[field as usize])));
        }
        file.spend(fields.len() * ENTRY_COST)?;
        let path = file.copy(entry(&file.paths, path as u32)?)?;
        match SpecType::from_repr(kind as u32).ok_or(TRUNCATED)? {
            SpecType::Attribute | SpecType::Relationship => {
                properties.push((path, read_property(&file, &fields)?));
            }
            kind @ (SpecType::PseudoRoot | SpecType::Prim | SpecType::VariantSet | SpecType::Variant) => {
                let mut spec = Spec { path, kind, fields: Vec::new(), properties: Default::default() };
                for (name, rep) in fields.into_iter().filter(|(name, _)| *name != "properties") {
                    spec.fields.extend(file.field(name, rep)?.map(|value| (name.to_owned(), value)));
                }
                specs.push(spec);
            }
            _ => {}
        }
    }
    // Values that are decoded later are not kept, and many attributes may rightly share one.
    file.budget.set(limits::MAX_BUFFERED_BYTES);
    Ok(Layer::new(specs, properties, Some(file)))
}

/// Finds a section in the table of contents, whose entries are a name of 16 bytes, an offset and a length.
fn section<'a>(file: &'a CrateFile, sections: &[[u8; 32]], name: &str) -> Result<Bytes<'a>> {
    let has_name = |entry: &&[u8; 32]| entry.starts_with(name.as_bytes()) && entry[name.len()] == 0;
    Bytes::at(&file.bytes, Bytes(&sections.iter().find(has_name).ok_or(TRUNCATED)?[16..]).read()?)
}

/// Reads a count, and `N` compressed columns of that many integers.
fn read_columns<const N: usize>(file: &CrateFile, bytes: &mut Bytes<'_>) -> Result<[Vec<i32>; N]> {
    let count = bytes.count()?;
    file.spend(count.saturating_mul(ENTRY_COST))?;
    let mut columns = [const { Vec::new() }; N];
    for column in &mut columns {
        *column = bytes.compressed_ints::<4>(count)?;
    }
    Ok(columns)
}

fn read_tokens(file: &CrateFile, mut bytes: Bytes<'_>) -> Result<Vec<String>> {
    let (count, length) = (bytes.count()?, bytes.count()?);
    file.spend(count.saturating_mul(ENTRY_COST))?;
    let text = bytes.decompress(length)?;
    // So long a token can only be documentation.
    let short =
        |token: &[u8]| String::from_utf8_lossy(if token.len() > MAX_TEXT_BYTES { b"" } else { token }).into();
    Ok(text.split(|&byte| byte == 0).take(count).map(short).collect())
}

/// Spells out the tree of paths. Each entry has its index, its last element, and where its child and sibling are.
fn read_paths(file: &CrateFile, mut bytes: Bytes<'_>) -> Result<Vec<String>> {
    const ONLY_CHILD: i32 = -1;
    let count = bytes.count()?;
    file.spend(count.saturating_mul(ENTRY_COST))?;
    let [indices, elements, jumps] = read_columns(file, &mut bytes)?;
    let mut paths = Vec::new();
    paths.try_reserve_exact(count).map_err(|_| TOO_LARGE)?;
    paths.resize(count, String::new());
    let mut pending: Vec<(u32, Option<usize>)> = vec![(0, None)];
    // A sound tree ends after one visit of each entry.
    for _ in 0..indices.len() {
        let Some((at, parent)) = pending.pop() else { break };
        let (index, element, jump) = (*entry(&indices, at)?, elements[at as usize], jumps[at as usize]);
        let path = match parent.map(|parent| paths[parent].as_str()) {
            None => "/".into(),
            Some(parent) => match entry(&file.tokens, element.unsigned_abs())? {
                name if element < 0 => [parent, ".", name].concat(),
                name if name.starts_with(['{', '[']) => [parent, name].concat(),
                name => child_path(parent, name),
            },
        };
        if path.len() > MAX_TEXT_BYTES {
            return Err(TOO_LARGE);
        }
        file.spend(path.len())?;
        *paths.get_mut(index as u32 as usize).ok_or(TRUNCATED)? = path;
        if jump >= 0 {
            pending.push((at + jump.max(1) as u32, parent));
        }
        if jump > 0 || jump == ONLY_CHILD {
            pending.push((at + 1, Some(index as usize)));
        }
    }
    if pending.is_empty() { Ok(paths) } else { Err(TRUNCATED) }
}

fn read_property(file: &CrateFile, fields: &[(&str, ValueRep)]) -> Result<Property> {
    let mut property = Property::default();
    for &(name, rep) in fields {
        match name {
            "default" => property.default = Some(Stored::Packed(rep)),
            "timeSamples" => property.samples = Some(Samples::Packed(rep)),
            "spline" => property.has_spline = true,
            "targetPaths" | "connectionPaths" => {
                property.targets = file.field(name, rep)?.and_then(|value| value.try_as_path_list_op());
            }
            _ => {
                let known = PROPERTY_METADATA.into_iter().find(|known| *known == name);
                property.metadata.extend(known.map(|name| (name, Stored::Packed(rep))));
            }
        }
    }
    Ok(property)
}
