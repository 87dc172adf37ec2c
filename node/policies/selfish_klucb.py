from node.policies._indices import KL_UCB
from node.policies._selfish import selfish
from node.policy import Node, Plan


def selfish_klucb(node: Node) -> Plan:
    """Play the channel with the highest q for which kl(mean, q) <= ln t / n, on own rewards."""
    yield from selfish(node, KL_UCB)
