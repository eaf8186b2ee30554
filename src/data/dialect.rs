//! How the lines of a text file split into cells.

use csv::ReaderBuilder;

use super::row::plain;

/// The first rows of a file, from which its dialect and its header are told.
pub const SAMPLE_ROWS: usize = 200;
/// How a first line such as `sep=;` begins, which tells a spreadsheet the delimiter.
pub const DECLARATION: &str = "sep=";
/// The lines in which a file that is laid out with spaces must name its ages or maturities.
const HEADER_LINES: usize = 10;

/// The delimiter of a text file, and the shape that it gives the rows.
#[derive(Clone, Copy, Debug)]
pub struct Dialect {
    pub delimiter: char,
    /// The number of cells that most rows have.
    pub width: usize,
}

impl Dialect {
    /// The delimiter that is `given` or declared, or else that which splits the most rows into the same
    /// number of cells. Spaces are the last resort.
    pub fn of(sample: &[u8], given: Option<u8>) -> Dialect {
        if let Some(delimiter) = given.or(declared_delimiter(sample)) {
            return Trial::of(sample, delimiter).dialect;
        }

        // A tie goes to the later sign, because commas may as well be decimal marks.
        let mut best = Trial::of(sample, b',');
        for delimiter in [b'|', b';', b'\t'] {
            let other = Trial::of(sample, delimiter);
            if other.support >= best.support {
                best = other;
            }
        }
        if spaced_rows(&String::from_utf8_lossy(sample)) > best.support {
            return Trial::of(sample, b' ').dialect;
        }
        best.dialect
    }

    /// Whether the file is laid out with spaces.
    #[inline]
    pub fn is_spaced(self) -> bool {
        self.delimiter == ' '
    }
}

/// How well one delimiter splits the sample.
struct Trial {
    dialect: Dialect,
    /// The number of rows that have the dialect's width. A width of one cell counts for nothing.
    support: usize,
}

impl Trial {
    fn of(sample: &[u8], delimiter: u8) -> Trial {
        let mut reader =
            ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(sample);
        let rows = reader.byte_records().take(SAMPLE_ROWS).flatten();
        let widths: Vec<usize> = rows.map(|row| row.len()).collect();

        let support = |width: usize| widths.iter().filter(|other| **other == width).count();
        let candidates = widths.iter().copied().filter(|width| *width > 1);
        let usual = candidates.max_by_key(|width| (support(*width), *width));
        Trial {
            dialect: Dialect { delimiter: delimiter.into(), width: usual.unwrap_or(1) },
            support: usual.map_or(0, support),
        }
    }
}

fn declared_delimiter(sample: &[u8]) -> Option<u8> {
    let [delimiter, b'\n', ..] = sample.strip_prefix(DECLARATION.as_bytes())? else { return None };
    Some(*delimiter)
}

/// The rows that hold several numbers between spaces.
fn spaced_rows(text: &str) -> usize {
    // One column of numbers like `1 200` is not several, so a heading must speak for the layout.
    let mut first_words = text.lines().take(HEADER_LINES).flat_map(str::split_whitespace);
    if !first_words.any(|word| matches!(&*plain(word), "age" | "maturity")) {
        return 0;
    }
    let is_spaced = |line: &&str| {
        let numbers = line.split_whitespace().filter(|word| word.parse::<f64>().is_ok());
        !line.contains([';', '\t', '|']) && numbers.count() > 1
    };
    text.lines().take(SAMPLE_ROWS).filter(is_spaced).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_delimiter_is_not_taken_from_the_numbers() {
        let cases = [
            ("age,q\n60,0.01\n", ','),
            ("60;0,01\n61;0,02\n", ';'),
            ("age q\n60 0.01\n61 0.02\n", ' '),
            ("sep=|\na,b,c\n1,2,3\n", '|'),
        ];
        for (text, delimiter) in cases {
            assert_eq!(Dialect::of(text.as_bytes(), None).delimiter, delimiter, "{text}");
        }
        assert!(!Dialect::of(b"premium\n1 200\n3 400\n", None).is_spaced());
    }
}
