//! Policy files in parts, for the Python package's use of Dask. This is not part of the public API.

use serde::{Deserialize, Serialize};

use super::Policies;
use super::policies::{Remote, Source};
pub use crate::data::{FilePart, Opener, PolicyFile};
use crate::data::{Notation, Reading, Row, Sheet, plain, with_a_point};
use crate::diagnostic::{ErrorKind, Outcome, Problem};
use crate::{Decimal, Error};

/// A file, with what was said of it.
pub struct BookFile {
    /// The file.
    pub file: PolicyFile,
    /// The sheet of a workbook.
    pub sheet: Option<String>,
    /// The decimal mark, if it was given.
    pub decimal: Option<Decimal>,
}

/// What a row must remember while it travels as a row of a DataFrame. Every row has one, so the keys are short.
#[derive(Default, Serialize, Deserialize)]
struct Mark {
    #[serde(rename = "l")]
    line: usize,
    #[serde(rename = "q", default, skip_serializing_if = "std::ops::Not::not")]
    has_stray_quote: bool,
    #[serde(rename = "d")]
    decimal: DecimalMark,
    /// The columns whose cells are plain fractions.
    #[serde(rename = "f", default, skip_serializing_if = "Vec::is_empty")]
    fractions: Vec<usize>,
    /// The cells beyond the header.
    #[serde(rename = "s", default, skip_serializing_if = "Vec::is_empty")]
    surplus: Vec<String>,
}

/// What the file showed of its decimal mark.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
enum DecimalMark {
    #[default]
    Unknown,
    Point,
    Comma,
    /// The mark was given, and the cells have been rewritten with points.
    Settled,
}

/// Without a contract to name the columns: the fullest row above the first number.
fn take_header(sheet: &mut Sheet) -> Outcome<Row> {
    let words = sheet.sample().take_while(|row| row.is_remark());
    let fullest = words.min_by_key(|row| std::cmp::Reverse(row.filled().count())).map(|row| row.line);
    let header = sheet.header(|row| fullest.is_none_or(|line| row.line == line));
    header.ok_or_else(|| Problem::error(format!("{} is empty", sheet.name)).or_of_kind(ErrorKind::File))
}

impl BookFile {
    fn reading(&self) -> Reading {
        Reading { sheet: self.sheet.clone(), decimal: self.decimal, ..Reading::default() }
    }

    /// Parts of about so many bytes.
    pub fn parts(&self, bytes: u64) -> Result<Vec<FilePart>, Error> {
        Ok(self.file.parts(bytes, &self.reading())?)
    }

    /// The policies of a part, read as those of the whole file would be.
    pub fn policies(self, part: FilePart) -> Policies {
        let mut policies = Policies::file("").part();
        policies.mapping.cut = Some((self.file.clone(), part));
        policies.source = Source::Elsewhere(self.file, self.decimal);
        match self.sheet {
            Some(sheet) => policies.sheet(sheet),
            None => policies,
        }
    }

    /// The headings of the columns.
    pub fn header(&self) -> Result<Vec<String>, Error> {
        let header = take_header(&mut self.file.sheet(&self.reading())?)?;
        Ok((0..header.cells.len()).map(|column| header.cell(column).to_owned()).collect())
    }

    /// A part's cells column by column, and last each row's mark.
    pub fn cells(&self, part: &FilePart) -> Result<Vec<Vec<String>>, Error> {
        let mut sheet = self.file.sheet(&self.reading())?;
        let header = take_header(&mut sheet)?;
        let width = header.cells.len();
        let is_id = |column: usize| plain(header.cell(column)) == "id";
        sheet.infer_decimal(|column| !is_id(column));
        let decimal = match (self.decimal, sheet.notation().0) {
            (Some(_), _) => DecimalMark::Settled,
            (None, Some(Decimal::Point)) => DecimalMark::Point,
            (None, Some(Decimal::Comma)) => DecimalMark::Comma,
            (None, None) => DecimalMark::Unknown,
        };
        self.file.jump(&mut sheet, &header, part)?;
        let mut columns = vec![vec![]; width + 1];
        let mut row = Row::default();
        while sheet.next(&mut row)? {
            if row.names() == header.names() {
                continue;
            }
            for (column, cells) in columns[..width].iter_mut().enumerate() {
                let has_comma =
                    self.decimal == Some(Decimal::Comma) && !is_id(column) && !row.is_fraction(column);
                cells.push(if has_comma {
                    with_a_point(row.cell(column))
                } else {
                    row.cell(column).to_owned()
                });
            }
            let mark = Mark {
                line: row.line,
                has_stray_quote: row.has_stray_quote,
                decimal,
                fractions: row.fractions.clone(),
                surplus: row.cells.iter().skip(width).map(str::to_owned).collect(),
            };
            columns[width].push(serde_json::json!(mark).to_string());
        }
        Ok(columns)
    }
}

/// Policies from rows that [`BookFile::cells`] gave, each with its mark last. The `computed` columns have been
/// turned into numbers since.
pub fn marked_rows(name: String, header: &[String], rows: Vec<Vec<String>>, computed: &[usize]) -> Policies {
    let mut all = vec![Row { cells: header.into(), ..Row::default() }];
    let mut decimal = DecimalMark::Point;
    for mut cells in rows {
        let mark = cells.pop().and_then(|mark| serde_json::from_str::<Mark>(&mark).ok());
        let Mark { line, has_stray_quote, decimal: own_decimal, mut fractions, surplus } =
            mark.unwrap_or_default();
        decimal = own_decimal;
        cells.extend(surplus);
        fractions.extend(computed);
        fractions.sort_unstable();
        all.push(Row { line, number: line, cells: cells.into(), fractions, has_stray_quote });
    }
    let mut policies = Policies::file("");
    policies.source = match decimal {
        DecimalMark::Settled => Source::Rows(name, all),
        DecimalMark::Point => Source::Written(name, all, Notation(Some(Decimal::Point))),
        DecimalMark::Comma => Source::Written(name, all, Notation(Some(Decimal::Comma))),
        DecimalMark::Unknown => Source::Written(name, all, Notation(None)),
    };
    policies
}

/// Policies that lie in parts elsewhere. `cluster` makes an [`Analysis::Pass`](crate::Analysis::Pass) on each part,
/// and returns their subtotals.
pub fn on_a_cluster(
    cluster: impl Fn(&str) -> Result<Vec<String>, String> + Send + Sync + 'static,
) -> Policies {
    let mut policies = Policies::file("");
    policies.source = Source::OnACluster(Remote(std::sync::Arc::new(cluster)));
    policies
}
