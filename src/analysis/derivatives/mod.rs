//! The derivatives of policies' totals: from the backward pass where it gives them, and else by differences.
//!
//! Policies on shared plans take their differences together (`shifted`). Any other is studied alone (`study`),
//! which is also where fitted decisions are held.

mod cross_check;
mod differences;
mod shifted;
mod study;

use rayon::prelude::*;

use self::cross_check::Claim;
use self::differences::{Bump, Found, has_no_value, is_counted};
use self::shifted::{Shifted, ShiftedCases};
use self::study::Study;
use super::Case;
use super::inputs::{Account, Input, Method};
use crate::diagnostic::Outcome;
use crate::engine::book::{Bundle, Differentiator, Slope, Standing, Worth};
use crate::engine::{Estimate, Valuation};
use crate::ir::{self, Expr};
use crate::market::KEY_RATES;
use crate::plan::{Batch, Move, Planner, Target};

/// What is wanted of one contract, and the variations of it that may be needed.
pub struct Brief<'a> {
    case: Case<'a>,
    /// For each input, its move in this contract.
    moves: Vec<Option<Move>>,
    /// Those of the backward pass, and the case that it runs on.
    nudged: Vec<Move>,
    with_key_rates: Case<'a>,
    shifted: Vec<Option<ShiftedCases<'a>>>,
}

impl<'a> Brief<'a> {
    pub fn new(case: &Case<'a>, inputs: &[Input]) -> Brief<'a> {
        let case = Case { problems: None, ..case.clone() };
        let moves: Vec<_> = inputs.iter().map(|input| input.move_in(case.program)).collect();
        let has_rates = moves.iter().flatten().any(|moved| matches!(moved, Move::Rates | Move::KeyRate(_)));
        let is_nudged = |moved: &Move| match *moved {
            Move::Param(param) => !case.program.sets_the_dates(param),
            Move::Price(_) | Move::Volatility { .. } => true,
            Move::Rates | Move::KeyRate(_) => false,
        };
        let mut nudged: Vec<Move> = moves.iter().flatten().copied().filter(is_nudged).collect();
        let mut with_key_rates = case.clone();
        if has_rates {
            nudged.extend((0..KEY_RATES.len()).map(Move::KeyRate));
            Move::KeyRate(0).apply(&mut with_key_rates.inputs.stress, 0.0);
        }
        let shifted = moves.iter().map(|moved| moved.map(|moved| ShiftedCases::new(&case, moved))).collect();
        Brief { case, moves, nudged, with_key_rates, shifted }
    }

    /// A bundle's slope in a move, if the backward pass gave it. All rates move as all the key rates do.
    fn adjoint(&self, bundle: &Bundle, moved: Move) -> Option<Slope> {
        let of = |moved: Move| bundle.slopes[self.nudged.iter().position(|own| *own == moved)?].as_ref();
        if moved != Move::Rates {
            return of(moved).cloned();
        }
        let mut sum = Estimate::default();
        for key in 0..KEY_RATES.len() {
            sum.add_scaled(&of(Move::KeyRate(key))?.derivative, 1.0);
        }
        Some(Slope::at(1.0, sum))
    }

    /// The value of what a move moves, in one of a bundle's rows. That of a param which sets the dates is not known.
    fn value_in(&self, bundle: &Bundle, place: usize, moved: Move) -> f64 {
        self.nudged.iter().position(|own| *own == moved).map_or(1.0, |input| bundle.values[place][input])
    }

    /// If the input is the term, and that is simply another input, the place of that one.
    fn twin_of(&self, moved: Move) -> Option<usize> {
        let program = self.case.program;
        let is_set = self.case.inputs.given(Target::Param(ir::TERM)).is_some();
        let Expr::Param(param) = program.formulas[program.params[ir::TERM].value].expr else { return None };
        let uses = program
            .formulas
            .iter()
            .filter(|formula| matches!(formula.expr, Expr::Param(own) if own == param))
            .count();
        self.moves
            .iter()
            .position(|own| *own == Some(Move::Param(param)))
            .filter(|_| moved == Move::Param(ir::TERM) && uses == 1 && !is_set)
    }
}

/// Takes batch after batch, and keeps the plans from one to the next.
pub struct Derivatives<'b> {
    brief: &'b Brief<'b>,
    differentiator: Differentiator<'b>,
    shifted: Vec<Option<Shifted<'b>>>,
    /// For each input.
    pub accounts: Vec<Account>,
}

