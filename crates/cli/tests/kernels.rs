//! `sphaera table monomials`, `kernel` and `accuracy`, as a user runs them.

use sphaera_testkit::{Run, close, numbers};

#[test]
fn spectra_come_with_every_digit_and_a_picture() {
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &str| Run::new(env!("CARGO_BIN_EXE_sphaera"), folder.path(), arguments);
    let values = run("kernel wendland-c4 --radius 1400km --nmax 3000 --plot kernel.svg").ok().column("value");
    close(values[3000] / 1.523_499_084_084_336e-17, 1.0, 1e-14);
    assert!(std::fs::read_to_string(folder.path().join("kernel.svg")).unwrap().contains("Wendland"));
    assert!(
        run("kernel wendland-c2 --radius 1400km --shape 3 --nmax 300 --unchecked")
            .ok()
            .err
            .contains("Schoenberg")
    );

    let table = "table monomials --from 0rad --to 1deg --nmax 1 --mmax 2";
    for options in [
        "",
        " --method hybrid",
        " --method quadrature --precision double-double",
        " --method recurrence --precision 200",
        " --precision 200",
    ] {
        let run = run(&format!("{table}{options}")).ok();
        assert_eq!((run.column("n")[3], run.column("m")[3]), (1.0, 0.0));
        close(run.column("value")[3] / 7.614_662_261_303_375e-5, 1.0, 1e-14);
        assert!(
            !options.contains("precision") || run.out.contains("1,0,7.614662261303374664"),
            "{}",
            run.out
        );
    }

    for (arguments, words) in [
        ("table monomials --from 20deg --to 10deg --nmax 5 --mmax 2", "--from 20deg --to 10deg"),
        ("table monomials --from 0deg --to 181deg --nmax 5 --mmax 2", "181deg"),
        ("table monomials --from 0deg --to NaNdeg --nmax 5 --mmax 2", "NaNdeg"),
        ("table monomials --from 0deg --to 1deg --nmax 99999999999 --mmax 2", "99999999999"),
        ("kernel gaussian --radius 0km --nmax 5", "0km"),
        ("kernel askey --radius 600km --shape 1.5 --nmax 5", "not 1.5"),
        ("kernel bspline --radius 600km --shape 2.5 --nmax 5", "2.5"),
    ] {
        run(arguments).fails(2, words);
    }
}

#[test]
fn the_study_shows_the_default_right_where_the_published_methods_fail() {
    let folder = tempfile::tempdir().unwrap();
    Run::new(env!("CARGO_BIN_EXE_sphaera"), folder.path(), "accuracy -o study").ok();
    let table = |name: &str| numbers(&folder.path().join("study").join(name));
    assert!(
        table("methods.csv").iter().all(|row| row[6] < 1e-15)
            && table("methods.csv").iter().any(|row| row[5] > 1.0)
    );
    assert!(
        table("wendland.csv").iter().all(|row| row[8] > 0.0)
            && table("wendland.csv").iter().any(|row| row[4] < 0.0)
    );
    assert!(table("functions.csv").iter().all(|row| *row.last().unwrap() < 1e-11));
    assert!(folder.path().join("study/monomials.png").exists());
}
