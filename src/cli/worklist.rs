//! Turns the paths on the command line into the list of models of this run, each with a unique output name.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::formats::folders::{self, natural_order};
use crate::formats::{Format, Source};

/// One model of a run.
#[derive(Clone, Debug)]
pub(super) struct WorkItem {
    pub source: Source,
    /// What `{model}` stands for in the output's file name.
    pub name: PathBuf,
}

/// `--shard I/N`: the `number`th of `count` equal parts of the list, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Shard {
    pub number: usize,
    pub count: usize,
}

impl std::str::FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let shard =
            crate::options::parse_list(text, &['/']).filter(|[number, count]| (1..=*count).contains(number));
        shard
            .map(|[number, count]| Self { number, count })
            .ok_or("a shard is I/N with I from 1 to N, like 3/8")
    }
}

/// The models that the command line names, directly or through folders and wildcards.
pub(super) struct Worklist {
    /// The models of this shard, in the order in which they were given.
    pub items: Vec<WorkItem>,
    /// The models of every shard.
    pub all_items: Vec<WorkItem>,
    /// An error for each folder that could not be listed or has no model.
    pub errors: Vec<Error>,
    /// Whether the command could have named several models. Then one bad file does not end the run.
    pub is_batch: bool,
}

impl Worklist {
    pub fn new(paths: &[PathBuf], recursive: bool, shard: Option<Shard>) -> Result<Self> {
        let mut all = Vec::new();
        let mut errors = Vec::new();
        let paths: &Vec<PathBuf> = &paths.iter().flat_map(|path| expand_wildcards(path)).collect();
        let named_by_stem = |source: Source| WorkItem { name: source.stem().into(), source };
        for path in paths {
            if path == "-" {
                all.push(named_by_stem(Source::standard_input()?));
            } else if folders::is_folder(path) {
                match items_in_folder(path, recursive) {
                    Ok(items) => all.extend(items),
                    Err(error) => errors.push(error),
                }
            } else {
                all.push(named_by_stem(Source::File(path.clone())));
            }
        }
        if paths.is_empty() {
            all.push(named_by_stem(Source::BuiltIn));
        }
        let mut seen = std::collections::HashSet::new();
        all.retain(|item| seen.insert(std::path::absolute(item.source.path()).unwrap_or_default()));

        // Names and shards follow this order, because shells and file systems each list files in their own.
        let mut sorted: Vec<usize> = (0..all.len()).collect();
        sorted.sort_by(|&a, &b| natural_order(all[a].source.path(), all[b].source.path()));
        make_names_distinct(&mut all, &sorted);
        let Shard { number, count } = shard.unwrap_or(Shard { number: 1, count: 1 });
        let mut in_shard: Vec<usize> = sorted.into_iter().skip(number - 1).step_by(count).collect();
        in_shard.sort_unstable();
        let is_batch =
            paths.len() > 1 || paths.iter().any(|path| folders::is_folder(path)) || shard.is_some();
        let items = in_shard.into_iter().map(|index| all[index].clone()).collect();
        Ok(Self { items, all_items: all, errors, is_batch })
    }
}

/// The files that a path with `*` or `?` matches, or the path itself if it exists or nothing matches. Windows shells
/// leave wildcards to the program.
fn expand_wildcards(path: &Path) -> Vec<PathBuf> {
    let pattern = path.to_str().filter(|text| text.contains(['*', '?']) && !path.exists());
    // Brackets are common in names, and no wildcard on Windows.
    let pattern = pattern.map(|text| text.replace('[', "[[]"));
    let options = glob::MatchOptions {
        case_sensitive: false,
        require_literal_separator: true,
        require_literal_leading_dot: true,
    };
    let matches = pattern.and_then(|pattern| glob::glob_with(&pattern, options).ok());
    let mut found: Vec<_> = matches.into_iter().flatten().flatten().collect();
    found.sort_by(|a, b| natural_order(a, b));
    if found.is_empty() { vec![path.to_owned()] } else { found }
}

