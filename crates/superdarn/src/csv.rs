//! Vectors as a table, one to a row.

use sphaera_tables::{Column, Table};

use crate::{Error, MAGNETIC_LATITUDE, MAGNETIC_LONGITUDE, Record, Vector};

const RADAR: Column = Column::new("radar", &["stid", "station", "stationid", "radarid"]);
const VELOCITY: Column =
    Column::new("velocity", &["vlos", "vel", "v", "losvelocity"]).with_units(Column::SPEEDS);
const SIGMA: Column =
    Column::new("sigma", &["vlossd", "sd", "error", "err", "ve"]).with_units(Column::SPEEDS).optional();
const BEAM: Column = Column::new("beam", &["bmnum"]).with_range(0.0, 65_535.0).optional();
const GATE: Column = Column::new("gate", &["rangegate"]).with_range(0.0, 65_535.0).optional();

/// A number stays one; a name such as `han` gets a number of its own, the same in every file.
fn station(label: &str) -> u32 {
    let hash = |hash: u32, byte: u8| (hash ^ u32::from(byte.to_ascii_lowercase())).wrapping_mul(16_777_619);
    let number = label.replace(',', ".").parse::<f64>().ok().filter(|number| number.is_finite());
    number.map_or_else(|| label.bytes().fold(2_166_136_261, hash) | 1 << 31, |number| number as u32)
}

/// The rows of each time as a record, which lasts for the usual step between times, or else two minutes.
pub(crate) fn read(name: &str, text: &str, notes: &mut Vec<String>) -> Result<Vec<Record>, Error> {
    let wanted = [MAGNETIC_LATITUDE, MAGNETIC_LONGITUDE, Column::AZIMUTH, VELOCITY, SIGMA];
    let others = [Column::TIME, Column::TIME_UNIX, RADAR, BEAM, GATE];
    let table = Table::from_text(name, text, &[&others[..], &wanted].concat())?;
    notes.extend_from_slice(table.notes());
    let numbers = |column: &Column| {
        if table.has(column) { table.numbers(column) } else { Ok(vec![f64::NAN; table.rows()]) }
    };
    let columns = wanted.iter().map(numbers).collect::<Result<Vec<_>, _>>()?;
    let (times, beams, gates) = (table.times()?, numbers(&BEAM)?, numbers(&GATE)?);
    let mut rows = Vec::new();
    for (row, radar) in table.texts(&RADAR)?.enumerate() {
        let vector = Vector::from_degrees(station(radar), std::array::from_fn(|i| columns[i][row]))
            .map_err(|cause| table.error_at(row, cause))?;
        let beam_gate =
            (beams[row] + gates[row]).is_finite().then_some([beams[row] as u16, gates[row] as u16]);
        rows.extend(
            vector
                .filter(|_| times[row].is_finite())
                .map(|vector| (times[row], Vector { beam_gate, ..vector })),
        );
    }
    if rows.len() < table.rows() {
        notes.push(format!("{name}: {} rows with missing values are left out", table.rows() - rows.len()));
    }
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut steps: Vec<f64> =
        rows.windows(2).map(|pair| pair[1].0 - pair[0].0).filter(|&step| step > 0.0).collect();
    steps.sort_by(f64::total_cmp);
    let length = steps.get(steps.len() / 2).map_or(120.0, |step| step.min(120.0));
    let record = |rows: &[(f64, Vector)]| Record {
        start: rows[0].0,
        end: rows[0].0 + length,
        vectors: rows.iter().map(|row| row.1).collect(),
    };
    Ok(rows.chunk_by(|a, b| a.0 == b.0).map(record).collect())
}
