//! Tests that go over every declared flag, so that a new flag is covered without a test of its own.

use super::*;

/// A value that `flag` accepts and that differs from its default, with the options that it results in.
///
/// Panics if none of the trial values serves, so that no test over all flags can pass by skipping one.
pub(crate) fn non_default_value(flag: &Flag<Options>) -> (Value, Options) {
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml");
    let mut trials: Vec<_> =
        flag.info.arg.get_possible_values().iter().map(|value| value.get_name().to_owned()).collect();
    trials.extend([file, "2", "0.5", "-z", "#ff8000", "1,2,3", "30,20"].map(str::to_owned));
    let mut values: Vec<_> = trials.into_iter().map(|text| Value::Text(text.into())).collect();
    values.push(Value::Switch(true));
    for value in values {
        let mut options = Options::default();
        if flag.apply(&mut options, &value).is_ok()
            && options.check().is_ok()
            && options != Options::default()
        {
            return (value, options);
        }
    }
    panic!("--{} accepts none of the trial values: add one that it does", flag.info.name)
}

#[test]
fn every_flag_reads_back_what_it_writes() {
    for flag in all_flags() {
        let (_, options) = non_default_value(flag);
        let mut read_back = Options::default();
        for value in flag.values(&options) {
            flag.apply(&mut read_back, &value).unwrap();
        }
        assert_eq!(read_back, options, "{}", flag.info.name);
    }
}

#[test]
fn a_flag_replaces_only_flags_that_exist() {
    for flag in all_flags() {
        for name in flag.info.replaces {
            assert!(all_flags().iter().any(|other| other.info.name == *name), "{name}");
        }
    }
}

#[test]
fn opening_another_model_resets_only_the_options_that_name_things_of_the_last() {
    let mut options = RenderOptions {
        camera_position: Some([1.0; 3]),
        hidden_parts: vec!["lid".into()],
        animation_time: Some(2.0),
        selected: Some(3),
        grid: true,
        ..Default::default()
    };
    options.reset_per_model_options();
    assert_eq!(options, RenderOptions { grid: true, is_carried_over: true, ..Default::default() });
}
