//! How the lines of a text file split into cells.

use csv::ReaderBuilder;

use super::row::plain;

const SAMPLE_ROWS: usize = 200;
/// The lines in which a file that is laid out with spaces must name its ages or maturities.
const HEADER_LINES: usize = 10;

#[derive(Clone, Copy, Debug)]
pub struct Dialect {
    pub delimiter: char,
    /// The number of cells that most rows have.
    pub width: usize,
}

/// A dialect, and the number of rows that have its width.
struct Trial {
    dialect: Dialect,
    support: usize,
}

fn trial(sample: &[u8], delimiter: u8) -> Trial {
    let mut reader =
        ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(sample);
    let widths: Vec<_> = reader.byte_records().take(SAMPLE_ROWS).flatten().map(|row| row.len()).collect();
    let support = |width: usize| widths.iter().filter(|other| **other == width).count();
    let usual =
        widths.iter().copied().filter(|width| *width > 1).max_by_key(|width| (support(*width), *width));
    Trial {
        dialect: Dialect { delimiter: delimiter.into(), width: usual.unwrap_or(1) },
        support: usual.map_or(0, support),
    }
}

impl Dialect {
    /// The delimiter that is `given` or declared, or else that which splits the most rows into the same
    /// number of cells. Spaces are the last resort.
    pub fn of(sample: &[u8], given: Option<u8>) -> Dialect {
        let declared = match sample.strip_prefix(b"sep=") {
            Some([declared, b'\n', ..]) => Some(*declared),
            _ => None,
        };
        if let Some(delimiter) = given.or(declared) {
            return trial(sample, delimiter).dialect;
        }
        let mut best = trial(sample, b',');
        for delimiter in [b'|', b';', b'\t'] {
            let other = trial(sample, delimiter);
            if other.support >= best.support {
                best = other;
            }
        }
        if spaced_rows(&String::from_utf8_lossy(sample)) > best.support {
            return trial(sample, b' ').dialect;
        }
        best.dialect
    }
}

/// The rows that hold several numbers between spaces.
fn spaced_rows(text: &str) -> usize {
    // One column of numbers like `1 200` is not several.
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
