"""Frames whose answers are known on paper."""

import numpy as np

from foamexp.frames.frame import Frame


def sheet(count, height=1, thickness=0.01):
    """In the plane of x and z, one wide, with `count` squares to a unit of length."""
    x, z = np.meshgrid(np.linspace(0, 1, count + 1), np.linspace(0, height, height * count + 1))
    at = np.arange(x.size).reshape(x.shape)
    a, b, c, d = (each.ravel() for each in (at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]))
    nodes = np.c_[x.ravel(), 0 * x.ravel(), z.ravel()]
    return Frame(nodes, triangles=np.r_[np.c_[a, b, c], np.c_[a, c, d]]).with_depths(thickness)
