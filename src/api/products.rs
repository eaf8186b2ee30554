//! A folder of contracts, for a book that holds several products.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::{Analysis, Contract, Policies, Settings};
use crate::analysis::Case;
use crate::analysis::portfolio::{self, Catalogue, Choice};
use crate::data::Files;
use crate::diagnostic::{Outcome, Problem};
use crate::{DateOrder, Decimal, Diagnostic, Error, ErrorKind, Report, locked, threads};

/// The contracts in a folder, and the column of a book that chooses among them: a row with `TERM`
/// there uses `term.contract`. Like a [`Contract`], it never changes.
#[derive(Clone, Debug)]
pub struct Products {
    folder: PathBuf,
    column: String,
    /// By the name of the file, in lower case. Never empty.
    contracts: Vec<(String, Contract)>,
    /// The same for libraries and for files with errors, which matter only to a row that names them.
    refused: Arc<Vec<(String, String)>>,
    refused_files: Vec<PathBuf>,
}

/// The first error, with its place.
fn summary(path: &Path, error: &Error) -> String {
    let first = error.diagnostics().iter().find(|found| !found.is_warning());
    let place = first.and_then(Diagnostic::place).map_or_else(|| path.display().to_string(), str::to_owned);
    format!("{place}: {}", first.map_or("", Diagnostic::message))
}

impl Products {
    /// Reads and checks every `.contract` file in the folder.
    pub fn load(folder: impl AsRef<Path>, column: impl Into<String>) -> Result<Products, Error> {
        Products::from_files(folder, column, [])
    }

    /// Like [`Products::load`], but if any of `files` is a contract in the folder, they stand for it.
    pub fn from_files(
        folder: impl AsRef<Path>,
        column: impl Into<String>,
        files: impl IntoIterator<Item = (PathBuf, Vec<u8>)>,
    ) -> Result<Products, Error> {
        let folder = folder.as_ref();
        let files = Files::bundled(files);
        let mut contracts = vec![];
        let mut refused = vec![];
        let mut refused_files = vec![];
        let mut first_error = None;
        for (code, path) in files.contracts_in(folder)? {
            match Contract::among(&path, files.unparsed()) {
                Ok(contract) if contract.title().is_some() => {
                    contracts.push((code, contract));
                    continue;
                }
                Ok(_) => refused.push((code, format!("{} has no `contract` line", path.display()))),
                Err(error) => {
                    refused.push((code, summary(&path, &error)));
                    first_error.get_or_insert(error);
                }
            }
            refused_files.push(path);
        }
        if contracts.is_empty() {
            let empty = || {
                Problem::error(format!("there is no contract in {}", folder.display()))
                    .or_of_kind(ErrorKind::File)
                    .into()
            };
            return Err(first_error.unwrap_or_else(empty));
        }
        let refused = Arc::new(refused);
        Ok(Products { folder: folder.to_owned(), column: column.into(), contracts, refused, refused_files })
    }

    /// Changes the contracts that `are_concerned`, or all if none is, so that one says why not.
    fn changed(
        &self,
        are_concerned: impl Fn(&Contract) -> bool,
        change: impl Fn(&Contract) -> Result<Contract, Error>,
    ) -> Result<Products, Error> {
        let mut products = self.clone();
        let none_is = !self.contracts.iter().any(|(_, contract)| are_concerned(contract));
        for (_, contract) in &mut products.contracts {
            if none_is || are_concerned(contract) {
                *contract = change(contract)?;
            }
        }
        Ok(products)
    }

    /// Sets a param in every contract that has it, as [`Contract::with`] does.
    pub fn with(&self, name: &str, value: impl ToString) -> Result<Products, Error> {
        if !self.contracts.iter().any(|(_, contract)| contract.has(name)) {
            let names: BTreeSet<_> =
                self.contracts.iter().flat_map(|(_, contract)| contract.names()).collect();
            let problem = Problem::error(format!("none of the contracts has a param `{name}`"));
            return Err(problem.suggest(name, names).or_of_kind(ErrorKind::Setting).into());
        }
        let value = value.to_string();
        self.changed(|contract| contract.has(name), |contract| contract.with(name, &value))
    }

    /// Switches a right or a guarantee off in every contract that has it.
    pub fn without(&self, name: &str) -> Result<Products, Error> {
        self.changed(|contract| contract.without(name).is_ok(), |contract| contract.without(name))
    }

    fn each(&self, change: impl Fn(&Contract) -> Contract) -> Products {
        let contracts = self.contracts.iter().map(|(code, contract)| (code.clone(), change(contract)));
        Products { contracts: contracts.collect(), ..self.clone() }
    }

