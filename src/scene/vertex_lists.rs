//! A variable-length list for each vertex, stored in one flat array (compressed sparse rows).

/// One list of `T` for each vertex, such as its joint influences or morph target offsets.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct VertexLists<T> {
    /// For each vertex, where its list ends in `items`. Vertices past the end of this have empty lists.
    ends: Vec<u32>,
    /// The items of all lists, in vertex order.
    pub(super) items: Vec<T>,
}

impl<T> Default for VertexLists<T> {
    fn default() -> Self {
        Self { ends: Vec::new(), items: Vec::new() }
    }
}

impl<T: Copy> VertexLists<T> {
    /// Builds the lists from (vertex, item) pairs, which may be in any order.
    pub(crate) fn from_pairs(mut pairs: Vec<(u32, T)>) -> Self {
        pairs.sort_by_key(|(vertex, _)| *vertex);
        let mut lists = Self::default();
        for group in pairs.chunk_by(|a, b| a.0 == b.0) {
            lists.set(group[0].0 as usize, group.iter().map(|(_, item)| *item));
        }
        lists
    }

    /// Returns the list of `vertex`, which is empty if it was never set.
    #[inline]
    pub(crate) fn get(&self, vertex: u32) -> &[T] {
        let start = vertex.checked_sub(1).and_then(|before| self.ends.get(before as usize)).unwrap_or(&0);
        self.ends.get(vertex as usize).map_or(&[], |&end| &self.items[*start as usize..end as usize])
    }

    /// Sets the list of `vertex`, which must be higher than every vertex set before.
    pub(super) fn set(&mut self, vertex: usize, items: impl IntoIterator<Item = T>) {
        self.ends.resize(vertex, self.items.len() as u32);
        self.items.extend(items);
        self.ends.push(self.items.len() as u32);
    }

    /// Returns the lists of just `vertices`, renumbered in that order.
    pub(super) fn subset(&self, vertices: &[u32]) -> Self {
        let mut subset = Self::default();
        if self.items.is_empty() {
            return subset;
        }
        for (new_vertex, &vertex) in vertices.iter().enumerate() {
            subset.set(new_vertex, self.get(vertex).iter().copied());
        }
        subset
    }

    /// Appends the lists of `other`, whose vertices are numbered from `first_vertex` here.
    pub(super) fn append(&mut self, other: &Self, first_vertex: usize) {
        for vertex in 0..other.ends.len() {
            self.set(first_vertex + vertex, other.get(vertex as u32).iter().copied());
        }
    }
}
