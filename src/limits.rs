//! Limits on input, all far above real use. `docs/limits.md` lists them for users.

use crate::diagnostic::{Outcome, Problem, short};

/// The size of one contract file.
pub const CONTRACT_BYTES: u64 = 1 << 20;
/// The size of the file of a table, a curve or a lookup.
pub const TABLE_BYTES: u64 = 64 << 20;
/// The size of any other workbook.
pub const WORKBOOK_BYTES: u64 = 256 << 20;
/// The size of a workbook once it is unzipped.
pub const UNPACKED_WORKBOOK_BYTES: u64 = 512 << 20;
/// The table of strings that a workbook's sheets share, which is held whole.
pub const WORKBOOK_TEXT_BYTES: u64 = 64 << 20;
/// The cells of a sheet that is held whole.
pub const SHEET_CELLS: usize = 20_000_000;
/// The rows of a table, a curve or a lookup, which are held whole.
pub const SHEET_ROWS: usize = 2_000_000;
/// The tables on one sheet.
pub const TABLES: usize = 500;
/// The curves in the columns of one sheet.
pub const CURVES: usize = 20_000;
/// The length of a row of text, or of a workbook's cell.
pub const ROW_BYTES: usize = 1 << 20;
/// Operators above any one operand; a parenthesis counts as four.
pub const NESTING: usize = 400;
/// The depth of `for` within `for`.
pub const NESTED_LOOPS: usize = 8;
/// The rounds of one `for` or `sum`.
pub const ROUNDS: usize = 100_000;
/// The entries of one list.
pub const LIST_LENGTH: usize = 1_000;
/// The entries of all the params that are lists.
pub const PARAM_ENTRIES: usize = 10_000;
/// The depth of `use` within `use`.
pub const USE_DEPTH: usize = 16;
/// The libraries of one contract.
pub const USED_FILES: usize = 256;
/// Operations in one formula once every `let` in it is written out.
pub const FORMULA_SIZE: usize = 100_000;
/// The depth of one formula once every `let` in it is written out.
pub const FORMULA_DEPTH: usize = 1_000;
/// Operations in all of a contract's formulas.
pub const CONTRACT_SIZE: usize = 500_000;
/// Formula operations evaluated over all dates while planning.
pub const PLANNING_WORK: usize = 20_000_000;
/// Operations that a plan may leave to be run on every path.
pub const PLAN_SIZE: usize = 1_000_000;
/// The term, in years.
pub const TERM: f64 = 200.0;
/// The dates of one plan.
pub const DATES: usize = 40_000;
/// Shares of one policy that an exact plan keeps apart on a date.
pub const COHORTS: usize = 100_000;
/// The states of one contract.
pub const STATES: usize = 64;
/// The vars of one contract. Each entry of a list counts.
pub const VARS: usize = 1_000;
/// `pay`, `receive` and `expense` statements.
pub const PAYMENTS: usize = 500;
/// A market's quantities, and also its shared Brownian motions.
pub const QUANTITIES: usize = 100;
/// Random numbers in one market path.
pub const SHOCKS: usize = 200_000;
/// The alternatives of one `choose`.
pub const ALTERNATIVES: usize = 1_000;
/// The alternatives over all dates, counted once a decision has more than `FEW_ALTERNATIVES`.
pub const ALL_ALTERNATIVES: usize = 20_000;
/// Decisions with no more alternatives than this may fall on any number of dates.
pub const FEW_ALTERNATIVES: usize = 10;
/// The paths of one valuation.
pub const PATHS: usize = 1 << 31;
/// The paths that rights are fitted on.
pub const TRAINING_PATHS: usize = 1 << 26;
/// The threads of one run.
pub const THREADS: usize = 1_024;
/// The nodes of a scenario tree.
pub const TREE_NODES: usize = 5_000_000;
/// The branches at one of its nodes.
pub const BRANCHES: usize = 200;
/// Numbers held from a scenario file, or written to one.
pub const SCENARIO_CELLS: usize = 200_000_000;
/// The quotes of one calibration.
pub const QUOTES: usize = 10_000;
/// The points of one sweep.
pub const SWEEP_POINTS: usize = 100_000;

/// Refuses a `count` of `things` above `limit`.
pub fn at_most(count: f64, limit: usize, things: &str) -> Outcome<()> {
    if count <= limit as f64 {
        return Ok(());
    }
    Err(Problem::error(format!("{} {things} are more than the limit of {limit}", short(count))))
}
