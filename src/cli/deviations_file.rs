//! `--deviations`: each vertex or point with its distance, as CSV or as a binary PLY cloud.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::atomic_write;
use crate::compare::Comparison;
use crate::error::{Error, Result};

/// The parsed argument of `--deviations`.
pub(super) struct DeviationsFile {
    pattern: PathBuf,
    is_ply: bool,
}

impl DeviationsFile {
    pub fn parse(pattern: &Path) -> Result<Self> {
        match pattern.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some(extension @ ("csv" | "ply")) => {
                Ok(Self { pattern: pattern.into(), is_ply: extension == "ply" })
            }
            _ => Err(Error::usage(format_args!(
                "cannot tell what kind of file {} should be: --deviations writes a .csv or a .ply",
                pattern.display()
            ))),
        }
    }

    /// The file for the model with this name.
    pub fn path(&self, model: &Path) -> PathBuf {
        let Some(pattern) = self.pattern.to_str() else { return self.pattern.clone() };
        pattern.split("{model}").map(OsString::from).collect::<Vec<_>>().join(model.as_os_str()).into()
    }

    /// Writes the positions, in the reference's coordinates, and their distances.
    pub fn write(&self, model: &Path, comparison: &Comparison) -> Result<()> {
        atomic_write::write_with(&self.path(model), |file| {
            let mut file = std::io::BufWriter::new(file);
            if self.is_ply {
                writeln!(
                    file,
                    "ply\nformat binary_little_endian 1.0\nelement vertex {}",
                    comparison.vertices().count()
                )?;
                writeln!(
                    file,
                    "property double x\nproperty double y\nproperty double z\nproperty double distance"
                )?;
                writeln!(file, "end_header")?;
            } else {
                writeln!(file, "x,y,z,distance")?;
            }
            for (position, distance) in comparison.vertices() {
                let [x, y, z] = position.to_array();
                if self.is_ply {
                    file.write_all([x, y, z, distance].map(f64::to_le_bytes).as_flattened())?;
                } else {
                    writeln!(file, "{x},{y},{z},{distance}")?;
                }
            }
            file.flush()
        })
    }
}
