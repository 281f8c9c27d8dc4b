//! Jobs for `harmonics.py`. Arrays come and go as files of native doubles in the folder it names.

use std::path::Path;

use serde_json::json;
use sphaera_harmonics::{Coefficients, Grid, Points};

use crate::{Outcome, best, read_doubles, write_doubles};

pub fn grid(folder: &Path, runs: usize) -> Outcome {
    let field = Coefficients::from_flat(&read_doubles(&folder.join("coefficients"))?)?;
    let (plan, grid) = best(1, || Grid::gauss_legendre(field.max_degree()));
    let grid = grid?;
    let (mut values, mut back) = (grid.synthesize(&field)?, field.clone());
    let (seconds, result) = best(runs, || {
        grid.synthesize_into(&field, values.view_mut())
            .and_then(|()| grid.analyze_into(values.view(), &mut back))
    });
    result?;
    write_doubles(&folder.join("values"), values.iter().copied())?;
    let error = (&back - &field).to_flat().iter().fold(0f64, |most, x| most.max(x.abs()));
    Ok(json!({"seconds": seconds, "plan": plan, "round_trip": error}))
}

/// The time includes the plan, since the peer makes its own in each call.
pub fn points(folder: &Path) -> Outcome {
    let (field, angles) = (
        Coefficients::from_flat(&read_doubles(&folder.join("coefficients"))?)?,
        read_doubles(&folder.join("angles"))?,
    );
    let (colatitudes, longitudes) = angles.split_at(angles.len() / 2);
    let plan = || Points::new(field.max_degree(), colatitudes, longitudes, 1e-10);
    let (seconds, values) = best(15, || plan()?.synthesize(&field));
    write_doubles(&folder.join("values"), values?)?;
    let points = plan()?;
    Ok(json!({"seconds": seconds, "planned": best(15, || points.synthesize(&field)).0}))
}
