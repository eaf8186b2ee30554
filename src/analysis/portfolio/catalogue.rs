//! The contracts of a book: one for all its rows, or several among which a column chooses.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::json;

use crate::analysis::Case;
use crate::analysis::project::Headings;
use crate::data::Origin;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::Run;
use crate::ir::Program;
use crate::plan::Target;
use crate::report::Report;

#[derive(Clone)]
pub struct Catalogue<'a> {
    /// Speaks for the book as a whole. It has rights if any product has.
    pub whole: Case<'a>,
    pub products: Vec<Product<'a>>,
    pub choice: Option<Choice<'a>>,
    pub headings: Headings,
    /// Set where there is no book, and the contract itself gets the full effort.
    pub is_one_policy: bool,
}

/// How a row finds its product.
#[derive(Clone)]
pub struct Choice<'a> {
    pub folder: String,
    pub column: &'a str,
    /// The codes whose files cannot be valued, each with the reason.
    pub refused: &'a [(String, String)],
}

#[derive(Clone)]
pub struct Product<'a> {
    /// In lower case.
    pub code: &'a str,
    pub case: Case<'a>,
    /// For each flow of the book, the product's own of that name.
    pub flows: Vec<Option<usize>>,
    is_used: Arc<AtomicBool>,
}

impl Product<'_> {
    /// Whether any row has named it.
    pub fn is_used(&self) -> bool {
        self.is_used.load(Ordering::Relaxed)
    }
}

impl<'a> Catalogue<'a> {
    pub fn of_one(case: &Case<'a>) -> Catalogue<'a> {
        Catalogue::new(case.clone(), vec![("", case.clone())], None)
    }

    pub fn new(
        whole: Case<'a>,
        cases: Vec<(&'a str, Case<'a>)>,
        choice: Option<Choice<'a>>,
    ) -> Catalogue<'a> {
        let headings = Headings::of(cases.iter().map(|(_, case)| case.program));
        let product = |(code, case): (&'a str, Case<'a>)| {
            let own = |name: &String| case.program.flows.iter().position(|own| own == name);
            Product { code, flows: headings.flows.iter().map(own).collect(), case, is_used: Arc::default() }
        };
        Catalogue {
            whole,
            products: cases.into_iter().map(product).collect(),
            choice,
            headings,
            is_one_policy: false,
        }
    }

    pub fn programs(&self) -> Vec<&'a Program> {
        self.products.iter().map(|product| product.case.program).collect()
    }

    /// The first product that has a param of this name, or else the first of all.
    pub fn case_with(&self, name: &str) -> &Case<'a> {
        let has_it = |product: &&Product| Target::named(product.case.program, name).is_ok();
        &self.products.iter().find(has_it).unwrap_or(&self.products[0]).case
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

    /// The same with some params set in every product that has them.
    pub fn with(&self, settings: &[(String, String)]) -> Outcome<Catalogue<'a>> {
        let mut catalogue = self.clone();
        for case in
            catalogue.products.iter_mut().map(|product| &mut product.case).chain([&mut catalogue.whole])
        {
            for (name, value) in settings.iter().filter(|(name, _)| Target::named(case.program, name).is_ok())
            {
                case.inputs.read(case.program, name, value, case.files.date_order)?;
            }
        }
        Ok(catalogue)
    }

    /// The same with nobody to hear of its problems.
    pub fn quiet(mut self) -> Catalogue<'a> {
        self.whole.problems = None;
        for product in &mut self.products {
            product.case.problems = None;
        }
        self
    }

    /// The place of the product that a cell names.
    pub fn find(&self, cell: &str) -> Outcome<usize> {
        let Some(choice) = &self.choice else { return Ok(0) };
        let is_named = |code: &str| cell.chars().flat_map(char::to_lowercase).eq(code.chars());
        if let Some(place) = self.products.iter().position(|product| is_named(product.code)) {
            self.products[place].is_used.store(true, Ordering::Relaxed);
            return Ok(place);
        }
        Err(match choice.refused.iter().find(|(code, _)| is_named(code)) {
            Some((_, reason)) => Problem::error(reason),
            None if cell.is_empty() => Problem::error("the cell is empty"),
            None => Problem::error(format!("{} has no `{}.contract`", choice.folder, cell.to_lowercase()))
                .suggest(cell, self.products.iter().map(|product| product.code)),
        })
    }

    /// Whether a flow of the book belongs to a product that any row has named.
    pub fn uses_flow(&self, flow: usize) -> bool {
        self.choice.is_none()
            || self.products.iter().any(|product| product.is_used() && product.flows[flow].is_some())
    }

    /// Makes a report that was begun for one contract speak of them all.
    pub fn describe(&self, report: &mut Report) {
        let Some(choice) = &self.choice else { return };
        report.title = format!("The contracts in {}", choice.folder);
        let mut set = serde_json::Map::new();
        let mut without = std::collections::BTreeSet::new();
        let mut contracts = vec![];
        for Product { code, case, .. } in &self.products {
            set.extend(case.settings().into_iter().map(|(name, value)| (name.to_owned(), value)));
            without.extend(&case.inputs.without);
            let params: serde_json::Map<_, _> =
                case.params().into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
            let file = case.sources.path(0).display().to_string();
            contracts
                .push(json!({"code": code, "contract": case.program.title, "file": file, "params": params}));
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

    /// For the book itself, and for the products that it uses.
    pub fn files_read(&self) -> Vec<Origin> {
        let used = self.products.iter().filter(|product| product.is_used());
        let mut files: Vec<_> =
            used.flat_map(|product| product.case.files.log()).chain(self.whole.files.log()).collect();
        files.sort();
        files.dedup();
        files
    }
}
