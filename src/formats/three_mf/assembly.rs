//! Puts a 3MF's objects together as its build says, and as its slicer does.

use std::ops::Range;

use foldhash::HashMap;
use glam::{DAffine3, DVec3};

use super::model::{Model, Object, Reference};
use super::properties::Palette;
use super::slicer::{Project, Role, Settings, Volume};
use super::{Fallible, paint};
use crate::formats::Reading;
use crate::formats::common::node_graph;
use crate::formats::common::node_graph::Node;
use crate::formats::common::{limits, part_names};
use crate::scene::{Placement, Plate, SceneDraft};
use crate::text::excerpt;

/// Some triangles of an object, in one filament.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Piece {
    object: usize,
    triangles: Option<Range<usize>>,
    filament: usize,
}

/// The objects come first, then the build, and then the volumes that a slicer names.
struct Graph {
    nodes: Vec<Node>,
    /// For each node, its name and what it draws.
    contents: Vec<(String, Option<Piece>)>,
    negatives: Vec<String>,
}

pub(super) fn assemble(
    parts: Vec<(String, Model)>,
    project: &Project,
    mut palette: Palette,
    reading: &mut Reading<'_>,
) -> Fallible<SceneDraft> {
    let (nodes, in_root_part) = (link(&parts, reading), parts[0].1.objects.len());
    let mut objects: Vec<_> = parts.into_iter().flat_map(|(_, part)| part.objects).collect();
    let mut graph = Graph::new(nodes, &mut objects);
    let plain_names = graph.distinct_names();
    for (number, object) in objects.iter().enumerate().take(in_root_part) {
        project
            .objects
            .get(&object.id)
            .into_iter()
            .for_each(|settings| graph.apply(number, settings, &objects));
    }
    if let Some(first) = graph.negatives.first() {
        let more =
            Some(graph.negatives.len() - 1).filter(|&more| more > 0).map(|more| format!(" and {more} more"));
        let (first, more) = (excerpt(first, 80), more.unwrap_or_default());
        reading.warn(
            "negative",
            format_args!(
                "the negative part '{first}'{more} is not cut out, so the print has less than is shown"
            ),
        );
    }

    let (mut pieces, mut placed, mut items) =
        (HashMap::default(), Vec::new(), HashMap::<u32, Vec<u32>>::default());
    let mut tree = node_graph::unfold(&graph.nodes, objects.len(), |tree, number, node| {
        let (name, piece) = &graph.contents[number];
        tree.nodes[node as usize].name = name.clone();
        if tree.nodes[node as usize].parent.is_none() {
            items.entry(objects[number].id).or_default().push(node);
        }
        if let Some(piece) = piece {
            let next = pieces.len();
            placed.push((piece.object, *pieces.entry(piece).or_insert(next), node));
        }
        Ok(())
    })?;
    placed.sort_unstable();
    let (mut placements, mut uses, mut copied) = (Vec::new(), Vec::new(), 0);
    let pieces: HashMap<usize, &Piece> = pieces.into_iter().map(|(piece, number)| (number, piece)).collect();
    for copies in placed.chunk_by(|a, b| a.1 == b.1) {
        placements.extend(copies.iter().map(|&(_, _, node)| Placement::new(node, uses.len() as u32)));
        uses.push(pieces[&copies[0].1]);
    }
    let mut meshes = Vec::new();
    for (index, piece) in uses.iter().enumerate() {
        let (object, is_last) =
            (&mut objects[piece.object], uses.get(index + 1).is_none_or(|next| next.object != piece.object));
        let mut mesh = match &piece.triangles {
            Some(range) => object.mesh.with_triangles(range.clone()),
            None if is_last => std::mem::take(&mut object.mesh),
            None => object.mesh.clone(),
        };
        copied += mesh.triangles.len().max(mesh.positions.len());
        limits::check(copied, limits::INSTANCED_ELEMENTS / 4, "triangles in all of its volumes")?;
        let first = piece.triangles.as_ref().map_or(0, |range| range.start);
        let material =
            |filament| palette.filament(if filament == 0 { piece.filament } else { filament }, project);
        if !paint::apply(&mut mesh, &object.paint, first, material) {
            reading.warn("paint", "some of its paint is damaged or in an unknown form, and is not shown");
        }
        meshes.push(mesh);
    }
    if palette.has_guessed_filament {
        reading.warn("filament", "it does not give every filament's colour, so some are made up");
    }

    part_names::make_distinct(&mut tree, &placements);
    if !project.objects.is_empty() {
        placed.iter().for_each(|&(object, _, node)| {
            tree.aliases.entry(plain_names[object].clone()).or_default().push(node)
        });
    }
    let node_of = |(object, copy): &(u32, usize)| items.get(object)?.get(*copy).copied();
    tree.plates = (project.plates.iter())
        .map(|(name, on_it)| Plate { name: name.clone(), roots: on_it.iter().filter_map(node_of).collect() })
        .collect();
    Ok(SceneDraft { meshes, materials: palette.materials, tree, placements, ..SceneDraft::default() })
}

