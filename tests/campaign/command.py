"""``python -m tests.campaign``: run models until the time or their number is up, and print each failure."""

import argparse
import logging
import math
import random
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count

from tests.campaign import middle
from tests.campaign.entrances import entrances
from tests.campaign.generators import KINDS, generate
from tests.campaign.judge import Trial

_OUTCOMES = ("right", "handed over", "refused", "gave up", "excused", "wrong")
_MANY_NODES = 20


def _arguments(words):
    parser = argparse.ArgumentParser(prog="python -m tests.campaign", description=__doc__)
    add = parser.add_argument
    add("--seconds", type=float, help="stop after this long (60, unless --models is given)")
    add("--models", type=int, help="stop after this many models")
    add("--first-seed", type=int, default=0, help="the models have this seed and those after it")
    add("--middle", action="store_true", help="models of 20 to 60 variables, in place of the small ones")
    add("--jobs", type=int, default=1, help="processes")
    add("--entrances", type=int, metavar="N", help="give each model only N entrances, drawn by its seed")
    add("--only", nargs="+", default=(), metavar="WORD", help="entrances with one of these in their name")
    add(
        "--kinds", nargs="+", choices=sorted({kind.__name__ for kind in KINDS + middle.KINDS}), metavar="KIND"
    )
    add("--show", nargs="*", default=["wrong"], choices=_OUTCOMES, help="the outcomes to print as scripts")
    arguments = parser.parse_args(words)
    if min(n for n in (arguments.jobs, arguments.entrances, arguments.models) if n is not None) < 1:
        parser.error("--jobs, --entrances and --models must be at least 1")
    if arguments.seconds is None:
        arguments.seconds = math.inf if arguments.models else 60
    return arguments


def _work(arguments, job):
    """Count ``(entrance, outcome)``, ``(kind, any was wrong)`` and ``(method, branched)`` for one job."""
    logging.getLogger("pyomo").setLevel(logging.CRITICAL)
    ways = entrances(tuple(arguments.only), arguments.middle)
    solves, models, provers = Counter(), Counter(), Counter()
    if not ways:
        sys.exit("No entrance has such a name.")
    kinds = middle.KINDS if arguments.middle else KINDS
    kinds = [kind for kind in kinds if not arguments.kinds or kind.__name__ in arguments.kinds]
    deadline = time.monotonic() + arguments.seconds
    for number in count(job, arguments.jobs):
        if time.monotonic() >= deadline or number >= (arguments.models or math.inf):
            break
        seed = arguments.first_seed + number
        kind, statement = generate(seed, kinds)
        trial, left, seen = Trial(statement, arguments.middle), arguments.entrances or len(ways), set()
        for entrance in random.Random(f"order {seed}").sample(ways, len(ways)):
            verdict = trial.run(entrance)
            if verdict.outcome == "skipped":
                continue
            solves[entrance.name, verdict.outcome] += 1
            if arguments.middle and verdict.outcome == "refused":
                continue  # most forced methods take only some kinds, so the model goes to the next entrance
            provers[verdict.method, verdict.nodes > _MANY_NODES] += 1
            if verdict.outcome in arguments.show and verdict.outcome not in seen:
                heading = f"# {verdict.outcome}: seed {seed}, {kind}, {entrance.name}: {verdict.detail}"
                print(f"{' '.join(heading.split())}\n{trial.script(entrance)}\n", flush=True)
            seen.add(verdict.outcome)
            if not (left := left - 1):
                break
        models[kind, "wrong" in seen] += bool(seen)
    return solves, models, provers


def main(words=None):
    arguments = _arguments(words)
    if arguments.jobs == 1:
        parts = [_work(arguments, 0)]
    else:
        with ProcessPoolExecutor(arguments.jobs) as pool:
            parts = list(pool.map(partial(_work, arguments), range(arguments.jobs)))
    solves, models, provers = (sum(counters, Counter()) for counters in zip(*parts, strict=True))
    print(f"{'':55}", *(f"{outcome:>11}" for outcome in _OUTCOMES))
    names = sorted({name for name, _ in solves})
    for name in names:
        print(f"{name:55}", *(f"{solves[name, outcome]:11}" for outcome in _OUTCOMES))
    print(f"{'all':55}", *(f"{sum(solves[name, outcome] for name in names):11}" for outcome in _OUTCOMES))
    print(f"\n{'ended by':55} {'solves':>11} {f'over {_MANY_NODES} nodes':>15}")
    for method in sorted({method for method, _ in provers if method}):
        print(f"{method:55} {provers[method, False] + provers[method, True]:11} {provers[method, True]:15}")
    faulty = {kind: number for (kind, wrong), number in sorted(models.items()) if wrong}
    print(
        f"{models.total()} models, {solves.total()} solves; {sum(faulty.values())} models with a wrong answer"
    )
    for kind, number in faulty.items():
        print(f"  {kind}: {number} of {number + models[kind, False]}")
    return 1 if faulty else 0
