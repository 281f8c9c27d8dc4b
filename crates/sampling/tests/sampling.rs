//! The report's identities, and the fast construction against the general one.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use ndarray::Array2;
use proptest::prelude::*;
use sphaera_coords::vector::{angle, direction};
use sphaera_harmonics::{Coefficients, Points};
use sphaera_sampling::{
    Error, General, Layout, Rings, Surface, Transform, dirichlet, lagrange, trigonometric,
};
use sphaera_testkit::{close, gaussian, noise, seeded};

fn random(degree: usize, seed: u64) -> Coefficients {
    Coefficients::from_flat(&gaussian(seed).take((degree + 1).pow(2)).collect::<Vec<_>>()).unwrap()
}

fn plan(degree: usize, rings: Rings) -> Transform {
    Transform::new(&Layout::new(degree, rings).unwrap()).unwrap()
}

fn worst(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).max_by(f64::total_cmp).unwrap()
}

fn at(field: &Coefficients, places: &[[f64; 2]]) -> Vec<f64> {
    let (colatitudes, longitudes): (Vec<f64>, Vec<f64>) =
        places.iter().map(|place| (FRAC_PI_2 - place[0], place[1])).unzip();
    Points::new(field.max_degree(), &colatitudes, &longitudes, 1e-13).unwrap().synthesize(field).unwrap()
}

fn scattered(count: usize) -> Vec<[f64; 2]> {
    gaussian(1)
        .zip(gaussian(2))
        .zip(gaussian(3))
        .map(|((x, y), z)| [z.atan2(x.hypot(y)), y.atan2(x)])
        .take(count)
        .collect()
}

/// Each solid harmonic at each point.
fn basis(points: &[[f64; 2]], radii: &[f64]) -> Array2<f64> {
    let harmonic = |column: usize| {
        Coefficients::from_flat(&(0..points.len()).map(|i| f64::from(i == column)).collect::<Vec<_>>())
            .unwrap()
    };
    Array2::from_shape_fn((points.len(), points.len()), |(row, column)| {
        Surface::evaluate(&harmonic(column), points[row], radii[row]).unwrap()
    })
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn functions_are_cardinal_add_up_to_one_and_agree_with_the_general_ones(degree in 0..9usize, published: bool, pick in 0..1000usize) {
        let transform = plan(degree, if published { Rings::Published } else { Rings::Stable });
        let (points, count) = (transform.layout().points(), transform.layout().count());
        let (own, function) = (pick % count, transform.function(pick % count).unwrap());
        close(worst(&at(&function, &points), &(0..count).map(|i| f64::from(i == own)).collect::<Vec<_>>()), 0.0, 1e-13);
        let sum: f64 = (0..count).map(|k| at(&transform.function(k).unwrap(), &[[0.3, pick as f64]])[0]).sum();
        close(sum, 1.0, 1e-12);
        let general = General::new(basis(&points, &vec![1.0; count]).view()).unwrap();
        close(worst(&general.function(own).unwrap(), &function.to_flat()), 0.0, 1e-13);
        close(transform.quadrature_weights().unwrap()[own], 4.0 * PI * function[(0, 0)][0], 1e-12);
        let moments = random(degree, 5);
        close(transform.weights_with(&moments).unwrap()[own], function.cross_power(&moments).iter().sum(), 1e-12);
    }

    #[test]
    fn solid_functions_are_harmonic_and_cardinal_on_a_rough_surface(degree in 1..8usize, seed in 0..1000u64) {
        let transform = plan(degree, Rings::Stable);
        let points = transform.layout().points();
        let radii: Vec<f64> = noise(seed).take(points.len()).map(|bump| 1.05 + 0.02 * bump).collect();
        let (surface, own) = (Surface::new(&transform, &radii).unwrap(), seed as usize % points.len());
        let function = surface.function(own).unwrap();
        close(worst(&General::new(basis(&points, &radii).view()).unwrap().function(own).unwrap(), &function.to_flat()), 0.0, 1e-12);
        close(surface.synthesize(&function).unwrap()[own], 1.0, 1e-12);
        let value = |[x, y, z]: [f64; 3]| Surface::evaluate(&function, [z.atan2(x.hypot(y)), y.atan2(x)], x.hypot(y).hypot(z)).unwrap();
        let (centre, step) = (direction(0.4, seed as f64).map(|x| 1.3 * x), 1e-4);
        let moved = |axis: usize, by: f64| value(std::array::from_fn(|i| centre[i] + if i == axis { by } else { 0.0 }));
        close((0..3).map(|axis| moved(axis, step) + moved(axis, -step) - 2.0 * value(centre)).sum::<f64>() / (step * step), 0.0, 1e-5);
    }

    #[test]
    fn line_and_circle_reproduce_their_polynomials(x in -1.0..1.0f64) {
        let through = |weights: Vec<f64>, nodes: &[f64], f: fn(f64) -> f64| close(weights.iter().zip(nodes).map(|(w, &node)| w * f(node)).sum(), f(x), 1e-12);
        let (nodes, many) = ([-1.0, -0.3, 0.2, 2.0, 4.0], (0..=1500).map(|i| (PI * f64::from(i) / 1500.0).cos()).collect::<Vec<_>>());
        through(lagrange(&nodes, x).unwrap(), &nodes, |x| x.powi(4) - x);
        through(lagrange(&many, x).unwrap(), &many, f64::exp);
        through(trigonometric(&nodes, x).unwrap(), &nodes, |x| (2.0 * x + 1.0).sin() + 3.0);
        close(trigonometric(&[0.0, TAU / 3.0, 2.0 * TAU / 3.0], x).unwrap()[0], dirichlet(1, x + TAU), 1e-14);
    }
}

