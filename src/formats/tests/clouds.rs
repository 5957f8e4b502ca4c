//! Tests of the point cloud readers. The LAS and E57 files were written by laspy and pye57.

use super::*;

const RED_GREEN_BLUE: [[u8; 4]; 3] = [[255, 0, 0, 255], [0, 255, 0, 255], [0, 0, 255, 255]];

/// Reads a file from `tests/models`.
pub(super) fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/models/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// Returns the positions of all points in the file's coordinates, rounded to a tenth of a millimetre.
pub(super) fn points(model: &LoadedModel) -> Vec<[f64; 3]> {
    let of_part = |part: &crate::scene::Part| {
        let to_file_space = |position: &glam::Vec3| part.transform.transform_point3(position.as_dvec3());
        model.scene.mesh_of(part).positions.iter().map(to_file_space).collect::<Vec<_>>()
    };
    model.scene.parts.iter().flat_map(of_part).map(|point| ((point * 1e4).round() / 1e4).into()).collect()
}

/// Returns the first cloud's scalar field called `name`, or nothing if it has none.
pub(super) fn scalar_field(model: &LoadedModel, name: &str) -> Vec<f64> {
    let field = model.scene.meshes[0].scalar_fields.iter().find(|field| field.name == name);
    field.map_or(Vec::new(), |field| field.values().collect())
}

#[test]
fn every_las_point_format_keeps_millimetres_colour_intensity_and_class() {
    for (format, extension) in (0..=10).flat_map(|format| [(format, "las"), (format, "laz")]) {
        let model = read("m", fixture(&format!("format-{format}.{extension}")));
        let expected = [
            [512_000.0, 5_403_000.0, 300.0],
            [512_002.001, 5_403_000.0, 300.0],
            [512_000.0, 5_403_001.002, 300.503],
        ];
        assert_eq!((points(&model), &model.warnings[..]), (expected.into(), &[][..]), "{format} {extension}");
        assert_eq!(
            [scalar_field(&model, "intensity"), scalar_field(&model, "classification")],
            [[10.0, 20.0, 30.0], [2.0, 5.0, 6.0]]
        );
        let colors = if [2, 3, 5, 7, 8, 10].contains(&format) { &RED_GREEN_BLUE[..] } else { &[] };
        assert_eq!(model.scene.meshes[0].colors, colors, "{format} {extension}");
    }
}

#[test]
fn the_count_of_a_las_is_not_trusted() {
    let legacy_point_count = 107..111;
    let mut bytes = fixture("format-2.las");
    bytes[legacy_point_count.clone()].fill(0xff);
    let model = read("m.las", &bytes);
    assert!(
        points(&model).len() == 3
            && model.warnings[0].ends_with("promises 4,294,967,295 points, and it has 3")
    );
    bytes[legacy_point_count].fill(0);
    assert_eq!(points(&read("m.las", &bytes)).len(), 3);
}

#[test]
fn each_scan_of_an_e57_is_a_part_at_its_pose() {
    let model = read("m", fixture("two-scans.e57"));
    assert_eq!(model.scene.part_names().collect::<Vec<_>>(), ["here", "there"]);
    let all = points(&model);
    let (here, there) = all.split_at(all.len() / 2);
    assert_eq!(
        [here[2], there[2]],
        [[512_000.0, 5_403_001.002, 300.503], [512_010.0, 5_402_998.998, 300.503]]
    );
    assert_eq!((model.unit, &model.scene.meshes[1].colors[..]), (Some("m"), &RED_GREEN_BLUE[..]));
}

