"""How often the paper's constants find the optimum, on systems from the paper's generator."""

from statistics import fmean, median

import airslot

SYSTEMS = RUNS = 20


def measure(example, label, **changes):
    by_system = []
    for system in range(SYSTEMS):
        seeds = {"channel.system_seed": system, "seed": system * RUNS}
        experiment = airslot.load_example(example).with_changes({**seeds, **changes})
        by_system.append(airslot.simulate(experiment, RUNS).runs)
    runs = [run for system in by_system for run in system]
    found = [fmean(run.final_gap < 1e-9 for run in system) for system in by_system]
    learning = median(run.regret - run.regret_by_phase["exploit"] for run in runs)
    print(
        f"| `{example}`{label} | {fmean(found):.1%} | {min(found):.0%} to {max(found):.0%} "
        f"| {median(run.regret for run in runs):,.0f} | {learning:,.0f} |"
    )


if __name__ == "__main__":
    print(f"{SYSTEMS} systems, {RUNS} runs each")
    print("| | Runs ending on the optimum | By system | Median regret | Exploring and matching |")
    for name in ("paper-6x6", "paper-6x3"):
        measure(name, "")
