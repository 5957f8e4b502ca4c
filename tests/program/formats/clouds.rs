//! Point clouds among other files, and coloured by what they carry.

use crate::support::*;

#[test]
fn a_folder_passes_over_tables_that_are_no_clouds() {
    let folder = Folder::with("in/points.csv", "x;y;z\n0;0;0\n1;2;3\n");
    folder.write("in/bare.txt", "0.5 0 0\n1.5 2 3\n4.5 1 2\n");
    folder.write("in/prices.csv", "year,cost,count\n2020,3.5,4\n2021,3.7,5\n");
    folder.write("in/readme.txt", "Scanned on 3 4 2024.\nThanks for downloading.\n");
    folder.run("in -o {model}.png --resolution 32,32 --quality draft");
    assert_eq!(folder.names(""), ["bare.png", "in", "points.png"]);
}

#[test]
fn a_survey_stands_upright_and_is_coloured_by_its_own_colours_or_values() {
    let folder = Folder::of_samples();
    let look = "format-7.laz --azimuth 0 --elevation 0 --orthographic --no-background --shading unlit --point-size 9 --resolution 600,400";
    let image = folder.render(look);
    let [red, green, blue] =
        [RED, GREEN, BLUE].map(|color| outline(&image, |pixel| is_near(pixel, color, 2)));
    let (across, up) = (f64::from(green[0] - red[0]), f64::from(red[1] - blue[1]));
    assert!(red[1] == green[1] && (up / across - 0.503 / 2.001).abs() < 0.01);
    for name in ["intensity", "classification"] {
        let image = folder.render(&format!("{look} --color-by {name}"));
        let [low, high] = [red, blue].map(|own| image[(own[0] + 4, own[1] + 4)]);
        assert!(high[1] > low[1].saturating_add(100), "{name}: {low:?} {high:?}");
    }
}
