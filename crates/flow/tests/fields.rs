//! The bases against finite differences, and the filter against a dense one from the textbook.

use std::f64::consts::{FRAC_PI_2, PI};

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use proptest::prelude::*;
use sphaera_coords::vector::{direction, dot};
use sphaera_flow::{Basis, Error, Estimate, Filter, Kind, Layer, Model, Observations, Probe, nodes};
use sphaera_testkit::{close, derivative, gaussian, noise, seeded};

const BOUNDARY: f64 = 40.0 * PI / 180.0;

proptest! {
    #![proptest_config(seeded(200))]
    #[test]
    fn each_kind_lacks_divergence_or_curl(
        latitude in -1.3..1.3f64, longitude in -3.0..3.0f64, offset in [-0.2..0.2f64, -0.2..0.2f64],
        eta in 1.0..300.0f64, radius in 0.5..3.0f64, eddy: bool,
    ) {
        let kind = if eddy { Kind::DivergenceFree } else { Kind::CurlFree };
        let node = [latitude + offset[0], longitude + offset[1]];
        let basis = Basis::new(kind, eta, &[node]).unwrap().with_radius(radius).unwrap();
        let read = |probe: fn([f64; 2]) -> Probe, place| basis.values(&probe(place))[0];
        let (here, width) = ([latitude, longitude], radius * latitude.cos());
        let by_longitude = |probe| derivative(|x| read(probe, [latitude, x]), longitude, 1e-4) / width;
        let flux = |probe| derivative(|x| read(probe, [x, longitude]) * x.cos(), latitude, 1e-4) / width;
        let divergence = by_longitude(Probe::east) + flux(Probe::north);
        let curl = by_longitude(Probe::north) - flux(Probe::east);
        close(if eddy { divergence } else { curl }, 0.0, 1e-7 * eta);
        close(read(Probe::divergence, here), divergence, 1e-7 * eta);
        close(read(Probe::vorticity, here), curl, 1e-7 * eta);
        close(read(Probe::north, here) * f64::from(eddy), -by_longitude(Probe::stream_function), 1e-7);
        close(read(Probe::east, here) * f64::from(!eddy), -by_longitude(Probe::potential), 1e-7);
        let gaussian = (eta * (dot(direction(latitude, longitude), direction(node[0], node[1])) - 1.0)).exp();
        close(read(Probe::stream_function, here) + read(Probe::potential, here), gaussian, 2e-13);
    }
}

fn looks(count: usize, boundary: f64, seed: u64) -> Vec<Probe> {
    nodes::random(count, boundary, seed)
        .into_iter()
        .zip(noise(seed))
        .map(|(place, x)| Probe::component(place, PI * x))
        .collect()
}

/// Ψ = z, a solid rotation.
fn rotation(probe: &Probe) -> f64 {
    let height = probe.position()[2];
    probe.read(Kind::DivergenceFree, 1.0, height, [0.0, 0.0, 1.0], -2.0 * height)
}

#[test]
fn single_components_give_the_helmholtz_split() {
    let outflow = |probe: &Probe| {
        probe.read(Kind::CurlFree, 1.0, probe.position()[0], [1.0, 0.0, 0.0], -2.0 * probe.position()[0])
    };
    let probes = looks(600, -FRAC_PI_2, 3);
    let values = probes.iter().map(|probe| rotation(probe) + outflow(probe)).collect();
    let layer = |kind| Layer::independent(Basis::new(kind, 2.0, &nodes::fibonacci(120, -FRAC_PI_2)).unwrap());
    let model = Model::new(vec![layer(Kind::DivergenceFree), layer(Kind::CurlFree)]);
    let fit = model.fit(&Observations::new(probes, values, &[1e-4; 600]).unwrap()).unwrap();
    for place in nodes::random(20, -FRAC_PI_2, 4) {
        close(fit.value(&Probe::east(place).only(Kind::DivergenceFree)), place[0].cos(), 1e-4);
        close(fit.value(&Probe::east(place).only(Kind::CurlFree)), place[1].sin(), 1e-4);
        close(fit.value(&Probe::vorticity(place)), 2.0 * place[0].sin(), 1e-3);
    }
}

