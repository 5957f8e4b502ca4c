//! Index buffers of triangles, lines or points, in runs that share a material and a part.

use std::ops::Range;

/// An index that refers to nothing. An element that has it as a position is dropped.
pub(crate) const MISSING_INDEX: u32 = u32::MAX;

/// The material and the part that a triangle, line or point belongs to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ElementLabel {
    /// An index into the scene's materials.
    pub material: u32,
    /// Which part the element belongs to, in a mesh that holds several; otherwise 0.
    pub part: u32,
}

/// An index buffer of points (`N` = 1), lines (2) or triangles (3), with a run-length encoded label for each.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Elements<const N: usize> {
    pub indices: Vec<[u32; N]>,
    /// The first element and the label of each run. Elements before the first run have the default label.
    starts: Vec<(u32, ElementLabel)>,
}

impl<const N: usize> Elements<N> {
    pub(crate) fn new(indices: Vec<[u32; N]>, label: ElementLabel) -> Self {
        Self { indices, starts: vec![(0, label)] }
    }

    pub(crate) fn len(&self) -> usize {
        self.indices.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.indices.is_empty()
    }

    /// Labels the elements from `start` on, which may not be before an earlier call's.
    pub(crate) fn label_from(&mut self, start: usize, label: ElementLabel) {
        self.starts.pop_if(|(last, _)| *last as usize == start);
        if self.starts.last().map_or(ElementLabel::default(), |(_, last)| *last) != label {
            self.starts.push((start as u32, label));
        }
    }

    /// Appends elements that all have the same label.
    pub(crate) fn extend(&mut self, label: ElementLabel, indices: impl IntoIterator<Item = [u32; N]>) {
        self.label_from(self.len(), label);
        self.indices.extend(indices);
    }

    /// Appends the elements of another mesh, whose `other_vertices` vertices follow this one's `own_vertices`. An
    /// index that was out of range stays so.
    pub(super) fn append(&mut self, other: &Self, [own_vertices, other_vertices]: [usize; 2]) {
        let moved = |vertex: u32| {
            if (vertex as usize) < other_vertices { vertex + own_vertices as u32 } else { MISSING_INDEX }
        };
        for (label, run) in other.runs() {
            self.extend(label, other.indices[run].iter().map(|element| element.map(moved)));
        }
    }

    /// Returns the label and the range of each non-empty run of elements, in order.
    pub(crate) fn runs(&self) -> impl Iterator<Item = (ElementLabel, Range<usize>)> + '_ {
        let starts = std::iter::once((0, ElementLabel::default())).chain(self.starts.iter().copied());
        let ends = self.starts.iter().map(|(start, _)| *start as usize).chain([self.len()]);
        starts
            .zip(ends)
            .map(|((start, label), end)| (label, start as usize..end))
            .filter(|(_, range)| !range.is_empty())
    }

    /// Returns the label of element `index`, by a binary search of the runs.
    pub(crate) fn label_of(&self, index: usize) -> ElementLabel {
        let later = self.starts.partition_point(|(start, _)| *start as usize <= index);
        later.checked_sub(1).map_or(ElementLabel::default(), |run| self.starts[run].1)
    }

    /// Replaces the label of each run by what `change` returns for it.
    pub(crate) fn relabel(&mut self, change: impl Fn(ElementLabel) -> ElementLabel) {
        self.starts = self.runs().map(|(label, range)| (range.start as u32, change(label))).collect();
    }

    /// Keeps the elements whose index `keep` accepts.
    pub(super) fn retain(&mut self, keep: impl Fn(usize) -> bool) {
        let mut kept = Self::default();
        for (label, range) in self.runs() {
            kept.extend(label, range.filter(|&index| keep(index)).map(|index| self.indices[index]));
        }
        *self = kept;
    }

    /// Brings each material's elements together, so that one draw covers them. `alongside` has a value for each
    /// element and is reordered with them, or is empty.
    pub(super) fn group_by_material(&mut self, alongside: &mut Vec<u8>) {
        let mut runs: Vec<_> = self.runs().collect();
        if runs.is_sorted_by_key(|(label, _)| label.material) {
            return;
        }
        runs.sort_by_key(|(label, _)| *label);
        let (mut sorted, mut sorted_alongside) = (Self::default(), Vec::with_capacity(alongside.len()));
        sorted.indices.reserve_exact(self.len());
        for (label, range) in runs {
            sorted.extend(label, self.indices[range.clone()].iter().copied());
            sorted_alongside.extend(alongside.get(range).unwrap_or_default());
        }
        *self = sorted;
        *alongside = sorted_alongside;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn alternating_materials_end_up_as_one_run_each() {
        let mut points = Elements::<1>::default();
        for index in 0..6 {
            points.extend(ElementLabel { material: 1 - index % 2, part: 0 }, [[index]]);
        }
        let mut tags = vec![10, 11, 12, 13, 14, 15];
        points.group_by_material(&mut tags);
        assert_eq!(points.indices.as_flattened(), [1, 3, 5, 0, 2, 4]);
        assert_eq!(tags, [11, 13, 15, 10, 12, 14]);
        assert_eq!(
            points.runs().map(|(label, range)| (label.material, range)).collect::<Vec<_>>(),
            [(0, 0..3), (1, 3..6)]
        );
    }
}
