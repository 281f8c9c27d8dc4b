//! One table in many spellings, and the spellings that must be refused.

use std::io::Write;

use proptest::prelude::*;
use sphaera_tables::{Column, Error, Table, time, write_csv};
use sphaera_testkit::seeded;

const COLUMNS: [Column; 5] =
    [Column::TIME, Column::TIME_UNIX, Column::LATITUDE, Column::LONGITUDE, Column::ALTITUDE_KM];
const CLEAN: &str = "time,lat,lon,alt_km\n2019-05-20T17:05:00,65.5,-147.25,1300\n";

fn read(bytes: &[u8]) -> Result<Vec<f64>, Error> {
    let table = Table::parse("points.csv", bytes, &COLUMNS)?;
    let mut all = table.times()?;
    for column in &COLUMNS[2..] {
        all.extend(table.numbers(column)?);
    }
    Ok(all)
}

#[test]
fn every_spelling_gives_the_clean_values() {
    let mut zipped = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    zipped.write_all(CLEAN.as_bytes()).unwrap();
    let texts = [
        CLEAN,
        "\u{feff}Time;Lat (deg);LONGITUDE;Altitude [m]\r\n20.05.2019 17:05;65,5;\u{2212}147,25;1.300.000\r\n;;;\r\n",
        "A title, with lat and lon\r\r# time lat lon alt_km are geodetic\rglat\tglon\tAltitudeKm\tUnix time\r65.5\t-147.25\t1,300\t1558371900",
        "# time lat lon alt (km)\n2019-05-20 17:05:00   6.55D+01  -147.25 1.3d3\n",
        ",date,time,note,lat,lon,alt_km\n0,5/20/2019,5:05 PM, \"a, \"\"b\"\"\nc\",\"65.5\",147.25°W,1 300\n",
        "\"time\",\"lat\",\"lon\",\"alt_km\"\n\"1\",20190520T190500+0200,65.5,-147.25,1300\n",
        "```\ntime,lat,lon,alt\nUTC,deg,deg,[m]\n2019-05-20 17:05,65.5,-147.25,1.3e6\n```",
        "id,time,lat,lon,alt_km\n#7,2019-140T17:05Z,65.5,-147.25,1300\n#the end\n",
    ];
    let mut files: Vec<Vec<u8>> = texts.map(|text| text.into()).into();
    files.push(zipped.finish().unwrap());
    files.push(CLEAN.encode_utf16().flat_map(u16::to_le_bytes).collect());
    files.push("\u{feff}".encode_utf16().chain(CLEAN.encode_utf16()).flat_map(u16::to_be_bytes).collect());
    files.push(
        b"time,lat (\xb0N),lon (\xb0W),alt_km\n\"Mon, 20 May 2019 17:05:00 GMT\",65.5,147.25,1300".into(),
    );
    for file in files {
        assert_eq!(
            read(&file),
            Ok(vec![1_558_371_900.0, 65.5, -147.25, 1300.0]),
            "{}",
            String::from_utf8_lossy(&file)
        );
    }
}

#[test]
fn what_is_ambiguous_or_wrong_is_named() {
    for (text, words) in [
        (
            "time,lat,lon,alt_km\n05/06/2019,1,2,3",
            "line 2: \"05/06/2019\" has a day and a month that could be swapped",
        ),
        ("time,lat,lon,alt_km\n\n2019-05-20,65,5,2,3", "line 3: the row has 5 cells"),
        ("time,lat,lon,alt_km\n2019-05-20,1", "cut short"),
        ("time,lat,lon,alt_km\n2019-05-20,91,2,3", "lat \"91\" is outside -90 to 90"),
        ("time,lat,lon,alt_km\n2019-02-30,1,2,3", "not a date"),
        ("time,lat,lon,alt_km\n58623.7,1,2,3", "bare number"),
        ("time,lat,lon,alt_km\n5/6/19 17:05,1,2,3", "swapped"),
        ("time,lat,lon,alt_km\n19-05-20 17:05,1,2,3", "four digits"),
        ("time,lat,lon,alt_km\n2019-05-20 17:05 EST,1,2,3", "not a time"),
        ("time\tlat\tlon\talt_km\n2019-05-20\t1\t2\t1,300", "thousands separator"),
        ("time,lat,lon,alt (ft)\n2019-05-20,1,2,3", "unit of \"alt (ft)\""),
        ("time,glat,gdlat,lon,alt_km\n", "could both be lat"),
        ("time,lat,alt_km\n", "no column lon"),
        ("lat,lon,alt_km\n1,2,3", "no column time"),
        ("", "empty"),
    ] {
        let message = read(text.as_bytes()).unwrap_err().to_string();
        assert!(message.starts_with("points.csv") && message.contains(words), "{message}");
    }
}

