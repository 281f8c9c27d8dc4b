//! volumetricinterp's settings and coefficient files.

use amisr_fit::{Fit, Geodetic, Request, Scene, Simulation};
use sphaera_hdf5::Reader;
use sphaera_testkit::{close, derivative, numbers, shared};

use crate::Folder;

pub const INI: &str = "; as its users write them
[DEFAULT]
stem = radar
param: dens
FILENAME = %(stem)s.h5
OUTPUTFILENAME = fit.h5
REGULARIZATION_LIST = curvature
REGULARIZATION_METHOD = chi2
ERRLIM = 1e9,
    1e13
GOODFITCODE = 1,2,3,4
CHI2LIM = 0.1,10

[MODEL]
NAME = sphharmlag
MAXK = 4
MAXL = 4
CAP_LIM = 10
MAX_Z_INT = INF
LATCP = 78
LONCP = 262
EPS = 150000.0
LATRANGE = 74,79
LONRANGE = 255,280
ALTRANGE = 100,600
NUMGRIDPNT = 5

[VALIDATE]
STARTTIME = 2024-01-15T18:01:00
ENDTIME = 2024-01-15T18:03:00
ALTITUDES = 250,300
COLORLIM = 0,8e11
OUTPNGNAME = slices.svg
";

/// The RMS of a fit less the truth, over that of the truth, at points with their times and true values.
fn error(fit: &Fit, rows: &[Vec<f64>]) -> f64 {
    let (times, points): (Vec<f64>, Vec<_>) =
        rows.iter().map(|row| (row[0], Geodetic::from_degrees(row[1], row[2], 1e3 * row[3]))).unzip();
    let found = fit.evaluate(&times, &points, Request::default().with_sigma()).unwrap();
    assert!(found.iter().all(|at| at.sigma > 0.0 && at.sigma < 3e11));
    let square = |of: &dyn Fn(usize) -> f64| (0..rows.len()).map(|i| of(i).powi(2)).sum::<f64>();
    (square(&|i| found[i].value - rows[i][4]) / square(&|i| rows[i][4])).sqrt()
}

#[test]
fn both_models_are_fitted_in_both_layouts() {
    let (folder, simulation) = (Folder::new(), Simulation::new(Scene::Quiet, 1));
    simulation.write(&folder.path("radar.h5")).unwrap();
    let truth = |km: f64| {
        simulation.truth(
            amisr_fit::Quantity::Density,
            1_705_341_630.0,
            Geodetic::from_degrees(75.7, -93.0, 1e3 * km),
        )
    };
    let rows = [260.0, 300.0, 340.0, 400.0].map(|km| vec![1_705_341_630.0, 75.7, -93.0, km, truth(km)]);
    for (model, penalties) in [
        ("sphharmlag", "curvature"),
        ("sphharmlag", "0thorder, curvature"),
        ("radbasfun", "curvature,0thorder"),
    ] {
        folder.write(
            "c.ini",
            INI.replace("sphharmlag", model)
                .replace("= curvature", &format!("= {penalties}"))
                .replace("= chi2", "= gcv"),
        );
        for (format, foreign) in [("amisr-fit", false), ("volumetricinterp", true)] {
            folder.run(&format!("c.ini --format {format}")).ok();
            let fit = Fit::open(&folder.path("fit.h5")).unwrap();
            assert_eq!(
                [fit.is_volumetricinterp(), Reader::open(fit.path()).unwrap().has("/Coeffs/C")],
                [foreign; 2]
            );
            assert!(error(&fit, &rows) < 0.2, "{model} {penalties} {format}: {}", error(&fit, &rows));
            let (model, point) =
                (fit.model(&fit.records()[0]).unwrap(), Geodetic::from_degrees(75.7, -93.0, 280e3));
            let at = |point| model.evaluate(&[point], Request::default().with_gradient()).unwrap()[0];
            for ([azimuth, elevation], slope) in
                [[90f64, 0.0], [0.0, 0.0], [0.0, 90.0]].into_iter().zip(at(point).gradient)
            {
                close(
                    slope,
                    derivative(
                        |metres| at(point.look(azimuth.to_radians(), elevation.to_radians(), metres)).value,
                        0.0,
                        200.0,
                    ),
                    10.0,
                );
            }
        }
    }
    folder.run("plot fit.h5 -o foreign.svg").ok();
}

