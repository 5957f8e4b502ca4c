//! Presents a MaterialX document as a layer, as USD's plug-in does, with only the base colour of each material.

use std::fmt::Write;

use roxmltree::{Document, Node};

use super::{Layer, ParseError, text};

/// The inputs for the base colour in the usual shaders.
const BASE_COLOR_INPUTS: [&str; 2] = ["base_color", "diffuseColor"];
/// The most nodes that are looked at in search of one base colour's image.
const MAX_VISITS: usize = 64;
/// The XML parser recurses, and a document cannot be nested more deeply than it has elements.
const MAX_ELEMENTS: usize = 20_000;

/// Makes a layer with a prim `/MaterialX/Materials/NAME` for each material.
pub(super) fn parse(bytes: &[u8]) -> Result<Layer, ParseError> {
    let failure = |cause: String| ParseError { line: None, cause };
    crate::formats::common::limits::check(memchr::memchr_iter(b'<', bytes).count(), MAX_ELEMENTS, "XML tags")
        .map_err(failure)?;
    let xml = String::from_utf8_lossy(bytes);
    let document = Document::parse(&xml).map_err(|cause| failure(cause.to_string()))?;
    let mut usda =
        String::from("#usda 1.0\n(defaultPrim = \"MaterialX\")\ndef \"MaterialX\" {\ndef \"Materials\" {\n");
    for material in document.root_element().children().filter(|node| node.has_tag_name("surfacematerial")) {
        let is_identifier =
            |name: &&str| name.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
        let Some(name) = material.attribute("name").filter(is_identifier) else { continue };
        let shader = child(material, "surfaceshader").and_then(upstream);
        let color = BASE_COLOR_INPUTS.into_iter().find_map(|input| child(shader?, input));
        let _ = writeln!(
            usda,
            "def Material \"{name}\" {{\ntoken outputs:mtlx:surface.connect = <Surface.outputs:out>"
        );
        if let Some(file) = color.and_then(image_behind) {
            usda +=
                "def Shader \"Surface\" {\ncolor3f inputs:base_color.connect = <../Image.outputs:out>\n}\n";
            let _ = writeln!(
                usda,
                "def Shader \"Image\" {{\ntoken info:id = \"ND_image_color3\"\nasset inputs:file = @{file}@\n}}"
            );
        } else if let Some([red, green, blue]) = color.and_then(constant) {
            let _ = writeln!(
                usda,
                "def Shader \"Surface\" {{\ncolor3f inputs:base_color = ({red}, {green}, {blue})\n}}"
            );
        }
        usda += "}\n";
    }
    text::parse((usda + "}\n}\n").as_bytes())
}

fn child<'a>(parent: Node<'a, 'a>, name: &str) -> Option<Node<'a, 'a>> {
    parent.children().find(|node| node.attribute("name") == Some(name))
}

/// Returns what an input or an output is connected to: a node beside its own, or the output of a node graph.
fn upstream<'a>(port: Node<'a, 'a>) -> Option<Node<'a, 'a>> {
    if let Some(graph) = port.attribute("nodegraph") {
        let is_wanted = |output: &Node<'_, '_>| {
            port.attribute("output").is_none_or(|name| output.attribute("name") == Some(name))
        };
        let graph = child(port.document().root_element(), graph)?;
        return graph.children().filter(|node| node.has_tag_name("output")).find(is_wanted);
    }
    let name = port.attribute("nodename").or(port.attribute("interfacename"))?;
    port.ancestors()
        .skip(if port.has_tag_name("output") { 1 } else { 2 })
        .find_map(|scope| child(scope, name))
}

/// Returns the file of the nearest image that a colour is computed from.
fn image_behind(input: Node<'_, '_>) -> Option<String> {
    let mut pending = std::collections::VecDeque::from([input]);
    for _ in 0..MAX_VISITS {
        let node = pending.pop_front()?;
        if node.attribute("type") == Some("filename")
            && let Some(file) = node.attribute("value").filter(|file| !file.is_empty())
        {
            let prefix = node.ancestors().find_map(|scope| scope.attribute("fileprefix")).unwrap_or_default();
            return Some(format!("{prefix}{file}").replace(['@', '\n'], ""));
        }
        pending.extend(
            upstream(node).into_iter().chain(node.children().filter(|port| port.has_tag_name("input"))),
        );
    }
    None
}

fn constant(input: Node<'_, '_>) -> Option<[f32; 3]> {
    let numbers = input.attribute("value")?.split(',').map(|number| number.trim().parse().ok());
    numbers.collect::<Option<Vec<_>>>()?.try_into().ok()
}
