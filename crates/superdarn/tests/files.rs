//! The readers, on files built here and on real ones.

use std::io::Write;

use proptest::prelude::*;
use sphaera_coords::Geodetic;
use sphaera_superdarn::{
    Archive, Error, Format, Hardware, Magnetic, Reader, Record, VirtualHeight, local_time,
};
use sphaera_tables::time;
use sphaera_testkit::{cells, close, damage, seeded, shared};

fn dmap(scalars: &[(&str, f64)], arrays: &[(&str, &[f32])]) -> Vec<u8> {
    let mut body = Vec::new();
    for (name, value) in scalars {
        body.extend([name.as_bytes(), &[0, 8], &value.to_le_bytes()].concat());
    }
    for (name, values) in arrays {
        body.extend([name.as_bytes(), &[0, 4, 1, 0, 0, 0], &(values.len() as i32).to_le_bytes()].concat());
        body.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    }
    [[0x10001, body.len() + 16, scalars.len(), arrays.len()].map(|n| (n as i32).to_le_bytes()).concat(), body]
        .concat()
}

fn grid(minute: f64, latitudes: &[f32]) -> Vec<u8> {
    let mut times = Vec::new();
    for (edge, minute) in [("start", minute), ("end", minute + 2.0)] {
        let parts = [
            ("year", 2015.0),
            ("month", 3.0),
            ("day", 1.0),
            ("hour", 0.0),
            ("minute", minute),
            ("second", 0.0),
        ];
        times.extend(parts.map(|(name, value)| (format!("{edge}.{name}"), value)));
    }
    let same = vec![30.0; latitudes.len()];
    let names =
        ["vector.stid", "vector.mlon", "vector.kvect", "vector.vel.median", "vector.vel.sd", "model.mlat"];
    let mut arrays = names.map(|name| (name, &same[..])).to_vec();
    arrays.push(("vector.mlat", latitudes));
    let times: Vec<_> = times.iter().map(|(name, value)| (name.as_str(), *value)).collect();
    dmap(&times, if latitudes.is_empty() { &[] } else { &arrays })
}

fn fitacf() -> Vec<u8> {
    let names =
        "time.yr time.mo time.dy time.hr time.mt time.sc time.us intt.sc intt.us stid bmnum frang rsep";
    let values = [2018.0, 4.0, 4.0, 6.0, 1.0, 0.0, 0.0, 3.0, 0.0, 10.0, 1.0, 180.0, 45.0];
    let arrays: [(_, &[f32]); 5] = [
        ("slist", &[20.0, 30.0]),
        ("v", &[400.0, 5.0]),
        ("v_e", &[9.0; 2]),
        ("gflg", &[0.0, 1.0]),
        ("qflg", &[1.0; 2]),
    ];
    dmap(&names.split(' ').zip(values).collect::<Vec<_>>(), &arrays)
}

const TEXT: &str = "2013 3 16 6 0 0 2013 3 16 6 2 0\n2\n0 1\nst_id\ncount\nint\n2 6\n\
    gmlong gmlat kvect st_id vlos vlos_sd\na a a a a a\nf f f i f f\n317 64.5 -173 5 50.0 27.7\n319 64.5 -156 5 69.4 33.3\n";

fn with_a_station() -> Reader {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    writeln!(file, "# a radar\n10 1 20000101 00:00:00 60 20 0 0 0 3 1 1 0 0 0 0 0 0 10 7 75 3").unwrap();
    Reader::new().with_hardware(Hardware::read(&[file.path()]).unwrap())
}

fn records(reader: &Reader, bytes: &[u8]) -> Result<Vec<Record>, Error> {
    let mut records = Vec::new();
    reader.parse("file", bytes, |record| records.push(record)).map(|_| records)
}

