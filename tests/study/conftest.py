from tests.command.conftest import cli  # noqa: F401
