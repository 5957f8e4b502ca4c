//! The bridge to `openusd`'s composition engine, which says which specs make up a prim.
//!
//! The engine never opens a file. It is given an outline of each layer, with the prims and their arcs and without
//! any property, under an identifier that is just the layer's index.

use std::cell::RefCell;
use std::io::{self, Cursor};
use std::rc::Rc;

use openusd::ar::{Asset, ResolvedPath, Resolver};
use openusd::pcp::{self, ArcType};
use openusd::{sdf, usd, usdc};

use super::arc_limits;
use super::files::{Files, LayerFile};
use super::prim::Site;
use crate::formats::usd::layer::Layer;

/// The fields that bring other specs into a prim.
pub(super) const ARC_FIELDS: [&str; 5] =
    ["references", "payload", "inheritPaths", "specializes", "variantSetNames"];
/// The other fields that composition depends on. `instanceable` is not among them, because the engine loses the
/// children of nested instances.
const OUTLINE_FIELDS: [&str; 13] = [
    "specifier",
    "primChildren",
    "primOrder",
    "variantSelection",
    "variantSetChildren",
    "variantChildren",
    "subLayers",
    "subLayerOffsets",
    "defaultPrim",
    "layerRelocates",
    "expressionVariables",
    "timeCodesPerSecond",
    "framesPerSecond",
];
/// The identifier of every layer that is lost.
const LOST: &str = "/lost.usdc";

/// The identifier of a session layer whose prims make the engine load many layers at once. It revises all its layers
/// after each load, so one by one would take quadratic time.
const PRELOADER: &str = "/preloader.usda";
/// The number of layers that one prim of the preloader names.
const PRELOAD_BATCH: usize = 200;

/// Returns the text of the preloader. Its references lead to no prim, so they compose nothing.
fn preloader(layer_count: usize) -> String {
    let references: Vec<_> =
        (1..layer_count).map(|index| format!("@{}@</__nothing>", identifier(index))).collect();
    let prim = |(number, batch): (usize, &[String])| {
        format!("class \"__preload{number}\" (references = [{}]) {{}}\n", batch.join(", "))
    };
    "#usda 1.0\n".to_owned() + &references.chunks(PRELOAD_BATCH).enumerate().map(prim).collect::<String>()
}

fn identifier(index: usize) -> String {
    format!("/{index}.usdc")
}

fn layer_index(identifier: &str) -> Option<usize> {
    identifier.strip_prefix('/')?.strip_suffix(".usdc")?.parse().ok()
}

/// Serves the engine's requests for layers from [`Files`].
struct OutlineResolver(Rc<RefCell<Files>>);

impl Resolver for OutlineResolver {
    fn create_identifier(&self, asset_path: &str, anchor: Option<&ResolvedPath>) -> String {
        match anchor.and_then(|anchor| layer_index(anchor.to_str()?)) {
            Some(from) => self.0.borrow_mut().needed_layer(asset_path, from).map_or(LOST.into(), identifier),
            None => asset_path.into(),
        }
    }

    fn resolve(&self, identifier: &str) -> Option<ResolvedPath> {
        (identifier != LOST).then(|| ResolvedPath::new(identifier))
    }

    fn resolve_for_new_asset(&self, _: &str) -> Option<ResolvedPath> {
        None
    }

    fn open_asset(&self, path: &ResolvedPath) -> io::Result<Box<dyn Asset>> {
        let files = self.0.borrow();
        if path.to_str() == Some(PRELOADER) {
            return Ok(Box::new(Cursor::new(preloader(files.layers.len()).into_bytes())));
        }
        let file = path.to_str().and_then(layer_index).and_then(|index| files.layers.get(index));
        let mut bytes = Cursor::new(Vec::new());
        let outline = outline(&file.ok_or(io::ErrorKind::NotFound)?.layer);
        usdc::CrateWriter::write(&outline, &mut bytes).map_err(io::Error::other)?;
        bytes.set_position(0);
        Ok(Box::new(bytes))
    }
}

/// Returns the part of a layer that composition depends on.
fn outline(layer: &Layer) -> sdf::Data {
    let mut data = sdf::Data::new();
    for spec in layer.specs.values() {
        let is_needed = |name: &str| ARC_FIELDS.contains(&name) || OUTLINE_FIELDS.contains(&name);
        data.create_spec(spec.path.as_str().into(), spec.kind).fields =
            spec.fields.iter().filter(|(name, _)| is_needed(name)).cloned().collect();
    }
    data
}

/// The engine, with the stage of outlines that it has open.
pub(super) struct Composer {
    stage: usd::Stage,
    files: Rc<RefCell<Files>>,
}

/// Whether the arc between two nodes is authored on the prim of `from`, and not on an ancestor of it.
fn is_own_arc(from: &pcp::Node, to: &pcp::Node) -> bool {
    usize::from(to.namespace_depth()) >= from.path().prim_element_count()
}

fn failure(error: impl std::fmt::Display) -> String {
    format!("its layers cannot be composed: {error:#}")
}

impl Composer {
    pub fn open(files: &Rc<RefCell<Files>>) -> Result<Self, String> {
        arc_limits::load_named_layers(&mut files.borrow_mut());
        let batches = (files.borrow().layers.len() - 1).div_ceil(PRELOAD_BATCH);
        let builder = usd::Stage::builder().resolver(OutlineResolver(files.clone())).session_layer(PRELOADER);
        let stage = builder.open(&identifier(0)).map_err(failure)?;
        for number in 0..batches {
            stage.prim_index(format!("/__preload{number}")).graph().map_err(failure)?;
        }
        Ok(Self { stage, files: files.clone() })
    }

