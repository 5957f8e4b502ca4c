//! Tests of what the numbers of point clouds mean: their units, times, extra bytes and ranges of colour.

use super::clouds::{fixture, points, scalar_field};
use super::*;

/// Returns a LAS 1.4 in point format 6, whose points are `(position, flags, GPS time, extra bytes)` in steps of
/// `scale`. `descriptors` describe the extra bytes, and `wkt` goes in an extended record.
fn las(scale: [f64; 3], points: &[([i32; 3], u8, f64, &[u8])], descriptors: &[u8], wkt: &str) -> Vec<u8> {
    fn put<T: bytemuck::Pod>(bytes: &mut [u8], offset: usize, value: T) {
        bytes[offset..offset + size_of::<T>()].copy_from_slice(bytemuck::bytes_of(&value));
    }
    let mut file = vec![0; 375 + 54];
    put(&mut file, 0, *b"LASF");
    put(&mut file, 24, [1_u8, 4]);
    put(&mut file, 94, 375_u16);
    put(&mut file, 96, 375 + 54 + descriptors.len() as u32);
    put(&mut file, 104, 6_u8);
    put(&mut file, 105, 30 + points[0].3.len() as u16);
    put(&mut file, 131, scale);
    put(&mut file, 247, points.len() as u64);
    put(&mut file, 375 + 2, *b"LASF_Spec");
    put(&mut file, 375 + 18, [4, descriptors.len() as u16]);
    file.extend(descriptors);
    for &(position, flags, time, extra) in points {
        let mut record = [0; 30];
        put(&mut record, 0, position);
        put(&mut record, 15, flags);
        put(&mut record, 22, time);
        file.extend(record.iter().chain(extra));
    }
    let end = file.len();
    put(&mut file, 235, end as u64);
    put(&mut file, 243, 1_u32);
    file.resize(end + 60, 0);
    put(&mut file, end + 18, 2112_u16);
    put(&mut file, end + 20, wkt.len() as u64);
    [file, wkt.into()].concat()
}

/// Returns the size in which a model is drawn, in the unit of its radius.
fn drawn_size(model: &LoadedModel) -> glam::DVec3 {
    let scene = &model.scene;
    let to_unit = scene.to_unit() * scene.parts[0].transform;
    let [x, y, z] = to_unit.matrix3.to_cols_array_2d().map(|axis| glam::DVec3::from(axis).length());
    assert!((x / y - 1.0).abs() < 1e-9 && (x / z - 1.0).abs() < 1e-9, "the mesh itself is in proportion");
    let [min, max] = crate::math::bounding_box(scene.meshes[0].positions.iter().copied());
    (max - min).as_dvec3() * x * scene.radius()
}