/// Writes a PCD in `encoding`, with three points and one whose position is NaN.
fn pcd(encoding: &str) -> Vec<u8> {
    let rows = [[0.0, 0.0, 0.0], [2.0, 0.0, 0.0], [0.0, 1.0, 0.5], [f32::NAN; 3]];
    let colors = [0xff_0000_u32, 0xff00, 0xff, 0];
    let field = |row: usize, column: usize| match column {
        0..3 => rows[row][column].to_le_bytes().to_vec(),
        3 => colors[row].to_le_bytes().to_vec(),
        _ => (-5 * row as i16).to_le_bytes().to_vec(),
    };
    let cells = |outer, inner| (0..outer).flat_map(move |a| (0..inner).map(move |b| (a, b)));
    let data: Vec<u8> = match encoding {
        "ascii" => {
            let line = |row: usize| {
                let ([x, y, z], rgb) = (rows[row], f32::from_bits(colors[row]));
                format!("{x} {y} {z} {rgb:e} {}\n", -5 * row as i16).into_bytes()
            };
            (0..4).flat_map(line).collect()
        }
        "binary" => cells(4, 5).flat_map(|(row, column)| field(row, column)).collect(),
        _ => {
            let uncompressed: Vec<_> = cells(5, 4).flat_map(|(column, row)| field(row, column)).collect();
            // LZF: one literal zero, three copies of it, and then literal runs.
            let runs = uncompressed[4..].chunks(32).flat_map(|run| [&[run.len() as u8 - 1], run].concat());
            let compressed: Vec<_> = [0, 0, 1 << 5, 0].into_iter().chain(runs).collect();
            [
                &(compressed.len() as u32).to_le_bytes()[..],
                &(uncompressed.len() as u32).to_le_bytes(),
                &compressed,
            ]
            .concat()
        }
    };
    let header = "# .PCD v0.7\nVERSION 0.7\nFIELDS x y z rgb intensity\nSIZE 4 4 4 4 2\nTYPE F F F F I\nCOUNT 1 1 1 1 1\n\
                  WIDTH 2\nHEIGHT 2\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS 4\nDATA ";
    [header.as_bytes(), encoding.as_bytes(), b"\n", &data].concat()
}

#[test]
fn the_three_encodings_of_pcd_agree() {
    for encoding in ["ascii", "binary", "binary_compressed"] {
        let model = read("m", pcd(encoding));
        assert_eq!(points(&model), [[0.0; 3], [2.0, 0.0, 0.0], [0.0, 1.0, 0.5]], "{encoding}");
        assert_eq!(model.scene.meshes[0].colors, RED_GREEN_BLUE, "{encoding}");
        assert_eq!(
            (scalar_field(&model, "intensity"), &model.warnings[..]),
            (vec![0.0, -5.0, -10.0], &[][..])
        );
    }
}

/// The same three coloured points in several dialects of table, each with its file name.
const TABLES: [(&str, &str); 7] = [
    (
        "m.xyz",
        "512000.5 5403000.25 300 255 0 0\n512002.001 5403000 301 0 255 0\n512000 5403001 302 0 0 255\n",
    ),
    (
        "m.pts",
        "2\n512000.5 5403000.25 300 -9 255 0 0\n512002.001 5403000 301 7 0 255 0\n1\n512000 5403001 302 8 0 0 255",
    ),
    (
        "m.txt",
        "//X,Y,Z,Rf,Gf,Bf\n512000.5,5403000.25,300,1,0,0\n512002.001,5403000,301,0,1,0\n512000,5403001,302,0,0,1\n",
    ),
    (
        "m.csv",
        "\u{feff}Survey 3 of 12, 2024\r\nID;Northing (m);Easting (m);Height;Red;Green;Blue\r\n\
         a;5403000,25;512000,5;300;255;0;0\r\n;;;;;;\r\nb;5403000;512002,001;301;0;255;0\r\nc;5403001;512000;302;0;0;255\r\n",
    ),
    (
        "m.csv",
        "\"x\",\"y\",\"z\",\"r\",\"g\",\"b\"\n\"512000,5\",\"5403000,25\",300,65535,0,0\n\"512002,001\",5403000,301,0,65535,0\n\
         512000,5403001,302,0,0,65535\n",
    ),
    (
        "m.xyz",
        "# scan\n512000,5\t5403000,25\t300\t255\t0\t0\r512002,001\t5403000\t301\t0\t255\t0\r512000\t5403001\t302\t0\t0\t255\r",
    ),
    (
        "m.asc",
        "512000.5|5403000.25|300|0|0|1|255|0|0\n512002.001|5403000|301|0|1|0|0|255|0\n512000|5403001|302|1|0|0|0|0|255\n",
    ),
];

