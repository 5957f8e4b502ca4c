//! From the paths on the command line to the models of this run, each with a name of its own.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::formats::folders;
use crate::formats::folders::natural_order;
use crate::formats::{Format, Source};

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub source: Source,
    /// What `{model}` stands for.
    pub name: PathBuf,
}

/// The `number`th of `count` equal shares, from 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Shard {
    pub number: usize,
    pub count: usize,
}

impl std::str::FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let shard = crate::settings::values::list(text, &['/'])
            .filter(|[number, count]| (1..=*count).contains(number));
        shard
            .map(|[number, count]| Self { number, count })
            .ok_or("a shard is I/N with I from 1 to N, like 3/8")
    }
}

pub(super) struct Worklist {
    /// This shard's, in the order they were given.
    pub entries: Vec<Entry>,
    /// Those of every shard.
    pub all: Vec<Entry>,
    /// Folders that could not be listed or have no model.
    pub faults: Vec<Error>,
    /// Whether there could have been more than one.
    pub is_many: bool,
}

impl Worklist {
    pub fn new(paths: &[PathBuf], recursive: bool, shard: Option<Shard>) -> Result<Self> {
        let (mut all, mut faults) = (Vec::new(), Vec::new());
        let paths: &Vec<PathBuf> = &paths.iter().flat_map(|path| expanded(path)).collect();
        let alone = |source: Source| Entry { name: source.stem().into(), source };
        for path in paths {
            if path == "-" {
                all.push(alone(Source::standard_input()?));
            } else if folders::is_folder(path) {
                match in_folder(path, recursive) {
                    Ok(entries) => all.extend(entries),
                    Err(error) => faults.push(error),
                }
            } else {
                all.push(alone(Source::File(path.clone())));
            }
        }
        all.extend(paths.is_empty().then(|| alone(Source::BuiltIn)));
        let mut seen = std::collections::HashSet::new();
        all.retain(|entry| seen.insert(std::path::absolute(entry.source.path()).unwrap_or_default()));

        // Names and shards go by this order, because shells and file systems each have their own.
        let mut sorted: Vec<usize> = (0..all.len()).collect();
        sorted.sort_by(|&a, &b| natural_order(all[a].source.path(), all[b].source.path()));
        make_names_distinct(&mut all, &sorted);
        let Shard { number, count } = shard.unwrap_or(Shard { number: 1, count: 1 });
        let mut own: Vec<usize> = sorted.into_iter().skip(number - 1).step_by(count).collect();
        own.sort_unstable();
        let is_many = paths.len() > 1 || paths.iter().any(|path| folders::is_folder(path)) || shard.is_some();
        Ok(Self { entries: own.into_iter().map(|index| all[index].clone()).collect(), all, faults, is_many })
    }
}

/// What a path with `*` or `?` stands for, unless there is a file of that name or none matches.
/// Windows shells leave this to the program.
fn expanded(path: &Path) -> Vec<PathBuf> {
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

fn in_folder(folder: &Path, recursive: bool) -> Result<Vec<Entry>> {
    let models = folders::models_in(folder, recursive).map_err(|cause| Error::file(folder, cause))?;
    if models.is_empty() {
        let advice = if recursive { "" } else { "; --recursive looks in its subfolders too" };
        return Err(Error::file(
            folder,
            format_args!("this folder has no {} file{advice}", Format::endings().join(", ")),
        ));
    }
    let entry = |path: PathBuf| Entry {
        name: path.strip_prefix(folder).unwrap_or(&path).with_extension(""),
        source: Source::File(path),
    };
    Ok(models.into_iter().map(entry).collect())
}

/// `a.obj` and `a.stl` keep their endings. Whatever is still alike, in any letter case, is numbered.
fn make_names_distinct(entries: &mut [Entry], order: &[usize]) {
    let folded = |name: &Path| name.to_string_lossy().to_lowercase();
    let with = |name: &Path, ending: &std::ffi::OsStr| {
        PathBuf::from([name.as_os_str(), ending].into_iter().collect::<OsString>())
    };
    let ending = |entry: &Entry| entry.source.path().extension().unwrap_or_default().to_owned();
    let mut endings = HashMap::<String, Vec<OsString>>::new();
    entries.iter().for_each(|entry| endings.entry(folded(&entry.name)).or_default().push(ending(entry)));
    for entry in entries.iter_mut() {
        // A name of dots would lead out of the output folder.
        let is_dots = entry.name.as_os_str().as_encoded_bytes().iter().all(|&byte| byte == b'.');
        if is_dots || endings[&folded(&entry.name)].iter().any(|other| *other != ending(entry)) {
            entry.name = with(&with(&entry.name, ".".as_ref()), &ending(entry));
        }
    }
    let mut taken: HashMap<String, usize> = entries.iter().map(|entry| (folded(&entry.name), 0)).collect();
    for &index in order {
        let wanted = entries[index].name.clone();
        let mut uses = taken[&folded(&wanted)] + 1;
        while uses > 1 && taken.contains_key(&folded(&entries[index].name)) {
            entries[index].name = with(&wanted, format!("-{uses}").as_ref());
            uses += usize::from(taken.contains_key(&folded(&entries[index].name)));
        }
        taken.insert(folded(&entries[index].name), 1);
        taken.insert(folded(&wanted), uses);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(paths: &[&str], shard: Option<Shard>) -> Vec<String> {
        let paths: Vec<PathBuf> = paths.iter().map(PathBuf::from).collect();
        Worklist::new(&paths, false, shard)
            .unwrap()
            .entries
            .iter()
            .map(|entry| entry.name.display().to_string())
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
