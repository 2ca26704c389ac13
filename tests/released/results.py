"""One result of each released kind, made with released calls alone."""

import numpy as np

import ddd
from ddd import paper
from ddd.data.reader import load


def results():
    """The results by the names that released.txt gives them."""
    data = ddd.examples.two_tank.record(223)
    plant, specs = ddd.Plant(data), ddd.mixed_sensitivity(ddd.sensitivity_weight(0.03), 1 / 0.3)
    design = ddd.synthesize(plant, ddd.PI(), specs)
    noisy = ddd.Plant(ddd.examples.dead_time.record(300, noise=0.05))
    loop = design.verdict.loops[0]
    qmi = paper.qmi(data, 12, 2, paper.pi_basis(10, data.dt), ddd.Supply.gain(1))
    return {
        "example": ddd.examples.two_tank,
        "trajectory": data,
        "table": load(np.ones((5, 3))),
        "plant": plant,
        "noisy_plant": noisy,
        "process": noisy.process,
        "supply": ddd.Supply.gain(5),
        "gain": ddd.l2_gain(plant),
        "dissipativity": ddd.dissipativity(plant, ddd.Supply.gain(5)),
        "weight": ddd.sensitivity_weight(0.03),
        "gain_bound": specs[0],
        "dissipative": ddd.Dissipative("u", ddd.Supply.passivity()),
        "pi": ddd.PI(1, 2),
        "pid": ddd.PID(1, 2, 3),
        "fir": ddd.FIR([1, 2]),
        "basis": ddd.Basis([1], [2]),
        "loop": loop,
        "channel": loop.channel("e"),
        "simulation": loop.simulate(np.ones(20)),
        "margins": design.margins,
        "verdict": design.verdict,
        "design": design,
        "tuned": ddd.tune(noisy),
        "iterate": design.history[0],
        "export": design.export(),
        "suggestion": ddd.suggest(plant),
        "map": ddd.gain_map(plant, specs, around=design),
        "curve": ddd.trade_off(plant, ddd.PI(), [0.3]),
        "panel": ddd.workbench(),
        "worst_case": paper.l2_gain(*paper.zero_state_basis(data, 12, 2)),
        "qmi": qmi,
        "synthesis": paper.synthesize([qmi]),
    }