#[test]
fn a_padded_title_or_a_damaged_first_row_is_no_header() {
    let rows = "5.5,2,3\n6.5,1,4\n4.5,7,8\n";
    for (start, is_damaged) in [("Survey,,\n,,\n", false), ("1.5,#N/A,2\n", true), ("1.5,,2\n", true)] {
        let model = read("m.csv", format!("{start}{rows}"));
        assert_eq!(points(&model), [[5.5, 2.0, 3.0], [6.5, 1.0, 4.0], [4.5, 7.0, 8.0]], "{start}");
        assert_eq!(!model.warnings.is_empty(), is_damaged, "{start}: {:?}", model.warnings);
    }
}

#[test]
fn tables_are_read_as_people_save_them() {
    for (name, text) in TABLES {
        let model = read(name, text);
        let expected = [
            [512_000.5, 5_403_000.25, 300.0],
            [512_002.001, 5_403_000.0, 301.0],
            [512_000.0, 5_403_001.0, 302.0],
        ];
        assert_eq!(
            (points(&model), &model.scene.meshes[0].colors[..]),
            (expected.into(), &RED_GREEN_BLUE[..]),
            "{text}"
        );
        assert!(model.warnings.iter().all(|warning| warning.contains("comma")), "{:?}", model.warnings);
    }
    assert_eq!(scalar_field(&read(TABLES[1].0, TABLES[1].1), "intensity"), [-9.0, 7.0, 8.0]);
}

#[test]
fn a_table_names_its_bad_line_and_a_count_that_it_falls_short_of() {
    let warnings = read("m.pts", "9\n0 0 0\n1 1 1\n1 oops\n2 2 2\n").warnings;
    assert!(
        warnings[0].starts_with("m.pts:4: left out") && warnings[1].ends_with("9 points, and it has 3"),
        "{warnings:?}"
    );
    assert!(
        read("m.csv", "x,y,z\n?,0,0\n1,1,1\n2,2,2\n3,3,3\n").warnings[0].starts_with("m.csv:2: left out")
    );
    assert!(load_error("m.csv", "year,cost,count\n2020,3.5,4\n2021,3.7,5\n").contains("not a point cloud"));
}

#[test]
fn no_damage_to_a_cloud_causes_a_panic() {
    let binary =
        ["format-3.las", "format-7.las", "format-3.laz", "format-7.laz"].map(|name| (name, fixture(name)));
    let encodings = ["ascii", "binary", "binary_compressed"].map(|encoding| ("m.pcd", pcd(encoding)));
    for (name, bytes) in
        binary.into_iter().chain(encodings).chain(TABLES.map(|(name, text)| (name, text.into())))
    {
        survives_every_truncation(name, &bytes);
        survives_damage(name, &bytes);
    }
    survives_damage("m.e57", &fixture("two-scans.e57"));
}

#[test]
fn commas_in_a_pcd_separate_columns_or_are_decimal() {
    for rows in ["0.5,1,2\n3,4,5\n", "0.5, 1, 2\n3, 4, 5\n", "0,5 1,0 2\n3 4 5\n"] {
        let model = read("m.pcd", format!("# .PCD\nFIELDS x y z\nPOINTS 2\nDATA ascii\n{rows}"));
        assert_eq!(points(&model), [[0.5, 1.0, 2.0], [3.0, 4.0, 5.0]], "{rows}");
    }
}

#[test]
fn an_organised_pcd_is_seen_from_its_camera_unless_it_is_no_image() {
    use glam::DVec3;

    use crate::camera::{Framing, View};
    use crate::options::{RenderOptions, UpAxis};
    let organised = |eye: DVec3, ray: &dyn Fn(f64, f64) -> DVec3| {
        let line = |index: u32| {
            let (column, row) = (f64::from(index % 9) - 4.0, f64::from(index / 9) - 3.0);
            let point = eye + ray(column, row) * (2.0 + f64::from(index % 5));
            if index == 20 {
                "nan nan nan\n".into()
            } else {
                format!("{} {} {}\n", point.x, point.y, point.z)
            }
        };
        let header =
            format!("FIELDS x y z\nWIDTH 9\nHEIGHT 7\nVIEWPOINT {} {} {} 1 0 0 0", eye.x, eye.y, eye.z);
        read("m.pcd", format!("# .PCD\n{header}\nDATA ascii\n{}", (0..63).map(line).collect::<String>()))
    };
    for (eye, [right, down, forward], up) in [
        (DVec3::ZERO, DVec3::AXES, UpAxis::MinusY),
        (DVec3::ZERO, [DVec3::X, DVec3::NEG_Y, DVec3::NEG_Z], UpAxis::PlusY),
        (DVec3::new(5.0, 1.0, 2.0), [DVec3::NEG_Y, DVec3::NEG_Z, DVec3::X], UpAxis::PlusZ),
    ] {
        let model = organised(eye, &|column, row| forward + (right * column + down * row) / 10.0);
        assert_eq!(model.up, Some(up));
        let view = View::new(&model.scene, &RenderOptions::default(), up, Framing::Still);
        let to_camera = view.camera.view() * view.model() * model.scene.to_unit();
        let top_left = to_camera.transform_point3(eye + forward - 0.4 * right - 0.3 * down);
        let on_image = top_left.truncate() / view.camera.half_extent(4.0 / 3.0, -top_left.z);
        assert!(on_image.abs_diff_eq([-0.96, 0.96].into(), 0.01), "{up:?}: {on_image}");
    }
    let lidar =
        organised(DVec3::ZERO, &|column, row| glam::DVec2::from_angle(column * 0.7).extend(row / 20.0));
    assert_eq!((lidar.up, lidar.scene.tree.sensor_view), (None, None));
}

