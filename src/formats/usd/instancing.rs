//! Instances: subtrees that are converted once and then copied, for references and for point instancers.

use std::ops::Range;
use std::rc::Rc;

use foldhash::HashSet;
use glam::{DAffine3, DVec3};

use super::geometry::primvar::Primvar;
use super::importer::{Importer, Mark, Place, Subtree};
use super::layer::Value;
use super::shading::binding;
use super::stage::{Identity, Prim, Site};
use crate::formats::common::limits;
use crate::scene::Placement;

impl Importer<'_, '_> {
    pub fn mark(&self) -> Mark {
        Mark {
            nodes: self.tree.nodes.len() as u32,
            placements: self.placements.len(),
            timeline: self.timeline.mark(),
        }
    }

    /// Removes the nodes since `mark`, which place nothing.
    pub fn roll_back(&mut self, mark: Mark) {
        self.tree.nodes.truncate(mark.nodes as usize);
        self.timeline.roll_back(mark.timeline);
    }

    /// Calls `add`, and returns what it added unless that cannot be shared.
    fn record(
        &mut self,
        add: impl FnOnce(&mut Self) -> Result<(), String>,
    ) -> Result<Option<Subtree>, String> {
        let (start, unshareable_count) = (self.mark(), self.unshareable_count);
        add(self)?;
        Ok((self.unshareable_count == unshareable_count).then(|| Subtree(start..self.mark())))
    }

    /// Adds a copy of a subtree, which places the same meshes, under the node of `place`.
    fn copy(&mut self, Subtree(Range { start, end }): &Subtree, place: Place) -> Result<(), String> {
        // The marks of an empty subtree may have been rolled back.
        if start.nodes == end.nodes {
            return Ok(());
        }
        let shift = self.tree.nodes.len() as u32 - start.nodes;
        limits::check(
            (end.nodes + shift) as usize,
            limits::MAX_INSTANCES,
            "nodes, with every instance counted",
        )?;
        for index in start.nodes..end.nodes {
            let mut node = self.tree.nodes[index as usize].clone();
            node.parent = node
                .parent
                .filter(|&parent| parent >= start.nodes)
                .map(|parent| parent + shift)
                .or(place.parent);
            self.tree.nodes.push(node);
        }
        for index in start.placements..end.placements {
            let placement = self.placements[index];
            let is_hidden = placement.is_hidden || place.is_hidden;
            self.placements.push(Placement { node: placement.node + shift, is_hidden, ..placement });
        }
        self.timeline.copy(start.timeline, end.timeline, shift);
        Ok(())
    }

    /// Adds the children of a prim, as a copy if an earlier prim had the same ones.
    pub fn add_or_copy_children(&mut self, prim: &Rc<Prim>, place: Place) -> Result<(), String> {
        let Some(identity) = self.identity_of_children(prim, place)? else {
            return self.add_children(prim, place);
        };
        if let Some(subtree) = self.shared_subtrees.get(&identity).cloned() {
            return self.copy(&subtree, place);
        }
        if let Some(subtree) = self.record(|importer| importer.add_children(prim, place))? {
            self.shared_subtrees.insert(identity, subtree);
        }
        Ok(())
    }

    /// Returns all that the children of a prim depend on, if other prims could have the same ones.
    fn identity_of_children(&mut self, prim: &Prim, place: Place) -> Result<Option<Identity>, String> {
        // A collection selects prims by their paths, which differ between copies.
        if !prim.sites.iter().any(|site| site.is_from_own_arc)
            || prim.ancestry().any(binding::binds_collections)
        {
            return Ok(None);
        }
        let has_children = |site: &&Site| !site.spec.names("primChildren").is_empty();
        let mut identity: Identity =
            prim.sites_for_children().0.into_iter().filter(has_children).map(Site::identity).collect();
        let sites = prim.ancestry().flat_map(|ancestor| &ancestor.sites);
        identity.extend(sites.filter(|site| site.has_inherited_properties()).map(Site::identity));
        let look = self.materials.look_of(prim, self.stage, self.context)?.map_or(0, |look| look as u64 + 1);
        identity.push([look, place.is_hidden.into(), place.is_not_for_rendering.into()]);
        Ok(Some(identity))
    }

    /// Adds a node for each instance of a point instancer, with its prototype under it.
    pub fn add_point_instances(&mut self, prim: &Prim, place: Place) -> Result<(), String> {
        let indices = prim.list("protoIndices", Value::indices);
        limits::check(indices.len(), limits::MAX_INSTANCES, "instances")?;
        if Primvar::find(prim, "displayColor").is_some_and(|colors| !colors.is_constant()) {
            self.context.warn("instance", "the colours of single point instances are not drawn");
        }
        let mut prototypes = Vec::new();
        for path in prim.targets("prototypes") {
            prototypes.push((self.stage.prim(&path)?, None));
        }
        let (positions, scales) = (prim.list("positions", Value::points), prim.list("scales", Value::points));
        let rotations = ["orientationsf", "orientations"].into_iter().find(|name| prim.value(name).is_some());
        let rotations =
            rotations.and_then(|name| prim.attribute(name)).map(|all| all.rotations_at(prim.rest_time()));
        let ids = prim.list("ids", Value::indices);
        let mut hidden_ids = HashSet::from_iter(prim.list("invisibleIds", Value::indices));
        hidden_ids.extend(prim.inactive_ids());

        for (index, &prototype) in indices.iter().enumerate() {
            let (Some((Some(prototype), subtree)), Some(&position)) =
                (prototypes.get_mut(prototype as usize), positions.get(index))
            else {
                self.context.warn(
                    "instance",
                    format_args!("{} has an instance with no prototype or position", prim.path),
                );
                continue;
            };
            let transform = DAffine3::from_scale_rotation_translation(
                scales.get(index).copied().unwrap_or(DVec3::ONE),
                rotations.as_ref().and_then(|rotations| rotations.get(index)).copied().unwrap_or_default(),
                position,
            );
            let id = ids.get(index).copied().unwrap_or(index as u32);
            let (before, mut place) = (self.mark(), place);
            place.parent = Some(self.tree.add(format!("{} {id}", prim.name()), place.parent, transform));
            place.is_hidden |= hidden_ids.contains(&id);
            match subtree {
                Some(subtree) => self.copy(subtree, place)?,
                None => {
                    let added = self.record(|importer| importer.add_prim(prototype, place))?;
                    *subtree = added.filter(|_| !hidden_ids.contains(&id));
                }
            }
            if self.tree.nodes.len() as u32 == before.nodes + 1 {
                self.roll_back(before);
            }
        }
        Ok(())
    }
}
