//! What runs when, how policies move, which engine applies, and what the decisions depend on.

use super::Case;
use crate::diagnostic::{Outcome, Span, short};
use crate::engine::rights::{Coordinates, Layout, Scope, Variable};
use crate::engine::{self, Engine, Prepared};
use crate::ir::{Block, Dates, Edge, Trigger};
use crate::plan::{ENTERED, FIRST_VAR, Options, Plan, Planner, STATE};
use crate::report::{Cell, Column, Report, Table};

impl Case<'_> {
    fn quoted(&self, span: Span) -> String {
        self.sources.quote(span).split_whitespace().collect::<Vec<_>>().join(" ")
    }

    fn is_on(&self, block: &Block) -> bool {
        !matches!(&block.trigger, Trigger::Right(right) if self.inputs.is_off(&self.program.rights[right.index]))
    }
}

fn phase(block: &Block) -> u32 {
    match &block.trigger {
        Trigger::EachStep => 2,
        Trigger::On(_) => 3,
        Trigger::At(schedule) => match schedule.dates.edge() {
            None if schedule.dates == Dates::Issue => 1,
            Some(Edge::End) => 4,
            None => 5,
            Some(Edge::Start) => 7,
        },
        Trigger::Right(_) => 6,
    }
}

/// The dates grouped by the blocks that run on them.
fn schedule(case: &Case, planner: &mut Planner) -> Outcome<Table> {
    let mut blocks: Vec<_> = case.program.blocks.iter().filter(|block| case.is_on(block)).collect();
    blocks.sort_by_key(|block| phase(block));
    let calendar = planner.calendar()?;
    let (is_continuous, mut kinds) = (calendar.step().is_none(), Vec::<(Vec<usize>, Vec<f64>)>::new());
    for time in if is_continuous { planner.landmarks(1.0)? } else { calendar.dates() } {
        let mut running = vec![];
        for (index, block) in blocks.iter().enumerate() {
            let is_its_turn = match phase(block) {
                2 | 3 => time > calendar.start.max(0.0) && !is_continuous,
                4 => time > calendar.start.max(0.0),
                6 => time < calendar.term && (time > calendar.start || time == 0.0),
                _ => true,
            };
            running.extend(
                (is_its_turn
                    && block.schedule().map_or(Ok(true), |schedule| planner.falls_on(schedule, time))?)
                .then_some(index),
            );
        }
        match kinds.iter_mut().find(|kind| kind.0 == running) {
            Some(kind) => kind.1.push(time),
            None => kinds.push((running, vec![time])),
        }
    }
    if is_continuous {
        kinds.insert(
            0,
            ((0..blocks.len()).filter(|index| matches!(phase(blocks[*index]), 2 | 3)).collect(), vec![]),
        );
    }
    let mut rows = vec![];
    for (running, times) in kinds {
        let dates = match times[..] {
            [] => "at every instant".to_owned(),
            [only] => format!("t = {}", short(only)),
            [first, last] => format!("t = {}, {}", short(first), short(last)),
            [first, second, .., last] => {
                format!("t = {}, {}, …, {} ({} dates)", short(first), short(second), short(last), times.len())
            }
        };
        for block in running.into_iter().map(|index| blocks[index]) {
            let statements: Vec<_> = block
                .spans
                .iter()
                .map(|span| case.quoted(*span).split('=').next().unwrap_or("").trim().replace("let ", ""))
                .collect();
            rows.push(vec![
                dates.as_str().into(),
                (case.sources.line(block.header) as f64).into(),
                case.quoted(block.header).into(),
                statements.join("; ").into(),
            ]);
        }
    }
    Ok(Table::new(
        "schedule",
        "What runs when, in order",
        ["dates", "line", "block", "statements"].map(Column::named).into(),
        rows,
    )
    .main())
}

fn moves(case: &Case) -> Table {
    let (program, mut rows) = (case.program, vec![]);
    for block in program.blocks.iter().filter(|block| case.is_on(block)) {
        let to = match block.destination() {
            Some(state) if !block.stops() => program.states[state].as_str(),
            _ if block.stops() || matches!(block.trigger, Trigger::On(_)) => "(ends)",
            _ => continue,
        };
        let from: Vec<_> = program
            .states
            .iter()
            .enumerate()
            .filter(|(state, _)| block.states & 1 << state != 0)
            .map(|(_, name)| name.as_str())
            .collect();
        let by = match &block.trigger {
            Trigger::On(decrement) => format!("chance: {}", program.decrements[*decrement].name),
            Trigger::Right(right) => format!("choice: {}", program.rights[right.index]),
            _ => format!("rule: {}", case.quoted(block.header)),
        };
        rows.push(vec![from.join(", ").into(), to.into(), by.into()]);
    }
    rows.push(vec![program.states.join(", ").into(), "(ends)".into(), "maturity".into()]);
    Table::new(
        "moves",
        &format!("Moves between states; a policy starts as {}", program.states[0]),
        ["from", "to", "by"].map(Column::named).into(),
        rows,
    )
}