/// Two scans: one with colours and a ray that hit nothing, and one that is turned a quarter and moved.
const PTX: &str = "2\n2\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n\
    1 0 0 0.25 255 0 0\n0 0 0 0.5 0 0 0\n0 1 0 0.5 0 255 0\n0 0 1 0.75 0 0 255\n\
    1\n2\n10 20 30\n0 1 0\n-1 0 0\n0 0 1\n0 1 0 0\n-1 0 0 0\n0 0 1 0\n10 20 30 1\n1 2 3 0.5\n0 0 0 0.5\n";

#[test]
fn each_scan_of_a_ptx_is_a_part_at_its_pose() {
    let model = read("m", PTX.replace('\n', "\r\n"));
    assert!(model.warnings.is_empty() && model.scene.part_names().eq(["scan 0", "scan 1"]));
    assert_eq!(points(&model), [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [8.0, 21.0, 33.0]]);
    assert_eq!(model.scene.meshes[0].colors, RED_GREEN_BLUE);
    assert_eq!(scalar_field(&model, "intensity"), [0.25, 0.5, 0.75]);
    let short = read("m.ptx", PTX.replace("0 1 0 0.5 0 255 0\n", ""));
    assert!(short.scene.parts.len() == 2 && short.warnings[0].ends_with("4 points, and it has 3"));
    assert!(
        read("m.ptx", PTX.replace("10 20 30 1", "10 20")).warnings[0].starts_with("m.ptx:24: the header")
    );
    survives_every_truncation("m.ptx", PTX.as_bytes());
    survives_damage("m.ptx", PTX.as_bytes());
}

#[test]
fn a_table_without_a_header_says_how_it_was_read() {
    let survey = read("m.csv", "CP1,1.5,2.5,9,NAIL\n7,3.5,4.5,9,GND\n1001,5.5,1.5,9,\n40,2.5,3.5,9,12\n");
    assert_eq!(points(&survey), [[1.5, 2.5, 9.0], [3.5, 4.5, 9.0], [5.5, 1.5, 9.0], [2.5, 3.5, 9.0]]);
    assert!(survey.warnings[0].contains("x is taken to be its column 2"), "{:?}", survey.warnings);
    for (rows, columns) in [
        (["200 190 180 0", "90 80 75 3", "30 35 20 3"], "4 to 6"),
        (["200 190 180 70", "90 80 75 240", "30 35 20 130"], "4 to 6"),
        (["200 190 180 255", "90 80 75 255", "30 35 20 255"], "4 to 6"),
        (["70 200 190 180", "240 90 80 75", "130 30 35 20"], "5 to 7"),
    ] {
        let model = read("m.txt", rows.map(|row| format!("0.5 1.5 2.5 {row} chair\n")).concat());
        assert_eq!(model.scene.meshes[0].colors[0], [200, 190, 180, 255], "{rows:?}");
        assert!(model.warnings[0].contains(columns), "{:?}", model.warnings);
    }
    for name in ["m.asc", "m.txt", "m.xyz"] {
        assert!(load_error(name, "NCOLS 3\nNROWS 2\nCELLSIZE 1\n1 2 3\n4 5 6\n").contains("Esri grid"));
    }
}
