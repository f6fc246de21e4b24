"""A binary tree of sums, to choose a cell in proportion to its rate in log(cells) steps.

Node i holds the sum of nodes 2i and 2i + 1. So node 1 is the total, and the second half of the array is the cells.
Sums are always taken afresh, so no round-off gathers, and the tree depends on its leaves alone.
"""

import numpy as np

from rdsim.compiler.jit import inline

TOTAL = 1
"""The node that holds the sum of all the rates."""


def new_tree(cells: int) -> np.ndarray:
    """A tree for so many cells, whose rates are all 0."""
    return np.zeros(2 << (cells - 1).bit_length())


@inline
def set_rate(tree: np.ndarray, cell: int, rate: float) -> None:
    """Change one cell's rate, and the sums above it."""
    node = np.uint64(len(tree) // 2 + cell)  # Unsigned, it is spared the check for a negative index.
    tree[node] = rate
    while node > 1:
        rate += tree[node ^ np.uint64(1)]
        node >>= np.uint64(1)
        tree[node] = rate


@inline
def add_up(tree: np.ndarray) -> None:
    """Bring the sums into line with the leaves."""
    for node in range(len(tree) // 2 - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]


@inline
def find(tree: np.ndarray, mark: float) -> tuple[int, float]:
    """With the rates laid end to end, the cell in which `mark` falls, and how far into that cell."""
    one = np.uint64(1)
    node = np.uint64(TOTAL)
    leaves = np.uint64(len(tree) // 2)
    passed = 0.0
    while node < leaves:
        node += node
        middle = passed + tree[node]
        is_right = (mark >= middle) & (tree[node + one] > 0)
        passed = max(passed, middle * is_right)  # An `if` would be a branch that the processor cannot guess.
        node += np.uint64(is_right)
    return int(np.int64(node - leaves)), mark - passed