fn decisions(case: &Case, plan: &Plan) -> Outcome<Table> {
    let (layout, mut rows) = (Layout::new(plan, Scope::Decisions, &case.run)?, vec![]);
    for (right, name) in case.program.rights.iter().enumerate() {
        let (mut inputs, mut dates, mut most) = (vec![], 0, 0);
        for (index, stage) in plan.stages.iter().enumerate() {
            let offers =
                stage.alternatives.iter().filter(|alternative| alternative.right == Some(right)).count();
            (dates, most) = (dates + usize::from(offers > 0), most.max(offers));
            let Some(next) = plan.stages.get(index + 1).filter(|_| offers > 0) else { continue };
            let state = (next.states.count_ones() > 1).then(|| "the state".to_owned());
            let coordinates = Coordinates::unscaled(&layout, index + 1, &[STATE]);
            let meanings = coordinates.variables().map(|variable| match variable {
                Variable::Slot(ENTERED) => "time_in_state".to_owned(),
                Variable::Slot(slot) => case.program.vars[slot - FIRST_VAR].name.clone(),
                Variable::Market(point) => {
                    let name = &plan.market.factors[point.factor].name;
                    let age = next.start - point.time.years();
                    if age > 0.0 { format!("{name} {} years ago", short(age)) } else { name.clone() }
                }
            });
            for input in state.into_iter().chain(meanings) {
                inputs.extend((!inputs.contains(&input)).then_some(input));
            }
        }
        let inputs = ["the date", "what is on offer"]
            .map(str::to_owned)
            .into_iter()
            .chain(inputs)
            .collect::<Vec<_>>()
            .join(", ");
        rows.extend((dates > 0).then(|| {
            vec![Cell::from(name.as_str()), (dates as f64).into(), (most as f64).into(), inputs.into()]
        }));
    }
    Ok(Table::new(
        "decisions",
        "Decisions",
        ["right", "dates", "alternatives", "depends_on"].map(Column::named).into(),
        rows,
    ))
}

/// The engine that `value` would use, and the reason.
fn choice(case: &Case) -> Outcome<(Engine, String)> {
    if case.run.engine == Engine::Tree {
        return Ok((Engine::Tree, "it was asked for".to_owned()));
    }
    let simulated = |why: Option<crate::diagnostic::Problem>, more: &str| {
        let place = |why: &crate::diagnostic::Problem| {
            let quoted = |span| format!(" (line {}: `{}`)", case.sources.line(span), case.quoted(span));
            why.span().map_or(String::new(), quoted)
        };
        let why =
            why.map_or("it was asked for".to_owned(), |why| format!("{}{}", why.message(), place(&why)));
        (if case.run.engine == Engine::Mc { Engine::Mc } else { Engine::Qmc }, why + more)
    };
    let exact = |why: &str| (Engine::ClosedForm, why.to_owned());
    let quiet = Case { problems: None, ..case.clone() };
    quiet.plan(|planner| {
        Ok(match engine::prepare(planner, &case.run, Options::default(), None)? {
            Prepared::Done(result) if result.valuation.plan.is_some() => {
                exact("nothing is random, so every use of the rights can be compared exactly")
            }
            Prepared::Done(_) => exact("every payment is a sum of terms with exact expectations"),
            Prepared::Undecided(undecided, why) if undecided.exact_bare.is_some() => simulated(
                why,
                "; without the rights there is a closed form, which serves as a control variate",
            ),
            Prepared::Undecided(_, why) | Prepared::Waiting(_, why) => simulated(why, ""),
        })
    })
}

pub fn explain(case: &Case) -> Outcome<Report> {
    let (plan, schedule) =
        case.plan(|planner| Ok((planner.plan(Options::default())?, schedule(case, planner)?)))?;
    let (engine, why) = choice(case)?;
    let mut report = case.begin("explain", engine.name(), None);
    report.method.clear();
    report.line("engine", "engine", engine.name());
    report.line("why", "because", why);
    let (dates, market) = (&plan.dates, &plan.market);
    let step = if plan.finest_step.is_some() {
        "in continuous time".to_owned()
    } else {
        format!("in {} steps", dates.len() - 1)
    };
    report.line(
        "dates",
        "dates",
        format!("t = {} to {}, {step}", short(dates[0]), short(dates[dates.len() - 1])),
    );
    let random: Vec<_> = market
        .factors
        .iter()
        .filter(|factor| !factor.loadings.is_empty() || factor.jumps.is_some())
        .map(|factor| factor.name.as_str())
        .collect();
    let sampling = market.longest_step.map_or("sampled exactly".to_owned(), |step| {
        format!("simulated in {} steps a year", short(step.recip()))
    });
    report.line(
        "market",
        "market",
        if random.is_empty() { "certain".to_owned() } else { format!("{}; {sampling}", random.join(", ")) },
    );
    report.tables = vec![schedule, moves(case)];
    if plan.first_right().is_some() {
        report.tables.push(decisions(case, &plan)?);
    }
    Ok(report)
}
