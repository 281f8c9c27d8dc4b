//! Jobs for `amisr.py`.

use std::path::Path;

use amisr_fit::{Fit, Geodetic, Request, Scene, Simulation};
use serde_json::json;

use crate::{Outcome, best};

pub fn simulate(path: &Path, records: usize) -> Outcome {
    Simulation::new(Scene::Patch, records).write(path)?;
    Ok(json!({}))
}

/// Seconds a point, from the open file and with the hull test. Every point is inside, so none is skipped.
pub fn evaluate(path: &Path) -> Outcome {
    let (fit, simulation) = (Fit::open(path)?, Simulation::new(Scene::Patch, 1));
    let on_a_beam = |index: usize| {
        let [azimuth, elevation] = simulation.beams[index % simulation.beams.len()];
        simulation.site.look(azimuth, elevation, 150e3 + 50.0 * index as f64)
    };
    let points: Vec<Geodetic> = (0..10_000).map(on_a_beam).collect();
    let (times, mut result) = (vec![fit.records()[0].middle(); points.len()], json!({}));
    let plain = Request::default();
    for (name, request) in
        [("value", plain), ("gradient", plain.with_gradient()), ("sigma", plain.with_sigma())]
    {
        let (seconds, estimates) = best(5, || fit.evaluate(&times, &points, request));
        assert!(estimates?.iter().all(|estimate| estimate.value > 0.0));
        result[name] = json!(seconds / points.len() as f64);
    }
    Ok(result)
}
