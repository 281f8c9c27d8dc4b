//! Each format on small files of our own, cut and damaged too, and on the archives' files.

use proptest::prelude::*;
use sphaera_coeffs::{Error, Model, read_love_numbers};
use sphaera_gravity::{LoveNumbers, Tide};
use sphaera_tables::time;
use sphaera_testkit::{cells, close, seeded, shared};

const HEAD: &str = "radius is free text here\nbegin_of_head\ngravity_constant 4.0d14\nradius 6.0E+06\nmax_degree 6\ntide_system tide_free\n";

fn parse(text: &str, epoch: &str) -> Result<Model, Error> {
    Model::parse("model", text.as_bytes(), time::parse(epoch).ok())
}

/// The same model to degree 6 in each complete format, sorted by degree or by order.
fn samples(by_order: bool) -> [String; 4] {
    let mut places: Vec<(usize, usize)> = (0..=6).flat_map(|n| (0..=n).map(move |m| (n, m))).collect();
    places.sort_by_key(|&(n, m)| if by_order { (m, n) } else { (n, m) });
    let rows = |key: &str, tail: &str| {
        places
            .iter()
            .map(|(n, m)| format!("{key} {n} {m} {n}.5D-07 -.{m}0e-07 1.0e-11 2.0e-11{tail}\n"))
            .collect::<String>()
    };
    let yaml = "header:\n dimensions:\n  degree : 6\n  order : 6\n permanent_tide_flag : exclusive\n earth_gravity_param :\n  units : m3/s2\n  value : 4e14\n mean_equator_radius :\n  value : 6e6\n# End of YAML header\n";
    let records = rows("GRCOF2", " 20191101.0000 20191201.0000 yynn");
    [
        format!("{HEAD}end_of_head\n{}", rows("gfc", "")),
        format!("{yaml}{records}"),
        format!("FIRST x\nEARTH 4e14 6e6\nSHM 6 6 1.00 fully normalized exclusive permanent tide\n{records}"),
        rows("", ""),
    ]
}

#[test]
fn every_format_gives_the_same_model_and_icgem_keeps_it() {
    for (index, text) in samples(false).iter().chain(&samples(true)).enumerate() {
        let (model, mut written) = (parse(text, "").unwrap(), Vec::new());
        assert_eq!(
            (model.coefficients[(5, 3)], model.sigmas.as_ref().unwrap()[(5, 3)]),
            ([5.5e-7, -0.3e-7], [1e-11, 2e-11])
        );
        assert!(
            index % 4 == 3
                || (model.gm, model.radius, model.tide) == (Some(4e14), Some(6e6), Some(Tide::Free))
        );
        model.write_icgem(&mut written).unwrap();
        let back = Model::parse("back", &written, None).unwrap();
        assert_eq!(
            (back.coefficients, back.sigmas, back.gm, back.tide, back.span),
            (model.coefficients, model.sigmas, model.gm, model.tide, model.span)
        );
        let repeated = format!("{text}{}\n", text.lines().last().unwrap());
        assert!(parse(&repeated, "").unwrap_err().cause.contains("repeats"));
    }
}

#[test]
fn time_variable_terms_are_summed_at_the_epoch() {
    let first = format!(
        "{HEAD}errors calibrated_and_formal\nend_of_head\ngfct 2 0 1 0 9 9 9 9 20000101\ndot 2 0 2 0 0 0 0 0\nacos 2 0 4 0 0 0 0 0 8.0\nasin 2 0 8 0 0 0 0 0 16.0 a comment\n"
    );
    close(parse(&first, "2004-01-01").unwrap().coefficients[(2, 0)][0], 1.0 + 8.0 - 4.0 + 8.0, 1e-12);
    assert!(
        parse(&first, "").unwrap().notes.iter().any(|note| note.contains("2000-01-01T00:00:00Z is used"))
    );
    let second = format!(
        "{HEAD}format icgem2.0\nerrors no\nend_of_head\ngfct 2 0 1 0 19900101.0000 19991231.2360\ngfct 2 0 5 0 19991231.2360 20100101.0000\ntrnd 2 0 1 0 19991231.2360 20100101.0000\n"
    );
    assert_eq!(
        ["1995-01-01", "2000-01-01", "2004-01-01"]
            .map(|epoch| parse(&second, epoch).unwrap().coefficients[(2, 0)][0]),
        [1.0, 5.0, 9.0]
    );
    assert!(parse(&second, "2010-01-01").unwrap_err().cause.contains("another epoch"));
    // A parabola through three snapshots.
    let shc = "# test\n1 1 3 3 2\n2000.0 2002.0 2004.0\n1 0 0 4 16\n1 1 1 1 1\n1 -1 2 2 2\n";
    let dipole = parse(shc, "2001-01-01").unwrap().coefficients;
    close(dipole[(1, 0)][0] * 3f64.sqrt(), 1.0, 1e-13);
    close(dipole[(1, 1)][1] * 3f64.sqrt(), 2.0, 1e-14);
    assert!(parse(shc, "2005-01-01").is_err() && parse(shc.trim_end_matches("1 -1 2 2 2\n"), "").is_err());
}

