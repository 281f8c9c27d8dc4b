//! Madrigal's tables, as HDF5 or as text: a row for each gate and time.

use std::collections::BTreeMap;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use sphaera_coords::Geodetic;
use sphaera_hdf5::Reader;
use sphaera_tables::{Column, Table};

use crate::radar::{Outline, SITES};
use crate::{Error, Gate, Quantity, Record, Species};

pub(crate) const TABLE: &str = "/Data/Table Layout";
const PARAMETERS: &str = "/Metadata/Experiment Parameters";
/// 500 beams of 400 gates.
const MAX_GATES: usize = 200_000;
const MAX_UNPACKED: u64 = 16 << 30;

/// The columns that are read. Every row needs the first five.
const NAMES: [&str; 29] = [
    "ut1_unix", "ut2_unix", "azm", "elm", "range", "kinst", "pl", "cbadl", "chisq", "ne", "dne", "nel",
    "dnel", "te", "dte", "ti", "dti", "po+", "dpo+", "ph+", "dph+", "phe+", "dphe+", "co", "dco", "col",
    "dcol", "popl", "beamid",
];
const FRACTIONS: [(&str, u8); 3] = [("po+", 16), ("ph+", 1), ("phe+", 4)];

#[derive(Debug)]
pub(crate) struct Madrigal {
    name: String,
    columns: BTreeMap<&'static str, Vec<f64>>,
    /// The rows of each record, and the gate of each.
    records: Vec<Vec<[u32; 2]>>,
    gates: usize,
}

/// A temporary copy of the HDF5 file within a packed file, if that is what this is.
pub(crate) fn unpacked_hdf5(path: &Path) -> Result<Option<tempfile::NamedTempFile>, Error> {
    let Ok((mut source, true)) = std::fs::File::open(path).and_then(sphaera_tables::unpack) else {
        return Ok(None);
    };
    let mut head = [0; 4];
    if source.read_exact(&mut head).is_err() || head != *b"\x89HDF" {
        return Ok(None);
    }
    let unpack = || {
        let mut copy = tempfile::NamedTempFile::new()?;
        match std::io::copy(&mut head.chain(source).take(MAX_UNPACKED), &mut copy)? {
            MAX_UNPACKED => Err(std::io::Error::other("it holds more than 16 GiB")),
            _ => Ok(Some(copy)),
        }
    };
    Ok(unpack().map_err(|error| {
        sphaera_tables::Error::new(&path.display().to_string(), None, format!("cannot be unpacked: {error}"))
    })?)
}

fn text_columns(path: &Path, name: &str) -> Result<Vec<Option<Vec<f64>>>, Error> {
    let refuse = |error: sphaera_tables::Error| {
        sphaera_tables::Error::new(
            name,
            error.line,
            format!("this is not an HDF5 file, nor Madrigal's text: {}", error.cause),
        )
    };
    let wanted: Vec<Column> = (0..)
        .zip(NAMES)
        .map(
            |(index, name)| {
                if index < 5 { Column::new(name, &[]) } else { Column::new(name, &[]).optional() }
            },
        )
        .collect();
    // Madrigal's own printing has words for its flags.
    let text = sphaera_tables::read_text(path)
        .map_err(refuse)?
        .replace("missing", "nan")
        .replace("assumed", "-1")
        .replace("knownbad", "-2");
    let table = Table::from_text(name, &text, &wanted)
        .map_err(|error| if text.to_lowercase().contains("unix") { error } else { refuse(error) })?;
    Ok(wanted
        .iter()
        .map(|column| table.has(column).then(|| table.numbers(column)).transpose())
        .collect::<Result<_, _>>()?)
}

/// The instrument's name and position, from the metadata of an HDF5 file.
fn instrument(file: &Reader) -> (Option<String>, Option<Geodetic>) {
    let [names, values] =
        ["name", "value"].map(|field| file.table_texts(PARAMETERS, field).unwrap_or_default());
    let text = |wanted: &str| values.get(names.iter().position(|name| name == wanted)?);
    let number = |what: &str| text(&format!("instrument {what}"))?.parse::<f64>().ok();
    let site =
        || Some(Geodetic::from_degrees(number("latitude")?, number("longitude")?, 1e3 * number("altitude")?));
    (text("instrument").cloned(), site().filter(Geodetic::is_valid))
}

