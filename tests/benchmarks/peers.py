"""`simulate` against SMPyBandits, in slots per second of CPU on one core.

SMPyBandits gets an environment of its own, made on first use, with numba compiling its kl-UCB. Only
its inner loop is timed. Ours is timed whole: set-up, the run, the optimum and the regret. The two
share one core at once, since a virtual core's speed can change by half from one second to the next.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import fmean

import airslot

ENVIRONMENT = Path(__file__).parents[2] / ".venv-peers"
REQUIREMENTS = ["SMPyBandits==0.9.7", "numpy<1.24", "scipy<1.11", "matplotlib<3.8", "numba"]
BASELINES = ["selfish-ucb", "selfish-klucb", "mctopm-klucb"]
QUICKEST = ["fixed", "musical-chairs"]  # its policies that do the least in a slot
SLOTS = 10_000
TARGET, PAPER_TARGET = 20, 1000
OUR_RUNS_A_TURN = TARGET  # so that both are busy for about as long


def peer_python(base_python):
    python, ready = ENVIRONMENT / "bin" / "python", ENVIRONMENT / "ready"
    if not ready.exists():
        print(f"Installing SMPyBandits in {ENVIRONMENT.name}", file=sys.stderr)
        subprocess.run([base_python, "-m", "venv", ENVIRONMENT], check=True)
        if subprocess.run([python, "-m", "pip", "install", "-q", *REQUIREMENTS]).returncode:
            sys.exit(f"Its numpy needs Python 3.11 or older: remove {ENVIRONMENT}, use --python")
        ready.touch()
    return python


def ask(peer, policy, problem, slots, seed):
    print(policy, problem, slots, seed, file=peer.stdin, flush=True)


def answer_of(peer):
    if not (answer := peer.stdout.readline()):
        sys.exit("SMPyBandits failed; its error is above")
    return json.loads(answer)


def timed(experiment, runs):
    began_s = time.process_time()
    summary = airslot.simulate(experiment, runs)
    return runs * summary.slots / (time.process_time() - began_s), summary


def race_baseline(peer, policy, turns):
    besson = airslot.load_example("besson-9").with_changes({"policy.name": policy, "compare": None})
    ask(peer, policy, "besson", 100, 0)  # numba compiles, and we import SciPy
    answer_of(peer)
    timed(besson.with_changes({"slots": 100}), 1)
    theirs, ours = [], []
    for turn in range(turns):
        ask(peer, policy, "besson", SLOTS, turn)
        seeded = besson.with_changes({"seed": turn * OUR_RUNS_A_TURN})
        ours.append(1 / timed(seeded, OUR_RUNS_A_TURN)[0])
        theirs.append(answer_of(peer)["cpu_s"] / SLOTS)
    return 1 / fmean(ours), 1 / fmean(theirs)


def race_paper(peer, runs):
    def speed(policy):
        ask(peer, policy, "six", SLOTS, 0)
        return SLOTS / answer_of(peer)["cpu_s"], policy

    def quickest():
        return max(map(speed, QUICKEST))

    before = quickest()
    ours, _ = timed(airslot.load_example("paper-6x6"), runs)
    return ours, *max(before, quickest())


def show(work, ours, theirs, least):
    """Returns the work in a list if it missed its target."""
    print(f"| {work} | {ours:,.0f} | {theirs:,.0f} | {ours / theirs:,.1f} |", flush=True)
    return [work] * (ours / theirs < least)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=5, help="for each baseline")
    parser.add_argument("--paper-runs", type=int, default=100)
    parser.add_argument("--python", default=sys.executable, help="to make its environment from")
    options = parser.parse_args()
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    with subprocess.Popen(
        [peer_python(options.python), Path(__file__).with_name("_smpybandits.py")],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env={**os.environ, "MPLBACKEND": "Agg"},
    ) as peer:
        print("| Work | airslot, slots/s | SMPyBandits, slots/s | Ratio |\n|---|--:|--:|--:|")
        missed = []
        for policy in BASELINES:
            missed += show(f"`{policy}`", *race_baseline(peer, policy, options.turns), TARGET)
        ours, theirs, policy = race_paper(peer, options.paper_runs)
        work = f"`paper-6x6`, {options.paper_runs} runs, against its {policy}"
        missed += show(work, ours, theirs, PAPER_TARGET)
    sys.exit(f"missed: {'; '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
