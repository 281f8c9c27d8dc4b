//! Jobs for `legendre.py`. Each returns a sum, by which the script checks that both sides did the same work.

use serde_json::json;
use sphaera_legendre::{Ferrers, GaussLegendre, Table};

use crate::{Outcome, best};

pub fn ferrers(degree: f64, order: usize, count: usize) -> Outcome {
    let colatitudes: Vec<f64> = (0..count).map(|index| 1.5 * (index as f64 + 0.5) / count as f64).collect();
    let mut values = vec![0.0; count];
    let (seconds, result) = best(9, || Ferrers::new(degree, order)?.values(&colatitudes, &mut values));
    result?;
    Ok(json!({"seconds": seconds, "check": values.iter().map(|value| value.abs()).sum::<f64>()}))
}

pub fn table(degree: usize) -> Outcome {
    let (seconds, values) = best(9, || Table::<f64>::new(degree, ())?.values(&1.0));
    Ok(json!({"seconds": seconds, "check": values?.iter().map(|value| value.abs()).sum::<f64>()}))
}

pub fn rule(count: usize) -> Outcome {
    let (seconds, rule) = best(9, || GaussLegendre::<f64>::new(count, ()));
    Ok(json!({"seconds": seconds, "check": rule?.integrate(&-1.0, &1.0, |x| (1000.0 * x).cos().powi(2))}))
}
