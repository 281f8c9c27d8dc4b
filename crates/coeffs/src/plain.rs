//! Tables of n, m, c and s, with or without a header.

use sphaera_harmonics::Convention;
use sphaera_tables::{Column, Table};

use crate::records::{Records, Source};
use crate::{Error, Format, Model};

const COLUMNS: [Column; 6] = [
    Column::new("n", &["l", "degree"]),
    Column::new("m", &["order"]),
    Column::new("c", &["cnm", "clm", "cos", "cosine"]),
    Column::new("s", &["snm", "slm", "sin", "sine"]),
    Column::new("sigma_c", &["sigc", "csigma"]).optional(),
    Column::new("sigma_s", &["sigs", "ssigma"]).optional(),
];

pub(crate) fn read(source: Source) -> Result<Model, Error> {
    // A table that starts with two whole numbers gets a header in place of its own, and its lines keep their numbers.
    let first = source
        .text
        .lines()
        .map(str::trim)
        .find(|text| !text.is_empty() && !text.starts_with(['#', '%', '!']))
        .unwrap_or_default();
    let separator = [';', ',', '\t'].into_iter().find(|&separator| first.contains(separator)).unwrap_or(' ');
    let cells: Vec<&str> = first.split(separator).map(str::trim).filter(|cell| !cell.is_empty()).collect();
    let bare = matches!(cells.len(), 4 | 6) && cells[..2].iter().all(|cell| cell.parse::<usize>().is_ok());
    let header = if bare {
        COLUMNS[..cells.len()].iter().map(Column::name).collect::<Vec<_>>().join(&separator.to_string())
            + "\n"
    } else {
        String::new()
    };
    let renumbered = |error: Error| {
        source.error(error.line.map(|line| line.saturating_sub(usize::from(bare))), error.cause)
    };
    let table = Table::parse(source.name, (header + source.text).as_bytes(), &COLUMNS).map_err(renumbered);
    let table = table.map_err(|error| {
        if error.line.is_some() {
            error
        } else {
            source.error(None, "this is not a GSM, ICGEM or SHC file, nor a table with n, m, c and s")
        }
    })?;

    let (degrees, orders) =
        (table.counts(&COLUMNS[0]).map_err(renumbered)?, table.counts(&COLUMNS[1]).map_err(renumbered)?);
    let numbers = COLUMNS[2..]
        .iter()
        .map(|column| if table.has(column) { table.numbers(column) } else { Ok(vec![0.0; table.rows()]) });
    let (numbers, mut records) =
        (numbers.collect::<Result<Vec<_>, _>>().map_err(renumbered)?, Records::new(source));
    for row in 0..table.rows() {
        let line = table.line(row).unwrap_or(0).saturating_sub(usize::from(bare));
        let four = [0, 1, 2, 3].map(|i| {
            if numbers[i][row].is_nan() && (i > 1 || (i == 1 && orders[row] == 0)) {
                0.0
            } else {
                numbers[i][row]
            }
        });
        if four.iter().any(|value| value.is_nan()) {
            return Err(source.error(line, "a coefficient is missing"));
        }
        records.add(line, (degrees[row], orders[row]), four)?;
    }
    records.check_complete()?;
    records.into_model(Format::Table, Convention::default())
}
