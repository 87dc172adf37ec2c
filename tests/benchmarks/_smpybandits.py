"""Runs in SMPyBandits' own environment: answers each line `POLICY PROBLEM SLOTS SEED` with a JSON
object of the CPU seconds that its evaluator took for that run, and the run's regret.
"""

import contextlib
import json
import os
import sys
import time
import types

import numba
import numpy as np

# It imports numba.decorators, which numba has since removed, and would fall back to plain Python.
sys.modules["numba.decorators"] = types.SimpleNamespace(jit=numba.njit)

MEANS = {"besson": np.linspace(0.1, 0.9, 9), "six": np.linspace(0.2, 0.95, 6)}
NODES = 6


def players_of(policy, channels, slots):
    from SMPyBandits import Policies, PoliciesMultiPlayers

    if policy == "musical-chairs":
        return [Policies.MusicalChair(channels, Time0=slots // 20) for _ in range(NODES)]
    selfish = PoliciesMultiPlayers.Selfish
    return {
        "selfish-ucb": lambda: selfish(NODES, channels, Policies.UCB),
        "selfish-klucb": lambda: selfish(NODES, channels, Policies.klUCB),
        "mctopm-klucb": lambda: PoliciesMultiPlayers.MCTopM(NODES, channels, Policies.klUCB),
        "fixed": lambda: PoliciesMultiPlayers.CentralizedFixed(NODES, channels),
    }[policy]().children


def play(policy, problem, slots, seed):
    from SMPyBandits.Arms import Bernoulli
    from SMPyBandits.Environment import MAB
    from SMPyBandits.Environment.CollisionModels import onlyUniqUserGetsReward
    from SMPyBandits.Environment.EvaluatorMultiPlayers import delayed_play
    from SMPyBandits.Policies import kullback

    means = MEANS[problem]
    bandit = MAB({"arm_type": Bernoulli, "params": means.tolist()})
    players = players_of(policy, len(means), slots)
    began_s = time.process_time()
    result = delayed_play(bandit, players, slots, onlyUniqUserGetsReward, seed=seed, repeatId=1)
    cpu_s = time.process_time() - began_s
    if "klucb" in policy and not kullback.klucbBern.nopython_signatures:
        raise RuntimeError("numba compiled nothing, so this would not be a fair race")
    alone = (result.choices[:, None] == result.choices).sum(axis=1) == 1
    regret = slots * means[-NODES:].sum() - (means[result.choices] * alone).sum()
    return {"cpu_s": cpu_s, "regret": regret}


if __name__ == "__main__":
    for request in sys.stdin:
        policy, problem, slots, seed = request.split()
        with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere):
            answer = play(policy, problem, int(slots), int(seed))
        print(json.dumps(answer), flush=True)
