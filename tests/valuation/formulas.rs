//! Textbook formulas, written without the product's numerics.

pub fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x / std::f64::consts::SQRT_2)
}

pub fn normal_density(x: f64) -> f64 {
    (-0.5 * x * x).exp() / std::f64::consts::TAU.sqrt()
}

pub fn black_scholes_call(spot: f64, strike: f64, rate: f64, volatility: f64, years: f64) -> f64 {
    let spread = volatility * years.sqrt();
    let discounted = strike * (-rate * years).exp();
    let d1 = (spot / discounted).ln() / spread + 0.5 * spread;
    spot * normal_cdf(d1) - discounted * normal_cdf(d1 - spread)
}

pub fn black_scholes_put(spot: f64, strike: f64, rate: f64, volatility: f64, years: f64) -> f64 {
    black_scholes_call(spot, strike, rate, volatility, years) - spot + strike * (-rate * years).exp()
}

#[derive(Clone, Copy)]
pub struct ShortRate {
    pub start: f64,
    pub mean: f64,
    pub speed: f64,
    pub volatility: f64,
}

impl ShortRate {
    pub fn arguments(self) -> String {
        let ShortRate { start, mean, speed, volatility } = self;
        format!("start: {start}, mean: {mean}, speed: {speed}, volatility: {volatility}")
    }

    pub fn vasicek_bond(self, years: f64) -> f64 {
        let ShortRate { start, mean, speed, volatility } = self;
        let duration = (1.0 - (-speed * years).exp()) / speed;
        let level = (duration - years) * (mean - 0.5 * (volatility / speed).powi(2))
            - (volatility * duration).powi(2) / (4.0 * speed);
        (level - duration * start).exp()
    }

    pub fn cir_bond(self, years: f64) -> f64 {
        let ShortRate { start, mean, speed, volatility } = self;
        let root = (speed * speed + 2.0 * volatility * volatility).sqrt();
        let growth = (root * years).exp_m1();
        let divisor = (root + speed) * growth + 2.0 * root;
        let base = 2.0 * root * (0.5 * (root + speed) * years).exp() / divisor;
        base.powf(2.0 * speed * mean / (volatility * volatility)) * (-2.0 * growth / divisor * start).exp()
    }
}
