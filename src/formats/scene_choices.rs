//! The alternative scenes, variants and levels of subdivision of a file.

/// The scenes and variants that a file offers, and which of them were read.
#[derive(Clone, Debug, Default)]
pub(crate) struct SceneChoices {
    /// The names of the file's scenes. Empty for a format that has none.
    pub scenes: Vec<String>,
    /// The index of the scene that was read.
    pub scene: usize,
    /// Each value that `--variant` can have: the name of a material variant, or `SET=NAME`.
    pub variants: Vec<String>,
    /// The index of the material variant that was applied, if one was requested.
    pub variant: Option<usize>,
    /// The variant sets of a USD stage, in the order in which they were met.
    pub variant_sets: Vec<VariantSet>,
    /// How far the file's subdivision surfaces were refined, if it has any.
    pub subdivision: Option<Subdivision>,
}

/// A named set of alternatives, of which one can be selected.
#[derive(Clone, Debug)]
pub(crate) struct VariantSet {
    pub name: String,
    pub variants: Vec<String>,
    pub selected: Option<String>,
    /// Whether it is inside a variant of another set, so that it may be gone once that is deselected.
    pub is_nested: bool,
}

/// The subdivision surfaces of a model. Counts, bounds and checks are of the refined surface.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Subdivision {
    /// The levels of refinement. With 0 the control meshes are drawn.
    pub levels: usize,
    /// The number of parts that are subdivision surfaces, and of the faces of their control meshes.
    pub parts: u64,
    pub control_faces: u64,
}

impl Subdivision {
    /// Says which surface the facts are of.
    pub(crate) fn describe(self) -> String {
        let faces = crate::text::counted(self.control_faces, "face");
        match self.levels {
            0 => format!("the control mesh of {faces}, not subdivided"),
            levels => format!("Catmull-Clark level {levels}, from {faces}"),
        }
    }
}

impl SceneChoices {
    #[cfg_attr(not(feature = "usd"), expect(dead_code, reason = "only USD has variant sets"))]
    pub(super) fn set_variant_sets(&mut self, sets: Vec<VariantSet>) {
        let requests =
            |set: &VariantSet| Vec::from_iter(set.variants.iter().map(|name| format!("{}={name}", set.name)));
        self.variants = sets.iter().flat_map(requests).collect();
        self.variant_sets = sets;
    }

    /// Returns the value of `--variant` that changes `current` to select `variant` in set number `set`. It drops
    /// the requests for nested sets that come later, which the new variant may not have.
    #[cfg_attr(
        not(any(test, feature = "window")),
        expect(dead_code, reason = "only the panel changes one set")
    )]
    pub(crate) fn request_with(&self, current: Option<&str>, set: usize, variant: &str) -> String {
        let [changed, later @ ..] = &self.variant_sets[set..] else { return variant.into() };
        let dropped = || later.iter().filter(|set| set.is_nested).chain([changed]);
        let is_kept = |&(set, variant): &(Option<&str>, &str)| {
            !dropped().any(|dropped| {
                set.is_none_or(|set| dropped.name.eq_ignore_ascii_case(set))
                    && dropped.variants.iter().any(|name| name.eq_ignore_ascii_case(variant))
            })
        };
        let requests =
            split_variant_requests(current).filter(is_kept).chain([(Some(&*changed.name), variant)]);
        let spell = |(set, variant): (Option<&str>, &str)| {
            set.map_or(variant.into(), |set| format!("{set}={variant}"))
        };
        requests.map(spell).collect::<Vec<_>>().join(",")
    }
}

/// Splits a value of `--variant` for a file with variant sets into its requests, each `SET=NAME` or just `NAME`.
pub(super) fn split_variant_requests(option: Option<&str>) -> impl Iterator<Item = (Option<&str>, &str)> {
    let requests = option.into_iter().flat_map(|option| option.split(','));
    requests.map(|request| request.split_once('=').map_or((None, request), |(set, name)| (Some(set), name)))
}