fn bzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn concatenated_streams_and_empty_records_are_read() {
    let bytes = [bzip(&grid(0.0, &[70.0, 71.0])), bzip(&grid(2.0, &[])), bzip(&grid(4.0, &[72.0]))].concat();
    let found = records(&Reader::new(), &bytes).unwrap();
    assert_eq!(found.iter().map(|record| record.vectors.len()).collect::<Vec<_>>(), [2, 0, 1]);
    assert_eq!(time::format(found[2].end), "2015-03-01T00:06:00Z");
}

#[test]
fn every_cut_names_its_record_and_byte_and_can_be_salvaged() {
    for first in [grid(0.0, &[70.0]), TEXT.into()] {
        let both = first.repeat(2);
        for length in first.len() + 1..both.len() - 1 {
            let error = records(&Reader::new(), &both[..length]).unwrap_err().to_string();
            assert!(error.contains(&format!("record 2, at byte {}", first.len())), "{error}");
            assert_eq!(records(&Reader::new().with_salvage(true), &both[..length]).unwrap().len(), 1);
        }
    }
}

#[test]
fn only_a_crowded_grid_is_thinned() {
    let count = |vectors: u16| {
        let latitudes: Vec<f32> = (0..vectors).map(|index| 50.5 + f32::from(index % 40)).collect();
        records(&Reader::new(), &grid(0.0, &latitudes)).unwrap().remove(0).gridded().vectors.len()
    };
    assert_eq!([count(3000), count(3001)], [3000, 40]);
}

#[test]
fn a_gate_lies_along_its_beam_and_ground_scatter_is_left_out() {
    let vectors = records(&with_a_station(), &fitacf()).unwrap().remove(0).vectors;
    assert_eq!((vectors.len(), vectors[0].beam_gate), (1, Some([1, 20])));
    // The beam looks north, so toward the radar is roughly south.
    assert!(vectors[0].azimuth.cos() < -0.85 && (64.0..68.0).contains(&vectors[0].latitude.to_degrees()));
    assert!(records(&Reader::new(), &fitacf()).unwrap_err().cause.contains("station 10 is unknown"));
}

#[test]
fn an_archive_sorts_merges_and_keeps_to_one_hemisphere() {
    let folder = tempfile::tempdir().unwrap();
    let files = [
        [grid(2.0, &[70.0]), grid(0.0, &[71.0])].concat(),
        grid(2.0, &[70.0, 75.0]),
        fitacf(),
        grid(0.0, &[-70.0]),
    ];
    let paths = [0, 1, 2, 3].map(|index| folder.path().join(index.to_string()));
    paths.iter().zip(files).for_each(|(path, bytes)| std::fs::write(path, bytes).unwrap());
    let archive = Archive::read(&with_a_station(), &paths[..3]).unwrap();
    assert_eq!([0, 1, 2].map(|index| archive.record(index).unwrap().vectors.len()), [1, 2, 1]);
    assert!(archive.notes()[0].contains("coordinates are mixed"));
    assert!(Archive::read(&with_a_station(), &paths).unwrap_err().cause.contains("one hemisphere"));
}

proptest! {
    #![proptest_config(seeded(600))]
    #[test]
    fn damaged_files_give_errors_or_possible_vectors(kind in 0..4usize, seed: u64) {
        let whole = [grid(0.0, &[70.0, 71.0]), fitacf(), TEXT.into(), bzip(TEXT.as_bytes())][kind].repeat(2);
        for record in records(&with_a_station(), &damage(&whole, seed)).unwrap_or_default() {
            prop_assert!(record.start.is_finite());
            prop_assert!(record.gridded().vectors.iter().all(|v| v.latitude.abs() < 1.6 && v.velocity.is_finite()));
        }
    }
}

fn real(name: &str) -> std::path::PathBuf {
    shared(&format!("data/superdarn/real/{name}"))
}

fn expected(name: &str) -> Vec<(Vec<String>, Vec<f64>)> {
    let rows = cells(&shared(&format!("data/superdarn/expected/{name}.csv"))).into_iter();
    let value = |cell: &String| cell.parse().or_else(|_| time::parse(cell)).unwrap_or(f64::NAN);
    rows.map(|row| (row.clone(), row.iter().map(value).collect())).collect()
}

