//! The job of `gravity.py` that is not a whole command.

use std::path::Path;

use serde_json::json;
use sphaera_coeffs::Model;
use sphaera_gravity::Spherical;

use crate::{Outcome, best, read_doubles, write_doubles};

pub fn points(model: &Path, folder: &Path) -> Outcome {
    let field = Model::read(model, None)?.field()?;
    let points: Vec<Spherical> = read_doubles(&folder.join("points"))?
        .as_chunks()
        .0
        .iter()
        .map(|&[latitude, longitude, radius]| Spherical { latitude, longitude, radius })
        .collect();
    let (seconds, values) = best(2, || field.at_points(&points));
    write_doubles(
        &folder.join("values"),
        values?.iter().flat_map(|at| [at.potential, at.up, at.north, at.east]),
    )?;
    Ok(json!({"seconds": seconds}))
}
