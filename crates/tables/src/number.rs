//! Numbers as spreadsheets and Fortran write them.

/// Whether the table's cells show that a comma, or a point, is its decimal mark.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Marks {
    pub comma: bool,
    pub point: bool,
}

/// Whether `mark` could be parting groups of thousands.
fn grouped(text: &str, mark: char) -> bool {
    let mut groups = text.trim_start_matches(['-', '+', '−']).split(mark);
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    groups
        .next()
        .is_some_and(|first| (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0'))
        && groups.all(|group| group.len() == 3 && digits(group))
}

impl Marks {
    pub fn observe(&mut self, cell: &str) {
        let Some(last) = cell.rfind([',', '.']) else { return };
        let mark = char::from(cell.as_bytes()[last]);
        let seen = if mark == ',' { &mut self.comma } else { &mut self.point };
        let numeric = || {
            cell.chars().all(|c| c.is_ascii_digit() || "+-−.,eEdD".contains(c))
                && cell.matches(mark).count() == 1
        };
        *seen = *seen || (numeric() && !grouped(cell, mark));
    }
}

pub(crate) fn is_missing(cell: &str) -> bool {
    const WORDS: [&str; 15] =
        ["", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "nat", "-", "--", "—", "–", "<na>"];
    WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// The number in a cell, or why there is none.
pub(crate) fn parse(cell: &str, marks: Marks) -> Result<f64, &'static str> {
    const NOT_A_NUMBER: &str = "is not a number";
    if is_missing(cell) {
        return Ok(f64::NAN);
    }
    if let Ok(value) = cell.parse::<f64>()
        && !marks.comma
    {
        return if value.is_finite() { Ok(value) } else { Err("is not a finite number") };
    }
    let mut text = cell.trim_start_matches('\'').replace(['−', '–'], "-").replace(['D', 'd'], "e");
    text = text.replace(['\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'], " ");
    let decimal = match text.rfind([',', '.']).map(|last| char::from(text.as_bytes()[last])) {
        Some(mark) if grouped(&text, mark) => {
            let (this, other) =
                if mark == ',' { (marks.comma, marks.point) } else { (marks.point, marks.comma) };
            if text.matches(mark).count() > 1 || (mark == ',' && other && !this) {
                None
            } else if (mark == ',' && this && !other) || (mark == '.' && (this || !other)) {
                Some(mark)
            } else {
                return Err(
                    "could have a decimal mark or a thousands separator; write decimal points and no separators",
                );
            }
        }
        mark => mark,
    };
    let (whole, fraction) = decimal.and_then(|mark| text.rsplit_once(mark)).unwrap_or((&text, "0"));
    let whole = match whole.chars().find(|c| ",. ".contains(*c)) {
        Some(mark) if grouped(whole, mark) && Some(mark) != decimal => whole.replace(mark, ""),
        Some(_) => return Err(NOT_A_NUMBER),
        None => whole.to_owned(),
    };
    let plain = if decimal.is_some() { format!("{whole}.{fraction}") } else { whole };
    plain.parse().ok().filter(|value: &f64| value.is_finite()).ok_or(NOT_A_NUMBER)
}
