//! A union-find (disjoint-set) structure.

/// A partition of the integers `0..n` into sets, as a union-find forest with path halving.
#[derive(Default)]
pub(crate) struct DisjointSets {
    /// Each member's parent. A set's root is its own parent, and is the set's lowest member.
    parents: Vec<u32>,
}

impl DisjointSets {
    /// Makes `count` sets of one member each.
    pub(crate) fn new(count: usize) -> Self {
        Self { parents: (0..count as u32).collect() }
    }

    /// Starts again with `count` sets of one member each, reusing the allocation.
    pub(crate) fn reset(&mut self, count: usize) {
        self.parents.clear();
        self.parents.extend(0..count as u32);
    }

    /// Returns the representative of the set that `member` is in, which is its lowest member.
    pub(crate) fn find(&mut self, mut member: u32) -> u32 {
        while self.parents[member as usize] != member {
            let grandparent = self.parents[self.parents[member as usize] as usize];
            self.parents[member as usize] = grandparent;
            member = grandparent;
        }
        member
    }

    /// Merges the sets of `a` and `b`. Returns whether they were different sets.
    pub(crate) fn join(&mut self, a: u32, b: u32) -> bool {
        let (a, b) = (self.find(a), self.find(b));
        self.parents[a.max(b) as usize] = a.min(b);
        a != b
    }
}
