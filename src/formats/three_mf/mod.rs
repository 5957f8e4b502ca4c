//! 3MF: a ZIP package of XML model parts, whose build items place objects made of meshes and of
//! other objects.

mod model;
mod package;

use foldhash::HashMap;
use glam::{DAffine3, DVec3};

use super::node_graph::{self, Node};
use super::{Input, Reading, limits, part_names};
use crate::error::Result;
use crate::scene::{Placement, SceneDraft};
use model::{Model, Palette, Reference};
use package::Package;

type Fallible<T> = std::result::Result<T, String>;

pub(super) fn read(input: Input<'_>, reading: &mut Reading<'_>) -> Result<SceneDraft> {
    let file = input.into_bytes().map_err(|cause| reading.error(cause))?;
    read_package(&file, reading).map_err(|cause| reading.error(cause))
}

fn read_package(file: &[u8], reading: &mut Reading<'_>) -> Fallible<SceneDraft> {
    let (mut package, mut palette) = (Package::open(file)?, Palette::default());
    let root_path = package.root_path()?;
    let root = Model::parse(&mut package, &root_path, &mut palette, reading)?;
    reading.unit = Some(root.unit.0);

    // Slicers put each object in a part of its own. Only the root part may refer to others.
    let references = root.objects.iter().flat_map(|object| &object.components).chain(&root.build);
    let mut paths: Vec<String> =
        references.filter_map(|reference| reference.path.clone()).filter(|path| *path != root_path).collect();
    paths.sort_unstable();
    paths.dedup();
    let mut parts = vec![(root_path, root)];
    for path in paths {
        match Model::parse(&mut package, &path, &mut palette, reading) {
            Ok(part) => parts.push((path, part)),
            Err(cause) if package.has(&path) => return Err(cause),
            Err(cause) => reading.warn("part", cause),
        }
    }

    let objects =
        || parts.iter().flat_map(|(path, part)| part.objects.iter().map(move |object| (path, part, object)));
    let numbers: HashMap<_, _> = objects()
        .enumerate()
        .map(|(number, (path, part, object))| ((path, object.id), (number, part.unit.1)))
        .collect();
    let mut node = |path: &String, unit: f64, references: &[Reference]| {
        let child = |reference: &Reference| {
            let Some(&(number, its_unit)) =
                numbers.get(&(reference.path.as_ref().unwrap_or(path), reference.object))
            else {
                reading.warn(
                    "object",
                    format_args!("left out object {}, which is used but not defined", reference.object),
                );
                return None;
            };
            Some((number, reference.transform * DAffine3::from_scale(DVec3::splat(its_unit / unit))))
        };
        Node { children: references.iter().filter_map(child).collect() }
    };
    let mut nodes: Vec<Node> =
        objects().map(|(path, part, object)| node(path, part.unit.1, &object.components)).collect();
    nodes.push(node(&parts[0].0, parts[0].1.unit.1, &parts[0].1.build));
    if parts[0].1.build.is_empty() {
        return Err("nothing to draw: its build has no items".into());
    }

    let mut objects: Vec<_> = parts.into_iter().flat_map(|(_, part)| part.objects).collect();
    // A slicer names the object that holds the mesh, and not the mesh.
    for (holder, node) in nodes.iter().enumerate().take(objects.len()) {
        for &(child, _) in &node.children {
            objects[child].name = objects[child].name.take().or(objects[holder].name.clone());
        }
    }
    let mut placements = Vec::new();
    let mut tree = node_graph::unfold(&nodes, objects.len(), |tree, number, node| {
        let object = &objects[number];
        tree.nodes[node as usize].name =
            object.name.clone().unwrap_or_else(|| format!("object {}", object.id));
        placements.extend((!object.mesh.triangles.is_empty()).then(|| Placement::new(node, number as u32)));
        Ok(())
    })?;
    placements.sort_by_key(|placement| placement.mesh);
    part_names::make_distinct(&mut tree, &placements);
    let meshes = objects.into_iter().map(|object| object.mesh).collect();
    let draft = SceneDraft { meshes, materials: palette.materials, tree, placements };
    limits::check_instancing(&draft).map(|()| draft)
}