    /// See [`Contract::with_decimal`].
    #[must_use]
    pub fn with_decimal(&self, decimal: Decimal) -> Products {
        self.each(|contract| contract.with_decimal(decimal))
    }

    /// See [`Contract::with_dates`].
    #[must_use]
    pub fn with_dates(&self, order: DateOrder) -> Products {
        self.each(|contract| contract.with_dates(order))
    }

    /// See [`Contract::files`].
    pub fn files(&self) -> Vec<PathBuf> {
        let of_contracts = self.contracts.iter().flat_map(|(_, contract)| contract.files());
        let mut files: Vec<_> = of_contracts.chain(self.refused_files.iter().cloned()).collect();
        files.sort();
        files.dedup();
        files
    }

    /// See [`Contract::portfolio`]. Cash flows of one name are added up across the contracts.
    pub fn portfolio(&self, policies: Policies, settings: &Settings) -> Result<Report, Error> {
        self.on_catalogue(settings, |catalogue| policies.analyse(catalogue, portfolio::portfolio))
    }

    /// See [`Contract::project_portfolio`].
    pub fn project_portfolio(&self, policies: Policies, settings: &Settings) -> Result<Report, Error> {
        self.on_catalogue(settings, |catalogue| policies.analyse(catalogue, portfolio::project))
    }

    /// See [`Contract::explain_portfolio`].
    pub fn explain_portfolio(&self, policies: Policies, settings: &Settings) -> Result<Report, Error> {
        self.on_catalogue(settings, |catalogue| policies.analyse(catalogue, portfolio::explain))
    }

    /// See [`Contract::analyse_portfolio`]. A param or a stress applies to every contract that has its name.
    pub fn analyse_portfolio(
        &self,
        analysis: &Analysis,
        policies: Policies,
        settings: &Settings,
    ) -> Result<Report, Error> {
        self.on_catalogue(&analysis.adapt(settings), |catalogue| {
            policies.analyse(catalogue, |book| analysis.of_book(book))
        })
    }

    /// See [`Contract::combine`].
    pub fn combine(&self, subtotals: &[&str], settings: &Settings) -> Result<Report, Error> {
        self.on_catalogue(settings, |catalogue| portfolio::combine(catalogue, subtotals))
    }

    fn on_catalogue(
        &self,
        settings: &Settings,
        analysis: impl FnOnce(&Catalogue) -> Outcome<Report> + Send,
    ) -> Result<Report, Error> {
        let files: Vec<_> =
            self.contracts.iter().map(|(_, contract)| contract.files_for_an_analysis()).collect();
        let files_of_book = files[0].without_a_log();
        let mut files_read = vec![];
        let of_book = Mutex::default();
        let of_contracts: Vec<_> =
            self.contracts.iter().map(|(_, contract)| Mutex::new(contract.warnings())).collect();
        let mut diagnostics = vec![];
        let result = threads::install(settings.threads, || {
            let quantities = self.contracts.iter().flat_map(|(_, contract)| contract.quantities());
            let run = settings.run(&files_of_book, quantities.collect())?;
            let mut cases = vec![];
            for (((code, contract), problems), files) in self.contracts.iter().zip(&of_contracts).zip(&files)
            {
                cases.push((code.as_str(), contract.case(run.clone(), files, problems)));
            }
            let rights = |case: &&Case| (case.has_rights(), !case.program.rights.is_empty());
            let whole = cases.iter().map(|(_, case)| case).max_by_key(rights).unwrap_or(&cases[0].1);
            let whole = Case { problems: Some(&of_book), files: &files_of_book, ..whole.clone() };
            let folder = self.folder.display().to_string();
            let choice = Choice { folder, column: &self.column, refused: &self.refused };
            let catalogue = Catalogue::new(whole, cases, Some(choice));
            let result = analysis(&catalogue);
            files_read = catalogue.files_read();
            for (product, problems) in
                catalogue.products.iter().zip(&of_contracts).filter(|(own, _)| own.is_used())
            {
                let diagnose = |problem| product.case.sources.diagnose(problem);
                diagnostics.extend(locked(problems).drain(..).map(diagnose));
            }
            diagnostics
                .extend(locked(&of_book).drain(..).map(|problem| catalogue.whole.sources.diagnose(problem)));
            result
        })?;
        // Contracts that use one library all warn of its slips.
        let mut seen = HashSet::new();
        diagnostics.retain(|found: &Diagnostic| {
            seen.insert((found.place().map(str::to_owned), found.message().to_owned()))
        });
        Ok(result?.completed(diagnostics, files_read, settings.threads))
    }
}
