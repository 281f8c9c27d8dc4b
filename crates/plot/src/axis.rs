//! Axes and their ticks.

/// A labelled range of values.
#[derive(Clone, Debug)]
pub struct Axis {
    pub(crate) label: String,
    pub(crate) low: f64,
    pub(crate) high: f64,
    log: bool,
    step: Option<f64>,
}

impl Axis {
    /// An even axis. An empty range is widened.
    pub fn linear(label: impl Into<String>, low: f64, high: f64) -> Self {
        let low = if low.is_finite() { low } else { 0.0 };
        let high = if high > low && high.is_finite() { high } else { low + low.abs().max(1.0) };
        Self { label: label.into(), low, high, log: false, step: None }
    }

    /// A logarithmic axis, on which values that are not positive are left out.
    pub fn log(label: impl Into<String>, low: f64, high: f64) -> Self {
        Self { log: true, ..Self::linear(label, low.log10(), high.log10()) }
    }

    /// Puts the ticks at multiples of `step`.
    pub fn with_step(self, step: f64) -> Self {
        Self { step: Some(step), ..self }
    }

    /// A step of 1, 2 or 5 times a power of ten that cuts `span` into about `parts`.
    pub fn round_step(span: f64, parts: f64) -> f64 {
        let decade = 10f64.powf((span / parts).log10().floor());
        decade
            * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * decade * 1.4 >= span / parts).unwrap_or(10.0)
    }

    /// Where a value lies, from 0 to 1.
    pub(crate) fn share(&self, value: f64) -> f64 {
        (if self.log { value.log10() } else { value } - self.low) / (self.high - self.low)
    }

    /// The ticks, as shares and labels.
    pub(crate) fn ticks(&self) -> Vec<(f64, String)> {
        let span = self.high - self.low;
        let step = self.step.unwrap_or_else(|| Self::round_step(span, 5.5));
        let step = if self.log { step.max(1.0) } else { step };
        let (first, last) =
            ((self.low / step - 1e-9).ceil() as i64, (self.high / step + 1e-9).floor() as i64);
        let tick = |index: i64| {
            let value = index as f64 * step;
            let label = if self.log {
                power_of_ten(value as i32)
            } else if index != 0 && !(1e-4..1e5).contains(&step) {
                format!("{value:.1e}")
            } else {
                format!(
                    "{value:.*}",
                    if index == 0 { 0 } else { (-step.log10() - 1e-9).ceil().max(0.0) as usize }
                )
            };
            ((value - self.low) / span, label.replace('-', "−"))
        };
        (first..=last).take(50).map(tick).collect()
    }

    /// The power of ten to divide values of this size by, and the text that goes before their unit.
    ///
    /// ```
    /// assert_eq!(sphaera_plot::Axis::multiplier(4e11), (1e11, "10¹¹ ".into()));
    /// ```
    pub fn multiplier(size: f64) -> (f64, String) {
        if (0.01..1e4).contains(&size) || !size.is_normal() {
            return (1.0, String::new());
        }
        let exponent = size.abs().log10().floor() as i32;
        (10f64.powi(exponent), power_of_ten(exponent) + " ")
    }
}

fn power_of_ten(exponent: i32) -> String {
    let raise =
        |c: char| c.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻');
    if exponent == 0 {
        "1".into()
    } else {
        "10".chars().chain(exponent.to_string().chars().map(raise)).collect()
    }
}