#[test]
fn one_plain_date_settles_the_others_and_gaps_are_nan() {
    let all = read(b"time,lat,lon,alt\n05/06/2019,#N/A,,NA\n20/06/2019,1,2,3").unwrap();
    assert_eq!(time::format(all[0]), "2019-06-05T00:00:00Z");
    assert!(all[2].is_nan() && all[4].is_nan() && all[6].is_nan());
    assert!(Table::parse("t", b"lat,lon,alt\n", &COLUMNS).unwrap().notes()[0].contains("states no unit"));
}

#[test]
fn dates_as_spreadsheets_write_them_are_read_with_a_note() {
    for date in ["5/20/19 6:00 PM", "20.05.19 18:00", "20-May-19 18:00", "43605.75"] {
        let table =
            Table::parse("t", format!("time,lat\n{date},1").as_bytes(), &[Column::TIME, Column::LATITUDE])
                .unwrap();
        assert_eq!(
            (time::format(table.times().unwrap()[0]), table.notes().len()),
            ("2019-05-20T18:00:00Z".into(), 1)
        );
    }
}

#[test]
fn a_formula_stays_text_and_a_bomb_is_refused() {
    let mut text = Vec::new();
    write_csv(&mut text, &[("name", ["=1+2,3".to_owned()].into_iter().collect())]).unwrap();
    assert_eq!(text, b"name\n\"'=1+2,3\"\n");
    let mut part = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    std::io::Write::write_all(&mut part, &vec![b'\n'; 1 << 20]).unwrap();
    assert!(read(&part.finish().unwrap().repeat(8000)).unwrap_err().cause.contains("250 times its size"));
}

#[test]
fn settings_follow_pythons_rules() {
    let text = "[DEFAULT]\nroot: /a=b\n[S]\n  Path = %(ROOT)s/%%\n  list = 1,\n\n  ; comment\n    2\n  empty =\n[T]\nroot = c\n";
    let ini = sphaera_tables::Ini::parse("t", text).unwrap();
    let get = |section, key| ini.require(section, key).unwrap().text().to_owned();
    assert_eq!(
        [get("S", "PATH"), get("S", "list"), get("S", "empty"), get("T", "root")],
        ["/a=b/%", "1,\n\n2", "", "c"]
    );
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn numbers_and_times_read_back_exactly(value in prop::num::f64::NORMAL | prop::num::f64::SUBNORMAL, millis in -4_000_000_000_000i64..4_000_000_000_000) {
        let (mut text, column) = (Vec::new(), Column::new("value", &[]));
        write_csv(&mut text, &[("value", vec![value].into())]).unwrap();
        prop_assert_eq!(Table::parse("t", &text, &[column]).unwrap().numbers(&column).unwrap(), [value]);
        let seconds = millis as f64 / 1e3;
        prop_assert!((time::parse(&time::format(seconds)).unwrap() - seconds).abs() < 1e-6);
    }

    #[test]
    fn cut_and_damaged_bytes_give_whole_rows_or_an_error(seed: u64) {
        prop_assert!(read(&sphaera_testkit::damage(CLEAN.as_bytes(), seed)).ok().is_none_or(|all| all.len() % 4 == 0));
    }

    #[test]
    fn damaged_text_gives_whole_rows_or_an_error(edits in prop::collection::vec((0..CLEAN.len(), "[ -~\t\n°−é]{0,3}"), 1..6)) {
        let mut text: Vec<String> = CLEAN.chars().map(String::from).collect();
        edits.into_iter().for_each(|(at, new)| text[at] = new);
        match read(text.concat().as_bytes()) {
            Ok(all) => prop_assert_eq!(all.len() % 4, 0),
            Err(error) => prop_assert_eq!(error.source_name, "points.csv"),
        }
    }
}
