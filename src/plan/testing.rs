//! Planners for unit tests, from the text of a contract.

use super::{Inputs, Options, Plan, Planner, Source};
use crate::check::Verdict;
use crate::data::Files;
use crate::diagnostic::Sources;
use crate::ir::{self, Program};

/// A checked contract that owns all that a planner borrows.
pub struct Fixture {
    pub program: Program,
    pub inputs: Inputs,
    sources: Sources,
    files: Files,
}

impl Fixture {
    /// Checks the `declarations` of a contract. It gets a title, and a market with no interest.
    pub fn new(declarations: &str) -> Fixture {
        let text =
            format!("contract \"Test\"\nmarket {{ interest = flat(continuous: 0%) }}\n{declarations}\n");
        let files = Files::default();
        let mut sources = Sources::default();
        sources.add("<test>".into(), text);
        let Verdict { program, problems } = crate::check::check(&mut sources, &files);
        let program = program.unwrap_or_else(|| panic!("{}", sources.fail(problems)));
        Fixture { program, inputs: Inputs::default(), sources, files }
    }

    /// The same contract with something set, as `--set` would.
    pub fn with(mut self, name: &str, value: &str) -> Fixture {
        self.inputs.read(&self.program, name, value, None).unwrap();
        self
    }

    /// The contract as a planner or a tabulator takes it.
    pub fn source(&self) -> Source<'_> {
        Source { program: &self.program, sources: &self.sources, files: &self.files, inputs: &self.inputs }
    }

    /// A checked planner.
    pub fn planner(&self) -> Planner<'_> {
        Planner::new(self.source()).unwrap()
    }

    /// The plan with the default options.
    pub fn plan(&self) -> Plan {
        self.planner().plan(Options::default()).unwrap()
    }

    /// The number of the param with this name.
    pub fn param(&self, name: &str) -> f64 {
        let param = ir::find(&self.program.params, name).unwrap();
        self.planner().number_of(param).unwrap()
    }

    /// Asserts that the plan has just these payments, each as its time and its amount.
    #[track_caller]
    pub fn assert_pays(&self, expected: &[(f64, f64)]) {
        let plan = self.plan();
        let payments: Vec<_> = plan.payments().collect();
        assert_eq!(payments.len(), expected.len(), "{payments:#?}");
        for (payment, (time, amount)) in payments.iter().zip(expected) {
            assert_near(payment.time, *time);
            assert_near(payment.amount.constant().unwrap(), *amount);
        }
    }
}

/// Asserts that two numbers agree to about eight decimals.
#[track_caller]
pub fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() < 1e-8, "found {found}, expected {expected}");
}
