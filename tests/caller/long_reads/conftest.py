import pytest

from tests.workbench import Workbench


@pytest.fixture(scope="package")
def shared_bench(tmp_path_factory):
    """For the tests that leave its genome as it is."""
    bench = Workbench(tmp_path_factory.mktemp("long"))
    bench.write_genome()
    return bench
