"""Which vector instructions a benchmark uses, and how to hold it to AVX2."""

import numpy as np
from numba.core.registry import cpu_target
from threadpoolctl import threadpool_info


def held_to_avx2() -> dict[str, str]:
    """The environment in which Numba, OpenBLAS and NumPy use nothing newer."""
    found = np.show_config("dicts")["SIMD Extensions"].get("found", [])
    return {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx2,+fma",  # or it takes this processor's
        "OPENBLAS_CORETYPE": "Haswell",
        "NPY_DISABLE_CPU_FEATURES": " ".join(n for n in found if "512" in n or n == "X86_V4"),
    }


def instructions() -> str:
    """Those that this process uses, as its libraries tell them."""
    _, processor, features = cpu_target.target_context.codegen().magic_tuple()
    sets = {"+avx512f": "AVX-512", "+avx2": "AVX2", "+neon": "NEON"}
    name = next((sets[each] for each in sets if each in features.split(",")), "no wide vectors")
    kernels = {each["architecture"] for each in threadpool_info() if "architecture" in each}
    return (
        f"Instructions: {name}. Numba compiles for {processor}, and OpenBLAS runs its kernels for "
        f"{' and '.join(sorted(kernels))}."
    )
