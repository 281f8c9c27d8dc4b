//! Round trips, known points and defining properties.

use std::f64::consts::{FRAC_PI_2, PI};

use proptest::prelude::*;
use sphaera_coords::vector::{add_scaled, angle, direction, norm};
use sphaera_coords::{Error, Geodetic, Hull, enclosing_cap};
use sphaera_testkit::{close, noise, seeded};

#[test]
fn the_axes_of_wgs84_come_out() {
    close(Geodetic::from_degrees(0.0, 90.0, 100.0).ecef()[1], 6_378_237.0, 1e-8);
    close(Geodetic::from_degrees(-90.0, 0.0, 0.0).ecef()[2], -6_356_752.314_245, 1e-6);
}

#[test]
fn a_lattice_full_of_coplanar_points_gives_its_cube() {
    let points: Vec<_> = (0..125).map(|i| [i % 5, i / 5 % 5, i / 25].map(f64::from)).collect();
    let hull = Hull::around(&points, 0.01).unwrap();
    let probes = [[4.0; 3], [2.0, 2.0, 4.009], [2.0, 2.0, 4.011], [-0.02, 1.0, 1.0], [f64::NAN, 1.0, 1.0]];
    assert_eq!(hull.contains_each(&probes), [true, true, false, false, false]);
}

#[test]
fn bad_sets_are_refused() {
    assert_eq!(Hull::around(&[], 1.0).unwrap_err(), Error::Empty);
    assert_eq!(Hull::around(&[[0.0, f64::NAN, 0.0]], 1.0).unwrap_err(), Error::NotFinite(0));
    let globe = [(1.5, 0.0), (-0.5, 0.0), (-0.5, 2.1), (-0.5, 4.2)].map(|(lat, lon)| direction(lat, lon));
    assert_eq!(enclosing_cap(&globe), Err(Error::Spread));
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn ecef_round_trip(latitude in -FRAC_PI_2..=FRAC_PI_2, longitude in -PI..PI, altitude in -1e5..4e7) {
        let point = Geodetic { latitude, longitude, altitude };
        let back = Geodetic::from_ecef(point.ecef());
        close(back.altitude, altitude, 3e-8);
        close(angle(back.up(), point.up()), 0.0, 2e-15);
    }

    #[test]
    fn curvature_radii_turn_the_normal(latitude in -1.5..1.5, altitude in 0.0..1e6) {
        let point = Geodetic { latitude, longitude: 1.0, altitude };
        for (azimuth, radius) in [FRAC_PI_2, 0.0].into_iter().zip(point.curvature_radii()) {
            close(angle(point.look(azimuth, 0.0, 10.0).up(), point.up()) * radius, 10.0, 1e-6);
        }
    }

    #[test]
    fn the_cap_is_found_from_its_rim(latitude in -FRAC_PI_2..=FRAC_PI_2, longitude in -PI..PI, size in 0.001..1.4, seed: u64) {
        let frame = sphaera_coords::Frame::at(latitude, longitude);
        let at = |colatitude: f64, azimuth| frame.to_global(direction(FRAC_PI_2 - colatitude, azimuth));
        let mut points: Vec<_> = noise(seed).take(200).map(|x| at(size * x, 1e3 * x)).collect();
        points.extend([0.0, 2.0, 4.3].map(|azimuth| at(size, azimuth)));
        let (centre, half_angle) = enclosing_cap(&points).unwrap();
        close(half_angle, size, 1e-8);
        close(angle(centre, direction(latitude, longitude)), 0.0, 1e-8);
    }

    #[test]
    fn a_hull_holds_mixtures_and_nothing_beyond(count in 1..60usize, rank in 1..=3usize, seed: u64) {
        let mut random = noise(seed);
        let mut draw = || [0, 1, 2].map(|i| if i < rank { random.next().unwrap() } else { 0.5 });
        let points: Vec<_> = (0..count).map(|_| draw()).collect();
        let hull = Hull::around(&points, 1e-3).unwrap();
        let mixtures: Vec<_> = points.iter().map(|&p| add_scaled(p.map(|x| 0.7 * x), 0.3, points[0])).collect();
        prop_assert!(hull.contains_each(&mixtures).iter().chain(&hull.contains_each(&points)).all(|&inside| inside));
        let furthest = *points.iter().max_by(|a, b| norm(**a).total_cmp(&norm(**b))).unwrap();
        prop_assert!(!hull.contains(furthest.map(|x| x * (1.0 + 2e-3 / norm(furthest)))));
    }
}
