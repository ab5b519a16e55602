//! Steps many environments of one agent each in one call.

use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use super::game::Game;
use super::jammer::AgentJammer;
use crate::role::policy::{Order, floats};

/// Plays a step in each of the `games` whose byte in `skipped` is 0. `actions` has a byte for each of a jammer's
/// channels, or an int64 for each node. No game is stepped if one's action is wrong.
///
/// Returns the observations as float32, the rewards as float64, the slots and the holdings as int64, and a byte for
/// each status. A skipped game has zeros in each.
#[pyfunction]
pub fn step_all<'py>(
    py: Python<'py>,
    games: Vec<Bound<'py, Game>>,
    actions: &[u8],
    skipped: &[u8],
) -> PyResult<[Bound<'py, PyByteArray>; 5]> {
    let (rules, count) = (games[0].try_borrow()?.rules.clone(), games.len());
    let (agent, channels) = (rules.agent(0), rules.channels());
    let stepped =
        || actions.chunks(actions.len() / count).enumerate().filter(|&(index, _)| skipped[index] == 0);
    let order = |action: &[u8]| {
        let number = action.try_into().map_or(-1, i64::from_ne_bytes);
        Order::numbered(number, channels).ok_or_else(|| Order::refuse(number, channels))
    };
    stepped().try_for_each(|(_, action)| match rules.jammer {
        Some(_) => AgentJammer::check(action, channels),
        None => order(action).map(drop),
    })?;

    let size = size_of::<f32>() * rules.size(agent);
    let [mut rewards, mut slots, mut holdings] = [(); 3].map(|()| vec![[0; 8]; count]);
    let (mut statuses, mut played) = (vec![0; count], Ok(()));
    let observations = floats(py, count * rules.size(agent), |zeros| {
        played = stepped().try_for_each(|(index, action)| -> PyResult<()> {
            let mut game = games[index].try_borrow_mut()?;
            match rules.jammer {
                Some(_) => game.play(py, &[], action)?,
                None => game.play(py, &[order(action)?], &[])?,
            }
            let report = game.episode()?.0.report(&rules, agent, &mut zeros[index * size..][..size]);
            rewards[index] = report.reward.to_ne_bytes();
            (slots[index], holdings[index]) = (report.slot.to_ne_bytes(), report.holding.to_ne_bytes());
            statuses[index] = report.status as u8;
            Ok(())
        });
    })?;
    played?;
    let [rewards, slots, holdings] =
        [rewards, slots, holdings].map(|it| PyByteArray::new(py, it.as_flattened()));
    Ok([observations, rewards, slots, holdings, PyByteArray::new(py, &statuses)])
}