impl Madrigal {
    fn error(&self, cause: impl ToString) -> Error {
        sphaera_tables::Error::new(&self.name, None, cause).into()
    }

    pub fn open(path: &Path, file: Option<Reader>, site: Option<Geodetic>) -> Result<(Outline, Self), Error> {
        let name = path.display().to_string();
        let found = match &file {
            Some(file) => file.table_numbers(TABLE, &NAMES)?,
            None => text_columns(path, &name)?,
        };
        let columns =
            NAMES.into_iter().zip(found).filter_map(|(name, column)| Some((name, column?))).collect();
        let mut this = Self { name, columns, records: Vec::new(), gates: 0 };
        if let Some(lacking) = NAMES[..5].iter().find(|name| !this.columns.contains_key(*name)) {
            return Err(this.error(format!("Madrigal's table has no rows, or no column {lacking}")));
        }
        // Older files mark what is missing, assumed or bad with these numbers.
        for value in this.columns.iter_mut().filter(|column| *column.0 != "range").flat_map(|column| column.1)
        {
            *value = match *value {
                -32767.0 => f64::NAN,
                -32766.0 => -1.0,
                32767.0 => -2.0,
                tiny if tiny > 0.0 && tiny < 1e-37 => f64::NAN,
                value => value,
            };
        }
        let code = this.columns.get("kinst").and_then(|codes| codes.first().copied());
        let known = SITES.iter().find(|site| Some(site.1) == code).map(|site| site.0);
        let (own_name, own_site) = file.as_ref().map(instrument).unwrap_or_default();
        let site = site.or(own_site).or(known.and_then(crate::site)).ok_or_else(|| {
            let which = code.map_or("it names no instrument".into(), |code| {
                format!("instrument {code} is not PFISR, RISR-N or RISR-C")
            });
            this.error(format!(
                "{which}, so its gates cannot be placed; give the site, as with --site LAT,LON,ALT_KM"
            ))
        })?;
        let outline = Outline {
            site: Some(site),
            site_name: own_name.or(known.map(String::from)),
            ..this.arrange(site)?
        };
        Ok((outline, this))
    }

    /// Sorts the rows into records and gates. Beams need not be the same in every record.
    fn arrange(&mut self, site: Geodetic) -> Result<Outline, Error> {
        let [starts, ends, azimuths, elevations, ranges] =
            [0, 1, 2, 3, 4].map(|index| &self.columns[NAMES[index]]);
        let placed = |&row: &usize| {
            (starts[row] + azimuths[row] + ranges[row]).is_finite()
                && ranges[row] > 0.0
                && elevations[row].abs() <= 180.0
        };
        let rows = || (0..starts.len()).filter(placed);
        // No radar sees to 10 000 km, or only to 10 km.
        let unit =
            if 2 * rows().filter(|&row| ranges[row] > 1e4).count() > rows().count() { 1.0 } else { 1e3 };
        let optional = |name: &str, row: usize| self.columns.get(name).map_or(f64::NAN, |column| column[row]);
        let baud = |row: usize| optional("pl", row) / optional("cbadl", row).max(1.0);
        // To 0.01°, a microsecond and 100 m, since the numbers may waver from record to record.
        let key = |row: usize| {
            [
                100.0 * azimuths[row].rem_euclid(360.0),
                100.0 * elevations[row],
                optional("beamid", row),
                1e6 * baud(row),
                ranges[row] * unit / 100.0,
            ]
            .map(|x| x.round() as i64)
        };
        let mut gates = BTreeMap::new();
        for row in rows() {
            gates.entry(key(row)).or_insert((row, 0));
            if gates.len() > MAX_GATES {
                return Err(self.error(format!(
                    "it has more than {MAX_GATES} different gates; only fixed beams can be fitted"
                )));
            }
        }
        let (mut outline, mut beams) = (Outline::default(), BTreeMap::new());
        for (key, (row, index)) in &mut gates {
            let (count, row) = (beams.len(), *row);
            let position =
                site.look(azimuths[row].to_radians(), elevations[row].to_radians(), ranges[row] * unit);
            *index = outline.gates.len() as u32;
            outline.gates.push(
                Gate::new(*beams.entry([key[0], key[1]]).or_insert(count), position).with_baud(baud(row)),
            );
        }
        let mut records: BTreeMap<i64, ([f64; 2], Vec<[u32; 2]>)> = BTreeMap::new();
        for row in rows() {
            let record =
                records.entry((1e3 * starts[row]) as i64).or_insert(([starts[row], ends[row]], Vec::new()));
            record.0[1] = record.0[1].max(ends[row]);
            record.1.push([row as u32, gates[&key(row)].1]);
        }
        if records.is_empty() {
            return Err(self.error("no row has a time, a direction and a range, so there is nothing to fit"));
        }
        (outline.times, self.records) = records.into_values().unzip();
        self.gates = gates.len();
        Ok(outline)
    }

