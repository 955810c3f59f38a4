from click.testing import CliRunner

from trident_nav.cli import main


def trident_nav(*arguments, fails=False):
    """Runs the command in this process and returns all that it printed. A traceback is raised."""
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert fails is None or bool(result.exit_code) == fails, result.output
    return result.output