/// The models in a folder, each named by its path inside that folder. Fails if there is none.
fn items_in_folder(folder: &Path, recursive: bool) -> Result<Vec<WorkItem>> {
    let models = folders::models_in(folder, recursive).map_err(|cause| Error::file(folder, cause))?;
    if models.is_empty() {
        let advice = if recursive { "" } else { "; --recursive looks in its subfolders too" };
        return Err(Error::file(
            folder,
            format_args!("this folder has no {} file{advice}", Format::all_extensions().join(", ")),
        ));
    }
    let item = |path: PathBuf| WorkItem {
        name: path.strip_prefix(folder).unwrap_or(&path).with_extension(""),
        source: Source::File(path),
    };
    Ok(models.into_iter().map(item).collect())
}

/// Makes every name unique in any letter case. `a.obj` and `a.stl` keep their file extensions, and names that still
/// collide are numbered in the given `order`.
fn make_names_distinct(items: &mut [WorkItem], order: &[usize]) {
    let lowercase = |name: &Path| name.to_string_lossy().to_lowercase();
    let with_suffix = |name: &Path, suffix: &std::ffi::OsStr| {
        PathBuf::from([name.as_os_str(), suffix].into_iter().collect::<OsString>())
    };
    let extension_of = |item: &WorkItem| item.source.path().extension().unwrap_or_default().to_owned();
    let mut extensions = HashMap::<String, Vec<OsString>>::new();
    for item in items.iter() {
        extensions.entry(lowercase(&item.name)).or_default().push(extension_of(item));
    }
    for item in items.iter_mut() {
        // A name of dots would lead out of the output folder.
        let is_dots = item.name.as_os_str().as_encoded_bytes().iter().all(|&byte| byte == b'.');
        if is_dots || extensions[&lowercase(&item.name)].iter().any(|other| *other != extension_of(item)) {
            item.name = with_suffix(&with_suffix(&item.name, ".".as_ref()), &extension_of(item));
        }
    }
    // For each name in lower case, the highest number that it has been given; 0 while no item has claimed it.
    let mut taken: HashMap<String, usize> = items.iter().map(|item| (lowercase(&item.name), 0)).collect();
    for &index in order {
        let wanted = items[index].name.clone();
        let mut uses = taken[&lowercase(&wanted)] + 1;
        while uses > 1 && taken.contains_key(&lowercase(&items[index].name)) {
            items[index].name = with_suffix(&wanted, format!("-{uses}").as_ref());
            uses += usize::from(taken.contains_key(&lowercase(&items[index].name)));
        }
        taken.insert(lowercase(&items[index].name), 1);
        taken.insert(lowercase(&wanted), uses);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(paths: &[&str], shard: Option<Shard>) -> Vec<String> {
        let paths: Vec<PathBuf> = paths.iter().map(PathBuf::from).collect();
        Worklist::new(&paths, false, shard)
            .unwrap()
            .items
            .iter()
            .map(|item| item.name.display().to_string())
            .collect()
    }

    #[test]
    fn no_two_models_get_one_name() {
        let paths = ["x/a.obj", "x/a.stl", "z/B.obj", "y/b.obj", "b-2.obj", "c.obj", "./c.obj", "...obj"];
        assert_eq!(names(&paths, None), ["a.obj", "a.stl", "B-3", "b", "b-2", "c", "...obj"]);
    }

    #[test]
    fn shards_do_not_depend_on_the_order_of_the_paths() {
        let second = Some(Shard { number: 2, count: 2 });
        assert_eq!(names(&["m10.obj", "m2.obj", "M1.obj", "m3.obj"], second), ["m10", "m2"]);
        assert_eq!(names(&["M1.obj", "m2.obj", "m3.obj", "m10.obj"], second), ["m2", "m10"]);
    }
}
