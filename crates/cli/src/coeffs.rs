//! `sphaera coeffs`, and the reading of a model for other commands.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use sphaera_coeffs::Model;
use sphaera_command::{Common, Failure, Outcome, keep_inputs, time, warn};
use sphaera_gravity::Field;
use sphaera_harmonics::Coefficients;

use crate::table::{Columns, positive};

#[derive(clap::Args)]
pub struct ModelFile {
    /// A GSM, ICGEM or SHC file, or a table of n, m, c, s; gzipped or not
    #[arg(value_name = "MODEL")]
    pub path: PathBuf,
    /// The time at which to take a time-variable model (UTC, ISO 8601)
    #[arg(long, value_name = "T", value_parser = time)]
    epoch: Option<f64>,
    /// Leave out the degrees above this
    #[arg(long, value_name = "L")]
    lmax: Option<usize>,
    /// GM in m³/s², for a file that has none
    #[arg(long, value_parser = positive)]
    gm: Option<f64>,
    /// The reference radius in metres, for a file that has none
    #[arg(long, value_name = "METRES", value_parser = positive)]
    reference_radius: Option<f64>,
}

/// Cuts a model at a degree, and shows its notes.
fn prepare(mut model: Model, lmax: Option<usize>) -> Model {
    model.notes.iter().for_each(|note| warn(note));
    model.truncate(lmax.unwrap_or(usize::MAX));
    model
}

impl ModelFile {
    pub fn read(&self) -> Result<Model, Failure> {
        let mut model = prepare(Model::read(&self.path, self.epoch)?, self.lmax);
        if model.gm.and(self.gm).is_some() || model.radius.and(self.reference_radius).is_some() {
            return Err(Failure::usage(format!(
                "{} has its own constants; leave out --gm and --reference-radius",
                model.source
            )));
        }
        (model.gm, model.radius) = (model.gm.or(self.gm), model.radius.or(self.reference_radius));
        Ok(model)
    }

    /// The whole field, with the summary of its file.
    pub fn field(&self) -> Result<(Field, Value), Failure> {
        let model = self.read()?;
        Ok((whole_field(&model)?, summary(&model)))
    }
}

/// The model's field, with warnings of what it lacks.
pub fn whole_field(model: &Model) -> Result<Field, Failure> {
    let field = model.field()?;
    model.field_notes().iter().for_each(|note| warn(note));
    Ok(field)
}

fn summary(model: &Model) -> Value {
    let stamp = sphaera_tables::time::format;
    json!({
        "name": model.name, "format": format!("{:?}", model.format).to_lowercase(), "max_degree": model.coefficients.max_degree(), "gm": model.gm,
        "radius": model.radius, "tide_system": model.tide.map(|tide| format!("{tide:?}").to_lowercase()), "span": model.span.map(|span| span.map(stamp)),
        "epoch": model.epoch.map(stamp), "has_sigmas": model.sigmas.is_some(),
    })
}

/// The columns n, m, c and s, and those of the sigmas if given.
pub fn columns(set: &Coefficients, sigmas: Option<&Coefficients>) -> Columns {
    let places = || (0..=set.max_degree()).flat_map(|n| (0..=n).map(move |m| (n, m)));
    let mut columns: Columns =
        vec![("n", places().map(|place| place.0).collect()), ("m", places().map(|place| place.1).collect())];
    for (set, names) in [Some(set), sigmas].into_iter().flatten().zip([["c", "s"], ["sigma_c", "sigma_s"]]) {
        columns.extend([0, 1].map(|part| (names[part], places().map(|place| set[place][part]).collect())));
    }
    columns
}

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelFile,
    /// Add sigma_c and sigma_s
    #[arg(long)]
    sigma: bool,
    /// Write here instead of to standard output; a name ending in .gfc gives ICGEM, which keeps the constants
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self, common: &Common) -> Outcome {
        keep_inputs(self.output.as_deref(), &[&self.model.path])?;
        let model = self.model.read()?;
        write(common, &model, self.output.as_deref(), self.sigma, summary(&model))
    }
}

/// Writes a model as ICGEM if the name ends in `.gfc`, and else as a table.
pub fn write(common: &Common, model: &Model, output: Option<&Path>, sigma: bool, summary: Value) -> Outcome {
    if let Some(path) =
        output.filter(|path| path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("gfc")))
    {
        whole_field(model)?;
        sphaera_output::write(path, |out| model.write_icgem(out))
            .map_err(|error| Failure::writing(path, error))?;
        return common.summary(&format!("Wrote {}", path.display()), &summary);
    }
    if sigma && model.sigmas.is_none() {
        return Err(Failure::Input(format!("{}: it has no sigmas; leave out --sigma", model.source)));
    }
    common.table(output, &columns(&model.coefficients, model.sigmas.as_ref().filter(|_| sigma)), summary)
}
