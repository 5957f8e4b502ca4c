//! The stage: the tree of prims that results from composing a model's layers.
//!
//! A prim without arcs of its own is made of the children of its parent's specs. Only the others need the
//! [composition engine](composer), so a file without any arc never starts it.

mod arc_limits;
mod composer;
mod files;
mod prim;
mod variants;

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use openusd::sdf;

use super::layer::child_path;
use crate::formats::common::limits;
use crate::formats::context::ReadContext;
use crate::text::excerpt;
use arc_limits::ArcCounts;
use composer::{ARC_FIELDS, Composer};
pub(super) use files::{Files, LAYER_EXTENSIONS, LayerFile};
use prim::RestTime;
pub(super) use prim::{Attribute, Identity, Prim, Site};
use variants::Variants;

/// The maximum depth of the tree of prims, and of a chain of classes.
pub(super) const MAX_DEPTH: usize = 256;
/// The maximum number of times that one prim is recomposed for the requested variants, which may reveal further sets.
const MAX_VARIANT_CHANGES: usize = 64;

/// A composed stage. Prims are composed when they are asked for.
pub(super) struct Stage {
    pub files: Rc<RefCell<Files>>,
    pub root_layer: Rc<LayerFile>,
    composer: OnceCell<Composer>,
    arc_counts: RefCell<ArcCounts>,
    variants: RefCell<Variants>,
    rest_time: Rc<RestTime>,
    /// The prims that have been looked up by path.
    by_path: RefCell<HashMap<String, Option<Rc<Prim>>>>,
    /// Whether the check of each path's classes has ended, for those where it has begun.
    checked_classes: RefCell<HashMap<String, bool>>,
}

impl Stage {
    /// `variants` is the value of `--variant`.
    pub fn new(files: Files, variants: Option<&str>) -> Self {
        let root_layer = files.layers[0].clone();
        let time_code = root_layer.layer.number("startTimeCode").unwrap_or(f64::NEG_INFINITY);
        Self {
            files: Rc::new(RefCell::new(files)),
            root_layer,
            composer: OnceCell::new(),
            arc_counts: RefCell::default(),
            variants: RefCell::new(Variants::new(variants)),
            rest_time: Rc::new(RestTime { time_code, frozen: RefCell::default() }),
            by_path: RefCell::default(),
            checked_classes: RefCell::default(),
        }
    }

    pub fn time_codes_per_second(&self) -> f64 {
        let rate = |name| self.root_layer.layer.number(name).filter(|&rate| rate > 0.0);
        rate("timeCodesPerSecond").or(rate("framesPerSecond")).unwrap_or(24.0)
    }

    fn composer(&self) -> Result<&Composer, String> {
        if let Some(composer) = self.composer.get() {
            return Ok(composer);
        }
        self.arc_counts.borrow_mut().check(&mut self.files.borrow_mut(), 0, "/")?;
        let composer = Composer::open(&self.files)?;
        Ok(self.composer.get_or_init(|| composer))
    }

    fn has_sublayers(&self) -> bool {
        self.root_layer.layer.metadata("subLayers").is_some()
    }

    fn pseudo_root(&self) -> Result<Prim, String> {
        let files =
            if self.has_sublayers() { self.composer()?.root_layers() } else { vec![self.root_layer.clone()] };
        let site = |file: Rc<LayerFile>| {
            let (spec, offset) = (file.layer.specs.get("/")?.clone(), sdf::LayerOffset::default());
            Some(Site { file, spec, offset, to_stage: None, is_from_own_arc: false, is_in_variant: false })
        };
        let sites = files.into_iter().filter_map(site).collect();
        Ok(Prim { path: "/".into(), parent: None, sites, rest_time: self.rest_time.clone() })
    }

    /// Returns the prim at an absolute path, if there is one.
    pub fn prim(&self, path: &str) -> Result<Option<Rc<Prim>>, String> {
        if let Some(known) = self.by_path.borrow().get(path) {
            return Ok(known.clone());
        }
        limits::check(path.matches('/').count(), MAX_DEPTH, "levels of prims")?;
        let prim = match path.rsplit_once('/') {
            Some(("", "")) => Some(Rc::new(self.pseudo_root()?)),
            None | Some((_, "")) => None,
            Some((parent, name)) => match self.prim(if parent.is_empty() { "/" } else { parent })? {
                Some(parent) => self.child(&parent, name)?,
                None => None,
            },
        };
        self.by_path.borrow_mut().insert(path.into(), prim.clone());
        Ok(prim)
    }

    /// Returns the first target of a relationship of `prim`, if that is a prim.
    pub fn target(&self, prim: &Prim, relationship: &str) -> Result<Option<Rc<Prim>>, String> {
        prim.targets(relationship).first().map_or(Ok(None), |path| self.prim(path))
    }

    /// Returns the children of a prim that are part of the scene, including inactive ones.
    pub fn children(&self, parent: &Rc<Prim>) -> Result<Vec<Rc<Prim>>, String> {
        let mut children = Vec::new();
        for name in self.child_names(parent)? {
            children.extend(self.child(parent, &name)?.filter(|child| child.is_defined()));
        }
        Ok(children)
    }

    fn child_names(&self, parent: &Prim) -> Result<Vec<String>, String> {
        if self.files.borrow().has_relocates {
            return self.composer()?.child_names(&parent.path);
        }
        let (mut names, mut seen) = (Vec::new(), HashSet::default());
        for site in parent.sites_for_children().0.into_iter().rev() {
            names.extend(
                site.spec.names("primChildren").iter().filter(|name| seen.insert(name.as_str())).cloned(),
            );
            if site.spec.field("primOrder").is_some() {
                sdf::apply_ordering(&mut names, site.spec.names("primOrder"));
            }
        }
        Ok(names.into_iter().map(Into::into).collect())
    }

