//! World maps on a scale centred on zero.

use ndarray::Array2;
use sphaera_plot::{Axis, ColorScale, Figure, Panel};

/// The scale that holds this share of the values' magnitudes.
pub fn scale(label: &str, values: &[f64], share: f64) -> ColorScale {
    let mut sizes: Vec<f64> =
        values.iter().step_by(values.len() / 1_000_000 * 2 + 1).map(|value| value.abs()).collect();
    sizes.sort_by(f64::total_cmp);
    let most = Some(sizes[((sizes.len() - 1) as f64 * share) as usize])
        .filter(|most| most.is_normal())
        .unwrap_or(1.0);
    let step = Axis::round_step(most, 5.0);
    ColorScale::diverging(Axis::linear(label, -(most / step).ceil() * step, (most / step).ceil() * step))
}

/// The cells of one map.
pub const CELLS: usize = 360 * 720;

/// A map from values at [`Places::for_a_map`](crate::places::Places::for_a_map).
pub fn panel(heading: &str, values: &[f64], scale: &ColorScale) -> Panel {
    let mut panel = Panel::map(heading, [-180.0, 180.0], [-90.0, 90.0]);
    panel.image(Array2::from_shape_fn((360, 720), |(row, column)| values[720 * row + column]).view(), scale);
    panel.coastlines();
    panel
}

/// One [`panel`] for each heading, from the values of map after map.
pub fn figure(title: &str, headings: &[String], values: &[f64], scale: &ColorScale) -> Figure {
    Figure::new(
        title,
        headings.len().div_ceil(4).clamp(1, 3),
        headings
            .iter()
            .zip(values.chunks(CELLS))
            .map(|(heading, values)| panel(heading, values, scale))
            .collect(),
    )
    .with_color_bar(scale.clone())
}
