//! Finding the tables on a sheet, before anything is said of their meaning.
//!
//! - A *page* is a sheet that is held whole.
//! - A *key* labels a row: an age, a duration or a maturity.
//! - An *anchor* is a heading that names keys and has one below it.
//! - A *block* is an anchor with the header around it and the rows below, which are its *body*. A sheet may
//!   hold several, side by side or stacked, among titles and notes.
//! - A *frame* is the first outline of a block: where it begins and which columns it has.
//! - A *group* is the rows of one table, in a block that holds several one below the other.
//! - A *label* is what a user can ask for a table or a curve by.

mod alignment;
mod block;
mod body;
mod choice;
mod frames;
mod groups;
mod headings;
mod page;

pub use block::Block;
pub use choice::{Label, Noun, arguments, matching, the_one};
pub use frames::Keys;
pub use groups::{Group, Grouping};
pub use headings::Heading;
pub use page::Page;
