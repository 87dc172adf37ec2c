"""Compares every policy, at its defaults, on several kinds of system, and rewrites the table in
docs/policies.md. All policies meet the same systems, so differences are taken run by run.
"""

import argparse
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean

import airslot
from airslot.scoring.intervals import mean_interval
from tests.benchmarks._markdown import head, row

PAGE = Path(__file__).parents[2] / "docs" / "policies.md"
MARKED = re.compile(r"(?s)(?<=<!-- comparison -->\n).*(?=<!-- end of comparison -->)")

RECOMMENDED, REFERENCE = "negotiate", "central-ucb"
POLICIES = {
    RECOMMENDED: {},
    "magesh-veeravalli": {},
    "game-of-thrones": {},
    "selfish-klucb": {},
    "selfish-ucb": {},
    "musical-chairs": {},
    "mctopm-klucb": {},
    "random": {"dwell_slots": 20},  # the same expected regret, in less time
    REFERENCE: {},
}
ONE_CHANNEL_EACH = ("musical-chairs", "mctopm-klucb")  # they would hop for ever with K > M
BEACON = [  # Shi, Xiong, Shen and Yang, NeurIPS 2021
    [0.5, 0.49, 0.39, 0.29, 0.5],
    [0.5, 0.49, 0.39, 0.29, 0.19],
    [0.29, 0.19, 0.5, 0.499, 0.39],
    [0.29, 0.49, 0.5, 0.5, 0.39],
    [0.49, 0.49, 0.49, 0.49, 0.5],
]


def system(nodes, channels, max_sharing, slots, **channel):
    network = {"nodes": nodes, "channels": channels, "max_sharing": max_sharing}
    return {"slots": slots, "network": network, "channel": channel}


def bernoulli(means, slots):
    cells = [[[mean] for mean in row] for row in means]
    size = len(means), len(means[0]), 1
    return system(*size, slots, model="table", means=cells, noise="bernoulli")


PAPER = {"model": "paper", "redraw": True}
BUSY = [{"channel": channel, "on_slots": 200, "off_slots": 600} for channel in (0, 1)]
SYSTEMS = {
    "6x6": system(6, 6, 2, 100_000, **PAPER),
    "6x3": system(6, 3, 2, 20_000, **PAPER),
    "short": system(6, 6, 2, 1000, **PAPER),
    "sinr": system(6, 3, 3, 100_000, model="sinr", redraw=True),
    "jammed": system(6, 6, 2, 20_000, **PAPER, changes=[{"slot": 10_000, "jam": [0]}]),
    "busy": system(6, 6, 2, 20_000, **PAPER, primary_users=BUSY),
    "Besson": bernoulli([[tenths / 10 for tenths in range(1, 10)]] * 6, 10_000),
    "BEACON": bernoulli(BEACON, 20_000),
}


def regrets_on(tables, runs, seed):
    regrets, network = {}, tables["network"]
    for name, parameters in POLICIES.items():
        if name in ONE_CHANNEL_EACH and network["nodes"] > network["channels"]:
            continue
        policy = {"name": name, **parameters}
        experiment = airslot.Experiment.from_dict({**tables, "seed": seed, "policy": policy})
        regrets[name] = [run.regret for run in airslot.simulate(experiment, runs).runs]
    return regrets


def shown(values):
    mean, _, high = mean_interval(values)
    return f"{mean:,.0f} ± {high - mean:,.0f}"


def table(results):
    yield head("Policy", *results)
    for name in POLICIES:
        cells = []
        for regrets in results.values():
            best = min((p for p in regrets if p != REFERENCE), key=lambda p: fmean(regrets[p]))
            cell = shown(regrets[name]) if name in regrets else "K > M"
            cells.append(f"**{cell}**" if name == best else cell)
        yield row(f"`{name}`", *cells)


def losses(results):
    """The decentralised policies with a lower mean regret than the recommended one."""
    for kind, regrets in results.items():
        winners = []
        for name in regrets:
            saved = [a - b for a, b in zip(regrets[RECOMMENDED], regrets[name], strict=True)]
            if name != REFERENCE and fmean(saved) > 0:
                winners.append(f"`{name}` by {shown(saved)}")
        if winners:
            yield row(kind, "; ".join(winners))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=6)
    parser.add_argument("--seed", type=int, default=7000)
    parser.add_argument("--dry-run", action="store_true", help="print, and leave the page alone")
    options = parser.parse_args()
    if options.runs < 2:
        parser.error("an interval needs at least 2 runs")
    results = {}
    with ProcessPoolExecutor() as pool:
        play = partial(regrets_on, runs=options.runs, seed=options.seed)
        for kind, regrets in zip(SYSTEMS, pool.map(play, SYSTEMS.values()), strict=True):
            print(kind, "done", file=sys.stderr)
            results[kind] = regrets
    lines = [
        f"Mean regret of {options.runs} runs from seed {options.seed}, with its 95% interval. "
        "The best decentralised policy is in bold.",
        "",
        *table(results),
        "",
        f"| System | `{RECOMMENDED}` loses to (the mean difference, run by run) |",
        "|---|---|",
        *losses(results),
    ]
    print(text := "\n".join(lines))
    if not options.dry_run:
        page = PAGE.read_text(encoding="utf-8")
        PAGE.write_text(MARKED.sub(lambda _: f"\n{text}\n\n", page), encoding="utf-8")


if __name__ == "__main__":
    main()
