//! A checked contract with its params, and the way from it to any analysis.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::Settings;
use crate::analysis::{self, Case};
use crate::data::{Files, Reading, ScenarioColumns, Scenarios, Tree};
use crate::diagnostic::{Outcome, Problem, Sources, short};
use crate::engine::{Accuracy, Decisions, Run};
use crate::ir::{Expr, Program, Type};
use crate::plan::{Given, Inputs, Observed, Options, Target};
use crate::threads;
use crate::{DateOrder, Decimal, Diagnostic, Engine, Error, Report, check, limits};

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

    pub(crate) fn among(path: &Path, files: Files) -> Result<Contract, Error> {
        if path.is_dir() {
            let problem = Problem::error(format!("cannot read {}: it is a folder", path.display()));
            return Err(problem
                .help("to value a book on the contracts in it, add `--contract-by COLUMN`")
                .into());
        }
        let mut sources = Sources::default();
        sources.add(path.to_owned(), files.contract(path)?);
        match threads::on_a_large_stack(|| check::check(&mut sources, &files))? {
            (Some(program), warnings) => Ok(Contract {
                checked: Arc::new(Checked { program, sources, warnings }),
                files: Arc::new(files),
                inputs: Inputs::default(),
            }),
            (None, problems) => Err(sources.fail(problems)),
        }
    }

    /// The title; a library has none.
    pub fn title(&self) -> Option<&str> {
        self.checked.program.title.as_deref()
    }

    /// Sets a param, or a var or the `state` of a policy in force. The value is read as `--set`
    /// reads it, so `0.04`, `"4%"`, `"1/12"`, `"2025-12-31"` and, for a list, `"[0.6, 0.4]"` all do.
    pub fn with(&self, name: &str, value: impl ToString) -> Result<Contract, Error> {
        let mut contract = self.clone();
        contract.inputs.read(&self.checked.program, name, &value.to_string(), self.files.date_order)?;
        Ok(contract)
    }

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
        contract.inputs.switch_off(&self.checked.program, name)?;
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
            return Ok(self
                .checked
                .warnings
                .iter()
                .map(|warning| self.checked.sources.diagnose(warning.clone()))
                .collect());
        }
        let plan =
            |case: &Case| case.plan(|planner| planner.plan(Options::default())).map(|_| Report::default());
        Ok(self.on_case(&Settings::default(), plan)?.diagnostics)
    }

    /// Every file that has been read so far or that the contract names, its own first. With
    /// [`Contract::from_files`] they let it travel to a machine that has none of them.
    pub fn files(&self) -> Vec<PathBuf> {
        let (Checked { program, sources, .. }, mut files) = (&*self.checked, self.files.opened());
        let written = program.formulas.iter().filter_map(|formula| {
            if let Expr::Text(text) = &formula.expr {
                Some(sources.resolve(formula.span.file, text))
            } else {
                None
            }
        });
        let given =
            self.inputs.values().iter().filter_map(|(_, given)| {
                if let Given::Text(text) = given { Some(text.into()) } else { None }
            });
        for path in written.chain(given).filter(|path| self.files.exists(path)) {
            files.extend((!files.contains(&path)).then_some(path));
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

    /// A scenario file is read for the `quantities` alone.
    pub(super) fn run(settings: &Settings, files: &Files, quantities: Vec<&str>) -> Outcome<Run> {
        let Settings { mut engine, paths, training_paths, tolerance, seed, bounds, branches, .. } = *settings;
        for (count, most, name) in [
            (paths, limits::PATHS, "paths"),
            (training_paths, limits::TRAINING_PATHS, "training paths"),
            (branches, limits::BRANCHES, "branches"),
        ] {
            limits::at_most(count.unwrap_or(1) as f64, most, name)?;
            if count == Some(0) {
                return Err(Problem::error(format!("the number of {name} must be above zero")));
            }
        }
        if let Some(tolerance) = tolerance.filter(|tolerance| tolerance.is_nan() || *tolerance <= 0.0) {
            return Err(Problem::error(format!(
                "the tolerance must be above zero, but it is {}",
                short(tolerance)
            )));
        }
        if let Accuracy::Share(share) = settings.accuracy
            && !(share > 0.0 && share < 1.0)
        {
            let message = format!("the accuracy must lie between 0 and 100%, but it is {}", short(share));
            return Err(Problem::error(message).help("write it as `0.5%` or `0.005`, or as `off`"));
        }
        let (has_tree, has_scenarios) =
            (settings.tree.is_some() || branches.is_some(), settings.scenarios.is_some());
        engine = if has_tree && engine == Engine::Auto { Engine::Tree } else { engine };
        let clash = match engine {
            _ if settings.tree.is_some() && branches.is_some() => {
                Some("a tree from a file has its own branches".to_owned())
            }
            Engine::Tree | Engine::ClosedForm if has_scenarios => {
                Some(format!("the {} engine cannot use a scenario file", engine.name()))
            }
            _ if !has_scenarios && !settings.scenario_columns.is_empty() => {
                Some("columns of a scenario file are mapped, but there is no such file".to_owned())
            }
            _ if has_scenarios && paths.or(training_paths).is_some() => {
                Some("a scenario file has its own number of paths".to_owned())
            }
            _ if has_tree && engine != Engine::Tree => {
                Some(format!("the {} engine cannot use a tree", engine.name()))
            }
            _ => None,
        };
        clash.map_or(Ok(()), |clash| Err(Problem::error(clash)))?;
        let read_tree = |path: &PathBuf| Tree::read(files.sheet(path, &Reading::default())?).map(Arc::new);
        let tree = settings.tree.as_ref().map(read_tree).transpose()?;
        let wanted = ScenarioColumns { quantities, mapped: &settings.scenario_columns };
        let read_scenarios = |path: &PathBuf| Scenarios::read(files, path, &wanted).map(Arc::new);
        let scenarios = settings.scenarios.as_ref().map(read_scenarios).transpose()?;
        for origin in
            tree.iter().flat_map(|tree| &tree.origin).chain(scenarios.iter().map(|file| &file.origin))
        {
            files.record(origin);
        }
        Ok(Run {
            engine,
            paths,
            training_paths,
            tolerance,
            accuracy: settings.accuracy,
            seed,
            bounds,
            branches,
            tree,
            scenarios,
            is_one_of_many: false,
            is_real_world: settings.is_real_world,
            has_common_motions: false,
            halvings: 0,
            progress: settings.progress.clone(),
        })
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
        let problem = problem.help("add `contract \"Title\"`, or name it in another file's `use`");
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
            let run = Contract::run(settings, &files, self.quantities().collect())?;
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

    /// Plans the contract and asks a `question` of it at once, however busy the library's threads are.
    pub(crate) fn inspect<T: Send>(
        &self,
        question: impl FnOnce(&Case) -> T + Send,
    ) -> Result<(T, Vec<Diagnostic>), Error> {
        let problems = Mutex::new(self.warnings());
        let files = self.files_for_an_analysis();
        let (answer, planned) = threads::on_a_large_stack(|| {
            let case = self.case(Run::default(), &files, &problems);
            let plan = |_| case.plan(|planner| planner.plan(Options::default())).map(drop);
            let planned = self.title().map_or(Ok(()), plan);
            (question(&case), planned)
        })?;
        let problems = crate::locked(&problems).clone().into_iter().chain(planned.err());
        Ok((answer, self.checked.sources.fail(problems).diagnostics().to_vec()))
    }

    /// Those of the checker.
    pub(super) fn warnings(&self) -> Vec<Problem> {
        self.checked.warnings.clone()
    }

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
