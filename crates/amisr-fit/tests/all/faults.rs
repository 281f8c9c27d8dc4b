//! Kills, and damage to stored files.

use std::process::{Command, Stdio};
use std::sync::LazyLock;

use amisr_fit::{Config, Error, Fit, Geodetic, Job, Quantity, Request, Scene, Settings, Simulation};
use proptest::prelude::*;
use sphaera_testkit::{damage, seeded};

use crate::Folder;

#[test]
fn a_killed_run_keeps_the_earlier_output_and_resumes() {
    let (folder, mut simulation) = (Folder::new(), Simulation::new(Scene::Patch, 80));
    simulation.beams.truncate(8);
    simulation.write(&folder.path("long.h5")).unwrap();
    folder.write("fit.h5", "earlier");
    let mut command = Command::new(env!("CARGO_BIN_EXE_amisr-fit"));
    let mut child = command
        .args("fit long.h5 -o fit.h5 --threads 1".split(' '))
        .current_dir(folder.0.path())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let kept = || {
        folder
            .path("fit.h5.resume")
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .map(|file| file.metadata().unwrap().len())
            .sum::<u64>()
    };
    while kept() < 50_000 && child.try_wait().unwrap().is_none() {
        std::thread::yield_now();
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(folder.read("fit.h5"), b"earlier");
    let other = Settings::new("te".parse().unwrap());
    assert_eq!(Job::new(&other, &folder.path("fit.h5")).pending(&folder.path("long.h5")).unwrap().len(), 80);

    let resumed = folder.json("fit long.h5 -o fit.h5")["resumed"].as_u64().unwrap();
    assert!((1..80).contains(&resumed) && !folder.path("fit.h5.resume").exists());
    folder.run("fit long.h5 long.h5 -o whole.h5").ok();
    let coefficients = |name| {
        sphaera_hdf5::Reader::open(&folder.path(name)).unwrap().numbers("/source_0/coefficients").unwrap()
    };
    assert_eq!(coefficients("fit.h5"), coefficients("whole.h5"));
}

fn evaluate(bytes: &[u8]) -> Result<Vec<f64>, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let (fit, point) = (Fit::open(file.path())?, Geodetic::from_degrees(75.5, -94.0, 300e3));
    let at = fit.evaluate(&[1_705_341_630.0], &[point], Request::default().with_sigma())?[0];
    Ok(vec![at.value, at.sigma])
}

/// A small radar file, its fit, and the same in volumetricinterp's layout.
static FILES: LazyLock<[Vec<u8>; 3]> = LazyLock::new(|| {
    let (folder, mut simulation) = (Folder::new(), Simulation::new(Scene::Patch, 1));
    simulation.beams = simulation.beams.into_iter().step_by(9).collect();
    simulation.write(&folder.path("radar.h5")).unwrap();
    folder.write("c.ini", crate::volumetricinterp::INI.replace("MAXL = 4", "MAXL = 2"));
    folder.run("c.ini --format volumetricinterp").ok();
    folder.run("fit radar.h5 -o own.h5 --kmax 3 --lmax 2").ok();
    ["radar.h5", "own.h5", "fit.h5"].map(|name| folder.read(name))
});

proptest! {
    #![proptest_config(seeded(400))]
    #[test]
    fn a_damaged_fit_is_refused_or_gives_the_same(seed: u64) {
        let whole = evaluate(&FILES[1]).unwrap();
        prop_assert!(whole[0] > 1e11);
        if let Ok(found) = evaluate(&damage(&FILES[1], seed)) {
            prop_assert_eq!(found, whole);
        }
    }

    #[test]
    fn damaged_inputs_give_a_result_or_a_message_that_names_them(seed: u64, kind in 0..3usize) {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, damage([&FILES[0], &FILES[2], crate::volumetricinterp::INI.as_bytes()][kind], seed)).unwrap();
        let outcome = match kind {
            0 => sphaera_isr::RadarFile::open(file.path()).and_then(|radar| radar.read(Quantity::Density, 0..1)).map(drop).map_err(Error::from),
            1 => Fit::open(file.path()).and_then(|fit| fit.evaluate(&[1_705_341_630.0], &[Geodetic::from_degrees(75.5, -94.0, 3e5)], Request::default())).map(drop),
            _ => Config::read(file.path()).map(drop),
        };
        prop_assert!(outcome.err().is_none_or(|error| error.to_string().contains(&*file.path().to_string_lossy())));
    }
}
