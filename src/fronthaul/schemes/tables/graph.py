"""The interference graph of the RUs, and its colouring."""

import math
from fractions import Fraction
from itertools import combinations

import networkx as nx
import numpy as np


def interference_graph(gains: np.ndarray, alpha: float) -> nx.Graph:
    """Join the RUs whose overlap GₘᵀGₘ′ is above the ⌊α · pairs⌋-th smallest.

    Overlaps that tie with that threshold get no edge.

    Args:
        gains: G, [UE, RU]: the energy of each link.
    """
    overlap = gains.T.astype(float) @ gains
    pairs = list(combinations(range(len(overlap)), 2))
    # In floating point, 0.29 · 100 would round down to 28.
    rank = math.floor(Fraction(str(alpha)) * len(pairs))
    threshold = [-1, *sorted(overlap[pair] for pair in pairs)][rank]
    graph = nx.empty_graph(len(overlap))
    graph.add_edges_from(pair for pair in pairs if overlap[pair] > threshold)
    return graph


def recursive_largest_first(graph: nx.Graph) -> list[list[int]]:
    """Independent sets that cover the graph, by Leighton's rule. Ties go to the lowest node."""
    neighbours = {node: set(graph[node]) for node in graph}
    uncoloured, classes = set(graph), []
    while uncoloured:
        free, barred, members = set(uncoloured), set[int](), list[int]()
        while free:
            counted = barred if members else free
            ranks = (
                (-len(neighbours[node] & counted), len(neighbours[node] & free), node)
                for node in free
            )
            node = min(ranks)[-1]
            members.append(node)
            barred |= neighbours[node] & free
            free -= neighbours[node] | {node}
        classes.append(sorted(members))
        uncoloured -= set(members)
    return classes
