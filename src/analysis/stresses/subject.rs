//! What a name in a stress means in one contract, and which changes each such subject can take.

use super::text::{Change, Part};
use crate::analysis::inputs::{has_volatility, is_a_price};
use crate::diagnostic::{Outcome, Problem, short};
use crate::ir::{self, Program, Type};
use crate::market::PassingShift;
use crate::plan::{FlowStress, MassDecrement, ParamStress, Shock, Stress, Target};

/// What a name in a stress means in one contract. Each number is an index into the program's list of that kind.
#[derive(Clone, Copy)]
pub enum Subject {
    Interest,
    Decrement(usize),
    Price(usize),
    Volatility(usize),
    Param(usize),
    /// `None` for every `expense`.
    Flow(Option<usize>),
}

/// The decrement of this name, or of the one that it usually stands for.
pub fn decrement_named(program: &Program, what: &str) -> Option<usize> {
    let synonym = match what {
        "mortality" => "death",
        "lapses" => "lapse",
        other => other,
    };
    ir::find(&program.decrements, what).or(ir::find(&program.decrements, synonym))
}

impl Subject {
    /// What a name means. Where it could mean several things, the first that is tried here wins.
    pub fn named(program: &Program, what: &str) -> Option<Subject> {
        if what == "interest" {
            return Some(Subject::Interest);
        }
        if let Some(decrement) = decrement_named(program, what)
            && program.takes_effect(decrement)
        {
            return Some(Subject::Decrement(decrement));
        }
        if let Some(quantity) = ir::find(&program.quantities, what)
            && is_a_price(program, quantity)
        {
            return Some(Subject::Price(quantity));
        }
        if let Some(name) = what.strip_suffix(".volatility")
            && let Some(quantity) = ir::find(&program.quantities, name)
            && has_volatility(program, quantity)
        {
            return Some(Subject::Volatility(quantity));
        }
        if let Ok(target @ Target::Param(param)) = Target::named(program, what)
            && target.ty(program) == Type::Number
        {
            return Some(Subject::Param(param));
        }
        if let Some(flow) = program.flows.iter().position(|flow| flow == what) {
            return Some(Subject::Flow(Some(flow)));
        }
        if what == "expenses" && program.blocks.iter().any(|block| block.pays(ir::Direction::Expense)) {
            return Some(Subject::Flow(None));
        }
        None
    }

    /// Adds a part's change of this subject to a `stress`. A new yield curve is for the caller to read and set.
    pub fn apply(self, part: &Part, stress: &mut Stress) -> Outcome<()> {
        self.check_fall(part)?;
        let lasts = part.years.is_none();
        match (self, &part.change) {
            (Subject::Interest, &(Change::By(size) | Change::Plus(size))) => match part.years {
                None => stress.rates.parallel += size,
                Some(years) if stress.rates.passing.is_none() => {
                    stress.rates.passing = Some(PassingShift { size, years })
                }
                Some(_) => return Err(self.unsuitable(part)),
            },

            (Subject::Decrement(decrement), &Change::By(size)) => {
                shock_of(decrement, part, stress)?.factor *= 1.0 + size;
            }
            (Subject::Decrement(decrement), &Change::Plus(size @ -1.0..=1.0)) => {
                shock_of(decrement, part, stress)?.added += size;
            }
            (Subject::Decrement(decrement), &Change::AtOnce(share @ 0.0..=1.0)) => {
                stress.at_once.push(MassDecrement { decrements: vec![decrement], share });
            }
            (Subject::Decrement(_), &(Change::Plus(size) | Change::AtOnce(size))) => {
                let message =
                    format!("{} is not a probability, so `{}` cannot change by it", short(size), part.what);
                return Err(Problem::error(message).help(self.help(&part.what)));
            }

            (Subject::Price(quantity), &Change::By(size)) if lasts => {
                stress.prices.push((quantity, 1.0 + size))
            }
            (Subject::Volatility(quantity), &Change::Plus(size)) if lasts => {
                stress.volatilities.push((quantity, size));
            }
            (Subject::Param(param), &Change::By(size)) if lasts => {
                stress.params.push((param, ParamStress::Times(1.0 + size)));
            }
            (Subject::Param(param), &Change::Plus(size)) if lasts => {
                stress.params.push((param, ParamStress::Plus(size)));
            }
            (Subject::Flow(flow), &Change::By(size)) if lasts => {
                stress.flows.push(FlowStress { flow, factor: 1.0 + size, growth: 0.0 });
            }
            // Any pair that is not listed above is refused.
            _ => return Err(self.unsuitable(part)),
        }
        Ok(())
    }

