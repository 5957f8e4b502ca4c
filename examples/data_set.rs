//! Colour and geometry of a model from all round: `cargo run --example data_set -- model.glb`

use orbview::{Model, RenderOptions, Renderer};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model = Model::open(std::env::args().nth(1).ok_or("usage: data_set MODEL")?)?;
    let (parts, mut renderer, mut options) = (model.parts(), Renderer::new()?, RenderOptions::default());
    for step in 0..8 {
        options.azimuth = 45.0 * f64::from(step);
        renderer.render(&model, &options)?.save(format!("view-{step}.png"))?;
        let images = renderer.render_geometry(&model, &options)?;
        let middle = 360 * 1280 + 640;
        let part = images.parts[middle].checked_sub(1).map(|index| &parts[index as usize].name);
        println!(
            "view {step}: {part:?} is {} away, and faces {:?}",
            images.depths[middle], images.normals[middle]
        );
    }
    Ok(())
}
