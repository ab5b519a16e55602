"""Optuna tunes a protocol: the least energy with which it informs every node under a jammer.

python tune.py
"""

from collections.abc import Generator

import optuna

import hopyard

EXPERIMENT = {
    "backend": "model",
    "trials": 20,
    "network": {"nodes": 8, "channels": 4},
    "protocol": {"name": "tuned"},
    "jammer": {"strategy": "random", "budget": 100},
}
# What a node that ends without the message counts as, in slots of energy.
PENALTY = 1000


@hopyard.protocol("tuned")
def tuned(
    node: hopyard.Node, rounds: int = 200, send_chance: float = 0.5
) -> Generator[hopyard.Action, hopyard.Heard, None]:
    for _ in range(rounds):
        channel = node.random.randrange(node.channels)
        if not node.informed:
            yield node.listen(channel)
        elif node.random.random() < send_chance:
            yield node.send(channel)
        else:
            yield node.sleep()
    node.record(uninformed=not node.informed)


def cost(params: dict[str, float], seed: int = 1) -> float:
    """Every call has the same seeds, so two costs differ by the parameters and not by chance."""
    result = hopyard.run(EXPERIMENT, set={"protocol.params": params, "seed": seed}, progress=False)
    summary = result.document["points"][0]["summary"]
    return float(summary["energy_mean"]["mean"] + PENALTY * summary["metrics"]["uninformed"]["mean"]["mean"])


def objective(trial: optuna.Trial) -> float:
    rounds = trial.suggest_int("rounds", 20, 400, log=True)
    return cost({"rounds": rounds, "send_chance": trial.suggest_float("send_chance", 0.02, 1, log=True)})


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=1))
study.optimize(objective, n_trials=40)
print("best:", ", ".join(f"{name} = {value:.3g}" for name, value in study.best_params.items()))
# The search has favoured its own seeds, so other ones judge it.
print(f"cost with the defaults: {cost({}, seed=1000):.1f}")
print(f"cost when tuned: {cost(study.best_params, seed=1000):.1f}")
