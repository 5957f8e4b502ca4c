//! A short list for each vertex, all in one array.

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Lists<T> {
    /// May stop short where only empty lists follow.
    ends: Vec<u32>,
    pub(super) items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { ends: Vec::new(), items: Vec::new() }
    }
}

impl<T: Copy> Lists<T> {
    /// Each item with its vertex, in any order.
    pub(crate) fn of_pairs(mut pairs: Vec<(u32, T)>) -> Self {
        pairs.sort_by_key(|(vertex, _)| *vertex);
        let mut lists = Self::default();
        for own in pairs.chunk_by(|a, b| a.0 == b.0) {
            lists.set(own[0].0 as usize, own.iter().map(|(_, item)| *item));
        }
        lists
    }

    #[inline]
    pub(crate) fn of(&self, vertex: u32) -> &[T] {
        let start = vertex.checked_sub(1).and_then(|before| self.ends.get(before as usize)).unwrap_or(&0);
        self.ends.get(vertex as usize).map_or(&[], |&end| &self.items[*start as usize..end as usize])
    }

    /// `vertex` must come after all that have a list.
    pub(super) fn set(&mut self, vertex: usize, items: impl IntoIterator<Item = T>) {
        self.ends.resize(vertex, self.items.len() as u32);
        self.items.extend(items);
        self.ends.push(self.items.len() as u32);
    }

    pub(super) fn picked(&self, vertices: &[u32]) -> Self {
        let mut picked = Self::default();
        for (place, &vertex) in vertices.iter().enumerate().filter(|_| !self.items.is_empty()) {
            picked.set(place, self.of(vertex).iter().copied());
        }
        picked
    }

    pub(super) fn append(&mut self, other: &Self, own_vertices: usize) {
        for vertex in 0..other.ends.len() {
            self.set(own_vertices + vertex, other.of(vertex as u32).iter().copied());
        }
    }
}
