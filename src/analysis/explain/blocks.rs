//! The tables of when a contract's blocks run, and of the moves that they make.

use crate::analysis::Case;
use crate::diagnostic::{Outcome, Span, short};
use crate::ir::{Block, Dates, Edge, Trigger};
use crate::plan::Planner;
use crate::report::{Cell, Column, Table};

/// Stands in the place of a state for a policy that ends.
const ENDS: &str = "(ends)";

/// The blocks of one date run in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    Issue,
    EachStep,
    Decrements,
    EndOfPeriod,
    Maturity,
    Rights,
    StartOfPeriod,
}

impl Phase {
    fn of(block: &Block) -> Phase {
        match &block.trigger {
            Trigger::EachStep => Phase::EachStep,
            Trigger::On(_) => Phase::Decrements,
            Trigger::At(schedule) => match schedule.dates.edge() {
                None if schedule.dates == Dates::Issue => Phase::Issue,
                None => Phase::Maturity,
                Some(Edge::End) => Phase::EndOfPeriod,
                Some(Edge::Start) => Phase::StartOfPeriod,
            },
            Trigger::Right(_) => Phase::Rights,
        }
    }

    /// Whether it runs at every instant if time is continuous, and so on no date in particular.
    fn is_ongoing(self) -> bool {
        matches!(self, Phase::EachStep | Phase::Decrements)
    }
}

/// The dates on which the same blocks run.
struct DateGroup {
    /// Indices into the blocks, which are sorted by phase.
    running: Vec<usize>,
    /// Empty for blocks that run at every instant.
    times: Vec<f64>,
}

/// Every block but those of rights that are switched off.
fn active_blocks<'a>(case: &Case<'a>) -> Vec<&'a Block> {
    let program = case.program;
    let is_off = |block: &Block| {
        let Trigger::Right(right) = &block.trigger else { return false };
        case.inputs.is_off(&program.rights[right.index])
    };
    program.blocks.iter().filter(|block| !is_off(block)).collect()
}

/// A row for each block on each group of dates, in the order in which they run.
pub fn schedule(case: &Case, planner: &mut Planner) -> Outcome<Table> {
    let mut blocks = active_blocks(case);
    blocks.sort_by_key(|block| Phase::of(block));

    let mut rows = vec![];
    for group in date_groups(planner, &blocks)? {
        let dates = describe_times(&group.times);
        for index in group.running {
            let block = blocks[index];
            let statements: Vec<String> =
                block.spans.iter().map(|span| statement_head(case, *span)).collect();
            rows.push(vec![
                Cell::from(dates.as_str()),
                Cell::from(case.sources.line(block.header) as f64),
                case.quoted(block.header).into(),
                statements.join("; ").into(),
            ]);
        }
    }
    let columns = ["dates", "line", "block", "statements"].map(Column::named).into();
    Ok(Table::new("schedule", "What runs when, in order", columns, rows).main())
}

fn date_groups(planner: &mut Planner, blocks: &[&Block]) -> Outcome<Vec<DateGroup>> {
    let calendar = planner.calendar()?;
    let is_continuous = calendar.step().is_none();
    let times = if is_continuous { planner.landmarks(1.0)? } else { calendar.dates() };
    let can_run = |phase: Phase, time: f64| {
        let ends_a_step = time > calendar.start.max(0.0);
        match phase {
            Phase::EachStep | Phase::Decrements => ends_a_step && !is_continuous,
            Phase::EndOfPeriod => ends_a_step,
            Phase::Rights => time < calendar.term && (time > calendar.start || time == 0.0),
            Phase::Issue | Phase::Maturity | Phase::StartOfPeriod => true,
        }
    };

    let mut groups: Vec<DateGroup> = vec![];
    for time in times {
        let mut running = vec![];
        for (index, block) in blocks.iter().enumerate() {
            if can_run(Phase::of(block), time) && is_scheduled(planner, block, time)? {
                running.push(index);
            }
        }
        match groups.iter_mut().find(|group| group.running == running) {
            Some(group) => group.times.push(time),
            None => groups.push(DateGroup { running, times: vec![time] }),
        }
    }

    if is_continuous {
        let running = (0..blocks.len()).filter(|&index| Phase::of(blocks[index]).is_ongoing()).collect();
        groups.insert(0, DateGroup { running, times: vec![] });
    }
    Ok(groups)
}

/// Whether `time` is one of the block's dates. A block that names none has them all.
fn is_scheduled(planner: &mut Planner, block: &Block, time: f64) -> Outcome<bool> {
    match block.schedule() {
        Some(schedule) => planner.falls_on(schedule, time),
        None => Ok(true),
    }
}

fn describe_times(times: &[f64]) -> String {
    match *times {
        [] => "at every instant".to_owned(),
        [only] => format!("t = {}", short(only)),
        [first, last] => format!("t = {}, {}", short(first), short(last)),
        [first, second, .., last] => {
            format!("t = {}, {}, …, {} ({} dates)", short(first), short(second), short(last), times.len())
        }
    }
}

/// A statement without its formula: `pay benefit` for `pay benefit = fund`.
fn statement_head(case: &Case, statement: Span) -> String {
    let text = case.quoted(statement);
    let head = text.split('=').next().unwrap_or("");
    head.trim().replace("let ", "")
}

/// A row for each block that moves a policy to another state or ends it, and a last one for maturity.
pub fn moves(case: &Case) -> Table {
    let program = case.program;
    let mut rows = vec![];
    for block in active_blocks(case) {
        let to = match block.destination() {
            _ if block.stops() => ENDS,
            Some(state) => program.states[state].as_str(),
            // A decrement that names no state to go to ends the policy.
            None if matches!(block.trigger, Trigger::On(_)) => ENDS,
            None => continue,
        };
        let mut from = vec![];
        for (state, name) in program.states.iter().enumerate() {
            if block.states & (1 << state) != 0 {
                from.push(name.as_str());
            }
        }
        let by = match &block.trigger {
            Trigger::On(decrement) => format!("chance: {}", program.decrements[*decrement].name),
            Trigger::Right(right) => format!("choice: {}", program.rights[right.index]),
            Trigger::At(_) | Trigger::EachStep => format!("rule: {}", case.quoted(block.header)),
        };
        rows.push(vec![from.join(", ").into(), to.into(), by.into()]);
    }
    rows.push(vec![program.states.join(", ").into(), ENDS.into(), "maturity".into()]);

    let heading = format!("Moves between states; a policy starts as {}", program.states[0]);
    Table::new("moves", &heading, ["from", "to", "by"].map(Column::named).into(), rows)
}
