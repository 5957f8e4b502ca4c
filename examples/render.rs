//! Renders a model to an image: `cargo run --example render -- model.obj shot.png`

use orbview::{Background, Model, Quality, RenderOptions, Renderer};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, input, output] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: render MODEL IMAGE".into());
    };
    let model = Model::open(input)?;
    model.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));

    let mut options = RenderOptions::default();
    options.resolution = [800, 800];
    options.background = Background::Transparent;
    options.quality = Quality::High;
    Renderer::new()?.render(&model, &options)?.save(output)?;
    Ok(())
}