fn design(bases: &[Basis], probes: &[Probe]) -> Mat<f64> {
    let rows: Vec<Vec<f64>> =
        probes.iter().map(|probe| bases.iter().flat_map(|basis| basis.values(probe)).collect()).collect();
    Mat::from_fn(probes.len(), bases.iter().map(Basis::size).sum(), |i, j| rows[i][j])
}

/// The poster's prior and errors, with a fleeting layer added, on the weights themselves: the innovation form, and
/// the smoother of Rauch, Tung and Striebel.
#[test]
fn filter_and_smoother_equal_the_dense_ones() {
    let places = nodes::random(90, BOUNDARY, 7);
    let bases = [(20.0, &places[..]), (150.0, &places[..40])]
        .map(|(eta, nodes)| Basis::new(Kind::DivergenceFree, eta, nodes).unwrap());
    let lasting = Layer::poster(bases[0].clone(), 3.0, BOUNDARY, 1e-14).unwrap().with_lifetime(5.0).unwrap();
    let model = Model::new(vec![lasting, Layer::independent(bases[1].clone()).with_lifetime(0.0).unwrap()])
        .with_background(rotation);
    let node = |i: usize| direction(places[i][0], places[i][1]);
    let rho = |i: usize| (node(i)[2] - BOUNDARY.sin()) / (1.0 - BOUNDARY.sin());
    let prior = Mat::from_fn(130, 130, |i, j| match i.max(j) < 90 {
        true => rho(i) * rho(j) * (3.0 * (dot(node(i), node(j)) - 1.0)).exp(),
        false => f64::from(i == j),
    });
    let (times, counts) = ([0.0, 1.0, 1.5, 2.0, 30.0, 31.0, 31.2], [25, 30, 0, 12, 30, 1, 20]);
    let data = |k: usize| {
        (
            looks(counts[k], 0.9, k as u64),
            gaussian(k as u64).take(counts[k]).map(|x| 9.0 * x).collect::<Vec<_>>(),
        )
    };
    let observe = |k: usize| {
        let (beams, gates): (Vec<_>, Vec<_>) = (0..counts[k]).map(|i| (i / 6, (i % 6) as f64)).unzip();
        Observations::new(data(k).0, data(k).1, &vec![0.5; counts[k]])?.with_gate_errors(2.0, &beams, &gates)
    };
    let decay =
        |k: usize| {
            Mat::from_fn(130, 130, |i, j| {
                if i == j && i < 90 { ((times[k - 1] - times[k]) / 5f64).exp() } else { 0.0 }
            })
        };
    let queries = [looks(6, 0.8, 99), vec![Probe::stream_function([1.2, 2.0])]].concat();
    let check = |estimate: &Estimate, (mean, covariance): &(Mat<f64>, Mat<f64>)| {
        let h = design(&bases, &queries);
        let (values, spread) = (&h * mean, &h * covariance * h.transpose());
        for (i, sigma) in estimate.sigmas(&queries).into_iter().enumerate() {
            close(estimate.value(&queries[i]), rotation(&queries[i]) + values[(i, 0)], 1e-6);
            close(sigma, spread[(i, i)].sqrt(), 1e-6);
        }
        let apart = spread[(0, 0)] + spread[(1, 1)] - 2.0 * spread[(0, 1)];
        close(estimate.sigma_of_difference([queries[0], queries[1]]), apart.sqrt(), 1e-6);
    };
    let predict = |(mean, covariance): &(Mat<f64>, Mat<f64>), k| {
        (decay(k) * mean, &prior + decay(k) * (covariance - &prior) * decay(k))
    };

    let (mut filter, mut states) = (Filter::new(model.clone()).unwrap(), Vec::new());
    for k in 0..times.len() {
        let (mean, covariance) =
            states.last().map_or((Mat::zeros(130, 1), prior.clone()), |last| predict(last, k));
        let ((probes, values), n) = (data(k), counts[k]);
        let errors = Mat::from_fn(n, n, |i, j| {
            0.25 * f64::from(i == j)
                + 4.0 * f64::from(i / 6 == j / 6) * (-0.5 * (i as f64 - j as f64).powi(2)).exp()
        });
        let h = design(&bases, &probes);
        let gain = &covariance
            * h.transpose()
            * (&h * &covariance * h.transpose() + errors).partial_piv_lu().inverse();
        let innovation = Mat::from_fn(n, 1, |i, _| values[i] - rotation(&probes[i])) - &h * &mean;
        states.push((mean + &gain * innovation, &covariance - gain * h * &covariance));
        let estimate = filter.step(times[k], &observe(k).unwrap()).unwrap();
        check(&estimate, &states[k]);
        if k == 3 {
            check(&estimate.after(28.0).unwrap(), &predict(&states[3], 4));
        }
    }
    assert_eq!(filter.step(3.0, &Observations::default()).unwrap_err(), Error::Order(3.0, 31.2));

    for k in (1..times.len()).rev() {
        let (mean, covariance) = predict(&states[k - 1], k);
        let padded = &covariance + Mat::<f64>::identity(130, 130) * 1e-11;
        let gain = faer::linalg::solvers::Solve::solve(&padded.partial_piv_lu(), decay(k) * &states[k - 1].1)
            .transpose()
            .to_owned();
        states[k - 1] = (
            &states[k - 1].0 + &gain * (&states[k].0 - mean),
            &states[k - 1].1 + &gain * (&states[k].1 - covariance) * gain.transpose(),
        );
    }
    let mut visited = Vec::new();
    let visit = |k: usize, estimate| {
        check(&estimate, &states[k]);
        visited.push(k);
        Ok(())
    };
    Filter::new(model).unwrap().smooth(&times, observe, visit).unwrap();
    assert_eq!(visited, [0, 1, 2, 3, 4, 5, 6]);
}

