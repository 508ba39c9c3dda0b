"""A browser, and a reader of reports in it."""

import pytest
from support.browser import Reader, launched
from support.studies import command

import geomodel
from geomodel.cli.examples import copy_example


@pytest.fixture(scope="module")
def browser():
    with launched() as found:
        yield found


@pytest.fixture(scope="session")
def river(tmp_path_factory):
    """The results folder of the default example."""
    folder = copy_example("river", tmp_path_factory.mktemp("river")).parent
    assert command("run", folder / "study.toml").exit_code == 0
    return folder / "results"


@pytest.fixture
def read(browser, tmp_path):
    readers = []

    def opened(keys=None, folder=tmp_path, **options):
        if keys:
            geomodel.run(keys, out=folder)
        readers.append(Reader(browser, folder, **options))
        return readers[-1]

    yield opened
    for reader in readers:
        reader.page.close()
        assert (reader.faults, reader.requests) == ([], [])
