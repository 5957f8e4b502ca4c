//! One level of Catmull-Clark subdivision with semi-sharp creases (DeRose, Kass and Truong, 1998).
//!
//! It works on topology alone, and gives each new vertex as a stencil: a weighted sum that can then be applied to
//! positions, primvars and skin weights alike. Each corner of a face becomes a quad, in the order of the corners.

use std::ops::Range;

use foldhash::HashMap;

use crate::scene::VertexLists;

/// A sharpness from which a crease never softens.
const INFINITELY_SHARP: f32 = 10.0;

/// How a surface behaves at its boundary.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Boundary {
    /// The boundary is a smooth curve.
    SharpEdges,
    /// As that, but a vertex with only one face stays where it is.
    SharpEdgesAndCorners,
    /// Every vertex of the boundary stays where it is.
    Fixed,
    /// Nothing is smoothed, in the interior either.
    AllLinear,
}

/// The sharpness at one corner of a face: for how many levels it resists smoothing.
#[derive(Clone, Copy, Default)]
pub(super) struct Sharpness {
    /// Of the edge to the face's next corner.
    pub edge: f32,
    pub vertex: f32,
}

/// A mesh without its values. Every face has at least three corners, and every index is in range.
#[derive(Clone, Copy)]
pub(super) struct Topology<'a> {
    pub vertex_count: usize,
    pub counts: &'a [u32],
    pub indices: &'a [u32],
    /// One for each corner, or empty.
    pub sharpness: &'a [Sharpness],
    pub boundary: Boundary,
}

/// The result of one level.
pub(super) struct Refinement {
    /// The vertices of the new quads. Face points come first, then edge points, then the old vertices moved.
    pub indices: Vec<u32>,
    /// The terms of all stencils. Each refers to an old vertex or, beyond those, to a face point.
    terms: Vec<(u32, f64)>,
    /// Where each new vertex's terms end.
    ends: Vec<usize>,
}

struct Edge {
    vertices: [u32; 2],
    /// The first two of its faces, and how many it has.
    faces: [u32; 2],
    face_count: u32,
    sharpness: f32,
}

pub(super) fn edge_key(from: u32, to: u32) -> [u32; 2] {
    [from.min(to), from.max(to)]
}

/// Returns the range of corners of each face.
pub(super) fn faces(counts: &[u32]) -> impl Iterator<Item = Range<usize>> {
    counts.iter().scan(0, |end, &count| Some(std::mem::replace(end, *end + count as usize)..*end))
}

/// Returns each corner of a face, between the one before it and the one after it.
pub(super) fn corner_triples(face: Range<usize>) -> impl Iterator<Item = [usize; 3]> {
    let (first, last) = (face.start, face.end - 1);
    face.map(move |at| [if at == first { last } else { at - 1 }, at, if at == last { first } else { at + 1 }])
}

/// Returns the sharpness at the corners of the next level.
pub(super) fn soften(counts: &[u32], sharpness: &[Sharpness]) -> Vec<Sharpness> {
    if sharpness.is_empty() {
        return Vec::new();
    }
    let softer = |value: f32| if value >= INFINITELY_SHARP { value } else { (value - 1.0).max(0.0) };
    let quad = |[before, at, _]: [usize; 3]| {
        let own = Sharpness { edge: softer(sharpness[at].edge), vertex: softer(sharpness[at].vertex) };
        let last = Sharpness { edge: softer(sharpness[before].edge), vertex: 0.0 };
        [own, Sharpness::default(), Sharpness::default(), last]
    };
    faces(counts).flat_map(corner_triples).flat_map(quad).collect()
}

