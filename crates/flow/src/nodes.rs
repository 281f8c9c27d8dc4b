//! Places for the Gaussians, as latitude and longitude. A `boundary` of −π/2 gives the whole sphere.

use std::f64::consts::{PI, TAU};

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The latitude above which lies this share of the area above `boundary`.
fn latitude(share: f64, boundary: f64) -> f64 {
    (1.0 - (1.0 - boundary.sin()) * share).asin()
}

/// A Fibonacci lattice north of the latitude `boundary`.
pub fn fibonacci(count: usize, boundary: f64) -> Vec<[f64; 2]> {
    let turn = PI * (3.0 - 5f64.sqrt());
    (0..count).map(|i| [latitude((i as f64 + 0.5) / count as f64, boundary), i as f64 * turn % TAU]).collect()
}

/// Uniformly random places north of the latitude `boundary`, as in Nakano's poster.
pub fn random(count: usize, boundary: f64, seed: u64) -> Vec<[f64; 2]> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..count).map(|_| [latitude(random.random(), boundary), TAU * random.random::<f64>()]).collect()
}
