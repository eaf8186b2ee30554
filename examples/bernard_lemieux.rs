//! Bernard and Lemieux (2008): an indexed annuity by Monte Carlo and quasi-Monte Carlo, with and
//! without the European contract as a control variate.
//!
//! A contract with a right always gets its controls. To show what they gain, the fitted exercise
//! boundary is written into a contract as a fixed rule, which gets none.

mod common;

use common::{Result, Table, column, figure, load, settings};
use valuary::{Contract, Engine, Figure, Settings};

/// The paper's 25 groups of 8,192.
const PATHS: Option<usize> = Some(204_800);

/// The params to change, the paper's European value and option (RQMC with the control), and the
/// European value and the total by quadrature.
type Variation = (&'static [(&'static str, &'static str)], [f64; 2], [f64; 2]);

const VARIATIONS: [Variation; 8] = [
    (&[], [92.7795, 1.813], [92.11814008, 94.06879029]),
    (&[("inertia", "1.05")], [92.7795, 0.970], [92.11814008, 93.09328944]),
    (&[("inertia", "1.15")], [92.7795, 0.005], [92.11814008, 92.11814008]),
    (&[("guaranteed_rate", "3%"), ("surrender_rate", "3%")], [96.7327, 0.823], [95.95531949, 96.93645551]),
    (&[("participation", "95%")], [95.2718, 1.683], [94.61440079, 96.44424035]),
    (&[("surrender_rate", "3%")], [92.7795, 4.243], [92.11814008, 96.4780727]),
    (&[("volatility", "10%")], [85.8434, 1.466], [85.21582794, 86.78757207]),
    (&[("volatility", "30%")], [99.2618, 1.913], [98.57548894, 100.8209196]),
];

fn main() -> Result {
    let annuity = load("contracts/indexed_annuity")?;
    estimators(&annuity)?;
    variations(&annuity)
}

/// The paper gives the half-width of a 95% interval, not the standard error.
fn interval(figure: Figure) -> String {
    format!("{:.4} ± {:.4}", figure.value, 1.96 * figure.std_error)
}

fn with_fitted_boundary(annuity: &Contract) -> Result<Contract> {
    let report = annuity.report(&Settings::default())?;
    let mut contract = load("examples/contracts/annuity_parts")?;
    for (year, level) in
        column(&report, "boundary", "t")?.iter().zip(column(&report, "boundary", "boundary")?)
    {
        contract = contract.with(&format!("boundary{year}"), level)?;
    }
    Ok(contract)
}

fn estimators(annuity: &Contract) -> Result {
    let parts = with_fitted_boundary(annuity)?;
    let exact = figure(&annuity.without("surrender")?.value(&settings(Engine::ClosedForm, None))?, "total")?;
    let mut table = Table::new(
        "Table 1: the estimators on 204,800 paths (± half a 95% interval)",
        &["Estimator", "Paper", "True", "Ours"],
    );
    let [european, total] = VARIATIONS[0].2.map(|truth| format!("{truth:.4}"));
    for (engine, paper) in [
        (Engine::Mc, ["92.689 ± 0.216", "94.479 ± 0.208", "94.565 ± 0.024"]),
        (Engine::Qmc, ["92.781 ± 0.009", "94.593 ± 0.009", "94.593 ± 0.009"]),
    ] {
        let settings = settings(engine, PATHS);
        let ruled = parts.value(&settings)?;
        let option = figure(&ruled, "cash_flows.option")?;
        for (label, paper, truth, ours) in [
            ("European part, no control", paper[0], &european, figure(&ruled, "cash_flows.european")?),
            ("fixed boundary, no control", paper[1], &total, figure(&ruled, "total")?),
            (
                "fixed boundary, European control",
                paper[2],
                &total,
                Figure::new(exact.value + option.value, option.std_error),
            ),
            (
                "the right, European and hedge controls",
                "",
                &total,
                figure(&annuity.value(&settings)?, "total")?,
            ),
        ] {
            table.row(&[&format!("{}: {label}", engine.name()), &paper, truth, &interval(ours)]);
        }
    }
    table.print();
    Ok(())
}

fn variations(annuity: &Contract) -> Result {
    let mut table = Table::new(
        "Tables 1 to 4: the European value and the surrender option (± half a 95% interval)",
        &["Change", "European: paper", "true", "ours", "Option: paper", "true", "ours"],
    );
    for (changes, paper, [european, total]) in VARIATIONS {
        let contract =
            changes.iter().try_fold(annuity.clone(), |contract, (name, value)| contract.with(name, value))?;
        let report = contract.value(&settings(Engine::Qmc, PATHS))?;
        let label: Vec<_> = changes.iter().map(|(name, value)| format!("{name} {value}")).collect();
        table.row(&[
            &if label.is_empty() { "none".to_owned() } else { label.join(", ") },
            &paper[0],
            &format!("{european:.4}"),
            &format!("{:.4}", figure(&report, "without_rights")?.value),
            &format!("{:.3}", paper[1]),
            &format!("{:.4}", total - european),
            &interval(figure(&report, "rights")?),
        ]);
    }
    table.print();
    Ok(())
}
