# SPDX-License-Identifier: GPL-3.0-or-later
"""A long run of generated plans, which can be stopped, resumed, and shared out by seed.

PYTHONPATH=tests python -m generated.campaign LOG [--seeds FIRST END] [--again]
"""

import argparse
import json
import tempfile
import time
from collections import Counter
from multiprocessing import get_context
from pathlib import Path

from hypothesis import HealthCheck, Phase, given, seed, settings

from .cases import cases
from .link import run

FAILED = ("lost", "no remedy")
# GNU Radio keeps a finished flowgraph's shared memory until the process ends.
CASES_IN_A_PROCESS = 25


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


def run_and_log(number, case, log):
    began = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        outcome = vars(run(case, Path(folder)))
    with log.open("a") as file:
        line = {"seed": number, "cpu": time.process_time() - began, **outcome, "case": case}
        print(json.dumps(line), file=file)


def read(log):
    return {each["seed"]: each for each in map(json.loads, log.read_text().splitlines())}


def run_all(numbered, log):
    for number, case in numbered.items():
        run_and_log(number, case, log)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("log", type=Path, help="gets a line of JSON for each seed")
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 1000), metavar=("FIRST", "END"))
    parser.add_argument("--again", action="store_true", help="run the log's failed cases again")
    arguments = parser.parse_args()
    arguments.log.touch()
    done, wanted = read(arguments.log), FAILED if arguments.again else [None]
    numbers = [n for n in range(*arguments.seeds) if done.get(n, {}).get("verdict") in wanted]
    crashed = False
    for first in range(0, len(numbers), CASES_IN_A_PROCESS):
        share = numbers[first : first + CASES_IN_A_PROCESS]
        numbered = {number: case_of(number) for number in share}
        worker = get_context("fork").Process(target=run_all, args=(numbered, arguments.log))
        worker.start()
        worker.join()
        if worker.exitcode:
            crashed = True
            print(f"the process of seeds {share[0]} to {share[-1]} ended with {worker.exitcode}")
    verdicts = Counter(each["verdict"] for each in read(arguments.log).values())
    print(", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()))
    return int(crashed or any(verdicts[each] for each in FAILED))


if __name__ == "__main__":
    raise SystemExit(main())
