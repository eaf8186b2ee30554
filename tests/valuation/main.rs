//! Valuations held against true values, formulas and one another, through the command line.

mod affine;
mod analyses;
mod curves;
mod dated;
mod decrements;
mod docs;
mod edges;
mod error_bars;
mod examples;
mod formulas;
mod generated;
mod grids;
mod hard_rights;
mod language;
mod markets;
mod output;
mod paths;
mod portfolios;
mod products;
mod repeatability;
mod shared_plans;
mod shortfall;
mod support;
mod trees;
mod true_values;
