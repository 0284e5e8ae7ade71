"""Disjoint sets, as a forest whose `roots` lead from each member towards its set's first."""

from foamexp.arrays import Ints
from foamexp.jit import bare_inline, bare_kernel
from foamexp.solvers.simd import Memory, pointer


@bare_inline
def _root(roots: Memory, member: int) -> int:
    root = int(roots[member])
    while roots[root] != root:
        root = int(roots[root])
    roots[member] = root
    return root


@bare_inline
def join(roots: Memory, a: int, b: int) -> None:
    if roots[a] != roots[b]:
        first, second = _root(roots, a), _root(roots, b)
        roots[first] = roots[second] = roots[a] = roots[b] = first if first < second else second


@bare_inline
def number_sets(roots: Memory, members: int) -> int:
    """Put the number of each set in the place of its `roots`, and return their count."""
    count = 0
    for member in range(members):
        is_root = roots[member] == member
        roots[member] = count if is_root else roots[int(roots[member])]
        count += is_root
    return count


@bare_kernel
def count_sets(roots: Ints) -> int:
    """`number_sets` of a whole array."""
    return number_sets(pointer(roots, 0), len(roots))
