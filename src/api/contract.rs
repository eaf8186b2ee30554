//! A checked contract with its params, and the way from it to any analysis.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::Settings;
use crate::analysis::{self, Case};
use crate::check::{self, Verdict};
use crate::data::Files;
use crate::diagnostic::{Outcome, Problem, Sources};
use crate::engine::{Decisions, Run};
use crate::ir::{Expr, Program, Type};
use crate::plan::{Given, Inputs, Observed, Options, Target};
use crate::{DateOrder, Decimal, Diagnostic, Error, ErrorKind, Report, locked, threads};

/// A contract that has passed its checks, with any params set and any rights or guarantees
/// switched off. It is cheap to clone, and never changes: each `with` gives a new one.
#[derive(Clone)]
pub struct Contract {
    checked: Arc<Checked>,
    files: Arc<Files>,
    inputs: Inputs,
}

struct Checked {
    program: Program,
    sources: Sources,
    warnings: Vec<Problem>,
}

impl check::Reader for Files {
    fn contract(&self, path: &Path) -> Outcome<String> {
        Files::contract(self, path)
    }

    fn column_type(
        &self,
        path: &Path,
        sheet: Option<&str>,
        cells: Option<&str>,
        column: &str,
    ) -> Option<Type> {
        let reading = self.lookup_reading(path, sheet.map(str::to_owned), cells.map(str::to_owned));
        Files::column_type(self, path, &reading, column)
    }
}

impl std::fmt::Debug for Contract {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Contract").field("title", &self.title()).finish_non_exhaustive()
    }
}

impl Contract {
    /// Reads and checks a file, and the files that it uses.
    pub fn load(path: impl AsRef<Path>) -> Result<Contract, Error> {
        Contract::from_files(path, [])
    }

    /// Checks a contract's text. Paths in it are relative to the working directory.
    pub fn parse(text: &str) -> Result<Contract, Error> {
        Contract::from_files("<text>", [("<text>".into(), text.into())])
    }

    /// Like [`Contract::load`], but looks among `files` before it looks on the disk.
    pub fn from_files(
        path: impl AsRef<Path>,
        files: impl IntoIterator<Item = (PathBuf, Vec<u8>)>,
    ) -> Result<Contract, Error> {
        Contract::among(path.as_ref(), Files::bundled(files))
    }

    /// Reads and checks the contract at `path` among some `files`.
    pub(crate) fn among(path: &Path, files: Files) -> Result<Contract, Error> {
        if path.is_dir() {
            let problem = Problem::error(format!("cannot read {}: it is a folder", path.display()));
            let problem = problem.help("to value a book on the contracts in it, add `--contract-by COLUMN`");
            return Err(problem.or_of_kind(ErrorKind::File).into());
        }
        let mut sources = Sources::default();
        sources.add(path.to_owned(), files.contract(path)?);
        let Verdict { program, problems } = threads::on_a_large_stack(|| check::check(&mut sources, &files))?;
        let Some(program) = program else {
            let problems = problems.into_iter().map(|problem| problem.or_of_kind(ErrorKind::Contract));
            return Err(sources.fail(problems));
        };
        Ok(Contract {
            checked: Arc::new(Checked { program, sources, warnings: problems }),
            files: Arc::new(files),
            inputs: Inputs::default(),
        })
    }

    /// The title; a library has none.
    pub fn title(&self) -> Option<&str> {
        self.checked.program.title.as_deref()
    }

    /// Sets a param, or a var or the `state` of a policy in force. The value is read as `--set`
    /// reads it, so `0.04`, `"4%"`, `"1/12"`, `"2025-12-31"` and, for a list, `"[0.6, 0.4]"` all do.
    pub fn with(&self, name: &str, value: impl ToString) -> Result<Contract, Error> {
        let mut contract = self.clone();
        let read =
            contract.inputs.read(&self.checked.program, name, &value.to_string(), self.files.date_order);
        read.map_err(|problem| problem.or_of_kind(ErrorKind::Setting))?;
        Ok(contract)
    }

