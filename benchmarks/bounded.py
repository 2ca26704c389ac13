"""Measure the guarantee under bounded noise, and print its tables of docs/measured.md.

Run `python -m benchmarks.bounded [tightness] [attacks]`. It fails if a proved bound is broken.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import ddd
from benchmarks import bounded_attacks as attacks
from benchmarks.timing import require
from ddd import bounded, examples


def half_filled(name: str, seed: int = 0) -> tuple[ddd.Trajectory, int, float]:
    """A record, its lag, and a bound of 1% of its deviation, of which the noise fills half."""
    example = examples.siso[name]
    data = example.record(223 if name == "two_tank" else 500, seed)
    bound = 0.01 * float(data.y.std())
    noise = np.random.default_rng(seed + 1000).uniform(-bound / 2, bound / 2, data.y.shape)
    return replace(data, y=data.y + noise), len(example.entries[0][0][1]) - 1, bound


def task(name: str) -> list[ddd.GainBound]:
    example = examples.siso[name]
    return ddd.mixed_sensitivity(ddd.sensitivity_weight(example.bandwidth), 1 / example.effort)


def tightness(seeds: int) -> Iterator[str]:
    yield "| plant | ν | proved level over the optimum: median | worst |\n" + "| --- " * 4 + "|"
    for name, example in examples.siso.items():
        optimum = ddd.synthesize(ddd.Plant(example.record()), ddd.PI(), task(name)).level
        ratios = []
        for seed in range(seeds):
            data, nu, bound = half_filled(name, seed)
            design = ddd.synthesize(ddd.Plant(data, nu, noise_bound=bound), ddd.PI(), task(name))
            ratios.append(design.interval[1] / optimum)
        yield f"| `{name}` | {nu} | {np.median(ratios):.3f} | {max(ratios):.3f} |"


def attacked(seeds: int) -> Iterator[str]:
    """The gap is the distance from the true level to the proved one."""
    yield (
        "| noise | proved | no proof | worst found over proved: least | median | most "
        "| median share of the gap found |\n" + "| --- " * 7 + "|"
    )
    for k, noise in enumerate(attacks.NOISES):
        ratios, shares = [], []
        for seed in range(k * seeds, (k + 1) * seeds):
            case, channel = attacks.hostile_case(seed, noise), ("e", "u", "z", "load")[seed % 4]
            controller = attacks.cautious_pi(case.theta)
            try:
                plants = bounded.consistent_plants(case.data, case.nu, case.bound)
            except ddd.DataError:
                continue
            proved = bounded.worst_level(plants, controller, channel)[1]
            if np.isfinite(proved):
                true = attacks.level(case.theta, controller, channel)
                found = attacks.worst_consistent(case, controller, channel)
                require(found <= proved, f"the proof is broken: {noise} noise, seed {seed}")
                ratios.append(found / proved)
                shares.append((found - true) / (proved - true))
        figures = " | ".join(f"{f(ratios):.6f}" for f in (min, np.median, max))
        counts = f"{len(ratios)} | {seeds - len(ratios)}"
        yield f"| {noise} | {counts} | {figures} | {np.median(shares):.0%} |"


TABLES = {"tightness": (tightness, 5), "attacks": (attacked, 40)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=", ".join(TABLES))
    parser.add_argument("--seeds", type=int, help="records in each row")
    options = parser.parse_args()
    for table, seeds in (TABLES[name] for name in options.tables or TABLES):
        for line in table(options.seeds or seeds):
            print(line, flush=True)
        print()


if __name__ == "__main__":
    main()
