//! The three methods on noisy samples of a known field, with a polar cap left empty.

use sphaera_interpolate::{Collocation, Error, FixedPoint, Harmonic, Stations};

fn main() -> Result<(), Error> {
    let truth = |&[lat, lon]: &[f64; 2]| {
        30.0 * lat.cos().powi(2) + 4.0 * (5.0 * lat).sin() * lat.cos() * (2.0 * lon).cos()
    };
    let place = |i: f64| [(i / 450.0 - 0.8).asin(), 2.4 * i];
    let places: Vec<[f64; 2]> = (0..800).map(|i| place(f64::from(i))).collect();
    let values: Vec<f64> =
        places.iter().enumerate().map(|(i, at)| truth(at) + 0.5 * ((i * i) as f64).sin()).collect();
    let (stations, between) = (
        Stations::new(&places, &values, None)?,
        (0..800).map(|i| place(f64::from(i) + 0.5)).collect::<Vec<_>>(),
    );
    for (name, fit) in [
        ("harmonic", Harmonic::default().fit(&stations)?),
        ("collocation", Collocation::default().fit(&stations)?),
        ("fixed point", FixedPoint::default().fit(&stations)?),
    ] {
        let misses: f64 =
            fit.values(&between)?.iter().zip(&between).map(|(value, at)| (value - truth(at)).powi(2)).sum();
        println!("{name}: RMS error {:.3}, noise put at {:.3}", (misses / 800.0).sqrt(), fit.summary().noise);
    }
    Ok(())
}
