//! Reads an OBJ with tobj, as the peer that `benches/compare.py` times orbview's reader against.

fn main() {
    // `cargo bench` and `cargo test` run this with flags of their own and no model.
    for path in std::env::args().skip(1).filter(|argument| argument.ends_with(".obj")) {
        let (models, _) =
            tobj::load_obj(&path, &tobj::GPU_LOAD_OPTIONS).expect("tobj reads the generated models");
        println!("{}", models.iter().map(|model| model.mesh.indices.len() / 3).sum::<usize>());
    }
}
