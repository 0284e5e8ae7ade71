"""Whatever befalls the cache of compiled code, it costs only time."""

import errno
import os
import runpy
import shutil

import numba
import pytest
from numba.core import registry

from foamexp import jit
from foamexp.progress import NOTICE, listening

CALLED = "from foamexp.jit import inline_kernel\n@inline_kernel\ndef times(x):\n    return 3 * x\n"
SOURCE = (
    "import runpy\nfrom foamexp.jit import kernel\n"
    "times = runpy.run_path(__file__.replace('loop.py', 'called.py'), run_name='math')['times']\n"
    "@kernel\ndef triple(x):\n    return times(x)\n"
)


@pytest.fixture
def loads(tmp_path, monkeypatch):
    """Call a kernel as a new run would, and tell whether its code came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "loop.py").write_text(SOURCE)
    (tmp_path / "called.py").write_text(CALLED)

    def call(x=7, factor=3, module="math"):
        jit._digest.cache_clear()
        triple = runpy.run_path(str(tmp_path / "loop.py"), run_name=module)["triple"]
        assert triple(x) == factor * x
        return bool(triple.stats.cache_hits)

    assert not call()
    return call


def refuse(number):
    def call(*_, **__):
        raise OSError(number, os.strerror(number))

    return call


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[::-1],
        lambda content: content.replace(b"triple", b"tr\0ple", 1),
    ],
    ids=["empty", "truncated", "garbage", "one_byte"],
)
def test_a_damaged_entry_is_compiled_again_and_healed(loads, tmp_path, damage):
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert not loads()
    assert loads()


def test_an_entry_that_cannot_be_read_or_replaced_is_passed_over(loads, tmp_path):
    (file,) = tmp_path.rglob("*.nbc")
    file.unlink()
    file.mkdir()
    assert not loads()


def test_the_code_for_other_types_is_never_run(loads, tmp_path):
    (whole,) = tmp_path.rglob("*.nbc")
    loads(0.5)
    shutil.copy(whole, *set(tmp_path.rglob("*.nbc")) - {whole})
    assert not loads(0.5)
    assert loads(0.5) and loads(7)


def test_a_change_to_a_function_in_another_file_is_compiled(loads, tmp_path):
    assert loads()
    (tmp_path / "called.py").write_text(CALLED.replace("3 * x", "4 * x"))
    assert not loads(factor=4)


def test_the_wait_for_a_solver_is_told_once(loads):
    jit._tell_of_the_wait.cache_clear()
    steps = []
    with listening(steps.append):
        loads(0.5)
        assert not steps
        for x in (1j, True):
            loads(x, module="foamexp.solvers")
    assert [step.kind for step in steps] == [NOTICE]


def test_the_code_for_other_instructions_is_never_run(loads, monkeypatch):
    own = registry.cpu_target.target_context.codegen()
    monkeypatch.setattr(own, "_tm_features", own._tm_features + ",-avx512f")
    assert not loads()


def test_a_kernel_can_be_cached_until_it_is(loads, tmp_path):
    def triple():
        jit._digest.cache_clear()
        return runpy.run_path(str(tmp_path / "loop.py"), run_name="math")["triple"]

    assert not jit.can_be_cached(triple())
    (tmp_path / "called.py").write_text(CALLED.replace("3 * x", "4 * x"))
    assert jit.can_be_cached(triple())


def test_the_code_of_another_numba_is_never_run(loads, monkeypatch):
    monkeypatch.setattr(numba, "__version__", "0.1")
    assert not loads()


@pytest.mark.parametrize(
    ("call", "number"),
    [("pathlib.Path.write_bytes", errno.ENOSPC), ("tempfile.TemporaryFile", errno.EROFS)],
)
def test_code_that_cannot_be_saved_still_runs(loads, monkeypatch, call, number):
    monkeypatch.setattr(call, refuse(number))
    assert not loads(0.5)
    assert not loads(0.5)
