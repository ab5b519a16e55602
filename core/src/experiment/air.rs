use std::ops::RangeInclusive;

use serde::Serialize;

use crate::input::{InputError, Unit, Value, choice, section};

const MAX_ECHOES: usize = 8;

/// A late copy of every signal.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Echo {
    /// Seconds after the direct path.
    pub delay: f64,
    /// Its power against the direct path's.
    pub gain_db: f64,
}

choice! {
    /// How much of the band is simulated for a listener.
    Engine {
        /// All of it.
        Wideband = "wideband",
        /// Its channel, and the neighbours that can leak into it.
        Narrowband = "narrowband",
    }
}

section! {
    /// The `[air]` section: the simulated air. Radios are numbered as the nodes are, and the jammer comes last.
    AirSettings("air.", file, key, radios: RangeInclusive<usize>) {
        /// How much of the band is simulated for a listener.
        engine: Engine = file.choice(key)?.unwrap_or(Engine::Wideband);
        /// Eb/N0 on a link without extra gain or loss.
        ebn0_db: f64 = file.quantity(key, Unit::Decibels, -30.0..=100.0)?.unwrap_or(25.0);
        /// Each link's gain is drawn from a range this wide, upward.
        power_spread_db: f64 = file.quantity(key, Unit::Decibels, 0.0..=100.0)?.unwrap_or(0.0);
        /// Extra gain from each sender (row) to each listener (column).
        link_gain_db: Option<Vec<Vec<f64>>> = file.get(key, |value| {
            let rows = table(value, &radios, radios.clone(), Unit::Decibels, -300.0..=100.0)?;
            (rows[0].len() == rows.len()).then_some(rows).ok_or("it must be square".into())
        })?;
        /// Each radio's place in metres. A link of 1 m has no extra loss.
        positions: Option<Vec<Vec<f64>>> =
            file.get(key, |value| table(value, &radios, 1..=3, Unit::Plain, -1e6..=1e6))?;
        /// Power falls with distance to this power.
        path_loss_exponent: f64 = file.quantity(key, Unit::Plain, 0.0..=8.0)?.unwrap_or(2.0);
        /// Each radio's clock error is drawn from ± this. It moves carrier and sample clock together.
        clock_ppm: f64 = file.quantity(key, Unit::Ppm, 0.0..=1000.0)?.unwrap_or(0.0);
        /// Each radio's slot clock is off by up to ± this many seconds.
        timing_offset: f64 = file.quantity(key, Unit::Seconds, 0.0..=1.0)?.unwrap_or(0.0);
        /// A spike at the band's centre, in dB over a frame at `ebn0_db`.
        dc_db: Option<f64> = file.quantity(key, Unit::Decibels, -100.0..=60.0)?;
        /// Each receiver's gain imbalance between I and Q is drawn from ± this.
        iq_gain_db: f64 = file.quantity(key, Unit::Decibels, 0.0..=6.0)?.unwrap_or(0.0);
        /// Each receiver's phase imbalance between I and Q is drawn from ± this.
        iq_phase_deg: f64 = file.quantity(key, Unit::Degrees, 0.0..=45.0)?.unwrap_or(0.0);
        /// The linewidth of each receiver's oscillator.
        phase_noise_hz: f64 = file.quantity(key, Unit::Hertz, 0.0..=1e5)?.unwrap_or(0.0);
        /// Late copies on every link, each with a random phase.
        echoes: Vec<Echo> = file.get(key, echoes)?.unwrap_or_default();
        /// The receivers' converters have this many bits.
        bits: Option<u32> = file.count(key, 2..=24)?;
        /// The receivers clip this many dB over a frame at `ebn0_db`. A converter needs a full scale, so with `bits`
        /// the default leaves room for a few loud signals at once.
        headroom_db: Option<f64> = file.quantity(key, Unit::Decibels, -20.0..=100.0)?.or(bits.map(|_| 20.0));
    }
}

impl AirSettings {
    /// Nearer radios count as this far apart, so that a shared position has a finite gain.
    #[doc(hidden)]
    pub const NEAREST_METRES: f64 = 0.01;

    /// The gain that `link_gain_db` and `positions` give a link. Radios that a table leaves out get none from it.
    #[doc(hidden)]
    pub fn placed_gain_db(&self, sender: u32, listener: u32) -> f64 {
        let (from, to) = (sender as usize, listener as usize);
        let tabled = self.link_gain_db.as_ref().and_then(|rows| rows.get(from)?.get(to).copied());
        let metres = self.positions.as_ref().and_then(|rows| {
            let squares = rows.get(from)?.iter().zip(rows.get(to)?).map(|(a, b)| (a - b).powi(2));
            Some(squares.sum::<f64>().sqrt().max(Self::NEAREST_METRES))
        });
        let path_loss = metres.map_or(0.0, |metres| 10.0 * self.path_loss_exponent * libm::log10(metres));
        tabled.unwrap_or(0.0) - path_loss
    }

    /// The first key that is set and that only the `wideband` engine can simulate, with the reason.
    pub fn needs_wideband(&self) -> Option<(&'static str, &'static str)> {
        const IMAGE: &str = "an IQ image comes from the far side of the band";
        [
            (self.dc_db.is_some(), ("air.dc_db", "the spike lies at the centre of the whole band")),
            (self.iq_gain_db != 0.0, ("air.iq_gain_db", IMAGE)),
            (self.iq_phase_deg != 0.0, ("air.iq_phase_deg", IMAGE)),
            (self.bits.is_some(), ("air.bits", "a converter quantises the sum of all channels")),
            (self.headroom_db.is_some(), ("air.headroom_db", "a receiver clips the sum of all channels")),
        ]
        .into_iter()
        .find_map(|(is_set, named)| is_set.then_some(named))
    }

    /// Refuses an impairment that the engine cannot simulate.
    #[doc(hidden)]
    pub fn check_engine(&self) -> Result<(), (&'static str, InputError)> {
        let Some((key, reason)) = self.needs_wideband().filter(|_| self.engine == Engine::Narrowband) else {
            return Ok(());
        };
        let error = InputError::new(format!("the `narrowband` engine cannot simulate `{key}`: {reason}"));
        Err((key, error.help(format!("leave `{key}` out, or set `air.engine = \"wideband\"`"))))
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