    pub fn ions(&self) -> Vec<Species> {
        FRACTIONS
            .iter()
            .filter(|ion| self.columns.contains_key(ion.0))
            .map(|ion| Species::Ion(ion.1))
            .collect()
    }

    pub fn read(&self, quantity: Quantity, records: Range<usize>) -> Result<Vec<Record>, Error> {
        // Madrigal has one temperature and one collision rate for all ions.
        let names: &[&str] = match quantity {
            Quantity::Density => &["ne", "nel"],
            Quantity::Temperature(Species::Electron) => &["te"],
            Quantity::Temperature(_) => &["ti"],
            Quantity::CollisionRate(Species::Ion(_)) => &["co", "col"],
            Quantity::Fraction(Species::Ion(mass)) => {
                FRACTIONS.iter().find(|ion| ion.1 == mass).map_or(&[], |ion| std::slice::from_ref(&ion.0))
            }
            _ => &[],
        };
        let Some(&name) = names.iter().find(|name| self.columns.contains_key(**name)) else {
            return Err(self.error(
                match quantity == Quantity::Density && self.columns.contains_key("popl") {
                    true => {
                        "it has only densities from power (POPL); use the experiment's fitted file".into()
                    }
                    false => format!("Madrigal's table has no column for {quantity}"),
                },
            ));
        };
        let (values, errors, log) = (
            &self.columns[name],
            self.columns.get(format!("d{name}").as_str()),
            ["nel", "col"].contains(&name),
        );
        if errors.is_none() && quantity == Quantity::Density {
            return Err(self.error(format!("Madrigal's table has {name} but not its error, d{name}")));
        }
        let measure = |row: usize| match errors.map_or(f64::NAN, |errors| errors[row]) {
            // An error of −2 marks a value as bad, and −1 as assumed.
            -2.0 => [f64::NAN; 2],
            error if !log => [values[row], if error > 0.0 { error } else { f64::NAN }],
            -1.0 => [10f64.powf(values[row]), f64::NAN],
            // DNEL is the logarithm of the error. One below 1000 m⁻³ can only be the error of the logarithm.
            error if name == "nel" && error < 3.0 => {
                [1.0, error * std::f64::consts::LN_10].map(|x| x * 10f64.powf(values[row]))
            }
            error => [values[row], error].map(|log| 10f64.powf(log)),
        };
        let record = |rows: &Vec<[u32; 2]>| {
            let spread = |value: &dyn Fn(usize) -> f64| {
                let mut all = vec![f64::NAN; self.gates];
                rows.iter().for_each(|&[row, gate]| all[gate as usize] = value(row as usize));
                all
            };
            Record {
                values: spread(&|row| measure(row)[0]),
                errors: spread(&|row| measure(row)[1]),
                chi_square: self.columns.get("chisq").map(|column| spread(&|row| column[row])),
                fit_codes: None,
            }
        };
        let chosen = self
            .records
            .get(records.clone())
            .ok_or_else(|| self.error(format!("it has no records {records:?}")))?;
        Ok(chosen.iter().map(record).collect())
    }
}