#[test]
fn the_tetrahedron_is_orthogonal_and_singular_sets_are_refused() {
    let low = (-1.0f64 / 3.0).asin();
    let general = General::new(
        basis(&[[FRAC_PI_2, 0.0], [low, 0.0], [low, TAU / 3.0], [low, -TAU / 3.0]], &[1.0; 4]).view(),
    )
    .unwrap();
    for (j, k) in (0..16).map(|pair| (pair / 4, pair % 4)) {
        let product =
            general.function(j).unwrap().iter().zip(general.function(k).unwrap()).map(|(a, b)| a * b).sum();
        close(product, f64::from(j == k) / 4.0, 1e-15);
    }
    for latitude in [0.0, 0.4] {
        assert_eq!(
            General::new(basis(&[0.0, 1.0, 2.0, 4.0].map(|east| [latitude, east]), &[1.0; 4]).view())
                .unwrap_err(),
            Error::Singular
        );
    }
    assert_eq!(
        (lagrange(&[1.0, 1.0], 0.0), trigonometric(&[0.0, 1.0, TAU], 0.5)),
        (Err(Error::Singular), Err(Error::Singular))
    );
    assert_eq!(plan(1, Rings::Stable).analyze(&[0.0, f64::NAN, 0.0, 0.0]), Err(Error::Entry(1)));
    assert!(Layout::new(180, Rings::Published).is_err());
}

#[test]
fn the_published_points_follow_equation_3_3() {
    for (index, [latitude, longitude]) in
        Layout::new(13, Rings::Published).unwrap().points().into_iter().enumerate()
    {
        let (k, j) = Layout::ring_and_place(index);
        close(latitude.sin(), (-1f64).powi(k as i32) * (k as f64 * PI / 27.0).cos(), 1e-15);
        let wanted = TAU * j as f64 / (2 * k + 1) as f64 + ((14 - k) / 2 - 2 * ((14 - k) / 4)) as f64 * PI;
        close((0.5 * (longitude - wanted)).sin(), 0.0, 1e-14);
    }
}

/// Stored samples depend on these. They must never change.
#[test]
fn the_stable_layout_is_pinned() {
    let rows = |degree: usize| {
        let layout = Layout::new(degree, Rings::Stable).unwrap();
        let points = layout.points();
        (0..=degree)
            .map(|k| ((FRAC_PI_2 - points[k * k][0]) / layout.step()).round() as u64)
            .collect::<Vec<_>>()
    };
    let digest = (0..=200)
        .chain([360, 720, 1024])
        .flat_map(rows)
        .fold(0u64, |hash, row| hash.wrapping_mul(1_000_003).wrapping_add(row));
    assert_eq!(
        (rows(16), digest),
        (vec![0, 16, 1, 15, 2, 14, 4, 12, 3, 13, 7, 10, 5, 11, 6, 9, 8], 16_004_419_731_832_947_634)
    );
}

