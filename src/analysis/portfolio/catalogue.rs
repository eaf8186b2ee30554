//! The contracts of a book: one for all its rows, or several among which a column chooses.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::{Map, Value, json};

use super::pass::ParamValue;
use crate::analysis::Case;
use crate::analysis::project::Headings;
use crate::data::Origin;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::Run;
use crate::ir::Program;
use crate::plan::Target;
use crate::report::Report;

/// The products that a book's rows may have.
#[derive(Clone)]
pub struct Catalogue<'a> {
    /// Speaks for the book as a whole. It has rights if any product has.
    pub whole: Case<'a>,
    pub products: Vec<Product<'a>>,
    /// `None` if one contract serves all rows.
    pub choice: Option<Choice<'a>>,
    /// The flows, states and exits of all the products together.
    pub headings: Headings,
    /// Set where there is no book, and the contract itself gets the full effort.
    pub is_one_policy: bool,
}

/// How a row finds its product.
#[derive(Clone)]
pub struct Choice<'a> {
    /// The folder that holds the contracts, as messages name it.
    pub folder: String,
    /// The column that holds each row's code.
    pub column: &'a str,
    /// The codes whose files cannot be valued, each with the reason.
    pub refused: &'a [(String, String)],
}

/// One contract of a catalogue.
#[derive(Clone)]
pub struct Product<'a> {
    /// What a row calls it, in lower case.
    pub code: &'a str,
    pub case: Case<'a>,
    /// For each flow of the book, the place of the product's own of that name.
    pub flows: Vec<Option<usize>>,
    /// Shared with the copies of the catalogue that passes make.
    is_used: Arc<AtomicBool>,
}

impl<'a> Product<'a> {
    fn new(code: &'a str, case: Case<'a>, headings: &Headings) -> Product<'a> {
        let own_place = |name: &String| case.program.flows.iter().position(|own| own == name);
        let flows = headings.flows.iter().map(own_place).collect();
        Product { code, case, flows, is_used: Arc::default() }
    }

    /// Whether any row has named it.
    pub fn is_used(&self) -> bool {
        self.is_used.load(Ordering::Relaxed)
    }

    /// Its entry in a report's list of contracts.
    fn description(&self) -> Value {
        let case = &self.case;
        let params: Map<_, _> =
            case.params().into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
        let file = case.sources.path(0).display().to_string();
        json!({"code": self.code, "contract": case.program.title, "file": file, "params": params})
    }
}

impl<'a> Catalogue<'a> {
    /// The catalogue of a book whose rows all have the same contract.
    pub fn of_one(case: &Case<'a>) -> Catalogue<'a> {
        Catalogue::new(case.clone(), vec![("", case.clone())], None)
    }

    /// A catalogue of the `cases`, each under its code.
    pub fn new(
        whole: Case<'a>,
        cases: Vec<(&'a str, Case<'a>)>,
        choice: Option<Choice<'a>>,
    ) -> Catalogue<'a> {
        let headings = Headings::of(cases.iter().map(|(_, case)| case.program));
        let products = cases.into_iter().map(|(code, case)| Product::new(code, case, &headings)).collect();
        Catalogue { whole, products, choice, headings, is_one_policy: false }
    }