    fn child(&self, parent: &Rc<Prim>, name: &str) -> Result<Option<Rc<Prim>>, String> {
        if name.is_empty() || name.contains(['/', '.', '{', '}', '[']) {
            return Ok(None);
        }
        let path = child_path(&parent.path, name);
        let mut sites: Vec<_> =
            parent.sites_for_children().0.iter().filter_map(|site| site.child(name)).collect();
        let has_arcs =
            |site: &Site| site.spec.fields.iter().any(|(field, _)| ARC_FIELDS.contains(&field.as_str()));
        // The engine also knows the time offsets of the root's sublayers.
        let is_sublayered = parent.parent.is_none() && self.has_sublayers();
        if sites.iter().any(has_arcs) || is_sublayered || self.files.borrow().has_relocates {
            for site in &sites {
                self.arc_counts.borrow_mut().check(
                    &mut self.files.borrow_mut(),
                    site.file.index,
                    &site.spec.path,
                )?;
            }
            self.check_classes(&path, 0)?;
            sites = self.compose(&path)?;
            for ignored in parent.ancestry().flat_map(|ancestor| ancestor.sites_for_children().1) {
                let prefix = ignored.spec.child_path("");
                sites.retain(|site| {
                    site.file.index != ignored.file.index || !site.spec.path.starts_with(&prefix)
                });
            }
        }
        let prim = Prim { path, parent: Some(parent.clone()), sites, rest_time: self.rest_time.clone() };
        Ok((!prim.sites.is_empty()).then(|| Rc::new(prim)))
    }

    /// Has the engine compose a prim, with the requested variants.
    fn compose(&self, path: &str) -> Result<Vec<Site>, String> {
        let (composer, mut variants) = (self.composer()?, self.variants.borrow_mut());
        let mut applied = Vec::new();
        loop {
            let sites = composer.sites(path)?;
            let sets = variants::sets_of(&sites);
            let change = sets.iter().find_map(|set| {
                let variant =
                    variants.requested(set).filter(|&variant| set.selected.as_ref() != Some(variant))?;
                Some((set.name.clone(), variant.clone())).filter(|change| !applied.contains(change))
            });
            let Some((set, variant)) = change.filter(|_| applied.len() < MAX_VARIANT_CHANGES) else {
                variants.record(sets);
                return Ok(sites);
            };
            composer.select_variant(path, &set, &variant)?;
            applied.push((set, variant));
        }
    }

    /// Fails if the classes of the prim at `path`, or of its parent, lead back to it. The engine follows those
    /// before it looks for cycles, and would overflow the stack. It stops at root prims, and so does this.
    fn check_classes(&self, path: &str, depth: usize) -> Result<(), String> {
        let Some((parent, name)) = path.rsplit_once('/').filter(|(parent, _)| !parent.is_empty()) else {
            return Ok(());
        };
        limits::check(depth, MAX_DEPTH, "levels of classes")?;
        let Some(parent) = self.prim(parent)? else { return Ok(()) };
        let sites = parent.sites.iter().flat_map(|site| [Some(site.clone()), site.child(name)]).flatten();
        let mut classes = Vec::new();
        for site in sites {
            for class in variants::classes_of(&site) {
                classes.extend(site.path_in_stage(&class).into_iter().chain([class]));
            }
        }
        if classes.is_empty() {
            return Ok(());
        }
        match self.checked_classes.borrow().get(path) {
            Some(true) => return Ok(()),
            Some(false) => return Err(format!("{path} inherits from itself, in a cycle")),
            None => {}
        }
        self.checked_classes.borrow_mut().insert(path.into(), false);
        classes.iter().try_for_each(|class| self.check_classes(class.as_str(), depth + 1))?;
        self.checked_classes.borrow_mut().insert(path.into(), true);
        Ok(())
    }

    /// Reports the variant sets, and all that went wrong in composing and reading the prims so far. Fails for a cycle,
    /// damage, or a requested variant that does not exist.
    pub fn report(&self, context: &mut ReadContext<'_>) -> Result<(), String> {
        let problems = self.composer.get().map_or(Ok(Vec::new()), Composer::problems)?;
        let mut files = self.files.borrow_mut();
        if let Some(damage) = files.damage() {
            return Err(damage);
        }
        files.warnings.extend(problems.into_iter().map(|problem| ("layer", problem)));
        for (kind, warning) in files.warnings.drain(..) {
            if kind == "layer" {
                context.cause_if_empty.get_or_insert_with(|| warning.clone());
            }
            context.warn(kind, warning);
        }
        let sets = self.variants.borrow().finish()?;
        if let Some(set) = sets.iter().find(|set| set.selected.is_none()) {
            let cause = format!("it selects no variant of {0}; choose one with --variant {0}=NAME", set.name);
            context
                .cause_if_empty
                .get_or_insert(format!("{cause}: {}", excerpt(&set.variants.join(", "), 300)));
        }
        context.scene_choices.set_variant_sets(sets);
        let frozen = Vec::from_iter(self.rest_time.frozen.take());
        if !frozen.is_empty() {
            let names = excerpt(&frozen.join(", "), 300);
            context.warn("animation", format_args!("the animation of {names} is not played"));
        }
        Ok(())
    }
}
