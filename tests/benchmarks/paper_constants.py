"""How often the paper's constants find the optimum, on systems from the paper's generator."""

from statistics import fmean, median

import airslot
from tests.benchmarks._markdown import head, row

SYSTEMS = RUNS = 20
COLUMNS = (
    "Example",
    "Runs that end on the optimum",
    "Range over systems",
    "Median regret",
    "Of which exploring and matching",
)


def measure(example):
    by_system = []
    for system in range(SYSTEMS):
        seeds = {"channel.system_seed": system, "seed": system * RUNS}
        experiment = airslot.load_example(example).with_changes(seeds)
        by_system.append(airslot.simulate(experiment, RUNS).runs)
    runs = [run for system in by_system for run in system]
    found = [fmean(run.ends_on_optimum for run in system) for system in by_system]
    return row(
        f"`{example}`",
        f"{fmean(found):.1%}",
        f"{min(found):.0%} to {max(found):.0%}",
        median(run.regret for run in runs),
        median(run.regret - run.regret_by_phase["exploit"] for run in runs),
    )


if __name__ == "__main__":
    print(f"{SYSTEMS} systems, {RUNS} runs each\n\n{head(*COLUMNS)}")
    for name in ("paper-6x6", "paper-6x3"):
        print(measure(name), flush=True)
