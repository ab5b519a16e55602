use std::ops::RangeInclusive;

use serde::Serialize;

use crate::input::{Document, InputError, Unit, Value};

const MAX_ECHOES: usize = 8;

/// A late copy of every signal.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Echo {
    /// Seconds after the direct path.
    pub delay: f64,
    /// Its power against the direct path's.
    pub gain_db: f64,
}

/// The `[air]` section: the simulated bench. Radios are numbered as the nodes are, and the jammer comes last.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AirSettings {
    /// Eb/N0 on a link without extra gain or loss.
    pub ebn0_db: f64,
    /// Each link's gain is drawn from a range this wide, upward.
    pub power_spread_db: f64,
    /// Extra gain from each sender (row) to each listener (column).
    pub link_gain_db: Option<Vec<Vec<f64>>>,
    /// Each radio's place in metres. A link of 1 m has no extra loss.
    pub positions: Option<Vec<Vec<f64>>>,
    /// Power falls with distance to this power.
    pub path_loss_exponent: f64,
    /// Each radio's clock error is drawn from ± this. It moves carrier and sample clock together.
    pub clock_ppm: f64,
    /// Each radio's slot clock is off by up to ± this many seconds.
    pub timing_offset: f64,
    /// A spike at the band's centre, in dB over a frame at `ebn0_db`.
    pub dc_db: Option<f64>,
    /// Each receiver's gain imbalance between I and Q is drawn from ± this.
    pub iq_gain_db: f64,
    /// Each receiver's phase imbalance between I and Q is drawn from ± this.
    pub iq_phase_deg: f64,
    /// The linewidth of each receiver's oscillator.
    pub phase_noise_hz: f64,
    /// Late copies on every link, each with a random phase.
    pub echoes: Vec<Echo>,
    /// The receivers' converters have this many bits.
    pub bits: Option<u32>,
    /// The receivers clip this many dB over a frame at `ebn0_db`.
    pub headroom_db: Option<f64>,
}

impl AirSettings {
    pub(super) const KEYS: &[&str] = &[
        "air.ebn0_db",
        "air.power_spread_db",
        "air.link_gain_db",
        "air.positions",
        "air.path_loss_exponent",
        "air.clock_ppm",
        "air.timing_offset",
        "air.dc_db",
        "air.iq_gain_db",
        "air.iq_phase_deg",
        "air.phase_noise_hz",
        "air.echoes",
        "air.bits",
        "air.headroom_db",
    ];

    pub(super) fn read(file: &Document, nodes: u32) -> Result<Self, InputError> {
        let decibels = |key, range| file.quantity(key, Unit::Decibels, range);
        let radios = nodes as usize..=nodes as usize + 1;
        let bits = file.count("air.bits", 2..=24)?;
        Ok(Self {
            ebn0_db: decibels("air.ebn0_db", -30.0..=100.0)?.unwrap_or(25.0),
            power_spread_db: decibels("air.power_spread_db", 0.0..=100.0)?.unwrap_or(0.0),
            link_gain_db: file.get("air.link_gain_db", |value| {
                let rows = table(value, &radios, radios.clone(), Unit::Decibels, -300.0..=100.0)?;
                (rows[0].len() == rows.len()).then_some(rows).ok_or("it must be square".into())
            })?,
            positions: file
                .get("air.positions", |value| table(value, &radios, 1..=3, Unit::Plain, -1e6..=1e6))?,
            path_loss_exponent: file
                .quantity("air.path_loss_exponent", Unit::Plain, 0.0..=8.0)?
                .unwrap_or(2.0),
            clock_ppm: file.quantity("air.clock_ppm", Unit::Ppm, 0.0..=1000.0)?.unwrap_or(0.0),
            timing_offset: file.quantity("air.timing_offset", Unit::Seconds, 0.0..=1.0)?.unwrap_or(0.0),
            dc_db: decibels("air.dc_db", -100.0..=60.0)?,
            iq_gain_db: decibels("air.iq_gain_db", 0.0..=6.0)?.unwrap_or(0.0),
            iq_phase_deg: file.quantity("air.iq_phase_deg", Unit::Degrees, 0.0..=45.0)?.unwrap_or(0.0),
            phase_noise_hz: file.quantity("air.phase_noise_hz", Unit::Hertz, 0.0..=1e5)?.unwrap_or(0.0),
            echoes: file.get("air.echoes", echoes)?.unwrap_or_default(),
            bits,
            // A converter needs a full scale. This one leaves room for a few loud signals at once.
            headroom_db: decibels("air.headroom_db", -20.0..=100.0)?.or(bits.map(|_| 20.0)),
        })
    }
}

/// A row for each radio, all of one length in `columns`.
fn table(
    value: &Value,
    radios: &RangeInclusive<usize>,
    columns: RangeInclusive<usize>,
    unit: Unit,
    range: RangeInclusive<f64>,
) -> Result<Vec<Vec<f64>>, String> {
    let rows = value.list(|row| row.list(|cell| cell.quantity(unit, &range)))?;
    if !radios.contains(&rows.len()) {
        return Err(format!(
            "allowed: a row for each of the {} nodes, and maybe one for the jammer",
            radios.start()
        ));
    }
    if rows.iter().any(|row| row.len() != rows[0].len() || !columns.contains(&row.len())) {
        return Err(format!("allowed: rows of one length, from {} to {}", columns.start(), columns.end()));
    }
    Ok(rows)
}

fn echoes(value: &Value) -> Result<Vec<Echo>, String> {
    const SHAPE: &str = "allowed: { delay = \"2 us\", gain_db = -12 }";
    let echoes = value.list(|echo| {
        let Value::Table(fields) = echo else { return Err(SHAPE.into()) };
        let field = |name| fields.iter().find(|(key, _)| key == name && fields.len() == 2).ok_or(SHAPE);
        Ok(Echo {
            delay: field("delay")?.1.quantity(Unit::Seconds, &(0.0..=0.001))?,
            gain_db: field("gain_db")?.1.quantity(Unit::Decibels, &(-100.0..=0.0))?,
        })
    })?;
    if echoes.len() > MAX_ECHOES { Err(format!("allowed: up to {MAX_ECHOES} echoes")) } else { Ok(echoes) }
}
