"""Does the twin that a survey makes of the virtual air predict what is then earned there?

Its parts are `policies`, `negotiate`, `fresh_sites` and `drift`. A survey and what it predicts have
different seeds, so they share no noise.
"""

import math
import tempfile
from contextlib import closing
from functools import cache
from itertools import count, product
from pathlib import Path
from statistics import fmean, stdev

import numpy as np

from airslot import Experiment, load_example, open_record, run, simulate
from airslot.field.survey import plan_survey, read_survey
from airslot.scoring.drift import DriftCheck
from airslot.scoring.optimum import optimum_of
from airslot.scoring.truth import radio_plan, true_model
from hw.air.flowgraph import SlotFlowgraph
from hw.radio.meter import Meter
from tests.benchmarks._targets import main, target

APART, SHARING = {"name": "fixed", "channels": [1, 0, 2]}, {"name": "fixed", "channels": [0, 0, 1]}
RANDOM, SELFISH, NEGOTIATE = ({"name": name} for name in ("random", "selfish-ucb", "negotiate"))
SHORT, LONG = 3000, 20_000  # slots
TWIN_SEEDS = 40
PLAIN, THREE, EQUAL = "air-3-links", "the same, max_sharing = 3", "equal links on two channels"
CHANGES = {
    PLAIN: {},
    THREE: {"network.max_sharing": 3},
    EQUAL: {"network.channels": 2, "radio.air.gain_db": [[-24, -33]] * 3},
}
SIZES = [(3, 3), (4, 2), (4, 3), (3, 4), (5, 2)]  # of the fresh sites, in turn: links and channels
UNPLAYED, FINALISTS = 12, 5  # assignments
SCREENING_SLOTS, JUDGING_SLOTS = 8, 200

_scratch = tempfile.TemporaryDirectory()
_folders = (Path(_scratch.name, str(number)) for number in count())


def surveyed(site):
    run(plan_survey(site), backend="air", out=(out := next(_folders)))
    return open_record(out), read_survey(open_record(out)).site


@cache
def example(name):
    site = load_example("air-3-links").with_changes(CHANGES[name])
    return site, surveyed(site)[1]


def on_air(experiment):
    """Its summary, and how it compares with the twin."""
    summary = run(experiment, backend="air", out=(out := next(_folders)))
    check = DriftCheck.of(record := open_record(out), 0)
    record.score(0, [check.add])
    return summary, check.comparison()


def mean_and_error(summaries):
    rates = [run.total_reward / run.slots for summary in summaries for run in summary.runs]
    error = f" ± {stdev(rates) / math.sqrt(len(rates)):.4f}" if len(rates) > 1 else ""
    return fmean(rates), f"{fmean(rates):.4f}{error}"


def compare(name, policy, slots, air_seeds):
    site, file = example(name)
    later = site.with_changes({"policy": policy, "slots": slots, "radio.survey": file})
    on_twin = later.with_changes({"channel": {"model": "site", "file": file}, "seed": 200})
    runs = [on_air(later.with_changes({"seed": 100 + number})) for number in range(air_seeds)]
    measured, air = mean_and_error(summary for summary, _ in runs)
    predicted, twin = mean_and_error([simulate(on_twin, runs=TWIN_SEEDS)])
    case = f"{name}, {' '.join(map(str, policy.values()))}, {slots} slots"
    print(f"{case}: air {air} over {air_seeds} seeds, twin {twin}")
    target(f"  error of {case}, %", 100 * (predicted / measured - 1), least=-5, most=5)
    target(f"  false notices of drift in {case}", sum(f.drifted.any() for _, f in runs), most=0)


def policies():
    compare(PLAIN, APART, SHORT, 1)
    compare(PLAIN, SHARING, SHORT, 1)
    compare(PLAIN, SELFISH, SHORT, 2)
    compare(PLAIN, RANDOM, SHORT, 3)
    compare(THREE, RANDOM, SHORT, 3)
    compare(EQUAL, SHARING, SHORT, 1)


def negotiate():
    compare(PLAIN, NEGOTIATE, SHORT, 8)
    compare(PLAIN, NEGOTIATE, LONG, 2)


