//! `sphaera sampling` and the exact geoid, as a user runs them.

use sphaera_gravity::wgs84;
use sphaera_sampling::{Layout, Rings, Transform};
use sphaera_testkit::{Run, close, gaussian, shared};

#[test]
fn samples_go_there_and_back_in_any_order() {
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &str| {
        Run::new(env!("CARGO_BIN_EXE_sphaera"), folder.path(), &format!("sampling {arguments}"))
    };
    let write =
        |name: &str, rows: &[&str]| std::fs::write(folder.path().join(name), rows.join("\n") + "\n").unwrap();
    write("field.csv", &["n,m,c,s", "0,0,1,0", "16,9,2,-3"]);
    let samples = run("synthesize field.csv --degree 16").ok();
    let points = run("points --degree 16 --details --function 99 --plot w.svg").ok();
    assert_eq!(points.column("lon"), samples.column("lon"));
    close(
        points
            .column("weight")
            .iter()
            .zip(samples.column("value"))
            .map(|(weight, value)| weight * value)
            .sum(),
        4.0 * std::f64::consts::PI,
        1e-12,
    );

    let mut rows: Vec<&str> = samples.out.lines().collect();
    rows[1..].reverse();
    write("values.csv", &rows);
    close(run("analyze values.csv").ok().column("s")[16 * 17 / 2 + 9], -3.0, 1e-13);
    run("analyze values.csv --layout published").fails(1, "stray");
    write("short.csv", &rows[..rows.len() - 1]);
    run("analyze short.csv").fails(1, "lat 90.0000, lon 0.0000 is missing");
    write("twice.csv", &[&rows[..], &rows[5..6]].concat());
    run("analyze twice.csv").fails(1, "repeats the point of line 6");
    assert!(run("points --degree 96 --layout published").ok().err.contains("loses accuracy"));
    run("points --degree 180 --layout published").fails(2, "--layout stable");
}

#[test]
fn altimeter_tracks_refine_a_geoid() {
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &str| Run::new(env!("CARGO_BIN_EXE_sphaera"), folder.path(), arguments).ok();
    let write = |name: &str, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    let places = (3..=8).flat_map(|n| (0..=n).map(move |m| (n, m)));
    let rows = places.zip(gaussian(1)).map(|((n, m), c)| format!("{n},{m},{:e},0\n", 2e-7 * c));
    write(
        "truth.csv",
        &format!("n,m,c,s\n0,0,1,0\n2,0,-4.8417e-4,0\n2,1,0,0\n2,2,0,0\n{}", rows.collect::<String>()),
    );
    // A polar orbit, below which the Earth turns.
    let track = (0..20_000).map(|i| 0.05 * f64::from(i)).map(|u| {
        format!("{},{}\n", u.sin().asin().to_degrees(), (f64::from(u.cos() < 0.0) * 180.0 + 4.03 * u) % 360.0)
    });
    write("track.csv", &format!("lat,lon\n{}", track.collect::<String>()));
    run("geoid truth.csv --method exact --at track.csv -o heights.csv");
    run("sampling refine truth.csv --lmax 2 heights.csv --degree 24 -o refined.gfc --plot change.svg");
    let geoid = |model: &str| run(&format!("geoid {model} --grid 10")).column("N");
    let miss = |model: &str| {
        geoid(model).iter().zip(geoid("truth.csv")).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
    };
    close(miss("refined.gfc") / miss("truth.csv --lmax 2"), 0.0, 0.1);
}

#[test]
#[ignore = "needs SPHAERA_SHARED"]
fn egm2008_goes_to_its_geoid_and_back() {
    let mut model =
        sphaera_coeffs::Model::read(&shared("data/gravity/gfc/EGM2008_120.gfc.gz"), None).unwrap();
    model.truncate(36);
    let (field, layout) = (model.field().unwrap(), Layout::new(36, Rings::Stable).unwrap());
    let normal = wgs84::normal_field().rescaled(field.gm(), field.radius()).unwrap();
    let back = wgs84::field_from_geoid(
        &normal,
        &Transform::new(&layout).unwrap(),
        &wgs84::geoid_radii(&field, &layout).unwrap(),
    )
    .unwrap();
    let worst = back
        .minus(&field)
        .unwrap()
        .coefficients()
        .to_flat()
        .into_iter()
        .map(f64::abs)
        .max_by(f64::total_cmp)
        .unwrap();
    println!("worst coefficient: {worst:.1e}");
    close(worst, 0.0, 1e-12);
}
