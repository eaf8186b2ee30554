//! Reading files, in three steps that are kept apart.
//!
//! 1. The cells, as people save them: `text`, `dialect`, `records` and `workbook` give a `sheet`.
//! 2. The block of them that was asked for: `blocks`.
//! 3. What that block means: `tables`, `curves`, `lookup`, `points`, `scenarios` and `tree`.
//!
//! In the third step, free text may raise a question. Only an argument, the chosen column's header or
//! an unmistakable phrase may answer it. A column that was not asked for is never judged.

mod blocks;
mod curves;
mod dates;
mod dialect;
mod files;
mod listing;
mod lookup;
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

pub use dates::{DateOrder, read as read_date};
pub use files::Files;
pub use listing::{Entry, Found, Listing, list};
pub use notation::Notation;
pub use numbers::{Decimal, with_a_point};
pub use option_quotes::{OptionQuote, OptionQuotes, Volatility};
pub use origin::{Checksum, Origin, Taken};
pub use parts::{FilePart, Opener, PolicyFile};
pub use points::Points;
pub use reading::{BaseTable, Reading};
pub use row::{Row, check_for_error, plain};
pub use scenarios::{Between, ScenarioColumns, Scenarios};
pub use sheet::Sheet;
pub use tables::is_mortality;
pub use text::decode;
pub use tree::Tree;
pub use units::{check_percentages, divisor_for, name as unit_name};
pub use watch::{Fence, Watch};

/// The bytes of a file.
pub type Source = Box<dyn std::io::Read + Send>;
