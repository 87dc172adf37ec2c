"""The paper's two experiments on two systems each, beside `negotiate`: docs/paper-experiments.png.

It exits 1 unless the paper's policy has flattening regret on the systems with favourites.

Both rows show the same runs, with fresh seeds, and the generated systems are those of seed 1. It
needs the `report` extra.
"""

import argparse
import io
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image

from airslot import load_example
from airslot.report.figures import style
from airslot.report.figures.over_time import draw_band, regret_axis
from airslot.simulation import simulate_run

EXAMPLES = {
    "paper-6x6-favourites": "6x6, with favourites",
    "paper-6x6": "6x6, generated",
    "paper-6x3-favourites": "6x3, with favourites",
    "paper-6x3": "6x3, generated",
}
FLAT_SHARE = 0.25  # of the regret, in the second half of the slots; a straight line has half
POLICIES = ("magesh-veeravalli", "negotiate")
FIRST_SEED = 1000  # the systems with favourites were chosen on lower seeds
PICTURE = Path(__file__).parents[2] / "docs/paper-experiments.png"


def late_share(runs):
    mean = np.mean([run.gaps.most for run in runs], axis=0)
    return 1 - np.interp(runs[0].marks[-1] / 2, runs[0].marks, mean) / mean[-1]


def measure(example, policy, options, pool):
    experiment, count = load_example(example), options.runs
    if options.redraw and "favourites" not in example:
        experiment = experiment.with_changes({"channel.redraw": True})
    if policy != experiment.settings.policy.name:
        experiment = experiment.with_changes({"policy": {"name": policy}})
        count = options.negotiate_runs
    seeds = range(FIRST_SEED, FIRST_SEED + count)
    runs = list(pool.map(partial(simulate_run, experiment), seeds))
    regrets = [run.summary.regret for run in runs]
    print(
        f"{example:21} {policy:18} regret: mean {np.mean(regrets):>12,.0f}, "
        f"median {np.median(regrets):>12,.0f}, {late_share(runs):4.0%} in the second half;  "
        f"{sum(run.summary.ends_on_optimum for run in runs)} of {len(runs)} end on the optimum",
        flush=True,
    )
    return runs


def draw(results, options):
    figure = style.new_figure(4.3)
    for panels, example in zip(figure.subplots(2, len(EXAMPLES)).T, EXAMPLES, strict=True):
        settings = load_example(example).settings
        panels[0].set_title(EXAMPLES[example])
        for panel, log in zip(panels, (False, True), strict=True):
            style.time_axis(panel, settings.slots, log=log)
            panel.grid()
            for index, policy in enumerate(POLICIES):
                played = results[example, policy]
                curves = np.array([run.gaps.most for run in played])
                draw_band(panel, played[0].marks, curves, index)
                if log:
                    label_end(panel, settings.slots, curves[:, -1].mean(), index)
            regret_axis(panel, log, "Regret")
            if not panel.get_subplotspec().is_first_col():
                panel.set_ylabel("")
    keys = [
        (Line2D([], [], **style.line_style(i)), f"{POLICIES[i]}, mean of {runs} runs")
        for i, runs in enumerate((options.runs, options.negotiate_runs))
    ]
    band = Patch(color=style.GUIDE_COLOUR, alpha=0.2, linewidth=0)
    keys.append((band, "10th to 90th percentile"))
    style.add_legend(figure, keys)
    return figure


def label_end(panel, slots, regret, index):
    text = f"{regret:,.0f}" if regret < 1e5 else style.compact(float(f"{regret:.3g}"))
    place = {"xytext": (3, 0), "textcoords": "offset points", "va": "center"}
    panel.annotate(text, (slots, regret), size=7, color=style.colour(index), **place)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--runs", type=int, default=100, help="of the paper's policy")
    parser.add_argument("--negotiate-runs", type=int, default=10)
    parser.add_argument(
        "--redraw", action="store_true", help="a new generated system for every run"
    )
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--out", type=Path, default=PICTURE, help="a .png, .pdf or .svg file")
    options = parser.parse_args()
    if options.out.suffix not in (".png", ".pdf", ".svg"):
        parser.error("--out must end in .png, .pdf or .svg")
    with ProcessPoolExecutor(options.workers) as pool:
        results = {(e, p): measure(e, p, options, pool) for e in EXAMPLES for p in POLICIES}
    picture = io.BytesIO()
    with style.paper_style():
        style.save(draw(results, options), picture, options.out.suffix[1:], dpi=200)
    if options.out.suffix == ".png":  # with a palette it is a third of the size
        Image.open(picture).convert("RGB").quantize(256).save(options.out, optimize=True)
    else:
        options.out.write_bytes(picture.getvalue())
    print(f"wrote {options.out} ({options.out.stat().st_size // 1000} kB)")
    if any(late_share(results[e, POLICIES[0]]) > FLAT_SHARE for e in EXAMPLES if "favourites" in e):
        sys.exit("the paper's regret does not flatten on a system with favourites")


if __name__ == "__main__":
    main()
