//! Furrer (2010): the surrender option of a pure endowment under Vasicek interest.

mod common;

use common::{Result, Table, figure, known, load, percent, settings};
use valuary::{Engine, Settings};

/// The volatility, the printed l1 and l2, and l1, l2 and l3 by the formula for a put on a bond.
const PARTS: [(f64, [f64; 2], [f64; 3]); 3] = [
    (0.05, [0.932, 0.021], [0.93151299, 0.01501083, 0.00055431]),
    (0.25, [0.932, 0.073], [0.93151299, 0.05773264, 0.00044258]),
    (0.5, [0.932, 0.139], [0.93151299, 0.09274116, 0.00035435]),
];

/// The term, the technical rate, the printed option value, and its value by quadrature.
const OPTIONS: [(u32, f64, f64, f64); 12] = [
    (2, 0.015, 0.018, 0.017550068),
    (2, 0.035, 0.015, 0.015026265),
    (2, 0.055, 0.013, 0.012837410),
    (5, 0.015, 0.078, 0.076529255),
    (5, 0.035, 0.059, 0.057270106),
    (5, 0.055, 0.044, 0.042342649),
    (10, 0.015, 0.194, 0.191403415),
    (10, 0.035, 0.113, 0.111101560),
    (10, 0.055, 0.063, 0.061322943),
    (15, 0.015, 0.327, 0.324345644),
    (15, 0.035, 0.151, 0.148902168),
    (15, 0.055, 0.062, 0.061149393),
];

fn main() -> Result {
    two_year_liability()?;
    surrender_options()
}

fn two_year_liability() -> Result {
    let contract = load("examples/contracts/liability_parts")?;
    let mut table = Table::new(
        "The two-year liability, in closed form",
        &["Volatility", "Part", "Paper", "True", "Ours"],
    );
    for (volatility, paper, truth) in PARTS {
        let report = contract.with("volatility", volatility)?.value(&settings(Engine::ClosedForm, None))?;
        for (part, flow) in ["endowment", "bond_put", "residual"].into_iter().enumerate() {
            table.row(&[
                &percent(volatility),
                &format!("l{} {flow}", part + 1),
                &known(paper.get(part).copied(), 3),
                &format!("{:.8}", truth[part]),
                &format!("{:.8}", figure(&report, &format!("cash_flows.{flow}"))?.value),
            ]);
        }
    }
    table.print();
    Ok(())
}

fn surrender_options() -> Result {
    let contract = load("contracts/pure_endowment")?;
    let mut table = Table::new(
        "The surrender option (± one standard error)",
        &["Term", "Technical rate", "Paper", "True", "Ours"],
    );
    for (term, rate, paper, truth) in OPTIONS {
        let report = contract.with("term", term)?.with("technical_rate", rate)?.value(&Settings::default())?;
        table.row(&[&term, &percent(rate), &paper, &format!("{truth:.7}"), &figure(&report, "rights")?]);
    }
    table.print();
    Ok(())
}
