//! Sets apart the bodies that are closed by themselves, so that two which touch are no defect.

use foldhash::HashMap;

use super::edges::{Edges, Side};
use crate::scene::{Elements, Label, Mesh};

/// Of a triangle that belongs to no closed body.
const LOOSE: u32 = u32::MAX;

/// The same triangles, with one vertex for each position in each closed body, and one for each
/// position in all the rest. A body is one material of a part, or else what is left of a part.
/// `None` if there is nothing to set apart.
pub(super) fn separated(mesh: &Mesh, first_here: &[u32]) -> Option<Mesh> {
    mesh.triangles.runs().nth(1)?;
    let (edges, mut bodies) =
        (Edges::new(&mesh.triangles.indices, first_here), vec![LOOSE; mesh.triangles.len()]);
    let mut numbers = HashMap::default();
    for keeps_material in [true, false] {
        let mut candidates = bodies.clone();
        for (label, run) in mesh.triangles.runs().filter(|(_, run)| bodies[run.start] == LOOSE) {
            let next = numbers.len() as u32;
            candidates[run]
                .fill(*numbers.entry((label.part, keeps_material.then_some(label.material))).or_insert(next));
        }
        // At the border of a body that is open, an odd number of its triangles meet.
        let find_open = |(open, here): &mut (Vec<u32>, Vec<u32>), _, sides: &[Side]| {
            here.clear();
            here.extend(sides.iter().map(|side| candidates[side.triangle as usize]));
            here.sort_unstable();
            open.extend(here.chunk_by(|a, b| a == b).filter(|own| own.len() % 2 == 1).map(|own| own[0]));
        };
        let mut is_open = vec![false; numbers.len()];
        edges
            .visit(find_open)
            .into_iter()
            .flat_map(|(open, _)| open)
            .for_each(|body| is_open[body as usize] = true);
        bodies =
            candidates.into_iter().map(|body| if is_open[body as usize] { LOOSE } else { body }).collect();
    }
    bodies.iter().find(|&&body| body != LOOSE)?;

    let (mut positions, mut triangles, mut vertices) = (Vec::new(), Elements::default(), HashMap::default());
    for (label, run) in mesh.triangles.runs() {
        let body = bodies[run.start];
        let mut own = |vertex: u32| {
            *vertices.entry((body, first_here[vertex as usize])).or_insert_with(|| {
                positions.push(mesh.positions[vertex as usize]);
                positions.len() as u32 - 1
            })
        };
        triangles.extend(
            Label { material: 0, ..label },
            mesh.triangles.indices[run].iter().map(|triangle| triangle.map(&mut own)),
        );
    }
    Some(Mesh { positions, triangles, ..Mesh::default() })
}