/// A node for each object of each part, and one for the build.
fn link(parts: &[(String, Model)], reading: &mut Reading<'_>) -> Vec<Node> {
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
    nodes
}

impl Graph {
    fn new(nodes: Vec<Node>, objects: &mut [Object]) -> Self {
        // Often the object that holds a mesh has a name, and the mesh has none.
        for (holder, node) in nodes.iter().enumerate().take(objects.len()) {
            for &(child, _) in &node.children {
                objects[child].name = objects[child].name.take().or(objects[holder].name.clone());
            }
        }
        let of_object = |(number, object): (usize, &Object)| {
            let piece = (!object.mesh.triangles.is_empty()).then_some(Piece {
                object: number,
                triangles: None,
                filament: 0,
            });
            (object.name.clone().unwrap_or_else(|| format!("object {}", object.id)), piece)
        };
        let contents = objects.iter().enumerate().map(of_object).chain([Default::default()]).collect();
        Self { nodes, contents, negatives: Vec::new() }
    }

    /// What each object's part is called without a slicer's settings. That still finds it with them.
    fn distinct_names(&self) -> Vec<String> {
        let mut claim = part_names::claimer();
        self.contents
            .iter()
            .map(|(name, piece)| piece.as_ref().map(|_| claim(name)).unwrap_or_default())
            .collect()
    }

    /// An object's volumes are its components in Bambu Studio, and runs of its triangles in PrusaSlicer.
    fn apply(&mut self, number: usize, settings: &Settings, objects: &[Object]) {
        let (whole, unlisted) = (self.contents[number].1.take(), Volume::default());
        let name = settings.name.clone().unwrap_or_else(|| self.contents[number].0.clone());
        let mut volumes = Vec::new();
        for (place, (child, transform)) in
            std::mem::take(&mut self.nodes[number].children).into_iter().enumerate()
        {
            let is_it = |volume: &&Volume| volume.id == Some(objects[child].id);
            let volume =
                settings.volumes.get(place).filter(is_it).or_else(|| settings.volumes.iter().find(is_it));
            volumes.push((
                volume.unwrap_or(&unlisted),
                self.contents[child].1.clone(),
                Some(child),
                transform,
            ));
        }
        if let Some(whole) = whole {
            let runs: Vec<_> = settings.volumes.iter().filter(|volume| volume.triangles.is_some()).collect();
            let only = runs.is_empty().then(|| settings.volumes.first().unwrap_or(&unlisted));
            for volume in runs.into_iter().chain(only) {
                let triangles =
                    volume.triangles.clone().filter(|run| *run != (0..objects[number].mesh.triangles.len()));
                volumes.push((volume, Some(Piece { triangles, ..whole.clone() }), None, DAffine3::IDENTITY));
            }
        }
        let negatives = volumes.iter().filter(|(volume, ..)| volume.role == Role::Negative);
        self.negatives.extend(negatives.map(|(volume, ..)| volume.name.as_ref().unwrap_or(&name).clone()));
        volumes.retain(|(volume, ..)| volume.role == Role::Solid);

        let is_alone = volumes.len() == 1;
        for (volume, piece, child, transform) in volumes {
            let filament =
                [volume.filament, settings.filament].into_iter().find(|&filament| filament > 0).unwrap_or(1);
            let piece = piece.map(|piece| Piece { filament, ..piece });
            if is_alone && child.is_none() {
                self.contents[number].1 = piece;
                continue;
            }
            // A slicer lists an object of one volume by the object's name.
            let own = volume.name.clone().filter(|_| !is_alone || settings.name.is_none());
            let added = self.nodes.len();
            self.nodes[number].children.push((added, transform));
            // A volume that is made of further objects keeps them under it.
            let inner = child.filter(|&child| !self.nodes[child].children.is_empty());
            self.nodes
                .push(Node { children: Vec::from_iter(inner.map(|child| (child, DAffine3::IDENTITY))) });
            self.contents.push((own.unwrap_or_else(|| name.clone()), piece.filter(|_| inner.is_none())));
        }
        self.contents[number].0 = name;
    }
}
