"""Does a survey of the virtual air, replayed in the emulator, predict an air run's throughput?

The survey and the air runs have different seeds, so they share no noise. The exit status is 1
if a prediction is more than 5% off, but it leaves out the cases of KNOWN_MISSES, which all are.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import fmean

from airslot import load_example, open_record, run
from airslot.field.survey import plan_survey, read_survey

LIMIT = 0.05
APART, SHARING = {"name": "fixed", "channels": [1, 0, 2]}, {"name": "fixed", "channels": [0, 0, 1]}
RANDOM, SELFISH, NEGOTIATE = ({"name": name} for name in ("random", "selfish-ucb", "negotiate"))
SHORT, LONG = 3000, 20_000  # slots; negotiate spends much of a short run signalling
# Each site's changes to `air-3-links`, and the policies that a table can describe there.
SITES = {
    "air-3-links": ({}, [(APART, SHORT), (SELFISH, SHORT), (NEGOTIATE, LONG)]),
    "the same, surveyed up to three sharers": ({"network.max_sharing": 3}, [(RANDOM, SHORT)]),
    "equally strong links on two channels": (
        {"network.channels": 2, "radio.air.gain_db": [[-24, -33]] * 3},
        [(SHARING, SHORT)],
    ),
}
# What a table cannot predict on `air-3-links`, and why. They are run to show by how much.
KNOWN_MISSES = {
    "it matters who shares": (SHARING, SHORT),
    "three on a channel still earn": (RANDOM, SHORT),
    "most of the run is signalling": (NEGOTIATE, SHORT),
}


def throughput(experiment, backend, out):
    (summary,) = run(experiment, backend=backend, out=out).runs
    return summary.total_reward / summary.slots, summary.regret


def surveyed(site, folder):
    plan = plan_survey(site)
    run(plan, backend="air", out=folder / "survey")
    survey = read_survey(open_record(folder / "survey"))
    spread = max(cell.partner_spread for cell in survey.cells)
    print(f"  survey: {plan.settings.slots} slots, partner spread up to {spread:.2f}", flush=True)
    return survey.table


def prediction_error(site, table, policy, slots, options, folder):
    changes = {"policy": policy, "slots": slots, "radio.survey": table, "seed": 100}
    on_air, out = site.with_changes(changes), Path(tempfile.mkdtemp(dir=folder))
    measured, regret = throughput(on_air, "air", out / "air")
    channel = {"model": "table", "file": table, "noise": "gaussian", "sigma": 0.02}
    predicted = fmean(
        throughput(
            on_air.with_changes({"channel": channel, "seed": seed}), "emulator", out / str(seed)
        )[0]
        for seed in range(options.replays)
    )
    print(
        f"  {' '.join(map(str, policy.values())):16} {slots:6} slots  "
        f"air {measured:.4f}  emulator {predicted:.4f}  "
        f"{predicted / measured - 1:+.1%}  estimated regret {regret:.0f}",
        flush=True,
    )
    return abs(predicted / measured - 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replays", type=int, default=3, help="emulator seeds to average over")
    options, errors, left_out = parser.parse_args(), [], []
    for name, (changes, policies) in SITES.items():
        print(name)
        site = load_example("air-3-links").with_changes(changes)
        with tempfile.TemporaryDirectory() as scratch:
            table = surveyed(site, Path(scratch))
            errors += [prediction_error(site, table, *each, options, scratch) for each in policies]
            for why, each in KNOWN_MISSES.items() if not changes else ():
                print(f"  a known miss, left out of the exit status ({why}):")
                left_out.append(prediction_error(site, table, *each, options, scratch))
    for which, own in (("set the exit status", errors), ("are left out of it", left_out)):
        beyond = sum(error > LIMIT for error in own)
        print(
            f"{len(own)} cases {which}: {beyond} miss {LIMIT:.0%}; the worst is {max(own):.1%} off"
        )
    sys.exit(max(errors) > LIMIT)


if __name__ == "__main__":
    main()
