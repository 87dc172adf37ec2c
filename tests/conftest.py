import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def airslot_cli(tmp_path):
    """Runs the command in the test's own folder, and checks that it shows no traceback."""

    def run(*arguments, **options):
        done = subprocess.run(
            [sys.executable, "-m", "airslot", *map(str, arguments)],
            **{"cwd": tmp_path, "capture_output": True, "text": True, **options},
            check=False,
        )
        assert "Traceback" not in (done.stderr or ""), done.stderr
        return done

    return run


@pytest.fixture
def airslot_process(tmp_path):
    """Starts the command in the background. Whatever still runs is killed after the test."""
    started = []

    def start(*arguments, **options):
        process = subprocess.Popen(
            [sys.executable, "-m", "airslot", *map(str, arguments)],
            **{
                "cwd": tmp_path,
                "stdout": subprocess.PIPE,
                "stderr": subprocess.PIPE,
                "text": True,
                **options,
            },
        )
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.communicate()


def pytest_sessionfinish(session):
    """In CI a skipped test is a failure, so that a missing GNU Radio cannot pass unseen."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nerror: tests were skipped, which CI does not allow", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
