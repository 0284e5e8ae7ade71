"""Tilings, by conjugate gradients on the edge unknowns with a BDDC preconditioner.

A vector is (c, unknowns) for c load cases, with the unknowns of each edge in one run.
"""

from foamexp.solvers.bddc.solver import Bddc

__all__ = ["Bddc"]
