//! `sphaera gravity` and `sphaera geoid`.

use sphaera_command::{Common, Failure, Outcome};
use sphaera_gravity::{Error, Field, Gravitation, Spherical, wgs84};
use sphaera_tables::Column;

use crate::coeffs::ModelFile;
use crate::map;
use crate::places::{self, Places, Quantity};
use crate::table::positive;

const RADIUS: Column = Column::new("radius_m", &["radius", "r"])
    .with_units(&[(&["m", "metres", "meters"], 1.0), (&["km"], 1e-3)]);

#[derive(clap::Args)]
pub struct Gravity {
    #[command(flatten)]
    model: ModelFile,
    #[command(flatten)]
    places: places::Arguments,
    /// The radius of the grid and the map, and of points that have no column radius_m [default: the model's]
    #[arg(long, value_name = "METRES", value_parser = positive)]
    radius_m: Option<f64>,
    /// Add the gravity disturbance and anomaly against WGS84, in m/s²
    #[arg(long)]
    anomaly: bool,
}

fn blame(model: &ModelFile, error: Error) -> Failure {
    let remedy = if matches!(error, Error::Degree(_)) { "; cut it with --lmax" } else { "" };
    Failure::Input(format!("{}: {error}{remedy}", model.path.display()))
}

impl Gravity {
    pub fn run(self, common: &Common) -> Outcome {
        self.places.check([&self.model.path], None)?;
        let places =
            self.places.places(&[if self.radius_m.is_some() { RADIUS.optional() } else { RADIUS }])?;
        let (field, summary) = self.model.field()?;
        let (points, values) = self.evaluate(&field, &places)?;
        let part = |name, words, unit, pick: fn(&Gravitation) -> f64| {
            Quantity::new(name, words, unit, values.iter().map(pick))
        };
        let mut quantities = vec![
            Quantity::new(
                "radius_m",
                "Distance from the centre",
                "m",
                points.iter().map(|point| point.radius),
            ),
            part("V", "Gravitational potential", "m2 s-2", |at| at.potential),
            part("g_up", "Gravitation along the radius", "m s-2", |at| at.up),
            part("g_north", "Gravitation northward", "m s-2", |at| at.north),
            part("g_east", "Gravitation eastward", "m s-2", |at| at.east),
        ];
        if self.anomaly {
            let both = wgs84::disturbances_and_anomalies(&field, &points, &values)
                .map_err(|error| blame(&self.model, error))?;
            quantities.push(Quantity::new(
                "disturbance",
                "Gravity disturbance",
                "m s-2",
                both.iter().map(|pair| pair[0]),
            ));
            quantities.push(Quantity::new(
                "anomaly",
                "Gravity anomaly",
                "m s-2",
                both.iter().map(|pair| pair[1]),
            ));
        }
        let title = format!("Gravity of {}", summary["name"].as_str().unwrap_or_default());
        if let Some(path) = &self.places.plot {
            let (points, values) = self.evaluate(&field, &Places::for_a_map())?;
            let (heading, milligals): (&str, Vec<f64>) =
                match wgs84::disturbances_and_anomalies(&field, &points, &values) {
                    Ok(both) => {
                        ("Gravity disturbance against WGS84", both.iter().map(|pair| 1e5 * pair[0]).collect())
                    }
                    Err(_) => (
                        "Attraction less that of a point mass",
                        values
                            .iter()
                            .map(|at| 1e5 * (-at.up - field.gm() / points[0].radius.powi(2)))
                            .collect(),
                    ),
                };
            let heading = format!("{heading}, {:.1} km from the centre", points[0].radius / 1e3);
            let mut figure =
                map::figure(&title, &[heading], &milligals, &map::scale("mGal", &milligals, 0.995));
            figure = if field.gm() < 0.99 * Field::EARTH_GM {
                figure.with_subtitle("The Earth's coasts are drawn for scale only")
            } else {
                figure
            };
            figure.save(path)?;
        }
        places.write(common, &title, &[], quantities, summary)
    }

    fn evaluate(
        &self,
        field: &Field,
        places: &Places,
    ) -> Result<(Vec<Spherical>, Vec<Gravitation>), Failure> {
        let radius = self.radius_m.unwrap_or(field.radius());
        let radii = places
            .table
            .iter()
            .find(|table| table.has(&RADIUS))
            .map(|table| table.numbers(&RADIUS))
            .transpose()?;
        let point = |(row, [latitude, longitude]): (usize, [f64; 2])| Spherical {
            latitude,
            longitude,
            radius: radii.as_ref().map_or(radius, |radii| radii[row]),
        };
        let points: Vec<Spherical> = places.radians().into_iter().enumerate().map(point).collect();
        let values = match places.axes() {
            Some([latitudes, longitudes]) => field.on_rings(
                &latitudes.iter().map(|&latitude| [latitude, radius]).collect::<Vec<_>>(),
                &longitudes,
            ),
            None => field.at_points(&points),
        };
        let inside = |radius: f64| {
            format!(
                "a radius of {radius} m is deep inside the body, whose model has {} m; give metres from its centre",
                field.radius()
            )
        };
        let values = values.map_err(|error| match (error, &places.table) {
            (Error::Point(row), Some(table)) if radii.is_some() => {
                table.error_at(row, inside(points[row].radius)).into()
            }
            (Error::Point(_), _) => Failure::usage(inside(radius)),
            (error, _) => blame(&self.model, error),
        })?;
        Ok((points, values))
    }
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Method {
    /// Bruns' formula, on the ellipsoid
    Bruns,
    /// The level surface itself, by iteration at each point; slower on a grid
    Exact,
}

#[derive(clap::Args)]
pub struct Geoid {
    #[command(flatten)]
    model: ModelFile,
    #[command(flatten)]
    places: places::Arguments,
    #[arg(long, value_enum, default_value = "bruns")]
    method: Method,
}

impl Geoid {
    pub fn run(self, common: &Common) -> Outcome {
        self.places.check([&self.model.path], None)?;
        let (places, (field, summary)) = (self.places.places(&[])?, self.model.field()?);
        let heights = |method: Method, places: &Places| {
            match (method, places.axes()) {
                (Method::Exact, _) => wgs84::exact_geoid_heights(&field, &places.radians()),
                (Method::Bruns, Some([latitudes, longitudes])) => {
                    wgs84::geoid_grid(&field, &latitudes, &longitudes)
                }
                (Method::Bruns, None) => wgs84::geoid_heights(&field, &places.radians()),
            }
            .map_err(|error| blame(&self.model, error))
        };
        let (title, wanted) = (
            format!("Geoid of {}", summary["name"].as_str().unwrap_or_default()),
            heights(self.method, &places)?,
        );
        if let Some(path) = &self.places.plot {
            let (values, heading) = (
                heights(Method::Bruns, &Places::for_a_map())?,
                format!("To degree {}, by Bruns' formula", field.coefficients().max_degree()),
            );
            map::figure(&title, &[heading], &values, &map::scale("Height above WGS84 (m)", &values, 0.999))
                .save(path)?;
        }
        places.write(
            common,
            &title,
            &[],
            vec![Quantity::new("N", "Geoid height above WGS84", "m", wanted)],
            summary,
        )
    }
}
