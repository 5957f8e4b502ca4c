//! Finds the material that is bound to a prim: on the prim or an ancestor, directly or through a collection.
//!
//! Many files, such as RoomPlan's, do not apply `MaterialBindingAPI`, so it is not required.

use std::rc::Rc;

use crate::formats::usd::stage::{Prim, Stage};

/// The suffixes of the purposes of bindings, in the order of preference.
const PURPOSES: [&str; 3] = [":preview", "", ":full"];
const COLLECTION_PREFIX: &str = "material:binding:collection";

pub(in crate::formats::usd) fn binds_collections(prim: &Prim) -> bool {
    !prim.property_names(COLLECTION_PREFIX).is_empty()
}

/// Returns the path of the material of `prim`. The nearest binding wins, unless one above it is marked as stronger.
pub(super) fn bound_material(prim: &Prim, stage: &Stage) -> Result<Option<String>, String> {
    for purpose in PURPOSES {
        let mut found = None;
        for owner in prim.ancestry() {
            if let Some((relationship, material)) = binding_on(owner, purpose, &prim.path, stage)? {
                let strength = || owner.text_metadata(&relationship, "bindMaterialAs");
                if found.is_none() || strength().is_some_and(|strength| strength == "strongerThanDescendants")
                {
                    found = Some(material);
                }
            }
        }
        if found.is_some() {
            return Ok(found);
        }
    }
    Ok(None)
}

/// Returns the relationship of `owner` that binds a material to the prim at `path`, and the path of that material.
fn binding_on(
    owner: &Prim,
    purpose: &str,
    path: &str,
    stage: &Stage,
) -> Result<Option<(String, String)>, String> {
    let names = owner.property_names("material:binding");
    for name in &names {
        let collection_name = name
            .strip_prefix(COLLECTION_PREFIX)
            .and_then(|rest| rest.strip_prefix(purpose)?.strip_prefix(':'));
        if collection_name.is_some_and(|name| !name.contains(':'))
            && let [collection, material] = &owner.targets(name)[..]
            && let Some((holder, collection)) = collection.split_once('.')
            && stage.prim(holder)?.is_some_and(|holder| contains(&holder, collection, path))
        {
            return Ok(Some(((*name).into(), material.clone())));
        }
    }
    let direct = names.into_iter().find(|name| name.strip_prefix("material:binding") == Some(purpose));
    Ok(direct.and_then(|name| Some((name.into(), owner.targets(name).into_iter().next()?))))
}

/// Whether a collection of `holder` has the prim at `path`. The nearest ancestor that it includes or excludes decides.
fn contains(holder: &Rc<Prim>, collection: &str, path: &str) -> bool {
    let nearest = |list: &str| {
        let is_above = |member: &&String| {
            path.strip_prefix(member.trim_end_matches('/'))
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        holder.targets(&format!("{collection}:{list}")).iter().filter(is_above).map(String::len).max()
    };
    let root = holder.number(&format!("{collection}:includeRoot")).filter(|&flag| flag != 0.0).map(|_| 0);
    nearest("includes").or(root) > nearest("excludes")
}