impl Topology<'_> {
    /// Returns the edges, and for each corner the index of the edge that starts at it.
    fn edges(&self) -> (Vec<Edge>, Vec<u32>) {
        let (mut edges, mut corner_edges) = (Vec::<Edge>::new(), Vec::with_capacity(self.indices.len()));
        let mut by_vertices = HashMap::default();
        for (face, corners) in (0..).zip(faces(self.counts)) {
            for [_, at, after] in corner_triples(corners) {
                let vertices = edge_key(self.indices[at], self.indices[after]);
                let index = *by_vertices.entry(vertices).or_insert(edges.len() as u32);
                if index as usize == edges.len() {
                    let sharpness = self.sharpness.get(at).map_or(0.0, |sharpness| sharpness.edge);
                    edges.push(Edge { vertices, faces: [face; 2], face_count: 0, sharpness });
                }
                edges[index as usize].faces[1] = face;
                edges[index as usize].face_count += 1;
                corner_edges.push(index);
            }
        }
        for edge in
            edges.iter_mut().filter(|edge| edge.face_count != 2 || self.boundary == Boundary::AllLinear)
        {
            edge.sharpness = INFINITELY_SHARP;
        }
        (edges, corner_edges)
    }

    pub fn refine(&self) -> Refinement {
        let (edges, corner_edges) = self.edges();
        let (first_edge_point, first_vertex_point) =
            (self.counts.len() as u32, (self.counts.len() + edges.len()) as u32);
        let mut result = Refinement {
            indices: Vec::with_capacity(4 * self.indices.len()),
            terms: Vec::new(),
            ends: Vec::new(),
        };
        for (face, corners) in (0..).zip(faces(self.counts)) {
            let share = 1.0 / corners.len() as f64;
            for [before, at, _] in corner_triples(corners) {
                let [leaving, arriving] = [at, before].map(|corner| first_edge_point + corner_edges[corner]);
                result.indices.extend([first_vertex_point + self.indices[at], leaving, face, arriving]);
                result.terms.push((self.indices[at], share));
            }
            result.ends.push(result.terms.len());
        }
        for edge in &edges {
            let smoothness = f64::from(1.0 - edge.sharpness.min(1.0));
            result.terms.extend(edge.vertices.map(|vertex| (vertex, 0.5 - 0.25 * smoothness)));
            if smoothness > 0.0 {
                result
                    .terms
                    .extend(edge.faces.map(|face| (self.vertex_count as u32 + face, 0.25 * smoothness)));
            }
            result.ends.push(result.terms.len());
        }

        let ends = edges.iter().flat_map(|edge| edge.vertices.map(|vertex| (vertex, edge)));
        let edges_of = VertexLists::from_pairs(ends.collect());
        let mut vertex_sharpness = vec![0.0; self.vertex_count];
        for (&vertex, sharpness) in self.indices.iter().zip(self.sharpness) {
            vertex_sharpness[vertex as usize] = sharpness.vertex;
        }
        for (vertex, sharpness) in (0..).zip(vertex_sharpness) {
            self.add_vertex_point(vertex, edges_of.get(vertex), sharpness, &mut result.terms);
            result.ends.push(result.terms.len());
        }
        result
    }

    /// Adds the stencil of an old vertex. Where a sharpness runs out within this level, it blends the rule that holds
    /// before with the one that holds after.
    fn add_vertex_point(&self, vertex: u32, edges: &[&Edge], sharpness: f32, terms: &mut Vec<(u32, f64)>) {
        let is_on_boundary = edges.iter().any(|edge| edge.face_count != 2);
        let is_fixed = match self.boundary {
            Boundary::SharpEdges => false,
            Boundary::SharpEdgesAndCorners => is_on_boundary && edges.len() == 2,
            Boundary::Fixed => is_on_boundary,
            Boundary::AllLinear => true,
        };
        if is_fixed || edges.is_empty() {
            return terms.push((vertex, 1.0));
        }
        let neighbour = |edge: &Edge| edge.vertices[usize::from(edge.vertices[0] == vertex)];
        let mut add_rule = |threshold: f32, weight: f64| {
            let creases = || edges.iter().filter(|edge| edge.sharpness > threshold);
            let valence = edges.len() as f64;
            match creases().count() {
                count if count > 2 || sharpness > threshold => terms.push((vertex, weight)),
                2 => {
                    terms.push((vertex, 0.75 * weight));
                    terms.extend(creases().map(|edge| (neighbour(edge), 0.125 * weight)));
                }
                _ => {
                    let share = weight / (valence * valence);
                    terms.push((vertex, weight * (valence - 2.0) / valence));
                    for edge in edges {
                        terms.push((neighbour(edge), share));
                        // Each face is met from two edges.
                        terms.extend(edge.faces.map(|face| (self.vertex_count as u32 + face, share / 2.0)));
                    }
                }
            }
        };
        let all = edges.iter().map(|edge| edge.sharpness).chain([sharpness]);
        let (sum, count) = all
            .filter(|&value| 0.0 < value && value <= 1.0)
            .fold((0.0, 0), |(sum, count), value| (sum + value, count + 1));
        let before = if count == 0 { 1.0 } else { f64::from(sum) / f64::from(count) };
        add_rule(0.0, before);
        if before < 1.0 {
            add_rule(1.0, 1.0 - before);
        }
    }
}

impl Refinement {
    /// Returns the value of each new vertex, from those of the old. `add` adds a weighted value to a sum.
    pub fn apply<T: Default>(&self, mut values: Vec<T>, add: impl Fn(&mut T, &T, f64)) -> Vec<T> {
        let (old_count, mut start) = (values.len(), 0);
        values.reserve(self.ends.len());
        for &end in &self.ends {
            let mut sum = T::default();
            for &(index, weight) in &self.terms[std::mem::replace(&mut start, end)..end] {
                add(&mut sum, &values[index as usize], weight);
            }
            values.push(sum);
        }
        values.split_off(old_count)
    }
}
