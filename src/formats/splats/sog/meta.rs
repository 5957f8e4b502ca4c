//! Parses a SOG's `meta.json`, which names its images and says what their bytes stand for.

use glam::{DVec3, Vec3};
use serde_json::Value;

use crate::formats::splats::sigmoid;
use crate::formats::text;
use crate::text::excerpt;

/// The value that each byte stands for.
type Codebook = [f32; 256];

/// A codebook for each of a pixel's red, green and blue.
pub(super) struct Codebooks([Codebook; 3]);

impl Codebooks {
    #[inline]
    pub fn decode(&self, pixel: [u8; 4]) -> Vec3 {
        Vec3::from([0, 1, 2].map(|channel| self.0[channel][usize::from(pixel[channel])]))
    }

    /// Reads the `codebook` of the attribute called `name`, or in version 1 its range for each channel.
    fn parse(meta: &Value, name: &str) -> Result<Self, String> {
        let Some(entries) = meta[name]["codebook"].as_array() else {
            let [red, green, blue] = [0, 1, 2].map(|channel| linear_codebook(meta, name, channel));
            return Ok(Self([red?, green?, blue?]));
        };
        let entry = |byte: usize| entries.get(byte)?.as_f64();
        // JSON has no minus infinity, so a sorted codebook may start with a null. The next entry stands in for it.
        let value = |byte| entry(byte).or_else(|| entry(1).filter(|_| byte == 0)).unwrap_or(f64::NAN) as f32;
        Ok(Self([std::array::from_fn(value); 3]))
    }
}

/// Returns an attribute's minimum and maximum for one channel. One number may stand for all channels.
fn range(meta: &Value, name: &str, channel: usize) -> Result<[f64; 2], String> {
    let end = |key: &str| {
        let value = &meta[name][key];
        value.as_f64().or(value[channel].as_f64()).ok_or_else(|| format!("its {name} have no usable {key}"))
    };
    Ok([end("mins")?, end("maxs")?])
}

/// Returns the codebook that spreads the bytes evenly over a channel's range.
fn linear_codebook(meta: &Value, name: &str, channel: usize) -> Result<Codebook, String> {
    let [min, max] = range(meta, name, channel)?;
    Ok(std::array::from_fn(|byte| (min + (max - min) * byte as f64 / 255.0) as f32))
}

/// The content of a `meta.json` of version 1 or 2.
pub(super) struct Meta {
    /// The number of splats that it states, which the images may not have.
    pub count: u64,
    pub is_antialiased: bool,
    /// The names of the images: of the positions' low and high bytes, the rotations, the scales and the colours, and,
    /// if there are harmonics, of their palette and the indices into that.
    pub images: Vec<String>,
    /// The range of the positions, after each coordinate `x` has become `ln(1 + |x|)` with its sign.
    log_bounds: [DVec3; 2],
    pub scales: Codebooks,
    /// The harmonic coefficients of degree 0.
    pub colors: Codebooks,
    pub opacities: Codebook,
    pub harmonics: Option<Codebooks>,
}

impl Meta {
    pub fn parse(bytes: &[u8]) -> Result<Self, String> {
        let meta: Value = serde_json::from_slice(text::lines::trim(&text::to_ascii_compatible(bytes)))
            .map_err(|cause| format!("its JSON is truncated or broken: {cause}"))?;
        if meta.get("lodLevels").is_some() {
            return Err("this is the index of a streamed SOG; open one of the folders beside it".into());
        }
        let version = meta.get("version").map_or(Some(1.0), Value::as_f64);
        if version != Some(1.0) && version != Some(2.0) {
            let stated = meta["version"].to_string();
            return Err(format!(
                "it is SOG version {}, and only versions 1 and 2 are read",
                excerpt(&stated, 20)
            ));
        }
        let has_harmonics = meta["shN"].is_object();
        let files =
            [("means", 0), ("means", 1), ("quats", 0), ("scales", 0), ("sh0", 0), ("shN", 0), ("shN", 1)];
        let mut images = Vec::new();
        for (name, index) in files.into_iter().filter(|(name, _)| has_harmonics || *name != "shN") {
            let file = meta[name]["files"][index].as_str();
            images.push(
                file.ok_or_else(|| format!("it is no complete SOG: it names no image of {name}"))?.into(),
            );
        }
        let count = meta.get("count").unwrap_or(&meta["means"]["shape"][0]).as_f64();

        let [x, y, z] = [range(&meta, "means", 0)?, range(&meta, "means", 1)?, range(&meta, "means", 2)?];
        let mut scales = Codebooks::parse(&meta, "scales")?;
        scales.0.as_flattened_mut().iter_mut().for_each(|log_scale| *log_scale = log_scale.exp());
        if meta["model"] == "2dgs" {
            scales.0[2].fill(0.0);
        }
        let opacities = if meta["sh0"]["codebook"].is_array() {
            std::array::from_fn(|byte| byte as f32 / 255.0)
        } else {
            linear_codebook(&meta, "sh0", 3)?.map(sigmoid)
        };
        Ok(Self {
            count: count.ok_or("it does not say how many splats it has")? as u64,
            is_antialiased: meta["antialias"] == true || meta["model"] == "antialiased",
            images,
            log_bounds: [0, 1].map(|end| DVec3::new(x[end], y[end], z[end])),
            scales,
            colors: Codebooks::parse(&meta, "sh0")?,
            opacities,
            harmonics: has_harmonics.then(|| Codebooks::parse(&meta, "shN")).transpose()?,
        })
    }

    /// Decodes a position from the pixels that have its low and its high bytes.
    #[inline]
    pub fn position(&self, low: [u8; 4], high: [u8; 4]) -> DVec3 {
        let codes = DVec3::from([0, 1, 2].map(|axis| u16::from_le_bytes([low[axis], high[axis]]).into()));
        let [min, max] = self.log_bounds;
        (min + (max - min) * codes / 65535.0).map(|log| (log.abs().exp() - 1.0).copysign(log))
    }
}
