"""The run of a study over seeds and cases, resumable from its log."""

import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any


def outcomes(
    measure: Callable[..., Any],
    kind: type,
    cases: Sequence[tuple[str, ...]],
    count: int,
    log: Path | None,
) -> list[Any]:
    """`measure(*case, seed)` for each. Its result is a dataclass that begins with those values."""
    lines = log.read_text().splitlines() if log and log.exists() else []
    logged = (kind(**json.loads(line)) for line in lines)
    known, found = {astuple(x)[: len(cases[0]) + 1]: x for x in logged}, []
    # Seed by seed, so that an interrupted run has an equal share of every case.
    for seed in range(count):
        print(f"\rrecord {seed + 1} of {count}", end="", file=sys.stderr, flush=True)
        for key in ((*case, seed) for case in cases):
            found.append(known.get(key) or measure(*key))
            if log and key not in known:
                with log.open("a") as file:
                    print(json.dumps(asdict(found[-1])), file=file)
    print(file=sys.stderr)
    return found
