"""`selfish-klucb` with the UCB index, and with the ceilings of `_indices` written out in its loop.

It decides several times as often, and its index costs less to compute than to call for.
"""

from bisect import insort
from functools import cache
from math import inf, log, sqrt

from node.policies._indices import PRECISION, block_end_after
from node.policy import Dwell, Node, Plan


def selfish_ucb(node: Node) -> Plan:
    """Play the channel with the highest mean + sqrt(2 ln t / n) of the node's own rewards."""
    totals, counts = [0.0] * node.channels, [0.0] * node.channels
    dwell = cache(Dwell)  # they have few lengths, and making one is slower than finding it
    once = [Dwell(channel) for channel in range(node.channels)]
    slot, level = 0, 0.0  # 2 ln t
    while True:
        block_end = block_end_after(slot)
        last_level = 2 * log(block_end)
        ceilings = [
            total / count + sqrt(last_level / count) + PRECISION if count else inf
            for total, count in zip(totals, counts)  # noqa: B905 (the keyword is slow)
        ]
        ceilings.append(-inf)  # the rival of a lone channel
        leads = False
        while slot < block_end:
            if not leads:
                ranked = sorted(ceilings)
                channel, rival = ceilings.index(ranked[-1]), ranked[-2]
                total, count = totals[channel], counts[channel]
                top = total / count + sqrt(level / count) if count else inf
                leads = count > 0.0 and top > rival
            slots = 1
            if leads:  # a power of two that divides the slot, and that it could spend earning 0
                tries = count
                while not (block_end - slot) & slots:
                    tries += slots
                    if total / tries + sqrt(level / tries) <= rival:
                        break
                    slots *= 2
            else:  # too close to call by ceilings
                best = [channel]
                for other, ceiling in enumerate(ceilings):
                    if ceiling >= top and other != channel:
                        count = counts[other]
                        index = totals[other] / count + sqrt(level / count) if count else inf
                        if index > top:
                            top, best = index, [other]
                        elif index == top:
                            insort(best, other)
                channel = best[int(node.rng.random() * len(best))] if len(best) > 1 else best[0]
            result = yield once[channel] if slots == 1 else dwell(channel, slots)
            slot += slots
            level = 2.0 * log(slot)
            totals[channel] = total = totals[channel] + result.total
            counts[channel] = count = counts[channel] + result.measured
            leads = leads and total / count + sqrt(level / count) > rival
            if count and not leads:
                ceilings[channel] = total / count + sqrt(last_level / count) + PRECISION