    /// Every name that [`Contract::with`] knows.
    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        Target::all(&self.checked.program).map(|known| known.0)
    }

    /// Whether [`Contract::with`] knows the name.
    pub(crate) fn has(&self, name: &str) -> bool {
        let program = &self.checked.program;
        Target::named(program, name).is_ok() || !Target::entries(program, name).is_empty()
    }

    /// Switches a right or a guarantee off.
    pub fn without(&self, name: &str) -> Result<Contract, Error> {
        let mut contract = self.clone();
        let switched = contract.inputs.switch_off(&self.checked.program, name);
        switched.map_err(|problem| problem.or_of_kind(ErrorKind::Setting))?;
        Ok(contract)
    }

    /// Says which decimal mark the data files use, for those that do not show it.
    #[must_use]
    pub fn with_decimal(&self, decimal: Decimal) -> Contract {
        Contract { files: Arc::new(self.files.with_decimal(decimal)), ..self.clone() }
    }

    /// Says whether the day or the month comes first, in dates that are read from now on and do not show it.
    #[must_use]
    pub fn with_dates(&self, order: DateOrder) -> Contract {
        Contract { files: Arc::new(self.files.with_date_order(order)), ..self.clone() }
    }

    /// Checks the contract with its params and data, and returns the warnings.
    pub fn check(&self) -> Result<Vec<Diagnostic>, Error> {
        if self.title().is_none() {
            let diagnose = |warning| self.checked.sources.diagnose(warning);
            return Ok(self.warnings().into_iter().map(diagnose).collect());
        }
        let plan =
            |case: &Case| case.plan(|planner| planner.plan(Options::default())).map(|_| Report::default());
        Ok(self.on_case(&Settings::default(), plan)?.diagnostics)
    }

    /// Every file that has been read so far or that the contract names, its own first. With
    /// [`Contract::from_files`] they let it travel to a machine that has none of them.
    pub fn files(&self) -> Vec<PathBuf> {
        let Checked { program, sources, .. } = &*self.checked;
        let mut named = vec![];
        for formula in program.formulas.iter() {
            if let Expr::Text(text) = &formula.expr {
                named.push(sources.resolve(formula.span.file, text));
            }
        }
        for (_, given) in self.inputs.values() {
            if let Given::Text(text) = given {
                named.push(text.into());
            }
        }

        let mut files = self.files.opened();
        for path in named {
            if self.files.exists(&path) && !files.contains(&path) {
                files.push(path);
            }
        }
        files
    }

    /// The names of its market's quantities.
    pub(super) fn quantities(&self) -> impl Iterator<Item = &str> {
        self.checked.program.quantities.iter().map(|quantity| quantity.name.as_str())
    }

    /// Its files, with a log for one analysis.
    pub(super) fn files_for_an_analysis(&self) -> Files {
        self.files.for_an_analysis()
    }

    /// The same as [`Contract::on_any_case`], but not for a library.
    pub(super) fn on_case(
        &self,
        settings: &Settings,
        analysis: impl FnOnce(&Case) -> Outcome<Report> + Send,
    ) -> Result<Report, Error> {
        if self.title().is_some() {
            return self.on_any_case(settings, analysis);
        }
        let file = self.checked.sources.path(0).display();
        let problem = Problem::error(format!(
            "{file} has no `contract` line, so it is a library and has no value of its own"
        ));
        let problem = problem
            .help("add `contract \"Title\"`, or name it in another file's `use`")
            .or_of_kind(ErrorKind::Contract);
        Err(self.checked.sources.fail(self.warnings().into_iter().chain([problem])))
    }

    /// Runs an analysis on the library's threads, and gives its problems their source lines.
    pub(super) fn on_any_case(
        &self,
        settings: &Settings,
        analysis: impl FnOnce(&Case) -> Outcome<Report> + Send,
    ) -> Result<Report, Error> {
        let Checked { sources, warnings, .. } = &*self.checked;
        let problems = Mutex::new(warnings.clone());
        let files = self.files_for_an_analysis();
        let result = threads::install(settings.threads, || {
            let run = settings.run(&files, self.quantities().collect())?;
            analysis(&self.case(run, &files, &problems))
        })?;
        let problems = problems.into_inner().unwrap_or_else(|poisoned| poisoned.into_inner());
        match result {
            Ok(report) => {
                let diagnostics = problems.into_iter().map(|problem| sources.diagnose(problem)).collect();
                Ok(report.completed(diagnostics, files.log(), settings.threads))
            }
            Err(error) => Err(sources.fail(problems.into_iter().chain([error]))),
        }
    }

    /// Asks a `question` about the contract and its params at once, however busy the library's threads are.
    pub(crate) fn inspect<T: Send>(&self, question: impl FnOnce(&Case) -> T + Send) -> Result<T, Error> {
        let problems = Mutex::default();
        let files = self.files_for_an_analysis();
        Ok(threads::on_a_large_stack(|| question(&self.case(Run::default(), &files, &problems)))?)
    }

    /// The errors and warnings of [`Contract::check`], found on the caller's thread, which needs a large stack.
    pub(crate) fn diagnose(&self) -> Vec<Diagnostic> {
        let problems = Mutex::new(self.warnings());
        let files = self.files_for_an_analysis();
        let case = self.case(Run::default(), &files, &problems);
        if self.title().is_some()
            && let Err(error) = case.plan(|planner| planner.plan(Options::default()))
        {
            locked(&problems).push(error);
        }
        let problems = locked(&problems).clone();
        self.checked.sources.fail(problems).diagnostics().to_vec()
    }

    /// The warnings that checking its text gave.
    pub(super) fn warnings(&self) -> Vec<Problem> {
        self.checked.warnings.clone()
    }

    /// The contract as the analyses take it. A scenario file's opening values replace the market's.
    pub(super) fn case<'a>(
        &'a self,
        run: Run,
        files: &'a Files,
        problems: &'a Mutex<Vec<Problem>>,
    ) -> Case<'a> {
        let Checked { program, sources, .. } = &*self.checked;
        let inputs = self.inputs.clone();
        let mut case = Case {
            program,
            sources,
            files,
            inputs,
            run,
            decisions: Decisions::Refined,
            problems: Some(problems),
        };
        if let Some(file) = &case.run.scenarios {
            let opening = program
                .quantities
                .iter()
                .filter_map(|named| Some((named.name.clone(), file.opening(file.column(&named.name)?)?)));
            case.inputs.observed = Some(Observed {
                path: file.name.clone(),
                opening: opening.collect(),
                has_rate: file.column("interest").is_some(),
                scenarios: Some(file.clone()),
            });
            analysis::scenarios::check_file(&case);
        }
        case
    }
}
