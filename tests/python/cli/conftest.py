from support.commands import run_fixture  # noqa: F401