    /// Each product's checked contract.
    pub fn programs(&self) -> Vec<&'a Program> {
        self.products.iter().map(|product| product.case.program).collect()
    }

    /// The first product that has a param of this name, or else the first of all.
    pub fn case_with(&self, name: &str) -> &Case<'a> {
        let product = self.products.iter().find(|product| has_param(&product.case, name));
        &product.unwrap_or(&self.products[0]).case
    }

    /// Each product's case, with the run that each of its policies gets.
    pub fn cases_to_value(&self) -> Outcome<Vec<Case<'a>>> {
        if self.whole.run.tolerance.is_some() {
            let problem = Problem::error("a tolerance would make each policy's paths depend on the others");
            return Err(problem.help("set `--paths` instead"));
        }
        let run = Run { is_one_of_many: !self.is_one_policy, bounds: false, ..self.whole.run.clone() };
        Ok(self.products.iter().map(|product| Case { run: run.clone(), ..product.case.clone() }).collect())
    }

    /// A copy with some params set in every product that has them.
    pub fn with(&self, params: &[ParamValue]) -> Outcome<Catalogue<'a>> {
        let mut catalogue = self.clone();
        for case in catalogue.cases_mut() {
            for ParamValue { name, value } in params {
                if has_param(case, name) {
                    case.inputs.read(case.program, name, value, case.files.date_order)?;
                }
            }
        }
        Ok(catalogue)
    }

    /// Leaves nobody to hear of its problems.
    pub fn silence(&mut self) {
        for case in self.cases_mut() {
            case.problems = None;
        }
    }

    /// Each product's case, and then that of the whole.
    fn cases_mut(&mut self) -> impl Iterator<Item = &mut Case<'a>> {
        self.products.iter_mut().map(|product| &mut product.case).chain([&mut self.whole])
    }

    /// The place of the product that a cell names, which counts as used from then on.
    pub fn find(&self, cell: &str) -> Outcome<usize> {
        let Some(choice) = &self.choice else { return Ok(0) };
        let is_named = |code: &str| cell.chars().flat_map(char::to_lowercase).eq(code.chars());
        if let Some(place) = self.products.iter().position(|product| is_named(product.code)) {
            self.products[place].is_used.store(true, Ordering::Relaxed);
            return Ok(place);
        }

        if let Some((_, reason)) = choice.refused.iter().find(|(code, _)| is_named(code)) {
            return Err(Problem::error(reason));
        }
        if cell.is_empty() {
            return Err(Problem::error("the cell is empty"));
        }
        let problem = Problem::error(format!("{} has no `{}.contract`", choice.folder, cell.to_lowercase()));
        Err(problem.suggest(cell, self.products.iter().map(|product| product.code)))
    }

    /// The products that any row has named, or the only one if rows name none.
    pub fn used_products(&self) -> impl Iterator<Item = &Product<'a>> {
        self.products.iter().filter(|product| self.choice.is_none() || product.is_used())
    }

    /// Whether a flow of the book belongs to a product that any row has named.
    pub fn uses_flow(&self, flow: usize) -> bool {
        self.choice.is_none() || self.used_products().any(|product| product.flows[flow].is_some())
    }

    /// Makes a report that was begun for one contract speak of them all.
    pub fn describe(&self, report: &mut Report) {
        let Some(choice) = &self.choice else { return };
        report.title = format!("The contracts in {}", choice.folder);

        let mut set = Map::new();
        let mut without = BTreeSet::new();
        let mut contracts = vec![];
        for product in &self.products {
            for (name, value) in product.case.settings() {
                set.insert(name.to_owned(), value);
            }
            without.extend(&product.case.inputs.without);
            contracts.push(product.description());
        }

        let facts = [
            ("contract", json!(report.title)),
            ("file", json!(choice.folder)),
            ("set", json!(set)),
            ("without", json!(without)),
            ("params", json!({})),
            ("contract_by", json!(choice.column)),
            ("contracts", json!(contracts)),
        ];
        for (key, value) in facts {
            report.facts.retain(|(known, _)| known != key);
            report.fact(key, value);
        }
    }

    /// The files that were read for the book itself and for the products that rows have named, each once.
    pub fn files_read(&self) -> Vec<Origin> {
        let mut files = vec![];
        for product in self.products.iter().filter(|product| product.is_used()) {
            files.extend(product.case.files.log());
        }
        files.extend(self.whole.files.log());
        files.sort();
        files.dedup();
        files
    }
}

fn has_param(case: &Case, name: &str) -> bool {
    Target::named(case.program, name).is_ok()
}
