//! Horizontal gradients that are finite at the poles.
//!
//! The Cartesian derivatives of the solid harmonics rˡYₗₘ are solid harmonics of degree l − 1. So three plain
//! syntheses give a vector whose horizontal part is the gradient on the sphere, and nothing divides by sin θ.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use crate::Coefficients;

/// The x, y and z derivatives of Σ rˡ fₗ on the unit sphere.
pub(crate) fn cartesian(field: &Coefficients) -> [Coefficients; 3] {
    let [mut x, mut y, mut z] = [(); 3].map(|()| Coefficients::zeroed(field.max_degree().saturating_sub(1)));
    let add = |pair: &mut [f64; 2], factor: f64, [c, s]: [f64; 2]| {
        *pair = [pair[0] + factor * c, pair[1] + factor * s]
    };
    for (l, m, [c, s]) in field.iter().filter(|entry| entry.0 > 0) {
        let root = |a: usize, b: usize| ((a * b) as f64 * (2 * l + 1) as f64 / (2 * l - 1) as f64).sqrt();
        if m < l {
            add(&mut z[(l - 1, m)], root(l - m, l + m), [c, s]);
        }
        if m + 1 < l {
            let up = -root(l - m, l - m - 1) * if m == 0 { FRAC_1_SQRT_2 } else { 0.5 };
            add(&mut x[(l - 1, m + 1)], up, [c, s]);
            add(&mut y[(l - 1, m + 1)], up, [-s, c]);
        }
        if m > 0 {
            let down = root(l + m, l + m - 1) * 0.5 * if m == 1 { SQRT_2 } else { 1.0 };
            add(&mut x[(l - 1, m - 1)], down, [c, s]);
            add(&mut y[(l - 1, m - 1)], down, [s, -c]);
        }
    }
    [x, y, z]
}

/// The southward and eastward parts of a vector, from the sines and cosines of colatitude and longitude.
#[inline]
pub(crate) fn horizontal(
    [x, y, z]: [f64; 3],
    (sin_theta, cos_theta): (f64, f64),
    (sin_phi, cos_phi): (f64, f64),
) -> [f64; 2] {
    [cos_theta * (x * cos_phi + y * sin_phi) - sin_theta * z, y * cos_phi - x * sin_phi]
}