#[test]
fn thousands_of_precise_steps_leave_the_covariance_sound() {
    let basis = Basis::new(Kind::DivergenceFree, 8.0, &nodes::fibonacci(60, BOUNDARY)).unwrap();
    let model = Model::new(vec![Layer::poster(basis, 3.0, BOUNDARY, 1e-12).unwrap()]);
    let probe = Probe::east([1.2, 0.0]);
    let (mut filter, observations) =
        (Filter::new(model).unwrap(), Observations::new(vec![probe], vec![2.0], &[0.01]).unwrap());
    let last = (0..5000).map(|step| filter.step(f64::from(step), &observations).unwrap()).last().unwrap();
    // A field that never changes, measured 5000 times.
    close(last.sigmas(&[probe])[0] * 5000f64.sqrt(), 0.01, 1e-6);
    close(last.value(&probe), 2.0, 1e-6);
}

#[test]
fn tuning_finds_the_ratio_of_signal_to_noise() {
    let basis = Basis::new(Kind::DivergenceFree, 60.0, &nodes::fibonacci(150, BOUNDARY)).unwrap();
    let sample = |seed: u64| {
        let (probes, weights) = (looks(300, 0.9, seed), gaussian(seed + 50).take(150).collect::<Vec<_>>());
        let read = |probe| basis.values(probe).iter().zip(&weights).map(|(a, b)| a * b).sum::<f64>();
        let values =
            probes.iter().zip(gaussian(seed + 90)).map(|(probe, error)| read(probe) + 8.0 * error).collect();
        (Observations::new(probes, values, &[2.0; 300]).unwrap(), (0..300).map(|i| i % 7).collect())
    };
    for lifetime in [0.0, 1.0] {
        let model = Model::new(vec![Layer::independent(basis.clone()).with_lifetime(lifetime).unwrap()]);
        let tuning = model.tune(&(0..8).map(sample).collect::<Vec<_>>(), 1.0, 1e-3).unwrap();
        close(tuning.own_errors / tuning.layers[0], 4.0, 0.8);
    }
}
