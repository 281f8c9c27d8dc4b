//! Set-up and analysis on the 1-3-5 points.

use std::path::Path;

use serde_json::json;
use sphaera_harmonics::Coefficients;
use sphaera_sampling::{Layout, Rings, Transform};

use crate::{Outcome, best, read_doubles, write_doubles};

/// Reads `flat`, and writes the `points` and its `samples` there.
pub fn round_trip(folder: &Path, rings: &str, repeats: usize) -> Outcome {
    let flat = read_doubles(&folder.join("flat"))?;
    let (field, rings) = (
        Coefficients::from_flat(&flat)?,
        if rings == "published" { Rings::Published } else { Rings::Stable },
    );
    let layout = Layout::new(field.max_degree(), rings)?;
    // Once only, and before any synthesis, so that the FFTs are planned within it.
    let (first, transform) = best(0, || {
        let transform = Transform::new(&Layout::new(field.max_degree(), rings)?)?;
        transform.analyze(&flat).map(|_| transform)
    });
    let (transform, samples) = (transform?, layout.synthesize(&field)?);
    let (seconds, back) = best(repeats, || transform.analyze(&samples));
    let error = back?.to_flat().iter().zip(&flat).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp);
    write_doubles(&folder.join("points"), layout.points().into_iter().flatten())?;
    write_doubles(&folder.join("samples"), samples)?;
    Ok(json!({"first": first, "seconds": seconds, "round_trip": error}))
}
