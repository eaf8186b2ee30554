//! Reading files, in three steps that are kept apart.
//!
//! 1. The cells, as people save them: `text`, `dialect`, `records` and `workbook` give a `sheet`.
//! 2. The block of them that was asked for: `blocks`.
//! 3. What that block means: `tables`, `curves`, `lookup`, `points`, `option_quotes`, `scenarios` and `tree`.
//!
//! In the third step, free text may raise a question. Only an argument, the chosen column's header or
//! an unmistakable phrase may answer it. A column that was not asked for is never judged.
//!
//! [`Files`] stands above all three steps, and is how a valuation gets at a file.
//!
//! - A *sheet* is rows of cells, from delimited text or from one tab of a workbook.
//! - A *header* is the rows that name the columns, and a *heading* is what it says over one column.
//! - A *remark* is a row of free text, such as a title or a source.
//! - A *reading* is what the user has said about a file, such as `unit:` or `sheet:`.
//! - A *divisor* turns numbers as they are written into fractions: it is 100 for percentages.
//! - A *doubt* is a warning that a file may have been misread.
//! - An *origin* records which cells of which file went into a result.

mod blocks;
mod bytes;
mod cache;
mod contents;
mod curves;
mod dates;
mod dialect;
mod files;
mod line_ends;
mod listing;
mod lookup;
mod maturity;
mod notation;
mod numbers;
mod option_quotes;
mod origin;
mod parts;
mod points;
mod range;
mod reading;
mod records;
mod row;
mod scenarios;
mod sheet;
mod tables;
mod text;
mod tree;
mod units;
mod watch;
mod words;
mod workbook;

pub use bytes::Source;
pub use contents::{Entry, Found, Listing};
pub use dates::{DateOrder, read as read_date};
pub use files::Files;
pub use listing::list;
pub use notation::Notation;
pub use numbers::{Decimal, with_a_point};
pub use option_quotes::{OptionQuote, OptionQuotes, Volatility};
pub use origin::{Checksum, Origin, Taken};
pub use parts::{FilePart, Opener, PolicyFile};
pub use points::PolicyColumns;
pub use reading::{BaseTable, Reading};
pub use row::{Row, check_for_error, plain};
pub use scenarios::{Between, ScenarioColumns, Scenarios};
pub use sheet::Sheet;
pub use tables::is_mortality;
pub use text::decode;
pub use tree::Tree;
pub use units::{check_percentages, divisor_for, name as unit_name};
pub use watch::{Fence, Watch};
