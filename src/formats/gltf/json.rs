//! Lenient access to glTF's JSON values, and the reader's result type.

use serde_json::Value;

/// A result whose error says why something could not be read. The caller adds the file's name.
pub(super) type Fallible<T> = Result<T, String>;

/// Returns the value as `N` numbers, if it is an array of exactly that many.
pub(super) fn numbers<const N: usize>(value: &Value) -> Option<[f64; N]> {
    value.as_array()?.iter().map(Value::as_f64).collect::<Option<Vec<_>>>()?.try_into().ok()
}

/// Returns the items of a JSON array, or an empty slice for any other value.
pub(super) fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// Returns the value as an index or count, if it is a non-negative integer.
pub(super) fn index(value: &Value) -> Option<usize> {
    value.as_u64()?.try_into().ok()
}

/// Returns an object's `name`, or else one made of its kind and index, such as "node 3".
pub(super) fn name_or_default(object: &Value, kind: &str, number: usize) -> String {
    object["name"].as_str().map_or_else(|| format!("{kind} {number}"), str::to_owned)
}

/// Returns the [`name_or_default`] of each object in an array.
pub(super) fn names(list: &Value, kind: &str) -> Vec<String> {
    items(list).iter().enumerate().map(|(number, object)| name_or_default(object, kind, number)).collect()
}
