//! The graph of a 3MF's objects and components, and the changes that a slicer's settings make to it.

use std::ops::Range;

use foldhash::HashMap;
use glam::{DAffine3, DVec3};

use super::model::ModelPart;
use super::object::{Object, ObjectReference};
use super::slicer::{ObjectSettings, Volume, VolumeRole};
use crate::formats::ReadContext;
use crate::formats::common::node_graph::GraphNode;
use crate::formats::common::part_names;

/// All or some of an object's triangles, with one base filament. Each distinct submesh becomes a scene mesh.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Submesh {
    /// Index among the objects of all model parts.
    pub object: usize,
    /// The range of the object's triangles, or `None` for all of them.
    pub triangles: Option<Range<usize>>,
    /// The filament of unpainted triangles, counted from 1, or 0 for none.
    pub filament: usize,
    /// The material that triangles without one inherit from an enclosing object. It overrides `filament`.
    pub inherited_material: Option<u32>,
}

/// The name and geometry of one node of an [`ObjectGraph`].
#[derive(Default)]
pub(super) struct NodeContent {
    pub name: String,
    pub submesh: Option<Submesh>,
    /// The material that the node passes on to its descendants.
    pub component_material: Option<u32>,
    /// Whether the node only changes print settings, which hides it and its descendants.
    pub is_modifier: bool,
}

/// How a 3MF's objects place each other. There is a node for each object of all model parts, then one for the
/// build, and then one for each volume that a slicer's settings add.
pub(super) struct ObjectGraph {
    pub nodes: Vec<GraphNode>,
    /// The content of each of `nodes`.
    pub contents: Vec<NodeContent>,
    /// The names of the negative volumes, which were dropped and not subtracted.
    pub negative_volumes: Vec<String>,
}

/// A slicer's volume, matched with the geometry that it describes.
struct MatchedVolume<'a> {
    settings: &'a Volume,
    submesh: Option<Submesh>,
    /// The object that this volume places as a component, or `None` if the volume is in its parent's own mesh.
    component: Option<usize>,
    transform: DAffine3,
}

/// Resolves object references to graph edges. Returns a node for each object of each part, then one for the root
/// part's build. A reference to an undefined object is a warning.
pub(super) fn link_objects(parts: &[ModelPart], context: &mut ReadContext<'_>) -> Vec<GraphNode> {
    let all_objects = || parts.iter().flat_map(|part| part.objects.iter().map(move |object| (part, object)));
    // Each object's node index and unit, by its part's path and its ID.
    let targets: HashMap<_, _> = all_objects()
        .enumerate()
        .map(|(index, (part, object))| ((&part.path, object.id), (index, part.unit)))
        .collect();
    let mut link = |part: &ModelPart, references: &[ObjectReference]| {
        let mut children = Vec::new();
        for reference in references {
            let id = reference.object_id;
            match targets.get(&(reference.path.as_ref().unwrap_or(&part.path), id)) {
                Some(&(index, unit)) => {
                    let unit_scale = DVec3::splat(unit.millimeters / part.unit.millimeters);
                    children.push((index, reference.transform * DAffine3::from_scale(unit_scale)));
                }
                None => context
                    .warn("object", format_args!("left out object {id}, which is used but not defined")),
            }
        }
        GraphNode { children }
    };
    let mut nodes: Vec<GraphNode> =
        all_objects().map(|(part, object)| link(part, &object.components)).collect();
    nodes.push(link(&parts[0], &parts[0].build));
    nodes
}

impl ObjectGraph {
    /// Gives names and geometry to the `nodes` from [`link_objects`]. An unnamed component takes its parent's name.
    pub fn new(nodes: Vec<GraphNode>, objects: &mut [Object]) -> Self {
        // Often only the object that wraps a mesh has a name.
        for (parent, node) in nodes.iter().enumerate().take(objects.len()) {
            for &(child, _) in &node.children {
                if objects[child].name.is_none() {
                    objects[child].name = objects[parent].name.clone();
                }
            }
        }
        let mut contents = Vec::new();
        for (index, object) in objects.iter().enumerate() {
            let has_mesh = !object.mesh.triangles.is_empty();
            contents.push(NodeContent {
                name: object.name.clone().unwrap_or_else(|| format!("object {}", object.id)),
                submesh: has_mesh.then_some(Submesh {
                    object: index,
                    triangles: None,
                    filament: 0,
                    inherited_material: None,
                }),
                component_material: object.component_material,
                is_modifier: object.is_modifier,
            });
        }
        // The build's node has no name or geometry.
        contents.push(NodeContent::default());
        Self { nodes, contents, negative_volumes: Vec::new() }
    }

