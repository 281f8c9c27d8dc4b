//! From text to cells. Unlike a strict CSV reader this takes blanks around quotes, and blanks as separator.

use std::borrow::Cow;

/// Separators in the order tried; a space stands for any run of blanks.
pub(crate) const SEPARATORS: [char; 5] = ['\t', ';', ',', '|', ' '];

pub(crate) fn is_blank(c: char) -> bool {
    c.is_whitespace() || c == '\u{feff}' || c == '\u{200b}'
}

/// The line without its comment mark, if it has one.
pub(crate) fn uncommented(line: &str) -> Option<&str> {
    let line = line.trim_start_matches(is_blank);
    // Spreadsheets' error values start with the same mark.
    let error_value =
        ["#N/A", "#NV", "#NUM!", "#VALUE!", "#DIV/0!", "#REF!"].iter().any(|value| line.starts_with(value));
    ["#", "%", "!", "//"]
        .iter()
        .find(|mark| !error_value && line.starts_with(**mark))
        .map(|mark| line.trim_start_matches(mark))
}

/// Takes one row off the front of `text`. A quoted cell may hold separators and line ends. `None` if a quote
/// is never closed.
pub(crate) fn row<'a>(text: &mut &'a str, separator: char) -> Option<Vec<Cow<'a, str>>> {
    let ends_cell = |c: char| c == '\n' || c == separator || (separator == ' ' && c == '\t');
    let padding = |c: char| is_blank(c) && c != '\n' && (separator == ' ' || c != separator);
    let mut cells = Vec::new();
    loop {
        let mut rest = text.trim_start_matches(padding);
        if let Some(mut inside) = rest.strip_prefix('"') {
            let mut cell = String::new();
            loop {
                let (part, after) = inside.split_once('"')?;
                cell.push_str(part);
                let Some(more) = after.strip_prefix('"') else {
                    rest = after;
                    break;
                };
                cell.push('"');
                inside = more;
            }
            let end = rest.find(ends_cell).unwrap_or(rest.len());
            cell.push_str(&rest[..end]);
            cells.push(Cow::Owned(cell.trim_matches(is_blank).to_owned()));
            rest = &rest[end..];
        } else {
            let end = rest.find(ends_cell).unwrap_or(rest.len());
            if end > 0 || separator != ' ' {
                cells.push(Cow::Borrowed(rest[..end].trim_end_matches(is_blank)));
            }
            rest = &rest[end..];
        }
        *text = rest.get(1..).unwrap_or("");
        if rest.is_empty() || rest.starts_with('\n') {
            return Some(cells);
        }
    }
}

/// Joins each cell that `continues` to the one before it, which blanks had parted it from.
pub(crate) fn rejoin(cells: &mut Vec<Cow<str>>, continues: impl Fn(&str) -> bool) {
    cells.dedup_by(|next, before| {
        let joined = continues(next);
        if joined {
            *before = format!("{before} {next}").into();
        }
        joined
    });
}