    /// Nothing can fall by more than all of itself, and a price must keep something.
    fn check_fall(self, part: &Part) -> Outcome<()> {
        let Change::By(size) = part.change else { return Ok(()) };
        let is_too_far = match self {
            // For interest, the size is a shift.
            Subject::Interest => false,
            Subject::Price(_) => size <= -1.0,
            Subject::Decrement(_) | Subject::Volatility(_) | Subject::Param(_) | Subject::Flow(_) => {
                size < -1.0
            }
        };
        if is_too_far {
            return Err(Problem::error(format!("`{}` cannot fall by {}%", part.what, short(-100.0 * size))));
        }
        Ok(())
    }

    fn unsuitable(self, part: &Part) -> Problem {
        Problem::error(format!("`{}` cannot be stressed in this way", part.what)).help(self.help(&part.what))
    }

    /// Shows how a stress on it may be written.
    fn help(self, what: &str) -> String {
        let forms = match self {
            Subject::Interest => {
                "`interest=+1%`, `interest=+1% for 5 years` or `interest=curve(\"FILE\")`".to_owned()
            }
            Subject::Decrement(_) => {
                format!("`{what}=+15%`, `{what}+=0.15% for 1 year` or `{what}=40% at once`")
            }
            Subject::Price(_) | Subject::Flow(_) => format!("`{what}=-10%`"),
            Subject::Volatility(_) => format!("`{what}+=5%`"),
            Subject::Param(_) => format!("`{what}=+10%` or `{what}+=1`"),
        };
        format!("write {forms}")
    }
}

/// The shock that a `stress` has on a decrement, for a part to change. A decrement has just one, so all the parts
/// that name it must last equally long.
fn shock_of<'s>(decrement: usize, part: &Part, stress: &'s mut Stress) -> Outcome<&'s mut Shock> {
    let years = part.years.unwrap_or(f64::INFINITY);
    let shock = Stress::of(&stress.decrements, decrement).unwrap_or(Shock { years, ..Shock::NONE });
    if shock.years != years {
        let message = format!("two changes of `{}` in one stress must last equally long", part.what);
        return Err(Problem::error(message));
    }
    stress.decrements.retain(|(shocked, _)| *shocked != decrement);
    let (_, shock) = stress.decrements.push_mut((decrement, shock));
    Ok(shock)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::stresses::NamedStress;

    /// Applies every part of a stress to one subject.
    fn applied(subject: Subject, text: &str) -> Outcome<Stress> {
        let mut stress = Stress::default();
        for part in &NamedStress::read(text)?.parts {
            subject.apply(part, &mut stress)?;
        }
        Ok(stress)
    }

    #[test]
    fn two_changes_of_a_decrement_make_one_shock() {
        let stress =
            applied(Subject::Decrement(3), "death=+50% for 2 years, death+=25% for 24 months").unwrap();
        assert_eq!(stress.decrements, [(3, Shock { factor: 1.5, added: 0.25, years: 2.0, ..Shock::NONE })]);
        assert!(applied(Subject::Decrement(3), "death=+50%, death+=25% for 1 year").is_err());
    }

    #[test]
    fn a_cash_flow_may_vanish_but_a_price_may_not() {
        assert!(applied(Subject::Flow(None), "expenses=-100%").is_ok());
        assert!(applied(Subject::Price(0), "fund=-100%").is_err());
    }
}
