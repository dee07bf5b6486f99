"""Every chosen solver on every chosen instance, going on from the results that are stored."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

from pyomo_mlpoly.bench import isolation
from pyomo_mlpoly.bench.answers import ERROR, TIME_LIMIT, UNSUPPORTED, Answer, check
from pyomo_mlpoly.bench.cases import Case, printable
from pyomo_mlpoly.bench.contestants import load_kernels, named, prepare
from pyomo_mlpoly.bench.records import Record, ResultsFile

_STATUSES = {isolation.KILLED: TIME_LIMIT, isolation.REFUSED: UNSUPPORTED, isolation.FAILED: ERROR}


@dataclass(frozen=True)
class Benchmark:
    cases: Sequence[Case]
    solvers: Sequence[str]
    time_limit: float
    results: ResultsFile

    def records(self) -> dict[tuple[str, str], Record]:
        """The latest record of each chosen instance and solver, checked against what is known now."""
        cases = {(case.name, case.checksum): case for case in self.cases}
        return {
            (record.instance, record.solver): replace(record, check=check(record.answer, case.known))
            for record in self.results.records
            if record.solver in self.solvers
            and (case := cases.get((record.instance, record.checksum)))
            and (record.answer.status == ERROR or record.settles(self.time_limit))
        }

    def pending(self, rerun: bool = False) -> list[tuple[Case, str]]:
        done = {key for key, record in self.records().items() if record.settles(self.time_limit)}
        pairs = ((case, solver) for case in self.cases for solver in self.solvers)
        return [(case, solver) for case, solver in pairs if rerun or (case.name, solver) not in done]

    def run(self, pairs: Sequence[tuple[Case, str]], jobs: int, notify: Callable[[Record], None]) -> None:
        tasks = [partial(prepare, solver, case.build, self.time_limit) for case, solver in pairs]
        load_kernels([solver for _, solver in pairs])
        releases = {solver: named(solver).release() for solver in self.solvers}
        with closing(isolation.measure(tasks, self.time_limit, jobs)) as measurements:
            for position, measured in measurements:
                case, solver = pairs[position]
                done = measured.ending == isolation.DONE
                answer = measured.value if done else Answer(_STATUSES[measured.ending])
                record = Record(
                    *(case.name, case.checksum, solver, releases[solver]),
                    *(self.time_limit, round(measured.seconds, 5), answer, check(answer, case.known)),
                    note="" if done else printable(measured.value[:500]),
                )
                self.results.append(record)
                notify(record)
