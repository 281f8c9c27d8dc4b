//! The exact geoid, the way back from it, and fields as samples.

use std::f64::consts::PI;

use sphaera_coords::{Geodetic, vector};
use sphaera_gravity::{Field, Samples, Spherical, wgs84};
use sphaera_harmonics::Coefficients;
use sphaera_sampling::{Layout, Rings, Transform};
use sphaera_testkit::{close, gaussian};

/// The normal field with anomalies by Kaula's rule.
fn earth(degree: usize) -> Field {
    let (normal, random) = (wgs84::normal_field(), gaussian(1).take((degree + 1).pow(2)).collect::<Vec<_>>());
    let anomalies = Coefficients::from_flat(&random)
        .unwrap()
        .filtered(|n| if n < 2 { 0.0 } else { 1e-5 / (n * n) as f64 });
    Field::new(&normal.coefficients().resized(degree).unwrap() + &anomalies, normal.gm(), normal.radius())
        .unwrap()
}

fn plan(degree: usize) -> Transform {
    Transform::new(&Layout::new(degree, Rings::Stable).unwrap()).unwrap()
}

fn same(a: &Field, b: &Field, tolerance: f64) {
    a.minus(b).unwrap().coefficients().to_flat().into_iter().for_each(|miss| close(miss, 0.0, tolerance));
}

#[test]
fn the_exact_geoid_is_level_and_gives_the_field_back() {
    let (field, transform) = (earth(36), plan(36));
    let places = transform.layout().points();
    for (&[latitude, longitude], altitude) in
        places.iter().zip(wgs84::exact_geoid_heights(&field, &places).unwrap()).step_by(17)
    {
        let [x, y, z] = Geodetic { latitude, longitude, altitude }.ecef();
        let at = field
            .at_points(&[Spherical {
                latitude: z.atan2(x.hypot(y)),
                longitude,
                radius: vector::norm([x, y, z]),
            }])
            .unwrap()[0];
        close(
            (at.potential + 0.5 * (7.292_115e-5 * x.hypot(y)).powi(2) - 62_636_851.714_569) / 9.8,
            0.0,
            1e-6,
        );
    }
    let radii = wgs84::geoid_radii(&field, transform.layout()).unwrap();
    same(&wgs84::field_from_geoid(&wgs84::normal_field(), &transform, &radii).unwrap(), &field, 1e-14);
}

/// Eq. 6.11, whose third-order terms are some 1e-8.
#[test]
fn the_normal_geoid_has_bursas_leading_terms() {
    let (field, transform) = (wgs84::normal_field(), plan(20));
    let scale = field.gm() / wgs84::normal_potential();
    let shape = transform.analyze(&wgs84::geoid_radii(&field, transform.layout()).unwrap()).unwrap();
    let beta = 7.292_115e-5f64.powi(2) * scale.powi(3) / field.gm();
    let gamma = -(field.radius() / scale).powi(2) * 5f64.sqrt() * field.coefficients()[(2, 0)][0];
    close(
        shape[(0, 0)][0] / scale,
        1.0 + beta / 3.0 + 0.4 * beta * beta + beta * gamma / 15.0 - 0.4 * gamma * gamma,
        1e-7,
    );
    let second = 4.0 / 7.0 * (beta * beta + gamma * gamma) + 5.0 / 21.0 * beta * gamma;
    close(5f64.sqrt() * shape[(2, 0)][0] / scale, -beta / 3.0 - gamma - second, 1e-7);
}

#[test]
fn potential_density_and_masses_stand_for_one_field() {
    let (field, transform) = (earth(12), plan(12));
    let [potential, density, masses, cells] =
        [Samples::Potential, Samples::Density, Samples::Masses, Samples::CellMasses].map(|kind| {
            let values = field.to_samples(&transform, kind).unwrap();
            same(
                &Field::from_samples(&transform, kind, &values, field.gm(), field.radius()).unwrap(),
                &field,
                1e-13,
            );
            values
        });
    let (points, radius) = (transform.layout().points(), field.radius());
    let exact = |[latitude, longitude]: [f64; 2], radius: f64| {
        field.at_points(&[Spherical { latitude, longitude, radius }]).unwrap()[0].potential
    };
    close(potential[50], exact(points[50], radius), 1e-6);
    close(density.iter().sum::<f64>() / 169.0 * 4.0 * PI * radius * radius / 5.972e24, 1.0, 1e-2);
    let newton = |masses: &[f64]| {
        let far = vector::direction(0.3, 1.0).map(|x| 9.0 * x);
        let distance = |point: &[f64; 2]| {
            radius * vector::norm(vector::add_scaled(far, -1.0, vector::direction(point[0], point[1])))
        };
        masses.iter().zip(&points).map(|(mass, point)| 6.6743e-11 * mass / distance(point)).sum::<f64>()
            / exact([0.3, 1.0], 9.0 * radius)
    };
    close(newton(&masses), 1.0, 1e-12);
    close(newton(&cells), 1.0, 1e-3);
}
