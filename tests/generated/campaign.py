# SPDX-License-Identifier: GPL-3.0-or-later
"""A long run of generated plans, which can be stopped, resumed, and shared out by seed.

PYTHONPATH=tests python -m generated.campaign LOG [--seeds FIRST END] [--again]
"""

import argparse
import json
import tempfile
import time
from collections import Counter
from pathlib import Path

from hypothesis import HealthCheck, Phase, given, seed, settings

from .cases import cases
from .link import run

FAILED = ("lost", "no remedy")


def case_of(number):
    drawn = []

    @seed(number)
    @settings(
        max_examples=2,  # the first is always the simplest
        phases=[Phase.generate],
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(cases())
    def keep(case):
        drawn.append(case)

    keep()
    return drawn[-1]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("log", type=Path, help="gets a line of JSON for each seed")
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 1000), metavar=("FIRST", "END"))
    parser.add_argument("--again", action="store_true", help="run the log's failed cases again")
    arguments = parser.parse_args()
    arguments.log.touch()
    done = {each["seed"]: each for each in map(json.loads, arguments.log.read_text().splitlines())}
    for number in range(*arguments.seeds):
        if done.get(number, {}).get("verdict") not in (FAILED if arguments.again else [None]):
            continue
        case, began = (
            done[number]["case"] if arguments.again else case_of(number),
            time.process_time(),
        )
        with tempfile.TemporaryDirectory() as folder:
            outcome = vars(run(case, Path(folder)))
        done[number] = {"seed": number, "cpu": time.process_time() - began, **outcome, "case": case}
        with arguments.log.open("a") as log:
            print(json.dumps(done[number]), file=log)
    verdicts = Counter(each["verdict"] for each in done.values())
    print(", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()))
    return int(any(verdicts[each] for each in FAILED))


if __name__ == "__main__":
    raise SystemExit(main())
