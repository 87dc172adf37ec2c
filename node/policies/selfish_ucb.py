from node.policies._indices import UCB
from node.policies._selfish import selfish
from node.policy import Node, Plan


def selfish_ucb(node: Node) -> Plan:
    """Play the channel with the highest mean + sqrt(2 ln t / n) of the node's own rewards."""
    yield from selfish(node, UCB)
