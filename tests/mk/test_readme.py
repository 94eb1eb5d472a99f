"""The commands in the README's sh blocks run, in order, in a copy of the sources with a HOME of its own."""

import os

import harness
import project

# Goals that would run this test again, take minutes, or write outside HOME are only checked, by make -n. What they
# would have built is built, since later commands may use it.
PRELUDE = r"""
make() {
  case " $* " in
  *" test "* | *" bench "* | *" rates "* | *" lint "*) command make -n "$@" >/dev/null && command make examples ;;
  *" PREFIX=$HOME/"* | *" DESTDIR=$HOME/"*) command make "$@" ;;
  *" install "* | *" uninstall "*) command make -n "$@" >/dev/null ;;
  *) command make "$@" ;;
  esac
}
sudo() {
  [ "$1" = make ] || { echo "A test cannot run sudo $1: put it in a block that is not marked sh" >&2; return 1; }
  shift
  command make -n "$@" >/dev/null
}
set -ex -o pipefail
"""


def run_commands(commands):
    sources = project.built_copy()
    for recursive in (".ci/run", "tests/run.py"):
        assert os.access(sources / recursive, os.X_OK), f"{recursive} is not executable"
        (sources / recursive).write_text("#!/bin/sh\n")
    environment = {**project.variables(), "HOME": str(project.scratch())}
    return harness.execute(["bash", "-c", PRELUDE + commands], check=False, cwd=sources, env=environment)


def test_commands():
    commands = "".join(project.blocks("README.md", "sh"))
    assert "make setup demo" in commands and "make setup test" in commands, commands
    result = run_commands(commands)
    output = result.stdout + result.stderr
    assert result.returncode == 0 and "due to DIVERGED" not in output, output


def test_a_wrong_command_would_be_noticed():
    result = run_commands("make test no-such-goal\ntrue")
    assert result.returncode != 0 and "no-such-goal" in result.stderr, result.stderr
