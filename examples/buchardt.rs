//! Buchardt's slides: value, capital and hedge against the correlation of interest and surrender.
//!
//! The slides leave out most parameters, so ours differ and only the directions can agree.

mod common;

use common::{Result, Table, column, figure, load, percent};
use valuary::{Contract, Settings};

/// The guaranteed rate, the correlation, the slides' value and capital, and on our parameters the
/// value by Riccati equations and the capital from a million simulated years.
const CASES: [(f64, f64, [f64; 2], [f64; 2]); 6] = [
    (0.04, 0.0, [0.457, 0.069], [0.4624318323, 0.08442898]),
    (0.04, 0.3, [0.460, 0.072], [0.4667673628, 0.09178431]),
    (0.04, 0.7, [0.463, 0.078], [0.4720792214, 0.09709559]),
    (0.01, 0.0, [0.617, 0.077], [0.6353189495, 0.09496264]),
    (0.01, 0.3, [0.619, 0.072], [0.6390988320, 0.09169288]),
    (0.01, 0.7, [0.622, 0.060], [0.6436647468, 0.08335208]),
];

/// The correlation, and the bonds that hedge the maturity payment, computed independently.
const HEDGES: [(f64, f64); 3] = [(0.0, 0.314198), (0.3, 0.447325), (0.7, 0.625507)];

fn main() -> Result {
    let contract = load("contracts/dependent_lapse")?;
    value_and_capital(&contract)?;
    hedges(&contract)
}

fn value_and_capital(contract: &Contract) -> Result {
    let settings = Settings::default();
    let mut table = Table::new(
        "Value, and capital over one year at 99.5% (± one standard error)",
        &["Guarantee", "ρ", "Value: slides", "true", "ours", "Capital: slides", "reference", "ours"],
    );
    for (rate, rho, slides, truth) in CASES {
        let contract = contract.with("guaranteed_rate", rate)?.with("rho", rho)?;
        table.row(&[
            &percent(rate),
            &rho,
            &format!("{:.3}", slides[0]),
            &format!("{:.8}", truth[0]),
            &format!("{:.8}", figure(&contract.value(&settings)?, "total")?.value),
            &format!("{:.3}", slides[1]),
            &format!("{:.4}", truth[1]),
            &figure(&contract.capital(1.0, 0.995, &settings)?, "capital")?,
        ]);
    }
    table.print();
    Ok(())
}

fn hedges(contract: &Contract) -> Result {
    let mut table =
        Table::new("Bonds that hedge the maturity payment", &["ρ", "True", "Ours", "Expected cash flow"]);
    for (rho, truth) in HEDGES {
        let report = contract.with("rho", rho)?.hedge(&Settings::default())?;
        let at_maturity = |key| -> Result<String> {
            Ok(format!("{:.6}", column(&report, "hedge", key)?.last().ok_or("the hedge has no dates")?))
        };
        table.row(&[&rho, &truth, &at_maturity("bonds")?, &at_maturity("naive_bonds")?]);
    }
    table.print();
    Ok(())
}
