//! Aligned columns of text.

use console::style;
use unicode_width::UnicodeWidthStr;

use crate::terminal::one_line;

const GAP: usize = 2;
/// A longer cell sticks out, so that it does not pad every other row.
const MAX_PADDED: usize = 120;

pub struct Table {
    /// The header comes first.
    lines: Vec<Vec<String>>,
    widths: Vec<usize>,
}

impl Table {
    pub fn new(
        header: impl IntoIterator<Item = impl Into<String>>,
        mut lines: Vec<Vec<String>>,
    ) -> Self {
        lines.insert(0, header.into_iter().map(Into::into).collect());
        lines.iter_mut().flatten().for_each(|cell| *cell = one_line(cell));
        let width =
            |column: usize| lines.iter().map(|line| line[column].width()).max().unwrap_or(0);
        Self { widths: (0..lines[0].len()).map(width).collect(), lines }
    }

    pub fn fits(&self, room: usize) -> bool {
        self.widths.len() == 1
            || self.widths.iter().map(|width| width + GAP).sum::<usize>() - GAP <= room
    }

    pub fn text(&self) -> String {
        let padded = |(cell, width): (&String, &usize)| {
            cell.clone() + &" ".repeat(MAX_PADDED.min(*width).saturating_sub(cell.width()) + GAP)
        };
        let line = |(number, cells): (usize, &Vec<String>)| {
            let line: String = cells.iter().zip(&self.widths).map(padded).collect();
            let line = style(line.trim_end());
            format!("{}\n", if number == 0 { line.bold() } else { line })
        };
        self.lines.iter().enumerate().map(line).collect()
    }
}
