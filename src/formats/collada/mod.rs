//! COLLADA 1.4 and 1.5, at rest.

mod document;
mod geometry;
mod materials;
mod skins;

use std::collections::BTreeMap;

use foldhash::HashMap;
use glam::{DAffine3, DMat3, DVec3};

use super::common::{limits, node_graph, part_names, units};
use super::{Input, Reading, text};
use crate::error::Result;
use crate::options::UpAxis;
use crate::scene::{Label, Placement, SceneDraft, SkinFaults};
use document::{Document, Element, below, child, children, count, matrix, numbers};

/// The XML reader takes a call for each level.
const DEEPEST: usize = 400;

pub(super) fn read(input: Input<'_>, reading: &mut Reading<'_>) -> Result<SceneDraft> {
    let bytes = text::transcoded(input.into_bytes().map_err(|cause| reading.error(cause))?);
    let mut text = String::from_utf8(bytes).unwrap_or_else(|error| {
        reading
            .sidecars
            .names
            .learn_from(error.as_bytes().split(|&byte| byte == b'"').filter(|piece| !piece.is_ascii()));
        reading.sidecars.names.decode(error.as_bytes())
    });
    // Exporters leave control characters in names, and blank lines before the declaration.
    text.retain(|letter| letter >= ' ' || letter.is_ascii_whitespace() && letter != '\x0c');
    let text = text.trim_start_matches(|letter: char| letter.is_whitespace() || letter == '\u{feff}');
    limits::check(depth(text), DEEPEST, "levels of elements").map_err(|cause| reading.error(cause))?;
    let xml = roxmltree::Document::parse(text).map_err(|cause| {
        let line = if matches!(
            cause,
            roxmltree::Error::UnexpectedEndOfStream | roxmltree::Error::UnclosedRootNode
        ) {
            text.lines().count() as u32
        } else {
            cause.pos().row
        };
        reading.error_at(line, format_args!("its XML is broken: {cause}"))
    })?;
    read_scene(&Document::new(&xml), reading).map_err(|cause| reading.error(cause))
}

/// At least how deep its elements are nested.
fn depth(text: &str) -> usize {
    let (mut reader, mut depth, mut deepest) = (quick_xml::Reader::from_str(text), 0_usize, 0);
    loop {
        match reader.read_event() {
            Ok(quick_xml::events::Event::Start(_)) => depth += 1,
            Ok(quick_xml::events::Event::End(_)) => depth = depth.saturating_sub(1),
            Ok(quick_xml::events::Event::Eof) | Err(_) => return deepest,
            Ok(_) => {}
        }
        deepest = deepest.max(depth);
    }
}

fn transform(node: Element<'_>) -> DAffine3 {
    let step = |own: Element<'_>| {
        let kind = Some(own.tag_name().name())
            .filter(|kind| ["matrix", "translate", "scale", "rotate", "lookat"].contains(kind))?;
        let values = numbers(own);
        let vector = |at: usize| values.get(at..at + 3).map(DVec3::from_slice);
        match kind {
            "matrix" => matrix(&values),
            "translate" => Some(DAffine3::from_translation(vector(0)?)),
            "scale" => Some(DAffine3::from_scale(vector(0)?)),
            "rotate" => {
                Some(DAffine3::from_axis_angle(vector(0)?.try_normalize()?, values.get(3)?.to_radians()))
            }
            _ => {
                let backward = (vector(0)? - vector(3)?).try_normalize()?;
                let right = vector(6)?.cross(backward).try_normalize()?;
                Some(DAffine3::from_mat3_translation(
                    DMat3::from_cols(right, backward.cross(right), backward),
                    vector(0)?,
                ))
            }
        }
    };
    node.children()
        .filter_map(step)
        .filter(DAffine3::is_finite)
        .fold(DAffine3::IDENTITY, |all, own| all * own)
}

/// A mesh with its materials and its skin.
struct Usage<'a> {
    mesh: Element<'a>,
    skin: Option<Element<'a>>,
    /// For each of its lists of shapes, the material and its set of UVs.
    bound: Vec<(Option<Element<'a>>, Option<usize>)>,
}

impl<'a> Usage<'a> {
    fn of(document: &Document<'a>, instance: Element<'a>) -> Option<Self> {
        let controller = document
            .follow(instance, "url", "controller")
            .filter(|_| instance.has_tag_name("instance_controller"));
        let (mut source, mut skin) = (instance.attribute("url")?, None);
        for _ in 0..controller.map_or(0, |_| 4) {
            let Some(controller) = document.find(source, "controller") else { break };
            skin = skin.or(child(controller, "skin"));
            source = child(controller, "skin").or(child(controller, "morph"))?.attribute("source")?;
        }
        let mesh = child(document.find(source, "geometry")?, "mesh")?;
        let bindings: HashMap<_, _> = below(instance, "instance_material")
            .filter_map(|own| Some((own.attribute("symbol")?, own)))
            .collect();
        let bound = |shapes: Element<'a>| {
            let symbol = shapes.attribute("material").unwrap_or_default();
            let binding = bindings
                .get(symbol)
                .copied()
                .or(below(instance, "instance_material").next().filter(|_| bindings.len() == 1));
            let material = binding
                .and_then(|own| document.follow(own, "target", "material"))
                .or(document.find(symbol, "material"));
            (material, binding.and_then(|own| count(child(own, "bind_vertex_input")?, "input_set")))
        };
        Some(Self { mesh, skin, bound: geometry::shapes_of(mesh).map(bound).collect() })
    }
}

