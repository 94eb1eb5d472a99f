"""An error that one rank meets ends the whole run with its message."""

import harness


def test_stray_entries() -> None:
    result = harness.run("tests/errors_matrix", "-case", 0, "-uncaught", ranks=3, check=False)
    assert result.returncode != 0
    assert "point (0, 7" in result.stdout + result.stderr, result.stderr
    assert "Expected error" not in result.stdout + result.stderr, result.stderr