#[test]
#[ignore = "needs SPHAERA_SHARED"]
fn real_files_hold_what_other_readers_find() {
    let reader =
        Reader::new().with_hardware(Hardware::read(&[real("hdw")]).unwrap()).with_ground_scatter(true);
    for (texts, row) in expected("records") {
        let found = records(&reader, &std::fs::read(real(&texts[0])).unwrap()).unwrap();
        let velocities = || found.iter().flat_map(|record| &record.vectors).map(|vector| vector.velocity);
        let (start, end) = (found[0].start.floor(), found[found.len() - 1].end.floor());
        assert_eq!([found.len() as f64, velocities().count() as f64, start, end], row[1..5], "{}", texts[0]);
        close(velocities().sum(), row[5], 0.006);
    }
    for (name, format) in [("grdx", Format::Grid), ("grd", Format::TextGrid)] {
        let mut vectors = Vec::new();
        let summary = reader
            .read(&real(&format!("20130316.0600-0602.north.{name}")), |record| vectors = record.vectors);
        assert_eq!((summary.unwrap().format, vectors.len()), (format, 605));
        for (v, (_, row)) in vectors.iter().zip(expected("first_record_20130316")) {
            let [latitude, longitude, azimuth] = [v.latitude, v.longitude, v.azimuth].map(f64::to_degrees);
            for (got, column) in [f64::from(v.radar), latitude, longitude, azimuth, v.velocity, v.sigma]
                .into_iter()
                .zip([0, 3, 4, 5, 6, 7])
            {
                close(got, row[column], 1e-7 * row[column].abs());
            }
        }
    }
}

/// The size of an angle in degrees, whole turns apart.
fn apart(radians: f64, degrees: f64) -> f64 {
    ((radians.to_degrees() - degrees + 540.0).rem_euclid(360.0) - 180.0).abs()
}

#[test]
#[ignore = "needs SPHAERA_SHARED"]
fn gates_lie_where_pydarn_puts_them() {
    let hardware = Hardware::read(&[real("hdw")]).unwrap();
    let mut worst = 0f64;
    for (_, row) in expected("fitacf_gates") {
        let station = hardware.station(row[3] as u32, row[2]).unwrap();
        for (model, want) in [(VirtualHeight::Standard, &row[11..]), (VirtualHeight::Chisham, &row[15..])] {
            let gate = station.gate(row[4] as u16, 1e3 * (180.0 + 45.0 * row[5]), model).unwrap();
            worst = worst.max(apart(gate.latitude, want[0])).max(apart(gate.longitude, want[1]));
            close(apart(gate.azimuth, want[2]), 0.0, 0.1);
        }
    }
    println!("gates: {worst:.4}°");
    close(worst, 0.0, 0.02);
}

#[test]
#[ignore = "needs SPHAERA_SHARED"]
fn coordinates_and_local_time_follow_aacgm() {
    let distance = |(_, row): (_, Vec<f64>)| {
        let [latitude, longitude] =
            Magnetic::at(row[0]).coordinates(Geodetic::from_degrees(row[1], row[2], 1e3 * row[3]).ecef());
        apart(latitude, row[4]).hypot(apart(longitude, row[5]) * latitude.cos())
    };
    let lag = |(_, row): (_, Vec<f64>)| {
        apart((15.0 * local_time(row[0], row[1].to_radians())).to_radians(), 15.0 * row[2]) / 15.0
    };
    let degrees = expected("aacgm").into_iter().map(distance).max_by(f64::total_cmp).unwrap();
    let hours = expected("mlt").into_iter().map(lag).max_by(f64::total_cmp).unwrap();
    println!("AACGM-v2: {degrees:.4}°, {hours:.4} h");
    assert!(degrees < 0.02 && hours < 0.005);
}
