//! The variant sets that a stage offers, and the variants that `--variant` requests.

use openusd::sdf;

use super::prim::Site;
use crate::formats::scene_choices::{VariantSet, split_variant_requests};
use crate::text::excerpt;

/// The most sets that are listed. Further ones can still be selected.
const MAX_SETS: usize = 500;

/// The requested variants, and the variant sets of all prims so far. Sets count as one if they have the same name and
/// some variant in common.
pub(super) struct Variants {
    requests: Vec<Request>,
    sets: Vec<VariantSet>,
}

struct Request {
    /// `None` stands for any set that has the variant.
    set: Option<String>,
    variant: String,
    is_met: bool,
}

/// Returns the variant sets of the prim that `sites` make up, with what is selected.
pub(super) fn sets_of(sites: &[Site]) -> Vec<VariantSet> {
    let mut sets: Vec<VariantSet> = Vec::new();
    for site in sites {
        for name in site.spec.names("variantSetChildren").iter().map(|name| name.as_str()) {
            let Some(spec) = site.file.layer.specs.get(&format!("{}{{{name}=}}", site.spec.path)) else {
                continue;
            };
            let opening = format!("{{{name}=");
            let selected = sites.iter().find_map(|site| {
                let last = site.spec.path.strip_suffix('}')?;
                last[last.rfind('{')?..].strip_prefix(&opening)
            });
            let set = VariantSet {
                name: name.into(),
                variants: spec.names("variantChildren").iter().map(|name| name.as_str().into()).collect(),
                selected: selected.map(Into::into),
                is_nested: site.is_in_variant,
            };
            merge(&mut sets, set, |_, _| true);
        }
    }
    sets
}

/// Adds a set to a list, or its variants to the set of that name that `is_same` accepts. Returns the set's index.
fn merge(
    sets: &mut Vec<VariantSet>,
    new: VariantSet,
    is_same: fn(&VariantSet, &VariantSet) -> bool,
) -> usize {
    let Some(index) = sets.iter().position(|set| set.name == new.name && is_same(set, &new)) else {
        sets.push(new);
        return sets.len() - 1;
    };
    let set = &mut sets[index];
    if set.variants != new.variants {
        let known: foldhash::HashSet<_> = set.variants.iter().cloned().collect();
        set.variants.extend(new.variants.into_iter().filter(|variant| !known.contains(variant)));
    }
    set.selected = set.selected.take().or(new.selected);
    index
}

impl Variants {
    pub fn new(option: Option<&str>) -> Self {
        let request = |(set, variant): (Option<&str>, &str)| Request {
            set: set.map(Into::into),
            variant: variant.into(),
            is_met: false,
        };
        Self { requests: split_variant_requests(option).map(request).collect(), sets: Vec::new() }
    }

    /// Returns the variant of `set` that the last request for it names. An exact match wins over one in another
    /// letter case.
    pub fn requested<'a>(&mut self, set: &'a VariantSet) -> Option<&'a String> {
        let mut found = None;
        for request in &mut self.requests {
            let exact = set.variants.iter().find(|name| **name == request.variant);
            let variant = exact
                .or_else(|| set.variants.iter().find(|name| name.eq_ignore_ascii_case(&request.variant)));
            if variant.is_some()
                && request.set.as_ref().is_none_or(|name| name.eq_ignore_ascii_case(&set.name))
            {
                request.is_met = true;
                found = variant;
            }
        }
        found
    }

    /// Records the sets of a prim, once the requests have been applied to it.
    pub fn record(&mut self, sets: Vec<VariantSet>) {
        for set in sets {
            let requested = self.requested(&set).cloned();
            if self.sets.len() == MAX_SETS {
                continue;
            }
            let index =
                merge(&mut self.sets, set, |a, b| a.variants.iter().any(|name| b.variants.contains(name)));
            if requested.is_some() {
                self.sets[index].selected = requested;
            }
        }
    }

    /// Returns all variant sets. Fails if a request matched none.
    pub fn finish(&self) -> Result<Vec<VariantSet>, String> {
        let Some(request) = self.requests.iter().find(|request| !request.is_met) else {
            return Ok(self.sets.clone());
        };
        let wanted = request.set.iter().map(|set| format!("{set}=")).collect::<String>() + &request.variant;
        let offered: Vec<_> =
            self.sets.iter().map(|set| format!("{}={}", set.name, set.variants.join("|"))).collect();
        Err(if offered.is_empty() {
            format!("it has no variants, and so none called '{wanted}'")
        } else {
            format!("it has no variant called '{wanted}', but {}", excerpt(&offered.join(", "), 600))
        })
    }
}

/// Returns the classes that a spec inherits or specializes, as paths of its layer.
pub(super) fn classes_of(site: &Site) -> impl Iterator<Item = sdf::Path> {
    let edits = ["inheritPaths", "specializes"].into_iter().filter_map(|field| site.spec.field(field));
    let classes = edits.filter_map(sdf::Value::try_as_path_list_op_ref).flat_map(sdf::ListOp::flatten);
    classes.map(|class| sdf::Path::from(site.spec.path.as_str()).make_absolute(&class))
}
