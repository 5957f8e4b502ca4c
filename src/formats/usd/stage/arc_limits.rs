//! Bounds the work of composing one prim, which the engine does not.
//!
//! If each of thirty prims or layers refers twice to the next, the first is made of a billion specs.

use foldhash::HashMap;
use openusd::sdf;

use super::files::Files;
use crate::formats::common::limits;
use crate::formats::usd::layer::Spec;

/// The most specs that one prim may be made of, and the most layers in one stack of sublayers.
const MAX_SPECS: usize = 10_000;
/// The longest chain of arcs.
const MAX_CHAIN: usize = 100;

/// The number of specs that each spec brings with it, by the index of its layer and its path.
#[derive(Default)]
pub(super) struct ArcCounts(HashMap<(usize, String), usize>);

impl ArcCounts {
    /// Fails if the arcs of the spec at `path` lead to too many others. For the pseudo-root, those are the sublayers.
    /// It loads the layers on the way. Only the variants that a spec itself selects are followed, and a cycle is left to
    /// the engine.
    pub fn check(&mut self, files: &mut Files, layer: usize, path: &str) -> Result<(), String> {
        self.count(files, layer, path, 0).map(drop)
    }

    fn count(&mut self, files: &mut Files, layer: usize, path: &str, depth: usize) -> Result<usize, String> {
        let key = (layer, path.to_owned());
        if let Some(&known) = self.0.get(&key) {
            return Ok(known);
        }
        limits::check(depth, MAX_CHAIN, "references or sublayers in a chain")?;
        self.0.insert(key.clone(), 1);
        let mut total = 1;
        let spec = files.layers[layer].layer.specs.get(path).cloned();
        for (asset, target) in spec.as_deref().map(arcs).unwrap_or_default() {
            // A path in backquotes is an expression, which only the engine can evaluate.
            let next = if asset.is_empty() {
                Some(layer)
            } else if asset.starts_with('`') {
                None
            } else {
                files.layer(&asset, layer)
            };
            let Some(next) = next else { continue };
            let target = match files.layers[next].layer.metadata("defaultPrim") {
                Some(sdf::Value::Token(name)) if target.is_empty() => {
                    format!("/{}", name.as_str().trim_start_matches('/'))
                }
                _ => target,
            };
            if next != layer && target != "/" {
                self.count(files, next, "/", depth + 1)?;
            }
            total += self.count(files, next, &target, depth + 1)?;
            limits::check(total, MAX_SPECS, "references or sublayers behind one prim")?;
        }
        self.0.insert(key, total);
        Ok(total)
    }
}

/// Loads the layers that are named outside variants, directly or through each other.
pub(super) fn load_named_layers(files: &mut Files) {
    let mut next = 0;
    while let Some(file) = files.layers.get(next).cloned() {
        let mut assets: Vec<_> = file
            .layer
            .specs
            .values()
            .filter(|spec| !spec.path.contains('{'))
            .flat_map(|spec| arcs(spec))
            .collect();
        assets.sort_unstable();
        for (asset, _) in assets.iter().filter(|(asset, _)| !asset.is_empty() && !asset.starts_with('`')) {
            files.layer(asset, next);
        }
        next += 1;
    }
}

/// Returns the asset path and the prim path of each arc that a spec adds. Either may be empty.
fn arcs(spec: &Spec) -> Vec<(String, String)> {
    let mut arcs = Vec::new();
    let mut add = |asset: &str, prim: &str| arcs.push((asset.to_owned(), prim.to_owned()));
    for (name, value) in &spec.fields {
        match value {
            sdf::Value::ReferenceListOp(edit) => {
                edit.flatten().iter().for_each(|arc| add(&arc.asset_path, arc.prim_path.as_str()))
            }
            sdf::Value::PayloadListOp(edit) => {
                edit.flatten().iter().for_each(|arc| add(&arc.asset_path, arc.prim_path.as_str()))
            }
            sdf::Value::PathListOp(edit) => edit.flatten().iter().for_each(|class| add("", class.as_str())),
            sdf::Value::VariantSelectionMap(selections) => {
                selections
                    .iter()
                    .for_each(|(set, variant)| add("", &format!("{}{{{set}={variant}}}", spec.path)));
            }
            sdf::Value::StringVec(layers) if name == "subLayers" => {
                layers.iter().for_each(|layer| add(layer, "/"))
            }
            _ => {}
        }
    }
    arcs
}