#[test]
fn cells_tile_the_sphere_and_spacing_matches_a_full_search() {
    let layout = Layout::new(20, Rings::Stable).unwrap();
    let (points, areas) = (layout.points(), layout.cell_areas());
    close(areas.iter().sum(), 4.0 * PI, 1e-12);
    assert!(points.iter().enumerate().all(|(index, &point)| layout.cell(point) == Some((index, 0.0))));
    let mut hits = vec![0.0; points.len()];
    scattered(400_000).into_iter().for_each(|place| hits[layout.cell(place).unwrap().0] += 4.0 * PI / 4e5);
    hits.iter().zip(&areas).for_each(|(hits, area)| close(hits / area, 1.0, 0.2));
    let apart = |a: &[f64; 2], b: &[f64; 2]| angle(direction(a[0], a[1]), direction(b[0], b[1]));
    let mut nearest: Vec<f64> = points
        .iter()
        .map(|a| points.iter().filter(|&b| b != a).map(|b| apart(a, b)).fold(9.0, f64::min))
        .collect();
    nearest.sort_by(f64::total_cmp);
    close(worst(&layout.spacing().unwrap(), &[nearest[0], nearest[440]]), 0.0, 1e-15);
}

#[test]
fn round_trips_hold_to_degree_360() {
    for (degree, rings, tolerance) in
        [(48, Rings::Published, 1e-10), (180, Rings::Stable, 1e-12), (360, Rings::Stable, 1e-11)]
    {
        let (transform, field) = (plan(degree, rings), random(degree, 7));
        let back = transform.analyze(&transform.layout().synthesize(&field).unwrap()).unwrap();
        close(worst(&back.to_flat(), &field.to_flat()), 0.0, tolerance);
    }
}

#[test]
fn an_ellipsoid_carries_a_field_and_back() {
    let (transform, field, flattening) = (plan(90, Rings::Stable), random(90, 3), 1.0 / 298.257);
    let surface = Surface::ellipsoid(&transform, flattening).unwrap();
    let samples = surface.synthesize(&field).unwrap();
    close(samples[0], Surface::evaluate(&field, [FRAC_PI_2, 0.0], 1.0 - flattening).unwrap(), 1e-10);
    close(worst(&surface.analyze(&samples).unwrap().to_flat(), &field.to_flat()), 0.0, 1e-11);
    assert_eq!(Surface::ellipsoid(&transform, 0.5).unwrap_err(), Error::Surface);
}

#[test]
fn the_approximation_error_is_that_over_the_sphere() {
    let (transform, field, places) =
        (plan(12, Rings::Stable), random(20, 4).filtered(|n| (n as f64 + 1.0).powi(-2)), scattered(100_000));
    let parts = transform.approximation(&field).unwrap();
    let sampled = transform.analyze(&at(&field, &transform.layout().points())).unwrap().resized(20).unwrap();
    let rms = (at(&(&sampled - &field), &places).iter().map(|miss| miss * miss).sum::<f64>() / 1e5).sqrt();
    close(parts.truncation.hypot(parts.aliasing) / rms, 1.0, 0.02);
}

#[test]
fn the_local_formula_suits_low_degrees() {
    let (layout, places) = (Layout::new(72, Rings::Stable).unwrap(), scattered(20_000));
    for (degree, limit) in [(0, 1e-14), (9, 0.1), (18, 0.2), (36, 0.4), (72, 0.8)] {
        let field = random(degree, 9);
        let (local, exact) =
            (layout.interpolate(&layout.synthesize(&field).unwrap(), &places).unwrap(), at(&field, &places));
        let error = (local.iter().zip(&exact).map(|(a, b)| (a - b).powi(2)).sum::<f64>()
            / exact.iter().map(|b| b * b).sum::<f64>())
        .sqrt();
        println!("white noise to degree {degree}: {error:.3}");
        close(error, 0.0, limit);
    }
}

#[test]
fn measurements_move_their_own_cell_alone() {
    let (layout, prior) = (Layout::new(10, Rings::Stable).unwrap(), random(10, 2));
    let (point, mut wanted) = (layout.points()[77], layout.synthesize(&prior).unwrap());
    let places = [[point[0] + 0.05, point[1]], [point[0], point[1] - 0.05], [0.0, 0.0]];
    let model = at(&prior, &places);
    wanted[77] += (1.0 + 6.0 / 4.0) / 1.25;
    let refined = layout
        .refine(&prior, &places, &[model[0] + 1.0, model[1] + 6.0, f64::NAN], Some(&[1.0, 2.0, 1.0]))
        .unwrap();
    close(worst(&refined, &wanted), 0.0, 1e-10);
    assert_eq!(layout.average(&places[..1], &[1.0], Some(&[0.0])), Err(Error::Entry(0)));
}