/// Wherever a month is cut, it is refused or has lost nothing. An ICGEM file may also pass as a complete model of lower
/// degree, with a note, or as a small or zonal one, which is marked as lacking coefficients.
#[test]
fn no_cut_passes_in_silence() {
    for (index, text) in samples(false)[..3].iter().chain(&samples(true)[..3]).enumerate() {
        let whole = parse(text, "").unwrap().coefficients;
        for model in (0..text.len()).filter_map(|length| parse(&text[..length], "").ok()) {
            assert!(
                model.coefficients == whole
                    || (index % 3 == 0 && (!model.notes.is_empty() || model.first_absent.is_some())),
                "{model:?}"
            );
        }
    }
}

#[test]
#[ignore = "needs SPHAERA_SHARED"]
fn the_archives_files_give_their_spot_values() {
    let path = |name: &str| shared(&format!("data/gravity/{name}"));
    for row in cells(&path("expected/coefficients_spot.csv")) {
        let (model, number) =
            (Model::read(&path(&row[0]), time::parse(&row[1]).ok()).unwrap(), |index: usize| {
                row[index].parse::<f64>().unwrap()
            });
        assert_eq!(
            (model.gm, model.radius, model.coefficients.max_degree()),
            (Some(number(2)), Some(number(3)), number(4) as usize),
            "{}",
            row[0]
        );
        (0..2).for_each(|i| {
            close(
                model.coefficients[(number(5) as usize, number(6) as usize)][i],
                number(7 + i),
                1e-15 * number(7 + i).abs(),
            )
        });
        assert_eq!(model.notes.len(), usize::from(row[0].contains("Grace2018s")), "{:?}", model.notes);
        assert!(model.span.is_some() || !row[0].starts_with("gsm"));
    }
    close(
        Model::read(&path("aux/IGRF14.shc"), time::parse("1905-01-01").ok()).unwrap().coefficients[(1, 1)][1]
            * 3f64.sqrt(),
        5909.0,
        1e-9,
    );
    assert_eq!(read_love_numbers(&path("aux/love_numbers_han_wahr.txt")).unwrap(), LoveNumbers::han_wahr());
    assert_eq!(
        read_love_numbers(&path("aux/love_numbers_gegout97.txt")).unwrap().values()[2],
        -0.305_402_019_5
    );
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn cut_and_damaged_bytes_give_finite_numbers_or_an_error(format in 0..4usize, seed: u64) {
        if let Ok(model) = Model::parse("model", &sphaera_testkit::damage(samples(false)[format].as_bytes(), seed), None) {
            prop_assert!(model.coefficients.iter().all(|(.., pair)| pair.iter().all(|value| value.is_finite())));
        }
    }

    #[test]
    fn damage_gives_finite_numbers_or_an_error(format in 0..4usize, edits in prop::collection::vec((0.0..1.0, "[ -~\n]{0,2}"), 1..5)) {
        let mut text: Vec<String> = samples(false)[format].chars().map(String::from).collect();
        let length = text.len() as f64;
        edits.into_iter().for_each(|(share, new)| text[(share * length) as usize] = new);
        match parse(&text.concat(), "") {
            Ok(model) => prop_assert!(model.coefficients.to_flat().iter().all(|value| value.is_finite())),
            Err(error) => prop_assert_eq!(error.source_name, "model"),
        }
    }
}

#[test]
fn love_numbers_are_read_as_spreadsheets_save_them() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let read = |text: &str| std::fs::write(&file, text).map(|()| read_love_numbers(file.path())).unwrap();
    for text in [
        "0\n0.02\n-0.3\n",
        "n;k\n0;0\n1;0,02\n2;−0,3\n",
        "K,source,Degree\n0,a b,0\n-0.3,c,2\n0.02,d,1\n",
        "n h k\n1 1,5 0,02\n2 1,5 -0,3\n",
        "\"n\",\"k\"\n\"1\",\"0.02\"\n2, -3D-1\n",
    ] {
        assert_eq!(read(text).unwrap().values(), [0.0, 0.02, -0.3], "{text}");
    }
    for text in ["n\n0\n1\n2\n", "n,k\n0,0\n1,\n2,-0.3\n", "0 0\n2 -0.3\n"] {
        assert!(read(text).is_err(), "{text}");
    }
}
