//! Reading and screening, on a simulated file and on real ones.

use sphaera_coords::Geodetic;
use sphaera_isr::{Filter, Quantity, RadarFile, Reason, Species, write_synthetic};
use sphaera_testkit::{close, shared};

#[test]
fn ions_are_found_by_mass_and_gates_are_dropped_for_the_right_reason() {
    let folder = tempfile::tempdir().unwrap();
    let (path, site) = (folder.path().join("radar.h5"), ("test", Geodetic::from_degrees(65.0, -147.0, 0.0)));
    let ranges = [10e3, 100e3, 200e3, 300e3, 400e3, f64::NAN];
    write_synthetic(&path, site, &[[0.0, 1.5]], &ranges, &[[0.0, 60.0]], |_, quantity, _, range| {
        match quantity {
            Quantity::Density if range == 100e3 => (f64::NAN, f64::NAN),
            Quantity::Density if range == 200e3 => (1e11, 1e14),
            Quantity::Density if range == 300e3 => (-1e9, 1e10),
            Quantity::Density => (1e11, 1e6),
            Quantity::Temperature(Species::Ion(mass)) => (f64::from(mass), f64::NAN),
            _ => (1.0, 0.5),
        }
    })
    .unwrap();
    let file = RadarFile::open(&path).unwrap();
    let screen = |name: &str| {
        let quantity = name.parse().unwrap();
        file.read(quantity, 0..1)
            .map(|records| Filter::for_quantity(quantity).apply(file.gates(), &records[0]))
    };
    let density = screen("ne").unwrap();
    assert_eq!(density.values[3..5], [-1e9, 1e11]);
    assert_eq!(
        Reason::ALL.iter().map(|&reason| density.tally.dropped(reason)).collect::<Vec<_>>(),
        [1, 1, 1, 0, 0, 1, 0, 0]
    );
    let mut record = file.read(Quantity::Density, 0..1).unwrap().remove(0);
    (record.values, record.errors, record.fit_codes) = (vec![1e11; 6], vec![5e10; 6], None);
    (record.values[2], record.errors[2], record.errors[3]) = (3e9, 1e9, 1e9);
    let screened = Filter::for_quantity(Quantity::Density).apply(file.gates(), &record);
    assert!(
        screened.tally.dropped(Reason::Collapsed) == 1
            && screened.values[2].is_nan()
            && screened.values[3] == 1e11
    );
    assert_eq!(["ti", "temp_NO", "te"].map(|name| screen(name).unwrap().values[3]), [16.0, 30.0, 1.0]);
    assert!(screen("ti").unwrap().errors_assumed && !screen("te").unwrap().errors_assumed);
    assert!(screen("frac_O2").unwrap_err().to_string().contains("no ion O2; it has NO, O"));
}

#[test]
fn names_of_quantities_read_back() {
    for name in ["ne", "te", "ti", "temp_O2", "frac_NO", "colfreq_e", "frac_56"] {
        assert_eq!(name.parse::<Quantity>().unwrap().to_string(), name);
    }
    assert!("velocity".parse::<Quantity>().is_err());
}

#[test]
#[ignore = "needs SPHAERA_SHARED"]
fn real_files_read_as_h5py_reads_them() {
    let file = RadarFile::open(&shared("data/amisr/real/20190520.003_lp_5min-fitcal.h5")).unwrap();
    assert_eq!((file.times().len(), file.beams(), file.gates().len()), (16, 4, 92));
    assert_eq!(
        (file.times()[1], file.site_name().unwrap().as_str()),
        ([1_558_372_201.0, 1_558_372_503.0], "Poker flat radar")
    );
    close(file.gates()[0].position.altitude, 123_379.0, 1.0);
    for (name, value, tolerance) in
        [("ne", 1.461e11, 1e8), ("te", 680.36, 0.01), ("ti", 692.393, 0.001), ("frac_NO", 0.429, 0.001)]
    {
        close(file.read(name.parse().unwrap(), 3..4).unwrap()[0].values[1], value, tolerance);
    }
    let wrong = RadarFile::open(&shared("data/amisr/real/20171003.001_nenotr_20sec.h5")).unwrap_err();
    assert!(wrong.to_string().contains("/NeFromPower"));
}
