//! Where a command gives its results: at the rows of a table, or on a global grid.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use sphaera_command::{Common, Failure, Length, Outcome, Steps, keep_inputs, number, read_table};
use sphaera_harmonics::{Coefficients, Grid};
use sphaera_hdf5::NetCdf;
use sphaera_plot::Format;
use sphaera_tables::{Column, Table, time};

use crate::table::Columns;

/// A step of 0.05° gives 26 million points.
const LEAST_STEP: f64 = 0.05;

fn step(text: &str) -> Result<f64, String> {
    let degrees = number(text).or_else(|_| {
        text.parse::<Length>().map(|length| length.radians(Length::EARTH_RADIUS_KM).to_degrees())
    })?;
    let degrees = (degrees * 1e12).round() / 1e12;
    if (LEAST_STEP..=90.0).contains(&degrees) {
        Ok(degrees)
    } else {
        Err(format!("the step must be from {LEAST_STEP}° to 90°"))
    }
}

#[derive(clap::Args)]
#[group(skip)]
pub struct Arguments {
    /// A table of points, with lat and lon; - for standard input
    #[arg(long, value_name = "POINTS.csv", conflicts_with = "grid")]
    pub at: Option<PathBuf>,
    /// A global grid with this step in degrees, from 90° S and 180° W
    #[arg(long, value_name = "STEP", value_parser = step)]
    grid: Option<f64>,
    /// Write here instead of to standard output; with --grid, a name ending in .nc gives CF NetCDF
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Draw a map, as .png or .svg
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
}

/// Latitudes and longitudes in degrees: the axes of a grid, or the two columns of a table.
pub struct Places {
    degrees: [Vec<f64>; 2],
    /// The table, if they are not a grid.
    pub table: Option<Table>,
    output: Option<PathBuf>,
}

/// A column of results.
pub struct Quantity {
    name: &'static str,
    words: &'static str,
    /// As UDUNITS spells it; empty if unknown.
    unit: &'static str,
    pub values: Vec<f64>,
}

impl Quantity {
    pub fn new(
        name: &'static str,
        words: &'static str,
        unit: &'static str,
        values: impl IntoIterator<Item = f64>,
    ) -> Self {
        Self { name, words, unit, values: values.into_iter().collect() }
    }
}

pub fn is_netcdf(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("nc"))
}

pub fn radians(degrees: impl IntoIterator<Item = [f64; 2]>) -> Vec<[f64; 2]> {
    degrees.into_iter().map(|place| place.map(f64::to_radians)).collect()
}

/// The latitude and longitude of each row, in radians.
pub fn positions(table: &Table) -> Result<Vec<[f64; 2]>, Failure> {
    let (latitudes, longitudes) = (table.numbers(&Column::LATITUDE)?, table.numbers(&Column::LONGITUDE)?);
    Ok(radians(latitudes.into_iter().zip(longitudes).map(Into::into)))
}

/// Refuses outputs or a plot that would replace an input, and a plot of no known format.
pub fn check_outputs(inputs: &[&PathBuf], outputs: &[Option<&Path>], plot: Option<&Path>) -> Outcome {
    outputs.iter().chain([&plot]).try_for_each(|&output| keep_inputs(output, inputs))?;
    let mut named: Vec<PathBuf> =
        outputs.iter().chain([&plot]).flatten().filter_map(|path| std::path::absolute(path).ok()).collect();
    named.sort();
    if let Some(pair) = named.windows(2).find(|pair| pair[0] == pair[1] && !pair[0].starts_with("/dev")) {
        return Err(Failure::usage(format!("{} is named for two outputs", pair[0].display())));
    }
    plot.map(Format::of).transpose().map_err(Failure::usage)?;
    Ok(())
}

