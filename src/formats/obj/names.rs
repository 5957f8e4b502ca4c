//! The names in an OBJ file: of material libraries, materials and parts.

use std::ops::Range;

use foldhash::HashMap;

/// Gives each distinct name an ID, in the order of first appearance. ID 0 is the empty name.
pub(super) struct Interner {
    ids: HashMap<Vec<u8>, u32>,
    /// Indexed by ID: each name, and the line (counted from 1) where it first appears.
    entries: Vec<(Vec<u8>, u64)>,
}

impl Default for Interner {
    fn default() -> Self {
        Self { ids: [(Vec::new(), 0)].into_iter().collect(), entries: vec![Default::default()] }
    }
}

impl Interner {
    /// Returns the ID of `name`, and first adds it, as seen on `line`, if it is new.
    pub fn intern(&mut self, name: &[u8], line: u64) -> u32 {
        if let Some(&id) = self.ids.get(name) {
            return id;
        }
        let id = self.entries.len() as u32;
        self.ids.insert(name.to_vec(), id);
        self.entries.push((name.to_vec(), line));
        id
    }

    pub fn name(&self, id: u32) -> &[u8] {
        &self.entries[id as usize].0
    }

    /// Returns the line, counted from 1, where the name with this ID first appears.
    pub fn first_line(&self, id: u32) -> u64 {
        self.entries[id as usize].1
    }

    /// Returns the IDs of all names but the empty one.
    pub fn non_empty_ids(&self) -> Range<u32> {
        1..self.entries.len() as u32
    }
}

/// All the names in an OBJ file, as bytes in the file's code page. The mesh's labels hold their IDs.
#[derive(Default)]
pub(super) struct ObjNames {
    /// The arguments of `mtllib` statements, each of which may name several files.
    pub libraries: Interner,
    /// The names in `usemtl` statements.
    pub materials: Interner,
    /// The names of objects and groups; `object/group` for a group in an object.
    pub parts: Interner,
    /// Maps the part ID of each group that is in an object to the part ID of that object.
    pub object_of_group: HashMap<u32, u32>,
}

impl ObjNames {
    /// Iterates over the names of all three kinds.
    pub fn all(&self) -> impl Iterator<Item = &[u8]> {
        [&self.libraries, &self.materials, &self.parts]
            .into_iter()
            .flat_map(|names| names.entries.iter().map(|(name, _)| name.as_slice()))
    }

    /// Returns the number of names of whichever kind has the most.
    pub fn largest_count(&self) -> usize {
        self.libraries.entries.len().max(self.materials.entries.len()).max(self.parts.entries.len())
    }
}

/// Returns the name of the part for a group in an object: `object/group`, or only one of them if the other is
/// empty, a placeholder or redundant.
pub(super) fn part_name(object: &[u8], group: &[u8]) -> Vec<u8> {
    match group {
        b"" | b"default" | b"(null)" => object.to_vec(),
        _ if group.starts_with(object) => group.to_vec(),
        _ => [object, b"/", group].concat(),
    }
}