    /// Returns a unique part name for each node that has geometry, and an empty name for the others.
    pub fn distinct_names(&self) -> Vec<String> {
        let mut make_unique = part_names::unique_name_generator();
        let name = |content: &NodeContent| {
            if content.submesh.is_some() { make_unique(&content.name) } else { String::new() }
        };
        self.contents.iter().map(name).collect()
    }

    /// Rebuilds an object's node as the slicer lists it: renamed, with its volumes as children, each in its
    /// filament. Negative volumes are dropped.
    pub fn apply_settings(&mut self, object: usize, settings: &ObjectSettings, objects: &[Object]) {
        let object_name = settings.name.clone().unwrap_or_else(|| self.contents[object].name.clone());
        let default_volume = Volume::default();
        let mut volumes = self.take_volumes(object, settings, &default_volume, objects);
        for volume in volumes.iter().filter(|volume| volume.settings.role == VolumeRole::Negative) {
            self.negative_volumes.push(volume.settings.name.as_ref().unwrap_or(&object_name).clone());
        }
        volumes.retain(|volume| volume.settings.role != VolumeRole::Negative);

        let solid_count = volumes.iter().filter(|volume| volume.settings.role == VolumeRole::Solid).count();
        for MatchedVolume { settings: volume, submesh, component, transform } in volumes {
            let is_modifier = volume.role == VolumeRole::Modifier;
            let is_only_volume = solid_count == 1 && !is_modifier;
            let chosen = [volume.filament, settings.filament].into_iter().find(|&filament| filament > 0);
            let filament = if is_modifier { 0 } else { chosen.unwrap_or(1) };
            let submesh = submesh.map(|submesh| Submesh { filament, ..submesh });
            if is_only_volume && component.is_none() {
                self.contents[object].submesh = submesh;
                continue;
            }
            // A slicer lists an object that has one volume under the object's name.
            let name = match &volume.name {
                Some(name) if !is_only_volume || settings.name.is_none() => name.clone(),
                _ if is_modifier => "modifier".into(),
                _ => object_name.clone(),
            };
            let volume_node = self.nodes.len();
            self.nodes[object].children.push((volume_node, transform));
            // A volume that is itself made of components keeps its whole object as a child.
            let (children, submesh) = match component {
                Some(component) if !self.nodes[component].children.is_empty() => {
                    (vec![(component, DAffine3::IDENTITY)], None)
                }
                _ => (Vec::new(), submesh),
            };
            self.nodes.push(GraphNode { children });
            self.contents.push(NodeContent { name, submesh, component_material: None, is_modifier });
        }
        self.contents[object].name = object_name;
    }

    /// Removes an object's components and mesh from its node, and matches them with the slicer's volumes. Those are
    /// components in Bambu Studio, and ranges of triangles in PrusaSlicer. Unlisted geometry gets `default_volume`.
    fn take_volumes<'a>(
        &mut self,
        object: usize,
        settings: &'a ObjectSettings,
        default_volume: &'a Volume,
        objects: &[Object],
    ) -> Vec<MatchedVolume<'a>> {
        let whole_mesh = self.contents[object].submesh.take();
        let components = std::mem::take(&mut self.nodes[object].children);
        let mut volumes = Vec::new();
        for (position, (component, transform)) in components.into_iter().enumerate() {
            // Several components may place one object, so the volume at the same position is preferred.
            let describes_it = |volume: &&Volume| volume.component_id == Some(objects[component].id);
            let volume = settings
                .volumes
                .get(position)
                .filter(describes_it)
                .or_else(|| settings.volumes.iter().find(describes_it));
            volumes.push(MatchedVolume {
                settings: volume.unwrap_or(default_volume),
                submesh: self.contents[component].submesh.clone(),
                component: Some(component),
                transform,
            });
        }
        if let Some(whole_mesh) = whole_mesh {
            let mut mesh_volumes: Vec<_> =
                settings.volumes.iter().filter(|volume| volume.triangles.is_some()).collect();
            if mesh_volumes.is_empty() {
                mesh_volumes.push(settings.volumes.first().unwrap_or(default_volume));
            }
            let all_triangles = 0..objects[object].mesh.triangles.len();
            for volume in mesh_volumes {
                let triangles = volume.triangles.clone().filter(|range| *range != all_triangles);
                let submesh = Some(Submesh { triangles, ..whole_mesh.clone() });
                volumes.push(MatchedVolume {
                    settings: volume,
                    submesh,
                    component: None,
                    transform: DAffine3::IDENTITY,
                });
            }
        }
        volumes
    }
}