impl Arguments {
    /// Refuses outputs that would replace an input or that have no known format, before any work is done.
    pub fn check<'a>(
        &'a self,
        inputs: impl IntoIterator<Item = &'a PathBuf>,
        other_output: Option<&Path>,
    ) -> Outcome {
        let inputs: Vec<&PathBuf> = inputs.into_iter().chain(&self.at).collect();
        check_outputs(&inputs, &[self.output.as_deref(), other_output], self.plot.as_deref())?;
        if self.grid.is_none() && self.output.as_deref().is_some_and(is_netcdf) {
            return Err(Failure::usage("NetCDF output needs --grid; otherwise name a CSV file"));
        }
        Ok(())
    }

    /// The places, with these further columns if they come from a table.
    pub fn places(&self, columns: &[Column]) -> Result<Places, Failure> {
        let output = self.output.clone();
        if let Some(step) = self.grid {
            let axis = |first, last| {
                Steps::new(first, last, step).map(|steps| steps.values().to_vec()).map_err(Failure::Usage)
            };
            return Ok(Places {
                degrees: [axis(-90.0, 90.0)?, axis(-180.0, 180.0 - 0.01 * step)?],
                table: None,
                output,
            });
        }
        let path = self
            .at
            .as_deref()
            .ok_or_else(|| Failure::usage("say where, with --at POINTS.csv or --grid STEP"))?;
        let table = read_table(path, &[&[Column::LATITUDE, Column::LONGITUDE], columns].concat())?;
        Ok(Places {
            degrees: [table.numbers(&Column::LATITUDE)?, table.numbers(&Column::LONGITUDE)?],
            table: Some(table),
            output,
        })
    }
}

impl Places {
    /// The centres of the cells of a world map.
    pub fn for_a_map() -> Self {
        let axis = |half: i32| (-half..half).map(|cell| 0.5 * f64::from(cell) + 0.25).collect();
        Self { degrees: [axis(180), axis(360)], table: None, output: None }
    }

    /// The latitudes and longitudes in radians, if these are a grid.
    pub fn axes(&self) -> Option<[Vec<f64>; 2]> {
        self.table.is_none().then(|| {
            self.degrees.each_ref().map(|axis| axis.iter().map(|angle| angle.to_radians()).collect())
        })
    }

    pub fn count(&self) -> usize {
        self.degrees[0].len() * if self.table.is_some() { 1 } else { self.degrees[1].len() }
    }

    fn degrees(&self) -> impl Iterator<Item = [f64; 2]> + Clone {
        let ([latitudes, longitudes], grid) = (&self.degrees, self.table.is_none());
        (0..self.count()).map(move |i| {
            if grid {
                [latitudes[i / longitudes.len()], longitudes[i % longitudes.len()]]
            } else {
                [latitudes[i], longitudes[i]]
            }
        })
    }

    pub fn radians(&self) -> Vec<[f64; 2]> {
        radians(self.degrees())
    }

    /// The values of each field at every place, one field after another; NaN where a place is.
    pub fn synthesize(&self, fields: &[Coefficients]) -> Result<Vec<f64>, Failure> {
        let Some([latitudes, longitudes]) = self.axes() else {
            return Ok(sphaera_harmonics::evaluate(fields, &self.radians(), 1e-12)?);
        };
        let (grid, mut values) = (
            Grid::at(
                fields.iter().map(Coefficients::max_degree).max().unwrap_or(0),
                &latitudes,
                &longitudes,
            )?,
            Vec::new(),
        );
        for field in fields {
            values.extend(grid.synthesize(field)?);
        }
        Ok(values)
    }

    /// Writes the results, for each of `times` if there are any, as a table or as NetCDF, and the summary if it was asked for.
    pub fn write(
        &self,
        common: &Common,
        title: &str,
        times: &[f64],
        quantities: Vec<Quantity>,
        mut summary: Value,
    ) -> Outcome {
        let Some(path) = self.output.as_deref().filter(|path| is_netcdf(path)) else {
            let mut columns: Columns = Vec::new();
            columns.extend((!times.is_empty()).then(|| {
                ("time", times.iter().flat_map(|&moment| vec![time::format(moment); self.count()]).collect())
            }));
            let rows = || self.degrees().cycle().take(self.count() * times.len().max(1));
            columns.extend([
                ("lat", rows().map(|place| place[0]).collect()),
                ("lon", rows().map(|place| place[1]).collect()),
            ]);
            columns.extend(quantities.into_iter().map(|quantity| (quantity.name, quantity.values.into())));
            return common.table(self.output.as_deref(), &columns, summary);
        };
        let mut file = NetCdf::create(
            path,
            &[
                ("title", title),
                ("source", concat!("sphaera ", env!("CARGO_PKG_VERSION"))),
                ("comment", &summary.to_string()),
            ],
        )?;
        if !times.is_empty() {
            file.time_axis(times)?;
        }
        file.horizontal_axes(&self.degrees[0], &self.degrees[1])?;
        for Quantity { name, words, unit, values } in &quantities {
            file.variable(
                name,
                &[("long_name", *words), ("units", *unit)][..1 + usize::from(!unit.is_empty())],
            )?
            .write_rows(0, values)?;
        }
        file.finish()?;
        summary["output"] = json!(path.to_string_lossy());
        common.summary(&format!("Wrote {}", path.display()), &summary)
    }
}