fn read_scene(document: &Document<'_>, reading: &mut Reading<'_>) -> std::result::Result<SceneDraft, String> {
    let root = Some(document.root)
        .filter(|root| root.tag_name().name() == "COLLADA")
        .ok_or("this is XML, but not COLLADA")?;
    let metres = child(root, "asset/unit").and_then(|own| own.attribute("meter"));
    reading.unit =
        units::named(metres.and_then(|own| own.trim().replace(',', ".").parse().ok()).unwrap_or(1.0));
    reading.up = child(root, "asset/up_axis")
        .and_then(|own| document::text(own).trim_end_matches("_UP").parse::<UpAxis>().ok());
    let named = child(root, "scene/instance_visual_scene")
        .and_then(|own| document.follow(own, "url", "visual_scene"));
    let scene =
        named.or(below(root, "visual_scene").next()).ok_or("nothing to draw: it has no visual scene")?;

    let elements: Vec<_> = below(root, "node").chain([scene]).collect();
    let places: HashMap<_, _> = elements.iter().enumerate().map(|(place, own)| (own.id(), place)).collect();
    let transforms: Vec<_> = elements.iter().map(|&own| transform(own)).collect();
    let mut lost = Vec::new();
    let mut under = |element: Element<'_>| {
        let instanced = |own| {
            document.follow(own, "url", "node").or_else(|| {
                lost.extend((lost.len() < 100).then(|| document.line_of(own)));
                None
            })
        };
        let all: Vec<_> = children(element, "node")
            .chain(children(element, "instance_node").filter_map(instanced))
            .map(|own| places[&own.id()])
            .collect();
        node_graph::Node { children: all.into_iter().map(|place| (place, transforms[place])).collect() }
    };
    let graph: Vec<_> = elements.iter().map(|&own| under(own)).collect();

    let (mut usages, mut by_name, mut draft) =
        (BTreeMap::<_, (Usage<'_>, Vec<u32>)>::new(), HashMap::default(), SceneDraft::default());
    draft.tree = node_graph::unfold(&graph, elements.len() - 1, |tree, number, added| {
        let node = elements[number];
        let names = ["name", "id", "sid"].map(|key| node.attribute(key).filter(|name| !name.is_empty()));
        names.into_iter().flatten().for_each(|name| _ = by_name.entry(name).or_insert(added));
        by_name.extend(names[2].filter(|_| node.attribute("type") == Some("JOINT")).map(|sid| (sid, added)));
        draft.motion.joints.extend((node.attribute("type") == Some("JOINT")).then_some(added));
        let name = names.into_iter().flatten().next().map_or_else(|| format!("node {number}"), str::to_owned);
        let instances: Vec<_> =
            children(node, "instance_geometry").chain(children(node, "instance_controller")).collect();
        for &instance in &instances {
            let Some(usage) = Usage::of(document, instance) else {
                lost.extend((lost.len() < 100).then(|| document.line_of(instance)));
                continue;
            };
            document.spend(instance.range().len() / 16 + usage.bound.len() + name.len() / 8)?;
            limits::check(tree.nodes.len(), limits::INSTANCES, "instances")?;
            let own = if instances.len() == 1 {
                added
            } else {
                tree.add(name.clone(), Some(added), DAffine3::IDENTITY)
            };
            let number = |own: Element<'_>| own.id().get();
            let key = (
                number(usage.mesh),
                usage.skin.map(number),
                usage.bound.iter().map(|&(own, set)| (own.map(number), set)).collect::<Vec<_>>(),
            );
            usages.entry(key).or_insert((usage, Vec::new())).1.push(own);
        }
        document.spend(name.len() / 8)?;
        tree.nodes[added as usize].name = name;
        Ok(())
    })?;

    let (mut library, mut faults) = (materials::Library::default(), SkinFaults::default());
    for (usage, nodes) in usages.into_values() {
        let deform = |mesh: &mut _| {
            _ = usage.skin.and_then(|skin| skins::add(document, skin, &by_name, mesh, &mut faults))
        };
        let mut mesh = geometry::read(document, usage.mesh, usage.bound.iter().map(|(_, set)| *set), deform)?;
        let on = materials::Usage {
            has_colors: !mesh.colors.is_empty(),
            is_one_sided: geometry::has_twin_faces(&mesh),
        };
        let numbers: Vec<_> =
            usage.bound.iter().map(|&(own, _)| library.number(document, own, on, reading)).collect();
        let renumber = |label: Label| Label { material: numbers[label.material as usize], ..label };
        mesh.triangles.relabel(renumber);
        mesh.lines.relabel(renumber);
        draft
            .placements
            .extend(nodes.into_iter().map(|node| Placement::new(node, draft.meshes.len() as u32)));
        draft.meshes.push(mesh);
    }
    draft.materials = library.materials;
    reading.warn_of_skins(&[faults]);
    for line in lost {
        let message = format!(
            "{}:{line}: left out an instance of what is no mesh or node of this file",
            reading.path.display()
        );
        reading.warnings.add_distinct("instance", message);
    }
    if below(root, "channel").next().is_some() {
        reading.warn(
            "animation",
            "it is animated, and this is its rest pose; export it as glTF or FBX to play it",
        );
    }
    part_names::make_distinct(&mut draft.tree, &draft.placements);
    limits::check_instancing(&draft).map(|()| draft)
}
