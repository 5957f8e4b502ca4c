//! What the programs that train splats state in a PLY's comments, which are in lower case here.

use glam::DVec3;

use crate::options::UpAxis;

/// Returns the value of the last comment that starts with one of `keys`, without the `:` or `=` before it.
fn value_of<'a>(comments: &'a [String], keys: &[&str]) -> Option<&'a str> {
    let value =
        comments.iter().rev().find_map(|comment| keys.iter().find_map(|key| comment.strip_prefix(key)))?;
    Some(value.trim_start_matches([':', '=', ' ', '\t']))
}

/// Whether Brush's or Postshot's comment says that the splats were trained with antialiasing.
pub(super) fn state_antialiasing(comments: &[String]) -> bool {
    value_of(comments, &["splatrendermode"]) == Some("mip")
        || value_of(comments, &["postshot.anti_aliasing"]) == Some("1")
}

/// Returns the up axis that a comment names, as Nerfstudio's does, or that is nearest to its vector, as Brush gives one.
pub(super) fn stated_up(comments: &[String]) -> Option<UpAxis> {
    let value = value_of(comments, &["vertical axis", "up axis", "up_axis"])?;
    let words: Vec<_> =
        value.split([' ', '\t', ',', '[', ']', '(', ')']).filter(|word| !word.is_empty()).collect();
    // Brush writes this for its usual axes, in which Y is vertical and points down.
    if words == ["y"] && comments.iter().any(|comment| comment.contains("brush")) {
        return Some(UpAxis::MinusY);
    }
    if let Ok(axis) = words.first()?.parse() {
        return Some(axis);
    }
    let [x, y, z] = words.first_chunk()?.map(|word| word.parse().ok());
    let direction = DVec3::new(x?, y?, z?).try_normalize()?;
    let nearness = |axis: &UpAxis| axis.to_y_up().row(1).dot(direction);
    UpAxis::ALL.into_iter().max_by(|a, b| nearness(a).total_cmp(&nearness(b)))
}
