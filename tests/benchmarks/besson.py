"""The three baselines against the table in chapter 5 of Lilian Besson's PhD thesis."""

import argparse
import math
import sys
from statistics import fmean, stdev

import airslot
from tests.benchmarks._markdown import head, row

PUBLISHED = {"selfish-ucb": (3694, 387), "selfish-klucb": (743, 113), "mctopm-klucb": (410, 54)}
PUBLISHED_RUNS = 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=PUBLISHED_RUNS)
    runs = parser.parse_args().runs
    besson, worst = airslot.load_example("besson-9"), 0
    print(head("Policy", "Published", f"airslot, {runs:,} runs", "Difference, in standard errors"))
    for policy, (mean, deviation) in PUBLISHED.items():
        experiment = besson.with_changes({"policy.name": policy, "compare": None})
        regrets = [run.regret for run in airslot.simulate(experiment, runs).runs]
        ours, spread = fmean(regrets), stdev(regrets)
        errors = (ours - mean) / math.sqrt(spread**2 / runs + deviation**2 / PUBLISHED_RUNS)
        worst = max(worst, abs(errors))
        published, measured = f"{mean:,} ± {deviation}", f"{ours:,.0f} ± {spread:.0f}"
        print(row(f"`{policy}`", published, measured, f"{errors:+.1f}"), flush=True)
    if worst > 3:
        sys.exit("a policy is more than three standard errors from the published figure")


if __name__ == "__main__":
    main()
