//! `--views`.

use crate::support::*;

#[test]
fn each_view_shows_its_side_at_one_scale_with_a_label() {
    let faces = cuboid([0.0; 3], [4.0, 2.0, 1.0]).replace("f ", "usemtl side\nf ");
    // In the order of its faces: back, front, bottom, top, left, right.
    let paints = ["0 0 1", "1 0 0", "0 1 1", "0 1 0", "1 0 1", "1 1 0"];
    let folder =
        Folder::with("m.obj", (0..6).fold(faces, |text, face| text.replacen("side", &format!("p{face}"), 1)));
    folder.write(
        "m.mtl",
        (0..).zip(paints).map(|(face, paint)| format!("newmtl p{face}\nKd {paint}\n")).collect::<String>(),
    );
    let flags = "--orthographic --shading unlit --background-color black --resolution 900,480";
    let image = folder.render(&format!("m.obj --views front,back,left,right,top,Bottom {flags}"));
    assert_eq!(image.dimensions(), (900, 480));
    let wanted = [
        (RED, [4, 2]),
        (BLUE, [4, 2]),
        ([255, 0, 255], [1, 2]),
        ([255, 255, 0], [1, 2]),
        (GREEN, [4, 1]),
        ([0, 255, 255], [4, 1]),
    ];
    for (place, (color, sides)) in (0..).zip(wanted) {
        let [left, top, right, bottom] = outline(&image, |pixel| is_near(pixel, color, 0));
        assert_eq!([left / 300, top / 240], [place % 3, place / 3]);
        // The widest fills 88% of its 300 pixels.
        assert!(
            (right - left).abs_diff(66 * sides[0]) <= 2 && (bottom - top).abs_diff(66 * sides[1]) <= 2,
            "{place}"
        );
        let label =
            image::imageops::crop_imm(&image, place % 3 * 300, place / 3 * 240 + 220, 300, 20).to_image();
        assert!(count(&label, |pixel| pixel[0] > 100) > 20);
    }
    folder.write("n.obj", SQUARE);
    folder.run(". --views iso,top --resolution 64,48 -o out/{model}.png");
    assert_eq!(folder.names("out"), ["m.png", "n.png"]);
    assert!(folder.fail(2, "m.obj --views frnot -o a.png").contains("'front'"));
    assert!(folder.fail(2, "m.obj --views top --turntable 3 -o a.gif").contains("--turntable"));
}