/// For each row and input, times the row's count. Where rows of a group were taken together, the first has their sum.
pub type SlopesByRow = Vec<Vec<Option<Slope>>>;

impl<'b> Derivatives<'b> {
    pub fn new(brief: &'b Brief<'b>) -> Derivatives<'b> {
        let case = &brief.with_key_rates;
        Derivatives {
            brief,
            differentiator: Differentiator::new(case.source(), case.run.clone(), brief.nudged.clone()),
            shifted: brief.shifted.iter().map(|cases| cases.as_ref().map(Shifted::new)).collect(),
            accounts: vec![Account::default(); brief.moves.len()],
        }
    }

    /// Notes how a policy's derivative was found, and gives it times the `count`.
    fn note(&mut self, input: usize, value: f64, count: f64, found: Outcome<Found>) -> Option<Slope> {
        let account = &mut self.accounts[input];
        account.has_a_size |= value != 0.0;
        let found = if value.is_nan() { Err(has_no_value()) } else { found };
        let found =
            found.map_err(|why| account.failure.get_or_insert_with(|| why.message().to_owned())).ok()?;
        account.methods.extend(found.method);
        account.remarks.extend(found.remark);
        account.bump = found.bump;
        Some(Slope::at(value, &found.derivative * count))
    }

    /// The backward pass, without the slopes on paths that differences contradict in the first simulated row.
    fn bundles(&mut self, batch: &Batch, standings: &[Standing]) -> Outcome<Vec<Bundle>> {
        let mut bundles = self.differentiator.slopes(batch, standings)?;
        let simulated = bundles.iter().filter(|bundle| bundle.is_simulated);
        let Some(row) = simulated.flat_map(|bundle| bundle.rows.iter().copied()).min() else {
            return Ok(bundles);
        };
        let claims = if batch.counts == [1.0] {
            Claim::all(&self.brief.nudged, &bundles)
        } else {
            let mut alone = batch.of_rows(&[row]);
            alone.counts = vec![1.0];
            Claim::all(&self.brief.nudged, &self.differentiator.slopes(&alone, &standings[row..=row])?)
        };
        let mut case = self.brief.with_key_rates.clone();
        case.inputs = case.inputs.with_row(&batch.columns, batch.row(row));
        case.run.paths = standings[row].paths.or(case.run.paths);
        for input in cross_check::contradicted(&case, &claims) {
            for bundle in bundles.iter_mut().filter(|bundle| bundle.is_simulated) {
                bundle.slopes[input] = None;
            }
        }
        Ok(bundles)
    }

    /// Of the contract itself, which has this `valuation`.
    pub fn of_one(&mut self, valuation: &Valuation) -> Outcome<Vec<Option<Slope>>> {
        let batch = Batch::new(vec![], vec![], vec![1.0]);
        let bundles = self.bundles(&batch, &[Standing { group: 0, paths: valuation.method.paths() }])?;
        let study = Study::new(&self.brief.case, valuation)?;
        let progress = self.brief.case.run.progress.task(0);
        let mut slopes = vec![];
        for (input, moved) in self.brief.moves.iter().enumerate() {
            let Some(moved) = *moved else { continue };
            let value = value_of(&self.brief.case, moved);
            let found = match bundles.first().and_then(|bundle| self.brief.adjoint(bundle, moved)) {
                Some(slope) => Ok(Found {
                    derivative: slope.derivative,
                    method: Some(Method::Adjoint),
                    ..Found::default()
                }),
                None => study.derivative(moved, value),
            };
            progress.advance(1)?;
            slopes.push(self.note(input, value, 1.0, found));
        }
        Ok(slopes)
    }

    /// Of a batch whose rows have these `worths`, and are in these `groups`.
    pub fn of_batch(&mut self, batch: &Batch, worths: &[&Worth], groups: &[usize]) -> Outcome<SlopesByRow> {
        let brief = self.brief;
        let mut slopes = vec![vec![Some(Slope::default()); brief.moves.len()]; batch.len()];
        if brief.moves.iter().all(Option::is_none) {
            return Ok(slopes);
        }
        let standing = |(worth, group): (&&Worth, &usize)| Standing { group: *group, paths: worth.paths() };
        let bundles = self.bundles(batch, &worths.iter().zip(groups).map(standing).collect::<Vec<_>>())?;
        let mut is_bundled = vec![false; batch.len()];
        for row in bundles.iter().flat_map(|bundle| &bundle.rows) {
            is_bundled[*row] = true;
        }
        let has_own_term = batch.columns.contains(&Target::Param(ir::TERM));
        // The term comes first, so its twin has been done when it is reached from the end.
        for (input, moved) in brief.moves.iter().enumerate().rev() {
            let Some(moved) = *moved else { continue };
            match brief.twin_of(moved).filter(|twin| *twin > input && !has_own_term) {
                Some(twin) => {
                    self.accounts[input] = self.accounts[twin].clone();
                    for row in &mut slopes {
                        row[input] = row[twin].clone();
                    }
                }
                None => self.of_bundles(input, moved, (batch, worths), &bundles, &mut slopes)?,
            }
        }
        let alone: Vec<usize> = (0..batch.len()).filter(|row| !is_bundled[*row]).collect();
        self.of_rows_alone(batch, &alone, &mut slopes)?;
        Ok(slopes)
    }

    fn of_bundles(
        &mut self,
        input: usize,
        moved: Move,
        (batch, worths): (&Batch, &[&Worth]),
        bundles: &[Bundle],
        slopes: &mut SlopesByRow,
    ) -> Outcome<()> {
        let brief = self.brief;
        let mut left = vec![];
        for bundle in bundles {
            let values = (0..bundle.rows.len()).map(|place| brief.value_in(bundle, place, moved));
            match brief.adjoint(bundle, moved) {
                Some(slope) => {
                    self.accounts[input].methods.insert(Method::Adjoint);
                    self.accounts[input].has_a_size |= values.into_iter().any(|value| value != 0.0);
                    slopes[bundle.rows[0]][input] = Some(slope);
                }
                None => left.extend(bundle.rows.iter().zip(values).map(|(&row, value)| shifted::Row {
                    row,
                    value,
                    total: worths[row].total(),
                    bump: if bundle.is_simulated {
                        Bump::Simulated
                    } else {
                        Bump::without_noise(brief.case.program)
                    },
                })),
            }
        }
        let Some(shifted) = &mut self.shifted[input] else { return Ok(()) };
        let found = shifted.derivatives(batch, &left, is_counted(brief.case.program, moved))?;
        for (row, found) in left.iter().zip(found) {
            slopes[row.row][input] = self.note(input, row.value, batch.counts[row.row], found);
        }
        Ok(())
    }

    fn of_rows_alone(&mut self, batch: &Batch, rows: &[usize], slopes: &mut SlopesByRow) -> Outcome<()> {
        let brief = self.brief;
        let study = |row: &usize| {
            let case = Case {
                inputs: brief.case.inputs.with_row(&batch.columns, batch.row(*row)),
                ..brief.case.clone()
            };
            let study = case.value().and_then(|valuation| Study::new(&case, &valuation));
            let of_move = |moved: Move| {
                let value = value_of(&case, moved);
                (value, study.as_ref().map_err(Clone::clone).and_then(|study| study.derivative(moved, value)))
            };
            brief.moves.iter().map(|moved| moved.map(of_move)).collect::<Vec<_>>()
        };
        let studied: Vec<_> = rows.par_iter().with_max_len(1).map(study).collect();
        brief.case.run.progress.task(0).advance(0)?;
        for (&row, found) in rows.iter().zip(studied) {
            for (input, found) in found.into_iter().enumerate() {
                let Some((value, found)) = found else { continue };
                slopes[row][input] = self.note(input, value, batch.counts[row], found);
            }
        }
        Ok(())
    }
}

/// That of the param or the price which is moved; NaN if it has none today.
pub fn value_of(case: &Case, moved: Move) -> f64 {
    let mut planner = Planner::unchecked(case.source());
    match moved {
        Move::Param(param) => planner.number_of(param).unwrap_or(f64::NAN),
        Move::Price(quantity) => {
            planner.market().and_then(|market| market.spot(quantity)).unwrap_or(f64::NAN)
        }
        Move::Volatility { .. } | Move::Rates | Move::KeyRate(_) => 1.0,
    }
}