#[test]
fn degrees_are_drawn_in_proportion_and_reported_as_they_are() {
    let corners = [([100_000, 599_950, 0], 0, 0.0, &[][..]), ([100_100, 600_050, 3000], 0, 0.0, &[][..])];
    let rows = "10 59.995 0\n10.01 60.005 30\n";
    let ply = "ply\nformat ascii 1.0\nelement vertex 2\nproperty double x\nproperty double y\nproperty double z\nend_header\n";
    for (name, bytes) in [
        ("m.las", las([1e-4, 1e-4, 0.01], &corners, &[], r#"GEOGCS["WGS 84",UNIT["degree",0.01745]]"#)),
        ("m.xyz", rows.into()),
        ("m.csv", "Latitude,Longitude,Altitude\n59.995,10,0\n60.005,10.01,30\n".into()),
        ("m.pcd", format!("# .PCD\nFIELDS x y z\nPOINTS 2\nDATA ascii\n{rows}").into()),
        ("m.ply", format!("{ply}{rows}").into()),
    ] {
        let model = read(name, bytes);
        // At 60° north, a degree of longitude is 55,800 m and one of latitude 111,412 m.
        assert!(drawn_size(&model).abs_diff_eq([558.0, 1114.12, 30.0].into(), 0.02), "{name}");
        assert_eq!((points(&model), model.unit), (vec![[10.0, 59.995, 0.0], [10.01, 60.005, 30.0]], None));
        assert!(model.warnings.len() == 1 && model.warnings[0].contains("degrees"), "{name}");
    }
    let pole = read("m.xyz", "0 0 0\n0.1 0.1 30\n");
    assert!(pole.warnings.is_empty() && pole.scene.tree.axis_scales.is_none());
}

#[test]
fn heights_in_feet_are_drawn_in_the_metres_of_x_and_y() {
    let corners = [([0; 3], 0, 0.0, &[][..]), ([10, 20, 100], 0, 0.0, &[][..])];
    let wkt = r#"COMPD_CS["c",PROJCS["p",UNIT["metre",1]],VERT_CS["v",UNIT["foot",0.3048]]]"#;
    let model = read("m.las", las([1.0; 3], &corners, &[], wkt));
    assert!(drawn_size(&model).abs_diff_eq([10.0, 20.0, 30.48].into(), 1e-4));
    assert_eq!((model.unit, bounds(&model)[1]), (Some("m"), [10.0, 20.0, 100.0]));
    assert!(model.warnings[0].contains("in m and its heights in ft"), "{:?}", model.warnings);
}

#[test]
fn a_las_has_its_times_and_extra_bytes_and_not_its_withheld_points() {
    // Two bytes of no type, and then an `i16` in halves, for which -1 means no value.
    let mut descriptors = [0; 2 * 192];
    descriptors[3] = 2;
    descriptors[192 + 2..192 + 8].copy_from_slice(b"\x04\x09gain");
    descriptors[192 + 40..192 + 48].fill(0xff);
    descriptors[192 + 112..192 + 120].copy_from_slice(&0.5_f64.to_le_bytes());
    let records = [
        ([0; 3], 0, 3e8 + 0.001, &[9, 9, 0xfd, 0xff][..]),
        ([900; 3], 4, 1.0, &[0; 4]),
        ([1; 3], 3, 3e8 + 0.002, &[9, 9, 0xff, 0xff]),
    ];
    let file = las([1.0; 3], &records, &descriptors, "");
    let model = read("m.las", &file);
    assert_eq!(scalar_field(&model, "gps_time"), [3e8 + 0.001, 3e8 + 0.002]);
    assert!(matches!(scalar_field(&model, "gain")[..], [-1.5, missing] if missing.is_nan()));
    assert!(model.warnings[0].contains("(withheld) with 1 point;"), "{:?}", model.warnings);
    assert_eq!(points(&read("m.las", las([1.0; 3], &records[1..2], &[], ""))), [[900.0; 3]]);
    survives_every_truncation("m.las", &file);
    survives_damage("m.las", &file);
}

#[test]
fn the_pointwise_compression_of_laszip_1_is_read() {
    // The only chunk of a small file is a pointwise stream, once the pointer to the chunk table is taken out.
    let mut file = fixture("format-3.laz");
    let body = memchr::memmem::find(&file, b"laszip encoded").unwrap() + 52;
    file[body] = 1;
    file[body + 12..body + 16].fill(0);
    let points_offset = u32::from_le_bytes(file[96..100].try_into().unwrap()) as usize;
    file.drain(points_offset..points_offset + 8);
    assert_eq!(points(&read("m.laz", &file)), points(&read("m.las", fixture("format-3.las"))));
    // The version of the first item.
    file[body + 38] = 9;
    assert!(load_error("m.laz", &file).contains("version of LASzip's compression is not supported"));
}

/// Returns an E57 with one scan of two points, each of which has the attributes `names` as doubles with no limits.
fn e57_of_doubles<const N: usize>(names: [e57::RecordName; N], rows: [[f64; N]; 2]) -> Vec<u8> {
    use e57::{E57Writer, Record, RecordDataType, RecordValue};
    let mut file = std::io::Cursor::new(Vec::new());
    let mut writer = E57Writer::new(&mut file, "file").unwrap();
    let position = [Record::CARTESIAN_X_F64, Record::CARTESIAN_Y_F64, Record::CARTESIAN_Z_F64];
    let others = names.map(|name| Record { name, data_type: RecordDataType::F64 });
    let mut scan = writer.add_pointcloud("scan", [&position[..], &others].concat()).unwrap();
    for row in rows {
        scan.add_point([1.0; 3].into_iter().chain(row).map(RecordValue::Double).collect()).unwrap();
    }
    scan.finalize().unwrap();
    writer.finalize().unwrap();
    drop(writer);
    file.into_inner()
}

/// Returns files in several formats, each with two points that have the attributes `names` with the values `rows`.
fn text_clouds(names: &[&str], rows: [String; 2]) -> [(&'static str, Vec<u8>); 3] {
    let data = format!("0 0 0 {}\n1 1 1 {}\n", rows[0], rows[1]);
    let names = [&["x", "y", "z"], names].concat();
    let properties: String = names.iter().map(|name| format!("property double {name}\n")).collect();
    [
        ("m.xyz", format!("{}\n{data}", names.join(" ")).into()),
        ("m.pcd", format!("# .PCD\nFIELDS {}\nPOINTS 2\nDATA ascii\n{data}", names.join(" ")).into()),
        ("m.ply", format!("ply\nformat ascii 1.0\nelement vertex 2\n{properties}end_header\n{data}").into()),
    ]
}

#[test]
fn no_format_loses_a_timestamp() {
    let times = [1_700_000_000.001, 1_700_000_000.002];
    let e57 = e57_of_doubles([e57::RecordName::TimeStamp], times.map(|time| [time]));
    for (name, bytes) in
        text_clouds(&["timestamp"], times.map(|time| time.to_string())).into_iter().chain([("m.e57", e57)])
    {
        assert_eq!(scalar_field(&read(name, bytes), "timestamp"), times, "{name}");
    }
}

#[test]
fn colours_may_be_floats_in_any_usual_range() {
    use e57::RecordName::{ColorBlue, ColorGreen, ColorRed};
    for white in [1.0, 255.0, 65535.0] {
        let rows = [[white, 0.0, 0.0], [0.0, 0.2 * white, white]];
        let e57 = e57_of_doubles([ColorRed, ColorGreen, ColorBlue], rows);
        let lines = rows.map(|[red, green, blue]| format!("{red:.1} {green:.1} {blue:.1}"));
        let bare = format!("0 0 0 {}\n1 1 1 {}\n", lines[0], lines[1]);
        let others = [("m.e57", e57), ("m.txt", bare.into())];
        for (name, bytes) in text_clouds(&["red", "green", "blue"], lines).into_iter().chain(others) {
            let colors = read(name, bytes).scene.meshes[0].colors.clone();
            assert_eq!(colors, [[255, 0, 0, 255], [0, 51, 255, 255]], "{name} {white}");
        }
    }
    // The range shows only after the sample and the first block of lines.
    let dark_start = "x y z r g b\n".to_owned() + &"0 0 0 1 0 0\n".repeat(30_000) + "1 1 1 0 200 0\n";
    let colors = read("m.xyz", dark_start).scene.meshes[0].colors.clone();
    assert_eq!([colors[0], colors[30_000]], [[1, 0, 0, 255], [0, 200, 0, 255]]);
}