#[test]
fn validation_draws_each_record_and_mistakes_are_named() {
    let folder = Folder::new();
    folder.write("c.ini", INI);
    assert!(folder.run("--validate c.ini").ok().err.contains("cannot be met"));
    let svg = String::from_utf8(folder.read("slices.svg")).unwrap();
    assert!(
        svg.matches(", at ").count() == 4
            && svg.contains("18:02:30, at 250 km")
            && !folder.path("fit.h5").exists()
    );
    for (from, to, words) in [
        ("MAXK", "MAKX", "line 16: the key MAKX is unknown; did you mean MAXK?"),
        ("MAXK = 4\n", "", "line 14: [MODEL] has no MAXK"),
        ("[MODEL]", "[Model]", "did you mean [MODEL]?"),
        ("MAXL = 4", "MAXL = 4 # degrees", "line 17: MAXL = 4 # degrees"),
        ("MAXL = 4", "MAXL = 4\nmaxl = 5", "line 18: MAXL is set twice"),
        ("sphharmlag", "spharmlag", "did you mean sphharmlag?"),
        ("stem = radar", "stem = %(filename)s", "refers to itself"),
        ("= chi2", "= prompt", "standard input"),
        ("param: dens", "param: temp_e", "for their error"),
    ] {
        folder.write("c.ini", INI.replace(from, to));
        folder.run("c.ini").fails(1, words);
    }
    folder.write("c.ini", INI.replace("= chi2", "= manual\nREGULARIZATION_WEIGHTS = 2e-19"));
    folder.run("c.ini").ok();
    assert_eq!(
        Reader::open(&folder.path("fit.h5")).unwrap().numbers("/source_0/smoothing").unwrap(),
        [2e-19; 3]
    );
    folder.run("fitt").fails(2, "neither a command nor a file");
}

#[test]
#[ignore = "needs SPHAERA_SHARED"]
fn its_files_give_its_values() {
    let folder = Folder::new();
    for name in ["sphharmlag", "radbasfun"] {
        folder.take("c.h5", &format!("volumetricinterp/{name}.h5"));
        folder.take("at.csv", &format!("volumetricinterp/{name}_estimate.csv"));
        for (options, column) in [("--sigma", 4), ("--extrapolate", 5)] {
            let found = folder.run(&format!("eval c.h5 --at at.csv {options}")).ok().column("value");
            for (got, row) in found.into_iter().zip(numbers(&folder.path("at.csv"))) {
                assert!(
                    got.is_nan() && row[column].is_nan() || (got / row[column] - 1.0).abs() < 1e-9,
                    "{name}: {got} for {row:?}"
                );
            }
        }
        assert_eq!(folder.json("info c.h5")["model"], name);
        folder.run("plot c.h5 -o c.png").ok();
    }
}

#[test]
#[ignore = "needs SPHAERA_SHARED"]
fn its_example_settings_fit_the_patch() {
    let folder = Folder::new();
    folder.take("radar.h5", "synthetic/risrn_patch.h5");
    let example = INI.replace("MAXL = 4", "MAXL = 6").replace("1e9,", "1e10,");
    let gaussians =
        example.replace("sphharmlag", "radbasfun").replace("150000", "100000").replace("PNT = 5", "PNT = 7");
    for (ini, format, limit) in
        [(&example, "amisr-fit", 0.11), (&example, "volumetricinterp", 0.12), (&gaussians, "amisr-fit", 0.11)]
    {
        folder.write("c.ini", ini);
        folder.run(&format!("c.ini --format {format}")).ok();
        let error = error(
            &Fit::open(&folder.path("fit.h5")).unwrap(),
            &numbers(&shared("data/amisr/synthetic/risrn_patch_truth.csv")),
        );
        println!("{format}: {:.2} %", 100.0 * error);
        assert!(error <= limit, "{error}");
    }
}
