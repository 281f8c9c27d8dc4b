//! Contours by marching squares.

use ndarray::ArrayView2;

/// The pieces of the contour at `level`, as pairs of (column, row). Cells that touch a NaN are skipped.
pub(crate) fn segments(values: ArrayView2<f64>, level: f64) -> Vec<[[f64; 2]; 2]> {
    let mut pieces = Vec::new();
    for row in 1..values.nrows() {
        for column in 1..values.ncols() {
            let corners = [[row - 1, column - 1], [row - 1, column], [row, column], [row, column - 1]];
            if corners.iter().any(|&corner| values[corner].is_nan()) {
                continue;
            }
            let mut crossings = (0..4).filter_map(|side| {
                let (a, b) = (corners[side], corners[(side + 1) % 4]);
                let share = (level - values[a]) / (values[b] - values[a]);
                ((values[a] < level) != (values[b] < level))
                    .then(|| [1, 0].map(|i| a[i] as f64 + share * (b[i] as f64 - a[i] as f64)))
            });
            while let (Some(from), Some(to)) = (crossings.next(), crossings.next()) {
                pieces.push([from, to]);
            }
        }
    }
    pieces
}

#[test]
fn the_contour_of_a_cone_is_a_circle() {
    let cone = ndarray::Array2::from_shape_fn((41, 51), |(row, column)| {
        (row as f64 - 20.0).hypot(column as f64 - 25.0)
    });
    let pieces = segments(cone.view(), 15.3);
    let length: f64 = pieces.iter().map(|[a, b]| (a[0] - b[0]).hypot(a[1] - b[1])).sum();
    assert!((length / 15.3 - std::f64::consts::TAU).abs() < 0.01);
    assert!(pieces.iter().all(|[[x, y], _]| ((x - 25.0).hypot(y - 20.0) - 15.3).abs() < 0.02));
}