    fn file(&self, identifier: &str) -> Option<Rc<LayerFile>> {
        self.files.borrow().layers.get(layer_index(identifier)?).cloned()
    }

    /// Returns the root layer and its sublayers, from the strongest.
    pub fn root_layers(&self) -> Vec<Rc<LayerFile>> {
        self.stage.layer_stack().iter().filter_map(|identifier| self.file(identifier)).collect()
    }

    /// Returns the specs that make up the prim at `path`, from the strongest.
    pub fn sites(&self, path: &str) -> Result<Vec<Site>, String> {
        let index = self.stage.prim_index(path).graph().map_err(failure)?;
        self.warn_of_missing_targets(path, &index);
        let mut sites = Vec::new();
        for node in index.nodes().filter(|node| !node.is_inert()) {
            // Each arc on the way to the root, as the node that it leads to and the one that it starts from.
            let arcs = || {
                let nodes = std::iter::successors(Some(node), |node| node.parent().map(|id| index.node(id)));
                nodes.clone().zip(nodes.skip(1))
            };
            let is_from_own_arc = arcs().any(|(to, from)| is_own_arc(from, to));
            let is_in_variant = arcs().any(|(to, _)| to.arc() == ArcType::Variant);
            let to_stage = Rc::new(node.map_to_root().clone());
            for (layer, offset) in self.stage.node_layer_stack(node) {
                if let Some(file) = self.stage.layer_identifier(layer).and_then(|name| self.file(&name))
                    && let Some(spec) = file.layer.specs.get(node.path().as_str()).cloned()
                {
                    let offset = to_stage.time_offset().concatenate(&offset);
                    let to_stage = Some(to_stage.clone());
                    sites.push(Site { file, spec, offset, to_stage, is_from_own_arc, is_in_variant });
                }
            }
        }
        Ok(sites)
    }

    /// Warns of each reference or payload of a prim whose layer lacks the prim that it names. The engine reports only
    /// some of those.
    fn warn_of_missing_targets(&self, path: &str, index: &pcp::PrimIndex) {
        fn has_specs(index: &pcp::PrimIndex, node: &pcp::Node) -> bool {
            node.has_specs() || node.children().iter().any(|&child| has_specs(index, index.node(child)))
        }
        for node in
            index.all_nodes().filter(|node| matches!(node.arc(), ArcType::Reference | ArcType::Payload))
        {
            if node.parent().is_some_and(|parent| is_own_arc(index.node(parent), node))
                && !has_specs(index, node)
                && let Some(file) =
                    self.stage.layer_identifier(node.layer_id()).and_then(|name| self.file(&name))
            {
                let warning =
                    format!("{path} refers to {} in {}, which has no such prim", node.path(), file.name());
                self.files.borrow_mut().warnings.push(("layer", warning));
            }
        }
    }

    pub fn child_names(&self, path: &str) -> Result<Vec<String>, String> {
        let names = if path == "/" { self.stage.root_prims() } else { self.stage.prim(path).child_names() };
        Ok(names.map_err(failure)?.into_iter().map(Into::into).collect())
    }

    /// Selects a variant of the prim at `path`, with the strongest opinion.
    pub fn select_variant(&self, path: &str, set: &str, variant: &str) -> Result<(), String> {
        const FIELD: &str = "variantSelection";
        let authored =
            self.stage.root_layer().data().get_field(&path.into(), FIELD).map(|value| value.into_owned());
        let mut selections =
            authored.ok().and_then(|value| value.try_as_variant_selection_map()).unwrap_or_default();
        selections.insert(set.into(), variant.into());
        let prim = self.stage.override_prim(path).map_err(failure)?;
        prim.set_metadata(FIELD, sdf::Value::VariantSelectionMap(selections)).map(drop).map_err(failure)
    }

    /// Returns a warning for each arc that led nowhere. Fails for a cycle.
    pub fn problems(&self) -> Result<Vec<String>, String> {
        let name = |identifier: &str| self.file(identifier).map(|file| file.name()).unwrap_or_default();
        let mut warnings = Vec::new();
        for error in self.stage.composition_errors() {
            warnings.push(match error {
                pcp::Error::ArcCycle(cycle) => {
                    let layer = cycle.hops.iter().rev().find_map(|hop| self.file(&hop.layer));
                    let through = layer.map(|file| format!(" through {}", file.name())).unwrap_or_default();
                    return Err(format!("{} refers to itself, in a cycle{through}", cycle.composing));
                }
                pcp::Error::SublayerCycle { seen_layer, .. } => {
                    return Err(format!("its sublayers form a cycle through {}", name(&seen_layer)));
                }
                // These have been warned of already.
                pcp::Error::UnresolvedLayer { .. }
                | pcp::Error::UnresolvedSublayer { .. }
                | pcp::Error::UnresolvedPrimPath { .. } => continue,
                pcp::Error::MissingDefaultPrim { layer_id, site_path, .. }
                | pcp::Error::InvalidDefaultPrim { layer_id, site_path, .. } => {
                    format!("{site_path} refers to {}, which has no default prim", name(&layer_id))
                }
                other => format!("part of it cannot be composed: {other}"),
            });
        }
        Ok(warnings)
    }
}
