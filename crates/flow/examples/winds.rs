//! Splits scattered winds into a rotational and a divergent part: westerly jets, and Hadley cells.

use std::f64::consts::FRAC_PI_2;

use sphaera_flow::{Basis, Error, Kind, Layer, Model, Observations, Probe, nodes};

fn main() -> Result<(), Error> {
    // Eastward and northward wind in m/s. The first has no divergence and the second no curl.
    let wind = |latitude: f64| [25.0 * (2.0 * latitude).sin().powi(2), -3.0 * (4.0 * latitude).sin()];
    let stations = nodes::random(600, -FRAC_PI_2, 1);
    let winds: Vec<[f64; 2]> = stations.iter().map(|station| wind(station[0])).collect();

    let lattice = nodes::fibonacci(250, -FRAC_PI_2);
    let layer = |kind| {
        Layer::independent(Basis::new(kind, 8.0, &lattice)?.with_radius(6.371e6)?)
            .with_speed(15.0, [0.0, 0.0])
    };
    let model = Model::new(vec![layer(Kind::DivergenceFree)?, layer(Kind::CurlFree)?]);
    let fit = model.fit(&Observations::vectors(&stations, &winds, 0.2)?)?;

    println!("lat  rotational east (true)  divergent north (true)  vorticity  divergence, 1/s");
    for degrees in (-60..=60).step_by(15) {
        let place = [f64::from(degrees).to_radians(), 1.0];
        let east = fit.value(&Probe::east(place).only(Kind::DivergenceFree));
        let north = fit.value(&Probe::north(place).only(Kind::CurlFree));
        let [true_east, true_north] = wind(place[0]);
        let [vorticity, divergence] =
            [Probe::vorticity(place), Probe::divergence(place)].map(|probe| fit.value(&probe));
        println!(
            "{degrees:3} {east:15.2} ({true_east:5.2}) {north:15.2} ({true_north:5.2}) {vorticity:10.1e} {divergence:11.1e}"
        );
    }
    Ok(())
}
