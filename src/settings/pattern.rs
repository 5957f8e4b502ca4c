//! The glob patterns that name the settings file's tables, and how they match a model's path.

use std::path::{Component, Path, PathBuf};

use glob::{MatchOptions, Pattern};
use unicode_normalization::UnicodeNormalization;

/// A pattern whose brace groups expand to more globs than this is refused.
const MAX_GLOBS: usize = 1024;

/// A compiled pattern of model files.
#[derive(Clone)]
pub(super) struct FilePattern {
    /// The pattern as the settings file spells it.
    pub text: String,
    /// One glob of absolute paths for each combination of the alternatives in its `{a,b}` groups.
    globs: Vec<Pattern>,
}

impl FilePattern {
    /// Compiles `text`, or returns `None` if it is no valid pattern. One that starts with `./` or `../` is relative to
    /// `folder`, any other with a slash matches the end of a path, and one without matches a file's name.
    pub fn new(text: &str, folder: &Path) -> Option<Self> {
        let escaped = |folder: PathBuf| Pattern::escape(&folder.to_string_lossy().replace('\\', "/"));
        let compile = |pattern: &String| {
            let absolute = if let Some(rest) = pattern.strip_prefix("~/") {
                format!("{}/{rest}", escaped(etcetera::home_dir().ok()?))
            } else if pattern.starts_with("./") || pattern.starts_with("../") {
                format!("{}/{pattern}", escaped(std::path::absolute(Path::new(".").join(folder)).ok()?))
            } else if Path::new(pattern).has_root() {
                pattern.clone()
            } else {
                format!("**/{pattern}")
            };
            Pattern::new(&comparable(Path::new(&absolute))).ok()
        };
        let globs = expand_braces(&text.replace('\\', "/"))?.iter().map(compile).collect::<Option<_>>()?;
        Some(Self { text: text.to_owned(), globs })
    }

    /// Whether it matches `model`, in any letter case and with or without a final `.gz`.
    pub fn matches(&self, model: &Path) -> bool {
        let path = comparable(&std::path::absolute(model).unwrap_or_default());
        let options =
            MatchOptions { require_literal_separator: !self.text.contains('/'), ..MatchOptions::new() };
        let spellings = [path.as_str(), path.strip_suffix(".gz").unwrap_or(&path)];
        self.globs.iter().any(|glob| spellings.iter().any(|path| glob.matches_with(path, options)))
    }
}

/// Returns a path or a glob in the form in which they are compared: with `..` resolved, with forward slashes, and in
/// lower case and NFC. The glob crate folds only ASCII letters, and macOS decomposes accents.
fn comparable(path: &Path) -> String {
    let mut resolved = PathBuf::new();
    for component in path.components() {
        if component == Component::ParentDir {
            resolved.pop();
        } else {
            resolved.push(component);
        }
    }
    resolved.to_string_lossy().replace('\\', "/").to_lowercase().nfc().collect()
}

/// Expands every `{a,b}` group, nested or not. `None` if a brace is unmatched or there are too many combinations.
fn expand_braces(pattern: &str) -> Option<Vec<String>> {
    let mut pending = vec![pattern.to_owned()];
    let mut expanded = Vec::new();
    while let Some(pattern) = pending.pop() {
        // The first closing brace ends an innermost group.
        let Some((before, end)) = pattern.split_once('}') else {
            if pattern.contains('{') {
                return None;
            }
            expanded.push(pattern);
            continue;
        };
        let (start, choices) = before.rsplit_once('{')?;
        pending.extend(choices.split(',').map(|choice| format!("{start}{}{end}", choice.trim())));
        if pending.len() + expanded.len() > MAX_GLOBS {
            return None;
        }
    }
    Some(expanded)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(pattern: &str, model: &str) -> bool {
        FilePattern::new(pattern, Path::new("/home/a[1]/config")).unwrap().matches(Path::new(model))
    }

    #[test]
    fn brace_groups_multiply_and_nest() {
        for model in ["/x/scans/a.ply", "/x/parts/a.stl", "/x/parts/a.step.gz", "/x/scans/a.stp"] {
            assert!(matches("{scans,parts}/*.{ply, st{l,p,ep}}", model), "{model}");
        }
        assert!(!matches("{scans,parts}/*.{ply,stl}", "/x/other/a.ply"));
        for invalid in ["*.{a,b", "*.a}", &"{a,b}".repeat(11)] {
            assert!(FilePattern::new(invalid, Path::new("")).is_none(), "{invalid}");
        }
    }

    #[test]
    fn letters_beyond_ascii_match_in_any_case_and_composition() {
        assert!(matches("ÜBUNG*.stl", "/x/übung 1.STL") && matches("модели/*", "/x/МОДЕЛИ/a.obj"));
        assert!(matches("tür.obj", "/x/Tu\u{308}r.obj") && !matches("tür.obj", "/x/tur.obj"));
    }

    #[test]
    fn parent_folders_are_resolved_in_patterns_and_in_paths() {
        assert!(matches("/x/scans/*.ply", "/x/other/../scans/a.ply"));
        assert!(!matches("other/*.ply", "/x/other/../scans/a.ply"));
        assert!(
            matches("../scans/*.ply", "/home/a[1]/scans/a.ply")
                && !matches("../scans/*.ply", "/x/scans/a.ply")
        );
        assert!(matches("./*.ply", "/home/a[1]/config/a.ply"));
    }
}