def fresh_site(seed):
    """Gains up to 18 dB apart, at a gateway, with a typical device's flaws."""
    rng, (links, channels) = np.random.default_rng(seed), SIZES[seed % len(SIZES)]
    air = {
        "preset": "typical",
        "noise_db": -42,
        "gain_db": rng.uniform(-40, -22, (links, channels)).round(1),
        "frequency_error_ppm": rng.uniform(-2, 2, links + 1).round(2),
        "delay_ns": rng.uniform(0, 1000, (links, links + 1)).round(),
    }
    network = {"nodes": links, "channels": channels, "max_sharing": max(2, -(-links // channels))}
    tables = {"seed": seed, "slots": 1, "network": network, "policy": RANDOM}
    return Experiment.from_dict(tables | {"radio": {"receivers": "gateway", "air": air}})


def played(site, profiles, slots, seed):
    """Each link's mean `rate`, and its `goodput`, by [profile][link]: the air with no nodes."""
    plan, slot = radio_plan(site, "air"), count()
    meters = {radio: Meter(plan, radio, None) for radio in set(plan.receivers)}
    with closing(SlotFlowgraph(plan, seed, meters)) as air:
        found = [[air.play(next(slot), each) for _ in range(slots)] for each in profiles]
    means = np.array(found, dtype=float).mean(axis=1)
    return means[..., 0], means[..., -1] / plan.waveform.blocks


def judge(seed):
    """Errors by [assignment][link]: of the twin's rate, its goodput, and the link budget's two."""
    site = fresh_site(seed)
    network, (record, file) = site.settings.network, surveyed(site)
    seen = {tuple(row) for _, _, rows, _ in record.history().segments() for row in rows.tolist()}
    everything = list(product(range(network.channels), repeat=network.nodes))
    unplayed = np.random.default_rng(seed).permutation([p for p in everything if p not in seen])
    unplayed = unplayed[:UNPLAYED]
    measured = played(site, unplayed.tolist(), JUDGING_SLOTS, seed + 100)
    regimes = [
        true_model(site.with_changes({"radio.survey": survey, "radio.reward": kind}), "air", seed)
        for survey, kind in product([file, None], ["rate", "goodput"])
    ]
    regimes = [model.regime_at(0)[0] for model in regimes]
    errors = [np.abs(r.rates_of(unplayed) - m) for r, m in zip(regimes, measured * 2, strict=True)]

    screened = played(site, everything, SCREENING_SLOTS, seed + 200)[0].sum(axis=1)
    best = optimum_of(regimes[0]).channels
    finalists = list(
        dict.fromkeys([best, *(everything[i] for i in np.argsort(-screened)[:FINALISTS])])
    )
    earned = played(site, finalists, JUDGING_SLOTS, seed + 300)[0].sum(axis=1)
    print(f"site {seed}: {network.nodes} links, {network.channels} channels, {len(unplayed)} tried")
    target(f"  site {seed}, worst error of a link's reward", errors[0].max(), most=0.03)
    target(f"  site {seed}, the same with goodput", errors[1].max(), most=0.03)
    target(f"  site {seed}, optimum's shortfall, %", 100 * (1 - earned[0] / earned.max()), most=2)
    return [each.ravel() for each in errors]


def fresh_sites(seeds=range(1000, 1010)):
    errors = np.hstack([judge(seed) for seed in seeds])
    names = product(["twin", "link budget, with no survey"], ["rate", "goodput"])
    print(f"Of {errors.shape[1]} links' means, each measured over {JUDGING_SLOTS} slots:")
    for (source, kind), own in zip(names, errors, strict=True):
        print(
            f"  {source}, {kind}: mean error {own.mean():.4f}, worst {own.max():.3f}, "
            f"{np.mean(own <= 0.03):.0%} within 0.03"
        )


def drift():
    """On sites that vary: as surveyed, and then with link 0 weaker by 6 dB."""
    jammer = {"channel": 0, "power_db": -30, "duty": 0.3}
    for name, changes in {
        "goodput": {"radio.reward": "goodput"},
        "Rayleigh fading": {"radio.air.fading": "rayleigh"},
        "an interferer that comes and goes": {"radio.air.interferers": [jammer]},
    }.items():
        site = fresh_site(2000).with_changes(changes)
        later = site.with_changes({"radio.survey": surveyed(site)[1], "slots": SHORT, "seed": 1})
        weaker = np.subtract(site.settings.radio.air.gain_db, [[6], [0], [0]])
        _, same = on_air(later)
        _, changed = on_air(later.with_changes({"radio.air.gain_db": weaker}))
        error = same.measured @ same.slots / (same.predicted @ same.slots) - 1
        worst = np.abs(same.measured - same.predicted).max()
        print(f"{name}: {error:+.1%} from the twin, and a link on a channel by up to {worst:.3f}")
        target(f"  {name}, entries drifted as surveyed", same.drifted.sum(), most=0)
        target(f"  {name}, entries drifted with a weaker link", changed.drifted.sum(), least=1)


if __name__ == "__main__":
    with _scratch:
        main(policies, negotiate, fresh_sites, drift)
