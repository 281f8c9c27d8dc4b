//! Grids as NetCDF-4 that follows the CF conventions.

use std::path::Path;

use crate::{Dataset, Error, Number, Writer};

/// A NetCDF file being written: first its axes, slowest first, then variables over all of them.
pub struct NetCdf {
    axes: Vec<(usize, Dataset)>,
    writer: Writer,
}

impl NetCdf {
    /// Starts a file with these global attributes.
    pub fn create(path: &Path, attributes: &[(&str, &str)]) -> Result<Self, Error> {
        let writer = Writer::create(path)?;
        [("Conventions", "CF-1.8")]
            .iter()
            .chain(attributes)
            .try_for_each(|(name, text)| writer.text_attribute("/", name, text))?;
        Ok(Self { axes: Vec::new(), writer })
    }

    /// Adds a coordinate variable.
    pub fn axis(&mut self, name: &str, values: &[f64], attributes: &[(&str, &str)]) -> Result<(), Error> {
        let dataset = self.writer.numbers(name, &[values.len()], values)?;
        dataset.check(dataset.inner.set_scale(Some(name)))?;
        dataset.describe(attributes)?;
        self.axes.push((values.len(), dataset));
        Ok(())
    }

    /// Adds the axis `time`, in seconds since 1970.
    pub fn time_axis(&mut self, seconds: &[f64]) -> Result<(), Error> {
        let units = ("units", "seconds since 1970-01-01 00:00:00");
        self.axis(
            "time",
            seconds,
            &[("standard_name", "time"), units, ("calendar", "standard"), ("axis", "T")],
        )
    }

    /// Adds the axes `lat` and `lon`, in degrees.
    pub fn horizontal_axes(&mut self, latitudes: &[f64], longitudes: &[f64]) -> Result<(), Error> {
        self.axis(
            "lat",
            latitudes,
            &[("standard_name", "latitude"), ("units", "degrees_north"), ("axis", "Y")],
        )?;
        self.axis(
            "lon",
            longitudes,
            &[("standard_name", "longitude"), ("units", "degrees_east"), ("axis", "X")],
        )
    }

    /// Adds a variable of doubles over all the axes, in which NaN marks a missing value.
    pub fn variable(&self, name: &str, attributes: &[(&str, &str)]) -> Result<Dataset, Error> {
        self.variable_over(name, &(0..self.axes.len()).collect::<Vec<_>>(), attributes)
    }

    /// The same over some of the axes, counted from 0.
    pub fn variable_over(
        &self,
        name: &str,
        axes: &[usize],
        attributes: &[(&str, &str)],
    ) -> Result<Dataset, Error> {
        let axes: Option<Vec<_>> = axes.iter().map(|&axis| self.axes.get(axis)).collect();
        let axes =
            axes.ok_or_else(|| Error::new(&self.writer.path, name, "one of its axes does not exist"))?;
        let dataset =
            self.writer.dataset(name, &axes.iter().map(|axis| axis.0).collect::<Vec<_>>(), Number::F64)?;
        for (index, (_, axis)) in axes.iter().enumerate() {
            dataset.check(dataset.inner.attach_scale(index, &axis.inner))?;
        }
        dataset.check(
            dataset
                .inner
                .new_attr::<f64>()
                .shape(())
                .create("_FillValue")
                .and_then(|fill| fill.write_numeric(&f64::NAN)),
        )?;
        dataset.describe(attributes)?;
        Ok(dataset)
    }

    /// Completes the file and gives it its name.
    pub fn finish(self) -> Result<(), Error> {
        self.writer.finish()
    }
}
