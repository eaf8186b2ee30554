//! Input as people really write and save it: read correctly, or refused with the cause and place.

#![cfg(feature = "cli")]

mod contracts;
mod curves;
mod folder;
mod layouts;
mod limits;
mod lookups;
mod meanings;
mod output;
mod paths;
mod policies;
mod quotes;
mod tables;
